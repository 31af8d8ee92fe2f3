"""Compiled code. It takes arrays, checks nothing, and knows nothing of the model's types or of pandas."""
