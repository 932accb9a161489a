"""What Numba lacks for kernels like ours: pointers, records, vectors and a short compile."""
