"""Fast paths that give each vector lane an LP of its own.

They handle the common case only: an optimum that passes the strictest check at once. Any other LP
is left `UNFINISHED`, for the general kernel to solve from the start.
"""
