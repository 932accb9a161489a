"""The memory in which one thread solves one LP after another.

Variables are numbered with the columns from 0 and the rows from `width`, both padded to whole
vectors. *Positions* are numbered alike: the tableau's columns (non-basic) from 0, and its rows
(basic) from `width`. Padding is fixed at zero and never moves.
"""

from functools import lru_cache
from typing import NamedTuple, get_type_hints

import numpy as np
from numpy.typing import NDArray

from gpu_simplex.backend.job import Bytes, Doubles, Longs
from gpu_simplex.backend.numba.simd import LANES

#: The most pivots that can wait to be applied to the tableau.
MAX_PENDING = 16
#: A tableau with more entries than this outgrows the first-level cache, and takes its pivots
#: `GROUP` at a time.
CACHED_ENTRIES = 4096
GROUP = 4


class Work:
    m: int
    n: int
    width: int
    height: int
    total: int
    stop: Bytes

    # The LP in the caller's units, by variable. Costs are those of a minimisation.
    matrix: Doubles
    own_matrix: Doubles  # a copy to write varied coefficients into
    cost: Doubles
    lower: Doubles
    upper: Doubles
    sense: float
    scale: Doubles  # a variable is `scale` times its scaled value
    inverse: Doubles  # 1 / scale
    thorough: int  # whether the columns have been scaled too

    # The scaled LP at the current basis, by position.
    label: Longs  # the variable there
    low: Doubles
    high: Doubles
    value: Doubles
    price: Doubles  # reduced costs
    guide: Doubles  # the reduced costs that steer the dual method or phase 1
    norms: Doubles  # 1 + the squared norm of a tableau column or row
    textbook: Doubles  # the weights that make pricing Dantzig's or Bland's
    weight: Doubles  # one of those two

    # The tableau: diag(live rows) @ source @ diag(live columns) + the pending rank-1 terms.
    source: Doubles  # `tableau`, or borrowed: the caller's matrix or an anchor's tableau
    source_stride: int
    live: Doubles
    tableau: Doubles
    stride: int
    pending: int
    patience: int  # pending pivots are applied when there are this many
    depth: int  # the patience once the tableau is our own
    pending_columns: Doubles
    pending_rows: Doubles
    pivots: Longs  # the row and column of each pending pivot
    column: Doubles  # the next pivot's column and row: the first free slots of the two above
    row: Doubles
    by_rows: int  # whether the norms kept up to date are the rows'
    age: int  # pivots since the tableau was built

    # The search.
    rule: int
    pricing: int
    steps: int
    step_limit: int
    stalled: int
    perturbed: int
    bound_unit: float
    cost_unit: float
    largest_cost: float
    bound_slack: float
    cost_slack: float
    min_pivot: float
    rate: Doubles  # the ratio test's denominators
    room: Doubles  # and numerators
    direction: Doubles  # a ray, by position
    wanted: Doubles  # a basis to install, by variable
    listed: Longs

    # The certificate, in the caller's units and by variable.
    point: Doubles
    point_size: Doubles
    held: Doubles  # where the basis puts each variable
    reduced: Doubles
    reduced_size: Doubles
    basic: Doubles
    ray: Doubles
    residual: float
    objective: float


def padded(count: int) -> int:
    return -(-count // LANES) * LANES


class Layout(NamedTuple):
    """A record's first values, with addresses counted from the start of its buffer."""

    words: NDArray[np.int64]
    is_address: NDArray[np.int64]
    length: int


def lay_out(record: type, numbers: dict[str, int], lengths: dict[str, int], usual: int) -> Layout:
    """Give each pointer field room for `usual` words, unless `lengths` says otherwise."""
    hints = get_type_hints(record)
    words, is_address = np.zeros((2, len(hints)), np.int64)
    end = padded(len(hints))
    for k, (name, hint) in enumerate(hints.items()):
        if hint in (int, float):
            words[k] = numbers.get(name, 0)
        else:
            words[k], is_address[k] = 8 * end, 1
            end += padded(lengths.get(name, usual))
    return Layout(words, is_address, end)


class Buffer:
    """Zeroed memory, aligned to a cache line, with a record at its start."""

    def __init__(self, layout: Layout) -> None:
        memory = np.zeros(layout.length + LANES, np.int64)
        start = memory.ctypes.data
        skip = -start % 64
        self.address = start + skip
        self.words = memory[skip // 8 :]
        self.words[: len(layout.words)] = layout.words + layout.is_address * self.address


#: Where `Work.stop` is in the record.
STOP = list(Work.__annotations__).index("stop")


@lru_cache(maxsize=64)
def work_layout(m: int, n: int, varies_matrix: bool) -> Layout:
    width, height = padded(n), padded(m)
    # A stride that is a multiple of 512 bytes would map a column onto few cache sets.
    stride = width + LANES * (width % 64 == 0)
    numbers = dict(m=m, n=n, width=width, height=height, total=width + height, stride=stride)
    numbers["depth"] = 1 if m * stride <= CACHED_ENTRIES else GROUP
    lengths = dict(
        stop=0,
        own_matrix=m * n * varies_matrix,
        tableau=(height + 1) * stride,
        pending_columns=MAX_PENDING * (height + LANES),
        pending_rows=MAX_PENDING * width,
        pivots=2 * MAX_PENDING,
    )
    return lay_out(Work, numbers, lengths, width + height + LANES)
