"""Cuts. Each is derived from the data and the root's bounds, never from the tableau's numbers.

The tableau, or a heuristic, only suggests multipliers for the rows, and any multipliers are valid.
"""
