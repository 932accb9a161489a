"""Choosing a team and a place for the tableau from an LP's size."""

from typing import NamedTuple

from gpu_simplex.backend.cuda.devices import Limits

THREAD, WARP, BLOCK = 1, 32, 256
#: What is in shared memory: everything, only the tableau (or inverse), or nothing.
IN_SHARED, TABLE_IN_SHARED, IN_GLOBAL = range(3)

#: The kernel's vectors per LP and per anchor, and its words of shared memory for reductions.
VECTOR_COUNT, ANCHOR_VECTOR_COUNT, SCRATCH_WORDS = 16, 6, 2 * BLOCK // WARP
_MOST_BLOCKS_PER_MULTIPROCESSOR = 16
_REGISTERS_PER_MULTIPROCESSOR = 65536
_RESERVED_SHARED_BYTES = 1024


class Variant(NamedTuple):
    """One compilation of the kernel."""

    team: int
    placement: int

    @property
    def block(self) -> int:
        return {THREAD: WARP, WARP: 2 * WARP, BLOCK: BLOCK}[self.team]

    @property
    def teams_per_block(self) -> int:
        return self.block // self.team


VARIANTS = [
    *(Variant(team, place) for team in (THREAD, WARP, BLOCK) for place in (IN_SHARED, IN_GLOBAL)),
    Variant(BLOCK, TABLE_IN_SHARED),
]


class Layout(NamedTuple):
    """Sizes are in doubles, per team."""

    variant: Variant
    stride: int
    shared_size: int
    global_size: int

    @property
    def shared_bytes(self) -> int:
        """Per block."""
        return 8 * (SCRATCH_WORDS + self.variant.teams_per_block * self.shared_size)

    def resident_blocks(self, limits: Limits, registers: int) -> int:
        """How many blocks a multiprocessor can hold at once."""
        threads = self.variant.block
        fits = min(
            _MOST_BLOCKS_PER_MULTIPROCESSOR,
            limits.threads_per_multiprocessor // threads,
            limits.shared_per_multiprocessor // (self.shared_bytes + _RESERVED_SHARED_BYTES),
            _REGISTERS_PER_MULTIPROCESSOR // (-(-max(registers, 1) // 8) * 8 * threads),
        )
        return max(fits, 1)


def lay_out(variant: Variant, m: int, n: int, revised: bool, varies_matrix: bool) -> Layout:
    # With an odd stride, the threads on a column's entries use different banks.
    stride = (m if revised else n) | 1
    vectors, table = VECTOR_COUNT * (m + n), m * stride
    shared = {IN_SHARED: vectors + table, TABLE_IN_SHARED: table, IN_GLOBAL: 0}[variant.placement]
    return Layout(variant, stride, shared, vectors + table - shared + varies_matrix * m * n)


def choose_variant(m: int, n: int, revised: bool, limits: Limits) -> Variant:
    """The smallest team with enough to do, and as much in shared memory as fits."""
    entries, variables = m * (m if revised else n), m + n
    team = BLOCK if entries > 48 * 48 or variables > 256 else WARP if variables > 12 else THREAD
    fitting = (
        variant
        for variant in VARIANTS
        if variant.team == team
        and lay_out(variant, m, n, revised, False).shared_bytes <= limits.shared_per_block
    )
    return min(fitting, key=lambda variant: variant.placement)
