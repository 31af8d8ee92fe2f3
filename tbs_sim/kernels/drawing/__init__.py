"""Drawing customers: how many come, when, and what they try when refused."""
