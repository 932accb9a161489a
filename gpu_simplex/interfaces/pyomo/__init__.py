"""What `gpu_simplex.pyomo` is made of."""
