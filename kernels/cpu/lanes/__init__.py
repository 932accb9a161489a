"""The kernel that gives each vector lane a small LP of its own.

It handles the common case only: an optimum that passes the strictest check at once. Any other LP is
left `UNFINISHED`, for the tableau kernel to solve from the start. So it needs no phase 1, no rays
and no defence against cycling.
"""
