"""Size classes, and how a class's tableau is dealt out to a team's registers."""

from functools import cache
from typing import NamedTuple

#: The most registers that a thread gives to its tile, and the most in the largest team.
_USUAL_REGISTERS, _MOST_REGISTERS = 64, 128
#: With up to this many for its tile and variables, a pivot fits in 128 registers.
_UNSPILLED_REGISTERS = 102
#: A thread holds at most this many variables.
_MOST_KEPT = 3
_TEAMS = (4, 8, 16, 32, 64, 128, 256)


class Tiling(NamedTuple):
    """A grid of threads, each with a tile of the tableau; see kernels/cuda/tiled/tile.cuh."""

    thread_rows: int
    thread_columns: int
    tile_rows: int
    tile_columns: int
    #: Whether it pivots in float32.
    single: bool

    @property
    def team(self) -> int:
        return self.thread_rows * self.thread_columns

    @property
    def shape(self) -> tuple[int, int]:
        """The largest LP that it holds."""
        return self.thread_rows * self.tile_rows, self.thread_columns * self.tile_columns

    @property
    def real_bytes(self) -> int:
        return 4 if self.single else 8

    @property
    def registers(self) -> int:
        return self.tile_rows * self.tile_columns * self.real_bytes // 4

    @property
    def resident_threads(self) -> int:
        """How many the compiler is to fit on a multiprocessor, which caps their registers."""
        lines = (self.tile_rows + self.tile_columns) * self.real_bytes // 4
        in_a_pivot = self.registers + lines + sum(self.kept) * (7 if self.single else 12)
        return 512 if in_a_pivot <= _UNSPILLED_REGISTERS else 384

    @property
    def kept(self) -> tuple[int, int]:
        """How many rows' and columns' variables a thread holds."""
        rows, columns = self.shape
        return -(-rows // self.team), -(-columns // self.team)

    @property
    def shared_state_words(self) -> int:
        """The size of the kernel's `SharedState`, in doubles."""
        by_row = self.thread_rows * round_up(self.tile_rows * self.real_bytes, 16)
        by_column = self.thread_columns * round_up(self.tile_columns * self.real_bytes, 16)
        parts = max(by_row * self.thread_columns, by_column * self.thread_rows)
        states = 2 * 4 * self.real_bytes
        return (by_row + by_column + parts + states) // 8

    @property
    def pivot_cost(self) -> int:
        """Roughly the instructions in a thread's pivot that depend on the grid."""
        rows, columns = self.kept
        partial_sums = rows * self.thread_columns + columns * self.thread_rows
        lines = self.tile_rows + self.tile_columns
        return 2 * self.tile_rows * self.tile_columns + 3 * lines + partial_sums


def round_up(number: int, step: int) -> int:
    return -(-number // step) * step


def size_class(length: int) -> int:
    """Every second length from 4 to 12, every 4th to 32, every 8th to 64, then every 16th."""
    step = 2 if length <= 12 else 4 if length <= 32 else 8 if length <= 64 else 16
    return max(round_up(length, step), 4)


def best_grid(rows: int, columns: int, team: int, single: bool) -> Tiling:
    grids = ((1 << bits, team >> bits) for bits in range(team.bit_length()))
    tilings = (Tiling(a, b, -(-rows // a), -(-columns // b), single) for a, b in grids)
    return min(tilings, key=lambda tiling: tiling.pivot_cost)


@cache
def tiling_for(m: int, n: int, single: bool) -> Tiling | None:
    """The smallest team whose registers hold an LP of this class, if any does."""
    rows, columns = size_class(m), size_class(n)
    for team in _TEAMS:
        tiling = best_grid(rows, columns, team, single)
        room = _MOST_REGISTERS if single and team == _TEAMS[-1] else _USUAL_REGISTERS
        if tiling.registers <= room and rows + columns <= _MOST_KEPT * team:
            return tiling
    return None
