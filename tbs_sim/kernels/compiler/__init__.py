"""How kernels are compiled, cached and spread over threads, and the vector operations that Numba lacks."""
