"""The revised method on sparse factors, whose cost follows the non-zeros.

With the rows' variables, the scaled constraints are ``[A, -I] z = 0``. Let M be minus the basic
columns of that matrix, and N the others. The tableau is then ``inv_scale(M) @ N``. It is never
stored: each row or column is worked out from M's triangular factors, and one elementary matrix,
an *eta*, for each pivot since.
"""
