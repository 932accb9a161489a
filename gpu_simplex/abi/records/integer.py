"""What branch and bound adds to a simplex kernel's memory.

Cuts are further rows of the LP, so `m`, `height` and `total` change during a search. All numbers
here are in the caller's units, unless they are by position.
"""

from collections.abc import Collection
from functools import lru_cache

from gpu_simplex.abi.job import Doubles, Longs
from gpu_simplex.abi.records.memory import LANES, Layout, fields_of, of_part, padded
from gpu_simplex.abi.records.sparse import SparseWork, sparse_sizes
from gpu_simplex.abi.records.tableau import ByRows, TableauWork, tableau_sizes
from gpu_simplex.abi.records.work import Work, work_layout

#: A thread's open nodes get this many bytes. Where that holds under `_MANY_SLOTS` with all their
#: bounds in full, they get up to four times as many, and always enough for `_FEW_SLOTS`.
NODE_BYTES, _MANY_SLOTS, _FEW_SLOTS = 64 << 20, 512, 16
#: The lists of slots in a `Tree`.
NODE_LISTS = "free", "stack", "heap"
#: An LP has room for so many cuts, or on sparse factors for twice its rows, with so many entries
#: each on average. A round may find `POOLED` times that to choose from.
_MOST_CUTS, _CUT_LENGTH, POOLED = 1000, 60, 2
#: The most pivots in the trial of a branch.
TRIAL_STEPS = 10
#: The solutions of so many earlier programs are tried on each new one.
KEPT_SOLUTIONS = 32


class Given:
    """The `Programs` of a job beyond what an LP has, and its further results. The host sets it."""

    m: int  # the rows before any cut
    has_same_points: int  # whether the programs differ only in their costs
    max_nodes: int
    gap: float
    tol: float
    is_integer: Doubles  # 1 or 0
    holes: Doubles
    holes_step: int
    allowances: Doubles
    allowances_step: int
    grains: Doubles
    least_terms: Doubles
    bounds: Doubles
    nodes: Longs


class Program:
    """The program in hand, with its rows as they were given."""

    entries: Doubles
    row_lower: Doubles
    row_upper: Doubles
    hole: Doubles  # by column: the far end of the gap beside zero, or 0 if there is none
    allowance: Doubles  # by variable: how far a row may be off, beyond a share of its terms
    is_whole: Doubles  # by variable: 1 if it is a whole number at every solution, and else 0
    is_discrete: Doubles  # by column: 1 if it is whole or has a hole, and else 0
    discrete_count: int
    leverage: Doubles  # by column: what a big M makes of its distance from a whole number
    grain: float
    least_terms: float
    is_tightened: int  # whether some coefficients are no longer those that were given


class ByColumns:
    """The non-zeros of the given rows, by columns. Each is an index into `nonzeros`."""

    starts: Longs
    rows: Longs
    entries: Longs


class Domain:
    """The node's bounds. The LP has only those of the discrete columns, which imply the rest."""

    lower: Doubles  # by variable
    upper: Doubles
    root_lower: Doubles  # as they were before any objective had a part in them
    root_upper: Doubles
    last_lower: Doubles  # before a dive's last step
    last_upper: Doubles
    queue: Longs  # a ring of the rows to propagate
    is_queued: Longs
    first: int
    queued: int
    calls: int  # of propagation, in this chain
    successes: int


class Relaxation:
    """What is known of the node's LP."""

    x: Doubles  # by variable
    objective: float
    cutoff: float  # where the dual method stops
    multipliers: Doubles  # by position: the duals at which it has stopped
    proven: float  # the bound that the data gave for the duals in `Work.answer`
    is_verified: int  # whether `x` has passed the checks of an LP's answer
    position_of: Longs
    age: int  # pivots since its numbers were worked out from the data


class Node:
    """An open node. In its slot, the bounds of the columns follow it."""

    bound: float  # proven
    estimate: float  # of its relaxation's objective
    parent_objective: float
    column: int  # the one that was branched on, or -1
    distance: float  # how far the branch has moved it
    depth: int


NODE_WORDS = padded(len(fields_of(Node)))


class Tree:
    node: Node
    slots: Doubles
    words: int  # in all the slots
    most: int  # the length of the lists
    slot_words: int
    capacity: int
    full: Longs  # where the vectors of columns start whose bounds a slot has in full
    full_count: int
    used: int  # the slots that have ever held a node of this program
    free: Longs
    free_count: int
    stack: Longs  # the siblings on the way down from the last jump
    stacked: int
    heap: Longs  # the other open nodes, by their estimates
    heaped: int
    since_jump: int  # nodes
    root_bound: float
    closed_bound: float  # the least bound of what has been pruned
    dropped_bound: float  # and of the nodes that had to be left unsolved
    nodes: int
    steps: int
    trial_steps: int  # the pivots of `Branching`'s trials, which `steps` leaves out
    dive_steps: int  # those of `steps` that were taken in dives


class Best:
    """The best solution so far, and those of the last programs."""

    x: Doubles
    objective: float
    terms: float
    cutoff: float
    trial: Doubles  # by variable: a point that may be a solution
    kept: Doubles
    kept_count: int


class Branching:
    candidates: Longs
    scores: Doubles
    count: int
    # The pseudocosts. The downward ones are by column, and the upward ones follow from `width`.
    gains: Doubles
    counts: Doubles
    all_gains: float
    all_counts: float
    # The chosen column, with the likely gains of its branches.
    column: int
    down: float
    up: float
    # What a trial of a branch has to put back.
    value: Doubles
    reduced_cost: Doubles
    norms: Doubles
    age: int


class Sum:
    """A sparse linear form, by variable."""

    values: Doubles
    sizes: Doubles  # the sums of the magnitudes that went into each value
    members: Longs
    count: int


class Terms:
    """An equation in variables that are measured from their nearer bounds, side by side."""

    variables: Longs
    entries: Doubles
    sides: Doubles  # 1 for the lower bound, and -1 for the upper
    distances: Doubles
    ranges: Doubles
    is_whole: Doubles
    coefficients: Doubles  # those of the cut that is made from it
    count: int
    rhs: float
    error: float  # the most by which rounding has made it untrue


class Pool:
    """One round's cuts, each of them ``a @ x >= rhs``."""

    starts: Longs
    columns: Longs
    values: Doubles
    rhs: Doubles
    norms: Doubles
    efficacies: Doubles
    heaviest: Longs  # the column with each one's largest scaled entry
    count: int


class Walk:
    """A growing set of balance rows, and a path inequality in the making."""

    visits: Longs  # by row: the walks of this round that it has been part of
    error: (
        float  # from rounding. For a path, it is the largest of its sets', or 0 before the first.
    )
    allowance: float  # what its rows may be off by together
    # These three are for a dicut.
    demand: float  # the least that the rows add up to
    serial: int
    joined: Longs  # by row: the serial number of its last walk
    # These three are for a path.
    inflows: Sum
    demands: Doubles  # by column: the coefficient of an inflow's switch
    outflows: Sum


class Cutting:
    max_cuts: int
    max_entries: int  # of all the cuts in the LP
    rows: Sum  # a combination of the equations ``A[i] @ x - r[i] = 0``
    base: Sum  # that, with variable bounds put in
    cut: Sum
    terms: Terms
    pool: Pool
    walk: Walk
    switch: Longs  # by column: the column that can hold it on its lower bound, or -1
    switch_side: Doubles  # 1 if that is off at its own lower bound, and -1 if at its upper
    is_balance: Longs  # by row: whether it may be the balance of a node
    bounding_row: Longs  # by column: the row that is its nearest variable bound, or -1
    bounding_entry: Doubles
    distance: Doubles  # by column: from its nearest bound of either kind
    renumbered: Longs
    idle: Longs  # by row: the rounds for which a cut has been slack
    walk_rounds: int  # the rounds of this chain, or -1 once walks have given a cut
    root_rows: int  # the rows that stay while the tree is searched
    interval: float  # the nodes from one round in the tree to the next
    due: float  # the node of the next, or infinity
    effort: int  # above 0 once a long search has made dense cuts and idle rounds worth a try
    room: float  # a whole row with a larger dual stays on its bound, in any better solution
    before: float  # the root's objective before the program's first cuts, or infinity without any
    after: float
    payoff: float  # the share of the gap that cuts have closed in the last programs
    trials: int


class Root:
    """An earlier program's root, for the next ones to start from."""

    is_saved: int  # whether it is of the present matrix
    has_basis: int  # whether one has been saved in this chain
    m: int
    thorough: int
    tableau: Doubles
    variable_at: Longs
    vectors: Doubles


class IntegerWork(Work):
    nonzeros: ByRows
    given: Given
    program: Program
    by_columns: ByColumns
    domain: Domain
    relaxation: Relaxation
    tree: Tree
    best: Best
    branching: Branching
    cutting: Cutting
    root: Root


class TableauSearch(IntegerWork, TableauWork):
    """The search on a dense tableau."""


class FactorSearch(IntegerWork, SparseWork):
    """The search on sparse factors."""

    own_norms: Doubles  # by variable, while the rows change
    is_trying: int  # whether the pivots are those of a trial
    tried: Longs  # the two positions of each of those


#: The vectors that `Root.vectors` holds.
ROOT_VECTORS = 8


def node_memory(n: int) -> tuple[int, int]:
    """The most open nodes that a thread can hold, and the words for all their slots."""
    full, usual = NODE_WORDS + 2 * padded(n), NODE_BYTES // 8
    most = usual // (NODE_WORDS + 2 * LANES + len(NODE_LISTS) + min(n, 100))
    return most, max(usual, min(_MANY_SLOTS * full, 4 * usual), _FEW_SLOTS * full)


def room_for_cuts(m: int, n: int, is_sparse: bool) -> tuple[int, int]:
    """The most cuts in an LP, and the most entries in them all."""
    cuts = min(max(m, n) + 2 * LANES, max(_MOST_CUTS, 2 * m * is_sparse))
    return cuts, cuts * min(n, _CUT_LENGTH) + n


def _search_layout(
    record: type,
    shape: tuple[int, int, int],
    numbers: dict[str, int],
    lengths: dict[str, int],
    unset: Collection[str],
) -> Layout:
    """The open nodes are not part of it, since most of their memory is never touched."""
    (m, n, nonzeros), width = shape, padded(shape[1])
    cuts, entries = room_for_cuts(m, n, record is FactorSearch)
    numbers |= {f"given.{name}": 0 for name in fields_of(Given)} | {"given.m": m}
    numbers |= {f"tree.{name}": 0 for name in ("slots", *NODE_LISTS)}
    numbers |= of_part("program", entries=0, row_lower=0, row_upper=0)
    numbers |= of_part("cutting", max_cuts=cuts, max_entries=entries)
    large = of_part("nonzeros", columns=nonzeros + entries, values=nonzeros + entries + LANES)
    large |= of_part("by_columns", rows=nonzeros, entries=nonzeros)
    large |= of_part("cutting.pool", columns=POOLED * entries, values=POOLED * entries)
    large |= of_part("best", kept=KEPT_SOLUTIONS * width)
    large |= of_part("root", vectors=ROOT_VECTORS * (width + padded(m + cuts)))
    lengths |= of_part("branching", gains=2 * width, counts=2 * width)
    for name in ("starts", "rhs", "norms", "efficacies", "heaviest"):
        lengths[f"cutting.pool.{name}"] = POOLED * cuts + 1
    return work_layout(record, (m + cuts, n), numbers, lengths | large, (*unset, *large))


@lru_cache(maxsize=16)
def tableau_search_layout(m: int, n: int, nonzeros: int) -> Layout:
    rows = m + room_for_cuts(m, n, False)[0]
    numbers, lengths = tableau_sizes(rows, n, has_own_matrix=True, may_guess=False)
    numbers = {name: value for name, value in numbers.items() if not name.startswith("nonzeros.")}
    numbers["own_max_pending"] = tableau_sizes(m, n, False, False)[0]["own_max_pending"]
    lengths["root.tableau"] = lengths["tableau"]
    unset = "tableau", "root.tableau", "lp.own_matrix"
    return _search_layout(TableauSearch, (m, n, nonzeros), numbers, lengths, unset)


@lru_cache(maxsize=16)
def factor_search_layout(m: int, n: int, nonzeros: int, capacity: int) -> Layout:
    """`capacity` is that of the factors."""
    cuts, entries = room_for_cuts(m, n, True)
    numbers, lengths, unset = sparse_sizes(m + cuts, n, nonzeros + entries, False, capacity)
    del numbers["A.given_columns"]
    unset["A.given_columns"] = (nonzeros + entries) // 2 + 1
    lengths |= unset | dict(tried=2 * TRIAL_STEPS + 2) | of_part("root", tableau=0, variable_at=0)
    return _search_layout(FactorSearch, (m, n, nonzeros), numbers, lengths, unset)
