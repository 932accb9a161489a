"""What `gpu_simplex.cvxpy`, `gpu_simplex.torch` and `gpu_simplex.jax` are made of."""
