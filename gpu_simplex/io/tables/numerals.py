"""Numbers as spreadsheets write them: with either decimal mark, a currency or a per cent sign."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpu_simplex.base.arrays import Array
from gpu_simplex.io.errors import FileError, quoted

#: Besides nothing at all, what R and pandas write for an empty cell.
MISSING = ("", "NA", "<NA>")
_PLAIN = re.compile(r"[+-]?((\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?|inf|infinity)", re.I | re.A)
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}([,. '])(?:(?:\d{3}\1)*|(?<=,)(?:\d\d,)+)\d{3}(?:(?!\1)([.,])\d*)?", re.A
)
#: One mark before three digits: a fraction to some, and thousands to others.
_AMBIGUOUS = re.compile(r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$", re.A)
_LOOKALIKES = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2019": "'"})
_LOOKALIKES |= {ord(each) + 0xFEE0: each for each in "0123456789+-.,%"}  # in full width
_CURRENCY = r"[A-Z]{0,2}\$|[€£¥₹₩₽₺₪]|USD|EUR|GBP|CHF|JPY|CNY|CAD|AUD|SEK|NOK|DKK|PLN|INR|kr\.?|zł"
_MONEY = re.compile(rf"([+(-]?) ?({_CURRENCY}) *(.+)|(.+?) ?({_CURRENCY})(\)?)")


class _Numeral(NamedTuple):
    """`digits` may have a sign and marks."""

    digits: str
    currency: str
    is_percent: bool
    #: The decimal mark that it proves, if any.
    mark: str


def _numeral(cell: str) -> _Numeral | None:
    text, currency = cell.strip().translate(_LOOKALIKES), ""
    if len(text) > 400:
        return None
    if money := _MONEY.fullmatch(text):
        currency = money[2] or money[5]
        text = money[1] + money[3] if money[2] else money[4] + money[6]
    if text[:1] + text[-1:] == "()":  # as accountants write a loss
        text = "-" + text[1:-1].strip()
    elif text[-1:] == "-" and text[:1].isdigit():  # and their software
        text = "-" + text[:-1]
    if is_percent := text.endswith("%") and not currency:
        text = text[:-1].rstrip()
    if currency and text == "-":  # and a zero
        text = "0"
    if _AMBIGUOUS.match(text):
        return _Numeral(text, currency, is_percent, "")
    if _PLAIN.fullmatch(text):
        return _Numeral(text, currency, is_percent, "," if "," in text else "." * ("." in text))
    if grouped := _GROUPED.fullmatch(text):
        mark = grouped[2] or {".": ",", ",": "."}.get(grouped[1], "")
        return _Numeral(text, currency, is_percent, mark)
    return None


def is_number(text: str) -> bool:
    return _numeral(text) is not None


def is_ambiguous(text: str) -> bool:
    return _AMBIGUOUS.match(text) is not None


def is_words(text: str) -> bool:
    return text.strip() not in MISSING and not is_number(text)


class BadCell(ValueError):
    def __init__(self, reason: str, row: int) -> None:
        super().__init__(reason)
        self.row = row


def _cast(texts: Any) -> Any:
    try:
        return texts.cast(pa.float64())
    except pa.ArrowInvalid:
        return None


def _has_ambiguous(texts: Any) -> bool:
    """The search is slow, so it is made only if some cell has a mark in the right place."""
    _, offsets, content = texts.buffers()
    if not content:
        return False
    ends = np.frombuffer(offsets, np.int32, len(texts), 4 * (texts.offset + 1))
    fourth_last = np.frombuffer(content, np.uint8).take(ends - 4, mode="clip")
    if not ((fourth_last == ord(".")) | (fourth_last == ord(","))).any():
        return False
    return bool(pc.any(pc.match_substring_regex(texts, _AMBIGUOUS.pattern)).as_py())


def with_nan(numbers: Any) -> Array:
    """Arrow's float64 as NumPy's, with NaN for an empty cell. A NaN in a cell is refused."""
    values = np.frombuffer(numbers.buffers()[1], float, len(numbers), 8 * numbers.offset).copy()
    is_nan = np.isnan(values)
    if numbers.null_count:
        is_null = np.asarray(numbers.is_null())
        values[is_null], is_nan = np.nan, is_nan & ~is_null
    if is_nan.any():
        raise BadCell("NaN is not a value; an empty cell keeps the model's value", is_nan.argmax())
    return values


class Numerals:
    """Reads one table's numbers. `cells` goes through them all, if an ambiguous one needs it."""

    def __init__(self, delimiter: str, decimal: str | None, cells: Callable[[], Iterable[Any]]):
        if decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ','; got {decimal!r}")
        self.delimiter, self.decimal, self._cells = delimiter, decimal, cells
        self._currencies: dict[int, str] = {}

    @cached_property
    def _proven(self) -> set[str]:
        marks = set[str]()
        with suppress(FileError):  # The reading itself will come to it.
            for texts in self._cells():
                if "." in marks and _cast(texts) is not None:
                    continue
                known = "".join(marks) + "0-9"
                others = pc.match_substring_regex(texts, rf"^[+-]?\d*[{known}]?\d*$")
                numerals = map(_numeral, texts.filter(pc.invert(others)).unique().to_pylist())
                marks |= {numeral.mark for numeral in numerals if numeral and numeral.mark}
        return marks

    def _is_decimal(self, mark: str, currency: str = "") -> bool | None:
        """Whether the mark in a number like 1,234 is the decimal one, or None if in doubt."""
        if self.decimal:
            return mark == self.decimal
        if len(self._proven) == 1:
            return mark in self._proven
        if self.delimiter == "," and (mark == "." or currency in ("$", "£")):
            return mark == "."
        usual = "," if self.delimiter == ";" else "."
        return True if mark == usual and not self._proven else None

    def read(self, texts: Any, column: int) -> Array:
        """Some text of one column, with NaN for its empty cells."""
        if (numbers := self._plainly(texts, ".")) is not None:
            return with_nan(numbers)
        texts = pc.utf8_trim_whitespace(texts)
        texts = pc.if_else(pc.is_in(texts, pa.array(MISSING)), None, texts)
        for mark in ".,":
            if (numbers := self._plainly(texts, mark)) is not None:
                return with_nan(numbers)
        encoded, values = texts.dictionary_encode(), []
        for text in encoded.dictionary.to_pylist():
            try:
                values.append(self._parsed(text, column))
            except ValueError as error:
                raise BadCell(str(error), texts.index(text).as_py()) from None
        return with_nan(pa.array(values, pa.float64()).take(encoded.indices))

    def _plainly(self, texts: Any, mark: str) -> Any:
        """The numbers, if all are digits with this decimal mark."""
        if mark == "," and pc.any(pc.match_substring(texts, ".")).as_py():
            return None
        numbers = _cast(texts if mark == "." else pc.replace_substring(texts, ",", "."))
        if numbers is None or (_has_ambiguous(texts) and not self._is_decimal(mark)):
            return None
        return numbers

    def _parsed(self, cell: str, column: int) -> float:
        if (numeral := _numeral(cell)) is None:
            raise ValueError(
                f"expected a number, found {quoted(cell)}; an empty cell keeps the model's value"
            )
        text, currency, is_percent, mark = numeral
        if currency and (first := self._currencies.setdefault(column, currency)) != currency:
            raise ValueError(f"the column mixes {first} and {currency}; convert them to one")
        if _AMBIGUOUS.match(text):
            verdict = self._is_decimal(text[-4], currency)
            if verdict is None:
                raise ValueError(
                    f"{quoted(cell)} could be {text.replace(',', '.')} or {text[:-4] + text[-3:]}; "
                    "say which mark is the decimal one with --decimal (in Python, decimal=)"
                )
            mark = text[-4] if verdict else ""
        for separator in set(",. '") - {mark}:
            text = text.replace(separator, "")
        text = text.replace(",", ".")
        if is_percent and not re.search("[a-z]", text, re.I):
            return float(text + "e-2")  # Dividing would round twice.
        return float(text) / (100 if is_percent else 1)
