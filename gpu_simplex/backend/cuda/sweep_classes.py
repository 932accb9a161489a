"""The sweep kernel's size classes; see kernels/cuda/sweep/board.cuh."""

from typing import NamedTuple

from gpu_simplex.backend.cuda.tiles import round_up

_TEAMS = 32, 64, 128, 256
#: The lines of one axis that a thread holds in registers, as a rule and in the largest team.
_USUAL_LINES, _MOST_OWN_LINES = 14, 24
#: Slots take shared memory by the square, so a launch has only as many of these as its LPs need.
_SLOT_COUNTS = 24, 40, 64, 96, 128, 192
#: The most rows, or columns.
MOST_LINES = _MOST_OWN_LINES * _TEAMS[-1] - _SLOT_COUNTS[-1]
#: The fewest for LPs of up to so many rows and columns, which cost nothing more, and for larger.
_FEWEST_SLOTS, _FEWEST_FOR_LARGE = {320: 24, 1200: 40}, 64
#: If the fewest will not do, a launch has this many times the reach, so that hardly an LP is left.
_SPARE = 1.25
#: With no more rows or columns than the first number, a second launch has the second's slots.
_SMALL, _MORE_FOR_SMALL = 256, 96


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
    return min(m, n) > 0 and max(m, n) <= MOST_LINES


def classes_for(m: int, n: int) -> list[SweepClass]:
    """The classes that hold LPs of a size, by their slots from the fewest up."""
    fewest = next((k for most, k in _FEWEST_SLOTS.items() if m + n <= most), _FEWEST_FOR_LARGE)
    return list(dict.fromkeys(_with_slots(m, n, k) for k in _SLOT_COUNTS if k >= fewest))


def launches(classes: list[SweepClass], reach: float | None) -> list[SweepClass]:
    """One class with the slots for `Anchors.reach`, since each takes seconds to compile.

    Where the reach is unknown, a second launch with more slots takes what the first one leaves.
    """
    if reach is not None:
        wanted = _SPARE * reach if classes and reach > classes[0].slots else 0
        return [each for each in classes if each.slots >= wanted][:1] or classes[-1:]
    wider = [c for c in classes[1:] if min(c[:2]) > _SMALL or c.slots <= _MORE_FOR_SMALL]
    return classes[:1] + wider[-1:]
