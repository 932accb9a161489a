"""Principal pivoting for convex QPs (Cottle and Dantzig; Keller), vectorised over the batch.

Each column and each row makes a *pair* with its multiplier: a reduced cost, or a dual. At an
optimum, a pair is either *held* on a bound by a multiplier of the right sign, or *loose* within its
bounds with a multiplier of zero. A basis says which, and so fixes one number of each pair:

| pair  | input, which is known | output, which follows        | the output's interval      |
| ----- | --------------------- | ---------------------------- | -------------------------- |
| held  | its value             | its multiplier less its cost | one side of minus its cost |
| loose | minus its cost        | minus its value              | minus its bounds           |

The tableau maps the inputs to the outputs. With the columns held and the rows loose, it is the
matrix ``[Q -A'; -A 0]``. A pivot *turns* a pair from held to loose or back, and keeps the tableau
symmetric. A pair's diagonal entry is its *curvature*. Where that is zero, two pairs turn at once,
which is a pivot of the simplex method.

Read `state`, `start`, `search`, `verify` and `driver`, in that order.
"""
