"""The search for the best buckets, and its tuning."""
