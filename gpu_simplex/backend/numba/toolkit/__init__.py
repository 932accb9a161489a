"""What Numba lacks for kernels like ours: pointers, vectors, a short compile, a safe cache."""
