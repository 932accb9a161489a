"""The sweep kernel's size classes; see kernels/cuda/sweep/board.cuh."""

from typing import NamedTuple

from gpu_simplex.backend.cuda.tiling import round_up

_TEAMS = 32, 64, 128, 256
#: The lines of one axis that a thread holds in registers, as a rule and in the largest team.
_USUAL_LINES, _MOST_LINES = 14, 24
#: Slots take shared memory by the square, so a first launch has only enough for most LPs. This
#: gives their number for LPs of up to so many rows and columns.
_FIRST_SLOTS = {320: 24, 1200: 40}
_LARGE_FIRST_SLOTS = 64
#: A second launch has the most of these that fit. With up to `_LARGE` rows or columns, it has
#: the fewest.
_MORE_SLOTS, _LARGE = (192, 128, 96), 256


class SweepClass(NamedTuple):
    """The most rows and columns, and by how many variables a basis may differ from its anchor's."""

    rows: int
    columns: int
    slots: int
    team: int

    @property
    def length(self) -> int:
        return self.rows + self.columns

    @property
    def resident_threads(self) -> int:
        """How many the compiler is to fit on a multiprocessor, which caps their registers."""
        return {32: 768, 64: 640}.get(self.team, 512 if self.length < 3000 else 256)

    @property
    def shared_state_words(self) -> int:
        """The size of the kernel's `Board`, in doubles."""
        slots = self.slots
        lines = max(8 * (self.rows + slots) + 5 * (self.columns + slots), 32 * self.team)
        of_slots = 4 * (slots * (slots + 7) + 4 * round_up(slots, 32) + 3)
        return round_up(round_up(lines, 16) + of_slots + self.length, 16) // 8


def _size_class(length: int) -> int:
    """Every 8th length up to 128, then every 16th up to 1,024, and then every 64th."""
    return round_up(length, 8 if length <= 128 else 16 if length <= 1024 else 64)


def _with_slots(m: int, n: int, slots: int) -> SweepClass:
    rows, columns, slots = _size_class(m), _size_class(n), min(slots, round_up(min(m, n), 8))
    lines = max(rows, columns) + slots
    teams = (team for team in _TEAMS if slots <= team and lines <= _USUAL_LINES * team)
    return SweepClass(rows, columns, slots, next(teams, _TEAMS[-1]))


def can_sweep(m: int, n: int) -> bool:
    return min(m, n) > 0 and _size_class(max(m, n)) + _MORE_SLOTS[0] <= _MOST_LINES * _TEAMS[-1]


def first_class(m: int, n: int) -> SweepClass:
    slots = (slots for most, slots in _FIRST_SLOTS.items() if m + n <= most)
    return _with_slots(m, n, next(slots, _LARGE_FIRST_SLOTS))


def wider_classes(m: int, n: int) -> list[SweepClass]:
    """Those that could take the LPs that run out of the first one's slots, widest first."""
    counts = _MORE_SLOTS if min(m, n) > _LARGE else _MORE_SLOTS[-1:]
    wider = (_with_slots(m, n, slots) for slots in counts)
    return [each for each in wider if each.slots > first_class(m, n).slots]
