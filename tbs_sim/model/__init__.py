"""The model's types. They validate themselves and know nothing of files or kernels."""
