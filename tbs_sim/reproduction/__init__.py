"""The paper's experiments, rerun through the public calls."""
