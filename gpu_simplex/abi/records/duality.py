"""The memory of the kernel that takes LPs to their duals, and their answers back."""

from functools import lru_cache

from gpu_simplex.abi.job import Bytes, Doubles, Ints, Longs
from gpu_simplex.abi.records.memory import Layout, of_part
from gpu_simplex.abi.records.work import Work, work_layout

#: In `GivenSplit.fits`: the LP's optimum has failed its check, and its basis is in `bases`.
HAS_BASIS = 2


class GivenSplit:
    """The host sets these. The first are as in `backend.duality.Split`."""

    core: Longs
    slacks: Longs
    slack_rows: Longs
    slack_count: int
    extras: Longs
    places: Longs
    starts: Longs  # where the caller's entries are, by rows; null if the matrix is dense
    columns: Ints
    dual_job: int  # the address of the duals' `Job`
    restores: int  # whether that has its answers, or is yet to get its numbers
    writes_matrix: int  # which of them it is to get
    writes_costs: int
    writes_bounds: int
    fits: Bytes  # for each LP: whether its entries are all in the core or the slacks
    bases: Bytes
    entries: Doubles  # the slacks' entries, for each LP as the duals' matrices are


class DualityWork(Work):
    """The caller's LP in hand. Its matrix is known by its dual's, and by its slacks' entries."""

    split: GivenSplit
    transposed: Doubles
    core_count: int
    stride: int
    slack_entries: Doubles
    is_scaled: int


@lru_cache(maxsize=16)
def duality_layout(m: int, n: int, matrix_size: int, has_own_matrix: bool) -> Layout:
    given = "core", "slacks", "slack_rows", "extras", "places", "starts", "columns", "entries"
    numbers = of_part("split", **dict.fromkeys(given, 0), fits=0, bases=0) | of_part(
        "lp", matrix_size=matrix_size
    )
    lengths = of_part("lp", own_matrix=matrix_size * has_own_matrix + 8)
    numbers |= dict(transposed=0, slack_entries=0)
    return work_layout(DualityWork, (m, n), numbers, lengths, lengths)
