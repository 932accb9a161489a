"""The ways in from other libraries: SciPy, the modelling tools, and PyTorch and JAX."""
