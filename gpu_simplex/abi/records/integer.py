"""What branch and bound adds to the tableau kernel's memory.

Cuts are further rows of the LP, so `m`, `height` and `total` change during a search. All numbers
here are in the caller's units, unless they are by position.
"""

from functools import lru_cache

from gpu_simplex.abi.job import Doubles, Longs
from gpu_simplex.abi.records.memory import LANES, Layout, fields_of, of_part, padded
from gpu_simplex.abi.records.tableau import TableauWork, tableau_sizes
from gpu_simplex.abi.records.work import work_layout

#: The most bytes that a thread's open nodes take, unless `_LEAST_SLOTS` of them need more.
NODE_BYTES, _LEAST_SLOTS = 64 << 20, 512
#: The lists of slots in a `Tree`.
NODE_LISTS = "free", "stack", "heap"
#: An LP has room for at most so many cuts, with so many entries each on average.
_MOST_CUTS, _CUT_LENGTH = 1000, 60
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
    grain: float
    least_terms: float
    is_sparse: int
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


class Node:
    """An open node. In its slot, the lower and the upper bounds of the columns follow it."""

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
    capacity: int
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
    count: int


class Cutting:
    max_cuts: int
    max_entries: int  # of all the cuts in the LP, and also of those in the pool
    rows: Sum  # a combination of the equations ``A[i] @ x - r[i] = 0``
    base: Sum  # that, with variable bounds put in
    cut: Sum
    terms: Terms
    pool: Pool
    bounding_row: Longs  # by column: the row that is its nearest variable bound, or -1
    bounding_entry: Doubles
    distance: Doubles  # by column: from its nearest bound of either kind
    renumbered: Longs
    effort: int  # above 0 once a long search has made dense cuts and idle rounds worth a try
    room: float  # a whole row with a larger dual stays on its bound, in any better solution
    before: float  # the root's objective before the program's first cuts, or infinity without any
    after: float
    payoff: float  # the share of the gap that cuts have closed in the last programs
    trials: int


class Root:
    """An earlier program's root, for the next ones to start from."""

    is_saved: int
    m: int
    thorough: int
    tableau: Doubles
    variable_at: Longs
    vectors: Doubles


class IntegerWork(TableauWork):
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


#: The arrays of `Work` that `Root.vectors` holds.
ROOT_VECTORS = 8


def node_slots(n: int) -> tuple[int, int]:
    """How many open nodes a thread can hold, and the words in each one's slot."""
    words = NODE_WORDS + 2 * padded(n)
    return max(NODE_BYTES // (8 * (words + len(NODE_LISTS))), _LEAST_SLOTS), words


@lru_cache(maxsize=16)
def integer_layout(m: int, n: int, nonzeros: int) -> Layout:
    """The open nodes are not part of it, since most of their memory is never touched."""
    cuts = min(max(m, n) + 2 * LANES, _MOST_CUTS)
    rows, width, entries = m + cuts, padded(n), cuts * min(n, _CUT_LENGTH) + n
    numbers, lengths = tableau_sizes(rows, n, has_own_matrix=True, may_guess=False)
    numbers = {name: value for name, value in numbers.items() if not name.startswith("nonzeros.")}
    numbers["own_max_pending"] = tableau_sizes(m, n, False, False)[0]["own_max_pending"]
    numbers |= {f"given.{name}": 0 for name in fields_of(Given)} | {"given.m": m}
    numbers |= {f"tree.{name}": 0 for name in ("slots", *NODE_LISTS)}
    numbers |= of_part("program", entries=0, row_lower=0, row_upper=0)
    numbers |= of_part("cutting", max_cuts=cuts, max_entries=entries)
    lengths |= of_part("nonzeros", columns=nonzeros + entries, values=nonzeros + entries)
    lengths |= of_part("by_columns", rows=nonzeros, entries=nonzeros)
    lengths |= of_part("branching", gains=2 * width, counts=2 * width)
    lengths |= of_part("cutting.pool", columns=entries, values=entries)
    lengths |= of_part("best", kept=KEPT_SOLUTIONS * width)
    lengths |= of_part(
        "root", tableau=lengths["tableau"], vectors=ROOT_VECTORS * (width + padded(rows))
    )
    unset = "tableau", "root.tableau", "lp.own_matrix", "best.kept"
    return work_layout(IntegerWork, (rows, n), numbers, lengths, unset)
