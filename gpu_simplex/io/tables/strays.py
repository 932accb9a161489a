"""Totals, averages and footnotes among a table's rows. None is solved as a scenario.

One is skipped where its label and its numbers agree on what it is. Where they leave that open, it
is an error.
"""

import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpu_simplex.base.arrays import Array
from gpu_simplex.io.errors import quoted
from gpu_simplex.io.tables.cells import CellSource, Warn
from gpu_simplex.io.tables.rows import NOTE

#: How many of the last rows are looked at for anything but a total.
TAIL = 10
_SUMS = r"((grand|sub)[ -]?)?(totals?|totale|totaal|sum|summe|somme|suma|gesamt|gesamtergebnis)"
_HAS_SUM, _IS_SUM = rf"(?i)\b{_SUMS}\b", re.compile(rf"{_SUMS}\W*", re.I)
_STATISTIC = re.compile(
    r"(weighted )?(?:(?P<mean>average|avg|mean|mittelwert|durchschnitt|moyenne|promedio)|"
    r"(?P<least>min|minimum)|(?P<most>max|maximum)|(?P<median>median)|"
    r"count|std|std?\.? ?dev|sd|standard deviation|variance)\W*(\(.*\))?",
    re.I,
)
_UNCHANGED = re.compile(r"\bbase|unchanged|no change|usual|reference|default|status quo", re.I)
#: A total may have been rounded by this share, where it was saved as it is shown.
_ROUNDED = 1e-3


class _Tally:
    """What some rows come to in each column."""

    def __init__(self) -> None:
        self.sums: Any = 0.0
        self.counts: Any = 0
        self.nonzeros: Any = 0
        self.least: Any = np.inf
        self.most: Any = -np.inf

    def add(self, rows: Array) -> None:
        is_filled = ~np.isnan(rows)
        self.sums = self.sums + rows.sum(axis=0, where=is_filled)
        self.counts = self.counts + np.count_nonzero(is_filled, axis=0)
        self.nonzeros = self.nonzeros + np.count_nonzero(abs(rows) > 0, axis=0)
        self.least = np.fmin(self.least, np.fmin.reduce(rows, axis=0, initial=np.inf))
        self.most = np.fmax(self.most, np.fmax.reduce(rows, axis=0, initial=-np.inf))

    @property
    def means(self) -> Any:
        return self.sums / np.maximum(self.counts, 1)


def _agree(row: Array, expected: Any, share: float = _ROUNDED) -> bool:
    """Whether a row has numbers, and all of those are the expected ones."""
    is_filled = ~np.isnan(row)
    return bool(is_filled.any() and np.isclose(row, expected, share, 0)[is_filled].all())


class Strays:
    def __init__(self, source: CellSource, warn: Warn) -> None:
        self._source, self._warn = source, warn
        #: The scenarios so far, and those since the last total.
        self._all, self._group = _Tally(), _Tally()
        self._count, self._first_label, self._last_label, self._last_line = 0, "", "", 0
        self._follows_stray = False

    def scenarios_among(self, labels: Any, lines: Array, rows: Array, is_last: bool) -> Array:
        """A mask for a block of rows, which have NaN for an empty cell. `labels` may be None."""
        suspects = set(range(max(len(lines) - TAIL, 0), len(lines)) if is_last else ())
        if labels is not None:
            has_sum = pc.match_substring_regex(labels, _HAS_SUM)
            suspects.update(pc.indices_nonzero(has_sum).to_pylist())
        texts = pa.repeat("", len(lines)) if labels is None else labels
        self._first_label = self._first_label if self._count else texts[0].as_py()
        tail = self._tail_start(texts, lines, rows) if is_last else len(lines)
        is_kept, start = np.ones(len(lines), bool), 0
        with np.errstate(all="ignore"):
            for k in sorted(suspects):
                self._take(texts, lines, rows, slice(start, k))
                label, place = texts[k].as_py(), (k >= tail, is_last and k == len(lines) - 1)
                what, is_clear = self._judged(
                    label, int(lines[k]), rows[k], *place, labels is not None
                )
                is_kept[k], start = not what, k + bool(what)
                if what:
                    self._leave_out(int(lines[k]), label, what, is_clear)
            self._take(texts, lines, rows, slice(start, len(lines)))
        return is_kept

    def _take(self, labels: Any, lines: Array, rows: Array, part: slice) -> None:
        if part.start < part.stop:
            self._all.add(rows[part])
            self._group.add(rows[part])
            self._count, self._follows_stray = self._count + part.stop - part.start, False
            self._last_label, self._last_line = labels[part.stop - 1].as_py(), lines[part.stop - 1]

    def _tail_start(self, labels: Any, lines: Array, rows: Array) -> int:
        """Where the rows start that no plain scenario follows."""
        k = len(lines)
        while k > max(len(lines) - TAIL, 0):
            label, is_apart = labels[k - 1].as_py(), k > 1 and lines[k - 1] > lines[k - 2] + 1
            is_odd = _STATISTIC.fullmatch(label) or re.search(_HAS_SUM, label)
            if not (is_odd or is_apart or np.isnan(rows[k - 1]).all()):
                break
            k -= 1
        return k

    def _leave_out(self, line: int, label: str, what: str, is_clear: bool) -> None:
        row = f"this row, {quoted(label)}," if label else "this row"
        if not (is_clear and self._source.is_file):
            reason = (
                f"{row} looks like {what}. If it is one, delete it; if it is a scenario, give it "
                "a label like the others'"
            )
            raise self._source.error(reason, line)
        self._warn(f"{self._source.place(line)}: {row} is {what}, and is skipped")
        self._group, self._follows_stray = _Tally(), True

    def _judged(
        self, label: str, line: int, row: Array, in_tail: bool, is_last: bool, has_labels: bool
    ) -> tuple[str, bool]:
        """What a row looks like, or nothing for a scenario, and whether that is clear."""
        if re.search(_HAS_SUM, label):
            # A pivot table ends each group, even a single row, in a label like "North Total".
            least = 1 if re.search(rf"(?i)(^|\W){_SUMS}\W*$", label) else 2
            sums = (
                each.sums for each in (self._all, self._group) if np.max(each.nonzeros) >= least
            )
            if any(_agree(row, each) for each in sums):
                return "a total", True
            if _IS_SUM.fullmatch(label):
                return "a total", False
        if not self._count:
            return "", False
        if in_tail and np.isnan(row).all():
            return self._as_footnote(label, is_apart=line > self._last_line + 1)
        if in_tail and (statistic := _STATISTIC.fullmatch(label)):
            return self._as_statistic(statistic, row)
        return self._as_unnamed_sum(label, row, has_labels) if is_last else ("", False)

    def _as_footnote(self, label: str, *, is_apart: bool) -> tuple[str, bool]:
        """A scenario that changes nothing has only a label too."""
        if NOTE.match(label) and not NOTE.match(self._first_label):
            return "a footnote", True
        is_long = len(label.split()) >= max(3, len(self._first_label.split()) + 2)
        if _UNCHANGED.search(label) or not (is_apart or is_long):
            return "", False
        return "a footnote", is_apart and " " in label

    def _as_statistic(self, label: re.Match[str], row: Array) -> tuple[str, bool]:
        """A scenario may be called `max` too, but then it need not lie among the others."""
        tally = self._all
        known = dict(mean=tally.means, least=tally.least, most=tally.most)
        kind = next((name for name in (*known, "median") if label[name]), "")
        if self._follows_stray or (self._count > 1 and kind in known and _agree(row, known[kind])):
            return "a summary of the others", True
        margin = _ROUNDED * abs(row)
        is_outside = ((row < tally.least - margin) | (row > tally.most + margin)).any()
        if (kind and is_outside) or kind in ("least", "most"):
            return "", False
        return "a summary of the others", False

    def _as_unnamed_sum(self, label: str, row: Array, has_labels: bool) -> tuple[str, bool]:
        """A last row whose numbers alone suggest a total. A few may do that by chance."""
        tally, is_blank = self._all, has_labels and not label and bool(self._last_label)
        if is_blank and self._count > 1 and np.nan_to_num(row).any():
            for what, numbers in (("a total", tally.sums), ("an average", tally.means)):
                if _agree(row, numbers, 1e-6):
                    return what, True
        shape, last_shape = (re.sub(r"\d+", "0", each) for each in (label, self._last_label))
        is_like_others = has_labels and len(shape) == len(last_shape)
        summed = np.sum(tally.nonzeros, where=abs(row) > 0)
        is_chance = summed < (3 if has_labels else 4) or np.max(tally.nonzeros) < 2
        if is_like_others or is_chance or not (has_labels or self._source.is_file):
            return "", False
        return "a total" * _agree(row, tally.sums, 1e-9), False
