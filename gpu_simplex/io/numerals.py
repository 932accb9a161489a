"""Numbers as spreadsheets write them, with a decimal point or a decimal comma."""

import re
from collections.abc import Callable, Iterable
from functools import cached_property

from gpu_simplex.io.text import quoted

_PLAIN = re.compile(r"[+-]?((\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?|inf|infinity)", re.I | re.A)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,. '])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?", re.A)
#: One mark before three digits: a fraction to some, and thousands to others.
AMBIGUOUS = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"
_AMBIGUOUS = re.compile(AMBIGUOUS, re.A)
_LOOKALIKES = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2019": "'"})


def _decimal_mark(text: str) -> str | None:
    """The decimal mark that a number proves: "" if it proves none, and None if it is no number."""
    if len(text) > 400:
        return None
    if _AMBIGUOUS.match(text):
        return ""
    if _PLAIN.fullmatch(text):
        return "," if "," in text else "." if "." in text else ""
    if grouped := _GROUPED.fullmatch(text):
        return grouped[2] or {".": ",", ",": "."}.get(grouped[1], "")
    return None


def is_number(text: str) -> bool:
    return _decimal_mark(text.strip().translate(_LOOKALIKES)) is not None


class Numerals:
    """Reads one table's numbers. `cells` goes through them all, if an ambiguous one needs it."""

    def __init__(self, delimiter: str, decimal: str | None, cells: Callable[[], Iterable[str]]):
        if decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ','; got {decimal!r}")
        self.delimiter, self.decimal, self._cells = delimiter, decimal, cells

    @cached_property
    def _proven(self) -> set[str | None]:
        marks = {_decimal_mark(cell.strip().translate(_LOOKALIKES)) for cell in self._cells()}
        return marks & {".", ","}

    def is_decimal(self, mark: str) -> bool | None:
        """Whether the mark in a number like 1,234 is the decimal one, or None if in doubt."""
        if self.decimal:
            return mark == self.decimal
        if mark == "." and self.delimiter == ",":
            return True
        usual = "," if self.delimiter == ";" else "."
        return True if (self._proven or {usual}) == {mark} else None

    def parse(self, cell: str) -> float:
        text = cell.translate(_LOOKALIKES)
        mark = _decimal_mark(text)
        if mark is None:
            raise ValueError(
                f"expected a number, found {quoted(cell)}; an empty cell keeps the model's value"
            )
        if _AMBIGUOUS.match(text):
            verdict = self.is_decimal(text[-4])
            if verdict is None:
                raise ValueError(
                    f"{quoted(cell)} could be {text.replace(',', '.')} or {text[:-4] + text[-3:]}; "
                    "say which mark is the decimal one with --decimal (in Python, decimal=)"
                )
            mark = text[-4] if verdict else ""
        for separator in set(",. '") - {mark}:
            text = text.replace(separator, "")
        return float(text.replace(",", "."))
