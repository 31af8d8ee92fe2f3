"""Customers, drawn or recorded, in the form that the kernels read."""
