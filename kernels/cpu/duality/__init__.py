"""Taking LPs to their duals, and their optima back. `gpu_simplex.backend.duality` has the terms."""
