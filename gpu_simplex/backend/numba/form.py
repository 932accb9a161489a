"""The steps that depend on whether the tableau is stored, or only the basis inverse."""

from gpu_simplex.backend.numba import inverse, tableau, update
from gpu_simplex.backend.numba.compiling import by_record
from gpu_simplex.backend.numba.workspace import InverseWork

begin = by_record(tableau.begin, InverseWork, inverse.begin)
fetch_row = by_record(tableau.fetch_row, InverseWork, inverse.fetch_row)
fetch_column = by_record(tableau.fetch_column, InverseWork, inverse.fetch_column)
apply_pivot = by_record(tableau.apply_pivot, InverseWork, inverse.apply_pivot)
add_columns = by_record(tableau.add_columns, InverseWork, inverse.add_columns)
add_rows = by_record(tableau.add_rows, InverseWork, inverse.add_rows)
settle = by_record(update.settle, InverseWork, inverse.settle)
