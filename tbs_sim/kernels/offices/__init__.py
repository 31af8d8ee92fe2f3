"""The rounds of a sale, and the offices that answer its requests."""
