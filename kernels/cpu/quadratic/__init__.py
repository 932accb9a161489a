"""The kernel for convex QPs. `gpu_simplex.backend.numpy.quadratic` states the method.

A *held* pair is on a bound. Its input is its value, and its output is its multiplier less its cost.
A *loose* pair has a multiplier of zero. Its input is minus its cost, and its output is minus its
value. A pivot *turns* one pair, or two, from held to loose or back, and keeps the tableau
symmetric.

`matrices` and `scaling` make the first tableau, and `tableau` keeps the later ones. `pairs` has
their states, `start` finds a first basis, `search` and `greedy` choose the pivots, `refine` and
`verify` work from the caller's numbers, and `kernel` has the ladder of attempts.
"""
