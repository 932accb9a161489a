"""The kernels' variants, where each keeps its data, and which of them a task goes through."""

from functools import lru_cache
from typing import NamedTuple

from gpu_simplex.abi.quadratic import MAX_PAIRS, SPARSE_ONE_IN
from gpu_simplex.backend import route
from gpu_simplex.backend.contract import Task
from gpu_simplex.backend.cuda.devices import Limits
from gpu_simplex.backend.cuda.sweep_classes import SweepClass, classes_for, launches
from gpu_simplex.backend.cuda.tiles import Tiling, round_up, tiling_for

THREAD, WARP, BLOCK = 1, 32, 256
#: What is in shared memory: everything, only the tableau (or inverse), or nothing.
IN_SHARED, TABLE_IN_SHARED, IN_GLOBAL = range(3)

#: An anchor's vectors, a team's vectors of integers, and a block's words for reductions.
ANCHOR_VECTOR_COUNT, INDICES_COUNT, SCRATCH_WORDS = 8, 3, 5 * BLOCK // WARP
#: A QP's pivots that are kept as vectors, and the threads that the registers are to leave room for.
MOST_APPENDED, RESIDENT_QP_THREADS = 256, 512
#: Up to so many rows and columns together, a QP gets a team of this size.
_QP_TEAMS = {16: THREAD, 112: WARP, 256: 4 * WARP, MAX_PAIRS: BLOCK}
_MOST_BLOCKS_PER_MULTIPROCESSOR = 32
_REGISTERS_PER_MULTIPROCESSOR = 65536
_RESERVED_SHARED_BYTES = 1024
#: The doubles that shared memory serves at once.
_BANKS = 16
#: With fewer LPs than this, the time to compile counts for more than a kernel's speed. Without
#: `reuse`, though, a batch's size may decide nothing.
_FEW_LPS = 32


class Kernel(NamedTuple):
    name: str
    file: str
    #: How many vectors of m + n doubles a team needs.
    vector_count: int
    has_table: bool
    #: About how long NVRTC takes over a variant.
    compile_seconds: float


SCREEN = Kernel("screen_chunk", "screen.cu", 9, False, compile_seconds=1.5)
SWEEP = Kernel("solve_sweep", "sweep/solve.cu", 6, False, compile_seconds=4)
TILED = Kernel("solve_tiled", "tiled/solve.cu", 10, False, compile_seconds=6)
GENERAL = Kernel("solve_chunk", "general/solve.cu", 14, True, compile_seconds=12)
ANCHOR = Kernel("make_anchors", "general/anchor.cu", 14, True, compile_seconds=1.5)
MAPPING = Kernel("map_chunk", "presolve/map.cu", 10, False, compile_seconds=2)
QUADRATIC = Kernel("solve_qps", "quadratic/solve.cu", 17, True, compile_seconds=4)
EXPANSION = Kernel("expand_matrix", "moves/expand.cu", 0, False, compile_seconds=0.1)
GATHERING = Kernel("gather_rays", "moves/gather.cu", 0, False, compile_seconds=0.2)


class Variant(NamedTuple):
    """One compilation of a kernel."""

    team: int
    placement: int
    kernel: Kernel = GENERAL
    tiling: Tiling | None = None
    sweep: SweepClass | None = None
    #: Whether it calls its large steps, which compiles twice as fast, and runs more slowly.
    is_compact: bool = False

    @property
    def block(self) -> int:
        if self.sweep:
            return self.team
        return WARP if self.team == THREAD else max(self.team, 2 * WARP)

    @property
    def teams_per_block(self) -> int:
        return self.block // self.team


#: The variants of the general kernel.
VARIANTS = [
    *(Variant(team, place) for team in (THREAD, WARP, BLOCK) for place in (IN_SHARED, IN_GLOBAL)),
    Variant(BLOCK, TABLE_IN_SHARED),
]
#: The variants of the kernel for QPs. Their tables are always in global memory.
QUADRATIC_VARIANTS = [
    *(Variant(team, IN_SHARED, QUADRATIC) for team in (WARP, 4 * WARP, BLOCK)),
    *(Variant(team, IN_GLOBAL, QUADRATIC) for team in (THREAD, BLOCK)),
]
SCREENER = Variant(8, IN_SHARED, SCREEN)
ANCHOR_MAKER = Variant(BLOCK, IN_GLOBAL, ANCHOR)
MAPPER = Variant(4 * WARP, IN_GLOBAL, MAPPING)
EXPANDER = Variant(BLOCK, IN_GLOBAL, EXPANSION)
GATHERER = Variant(WARP, IN_GLOBAL, GATHERING)


def tiled(tiling: Tiling) -> Variant:
    return Variant(tiling.team, IN_SHARED, TILED, tiling)


def sweeping(sizes: SweepClass) -> Variant:
    return Variant(sizes.team, TABLE_IN_SHARED, SWEEP, sweep=sizes)


def anchor_words(rows: int, columns: int) -> int:
    """The size of an anchor that is padded to this shape; see kernels/cuda/anchors.cuh."""
    return ANCHOR_VECTOR_COUNT * (rows + columns) + 3 * rows * columns


def _qp_length(pairs: int) -> int:
    """Scaling needs one more entry than there are pairs, and a pivot two more vectors."""
    return round_up(pairs + 2, 4)


def qp_anchor_words(pairs: int) -> int:
    """See `AnchorWords` in kernels/cuda/quadratic/start.cuh."""
    return (6 + 2 * pairs + 2 * (pairs // SPARSE_ONE_IN)) * _qp_length(pairs)


def qp_team(m: int, n: int) -> int:
    return next(team for most, team in _QP_TEAMS.items() if m + n <= most)


class KernelLayout(NamedTuple):
    """Sizes are in doubles, per team."""

    variant: Variant
    stride: int
    shared_size: int
    global_size: int

    @property
    def shared_bytes(self) -> int:
        """Per block."""
        return 8 * (SCRATCH_WORDS + self.variant.teams_per_block * self.shared_size)

    @property
    def global_bytes(self) -> int:
        """Per block."""
        return 8 * self.variant.teams_per_block * self.global_size

    def resident_blocks(self, limits: Limits, registers: int) -> int:
        """How many blocks a multiprocessor can hold at once."""
        threads = self.variant.block
        fits = min(
            _MOST_BLOCKS_PER_MULTIPROCESSOR,
            limits.threads_per_multiprocessor // threads,
            limits.shared_per_multiprocessor // (self.shared_bytes + _RESERVED_SHARED_BYTES),
            _REGISTERS_PER_MULTIPROCESSOR // (round_up(max(registers, 1), 8) * threads),
        )
        return max(fits, 1)


@lru_cache(maxsize=256)
def lay_out(variant: Variant, m: int, n: int, revised: bool, varies_matrix: bool) -> KernelLayout:
    """Size a team's memory, as `place_work` in kernels/cuda/work.cuh lays it out."""
    if variant.kernel == QUADRATIC:  # `place_program` lays this one out.
        length = _qp_length(m + n)
        vectors = INDICES_COUNT * length // 2 + QUADRATIC.vector_count * length
        shared, tables = (
            vectors * (variant.placement == IN_SHARED),
            2 * (m + n) + min(length, MOST_APPENDED),
        )
        return KernelLayout(variant, length, shared, vectors - shared + tables * length)
    if sweep := variant.sweep:
        return KernelLayout(variant, 0, sweep.shared_state_words, SWEEP.vector_count * sweep.length)
    # With an odd stride, the threads on a column's entries use different banks.
    stride = (m if revised else n) | 1
    length, table = m + n, m * stride * variant.kernel.has_table
    if variant.tiling:
        length, table = sum(variant.tiling.shape), variant.tiling.shared_state_words
    vectors = round_up(INDICES_COUNT * length, 4) // 2 + variant.kernel.vector_count * length
    shared = {IN_SHARED: vectors + table, TABLE_IN_SHARED: table, IN_GLOBAL: 0}[variant.placement]
    in_global = vectors + table - shared + varies_matrix * m * n
    if THREAD < variant.team < _BANKS:  # Teams that share a warp start in different banks.
        shared += (variant.team - shared) % _BANKS
    return KernelLayout(variant, stride, round_up(shared, 2), in_global)


def _fitting(variants: list[Variant], m: int, n: int, revised: bool, limits: Limits) -> Variant:
    """The first of some variants that keeps the most in shared memory, and fits there."""
    fitting = (
        variant
        for variant in variants
        if lay_out(variant, m, n, revised, False).shared_bytes <= limits.shared_per_block
    )
    return min(fitting, key=lambda variant: variant.placement)


def choose_variant(
    m: int, n: int, revised: bool, limits: Limits, is_compact: bool = False
) -> Variant:
    """The general kernel's variant with the smallest team that has enough to do.

    A compact one is for a few LPs, which a warp each finishes sooner than a thread each.
    """
    entries, variables = m * (m if revised else n), m + n
    least = WARP if variables > 12 or is_compact else THREAD
    team = BLOCK if entries > 48 * 48 or variables > 256 else least
    fitting = _fitting([v for v in VARIANTS if v.team == team], m, n, revised, limits)
    return fitting._replace(is_compact=is_compact)


def _fits(variant: Variant, m: int, n: int, limits: Limits) -> bool:
    return lay_out(variant, m, n, False, False).shared_bytes <= limits.shared_per_block


def choose_sweeps(m: int, n: int, limits: Limits, reach: float | None = None) -> list[Variant]:
    """The launches of the sweep kernel, of the classes that fit."""
    fitting = [each for each in classes_for(m, n) if _fits(sweeping(each), m, n, limits)]
    return list(map(sweeping, launches(fitting, reach)))


def choose_tiled(m: int, n: int, limits: Limits) -> Variant | None:
    """The tiled variant: in float64 where that is fast and takes no larger team than float32."""
    if not (tiling := tiling_for(m, n, True)):
        return None
    if limits.fast_float64 and (double := tiling_for(m, n, False)) and double.team == tiling.team:
        tiling = double
    return tiled(tiling) if _fits(tiled(tiling), m, n, limits) else None


def stages_for(task: Task, limits: Limits) -> tuple[Variant, ...]:
    """The variant of each of the route's kernels that suits a GPU."""
    (m, n), kernels = task.shape, task.route.kernels
    if route.PRINCIPAL in kernels:
        own = [each for each in QUADRATIC_VARIANTS if each.team == qp_team(m, n)]
        return (_fitting(own, m, n, False, limits),)
    is_few, reach = task.size < _FEW_LPS, None if task.anchors is None else task.anchors.reach
    if reach is None and is_few and route.HOST in kernels:
        reach = 0
    sweeps = choose_sweeps(m, n, limits, reach) if route.SWEEP in kernels else []
    tiles = choose_tiled(m, n, limits) if route.TILED in kernels else None
    quick = [*sweeps, tiles] if tiles else sweeps
    stages = [SCREENER] * (route.SCREEN in kernels) + quick
    has_quick_attempt = bool(quick) and task.options.is_usual
    if has_quick_attempt and route.TABLEAU not in kernels:
        return tuple(stages)
    # Few LPs get past a quick attempt, so they are not worth a long wait for the compiler either.
    is_compact = has_quick_attempt or (is_few and task.options.reuse)
    return *stages, choose_variant(m, n, route.INVERSE in kernels, limits, is_compact)
