"""Policies, made ready for the kernels and run over draws."""
