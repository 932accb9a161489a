"""What `gpu_simplex.cvxpy` is made of."""
