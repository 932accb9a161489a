"""The machinery of one call of `solve`, between a problem and a backend."""
