"""What the writers are given."""

from collections.abc import Callable
from typing import NamedTuple

from gpu_simplex.base.arrays import Array


class ResultRows(NamedTuple):
    """Some rows of a results file."""

    #: The columns' names: the label, the status, and then each of the numbers.
    names: list[str]
    #: Integers, or text as objects.
    labels: Array
    status: Array
    #: Arrays with a row per LP, side by side. NaN stands for an empty cell.
    numbers: list[Array]


Append = Callable[[ResultRows], None]
