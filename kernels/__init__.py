"""All compiled code: `cpu` in Python for Numba, `cuda` in C++, and the `builder` of the first."""
