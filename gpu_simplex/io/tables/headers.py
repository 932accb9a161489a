"""What the columns of a scenario table mean."""

import re
from collections.abc import Callable, Collection, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from gpu_simplex.io.errors import quoted
from gpu_simplex.model.locator import KINDS, Locator
from gpu_simplex.model.names import Axis, Matches, matcher
from gpu_simplex.model.variation import Target

#: Besides the kinds of change: a label, a weight, a library's index, a column that is left out,
#: and one that names nothing, whose cells decide whether that is a mistake.
SCENARIO, WEIGHT, INDEX, IGNORED, UNKNOWN = "scenario", "weight", "index", "ignored", "unknown"
#: How much a cell looks like a header: one that changes the model, and a label or a weight.
CHANGES, DESCRIBES = 3, 2
_NO_NAME = re.compile(r"(unnamed: ?\d+(\.\d+|_level_\d+)?|\.\.\.\d+)?", re.I)
_FIRST_INDEX = re.compile(r"index|level_\d+|row\.?names?|X(\.\d+)?", re.I)
_ANY_INDEX = re.compile(r"__\w*index\w*__")
_DOTTED_KIND = re.compile(rf"(times\.)?({'|'.join(KINDS)})\.", re.I)
_TIMES = re.compile(r"times\s*:", re.I)
#: Longer headers for those two, for a model that has a row with one of their names.
_OWN = {"scenario label": SCENARIO, "scenario weight": WEIGHT}


class Header(NamedTuple):
    text: str
    kind: str
    target: Target | None = None
    #: What an empty cell stands for.
    default: float = np.nan
    #: Why it names nothing.
    complaint: str = ""

    @property
    def is_numeric(self) -> bool:
        return self.target is not None or self.kind == WEIGHT

    def place(self, position: int) -> str:
        return f"{position + 1} ({quoted(self.text)})" if self.text else str(position + 1)


class BadHeader(ValueError):
    def __init__(self, reason: str, place: str) -> None:
        super().__init__(reason)
        self.place = place


class _Parts(NamedTuple):
    kind: str
    key: Any
    #: Whether the model has that key.
    is_known: bool
    multiplies: bool = False


def _folded(name: str) -> str:
    return " ".join(name.casefold().split())


def _dotted(name: str) -> str:
    """A column's name as R rewrites it."""
    return re.sub(r"[^\w.]", ".", name.casefold())


class Headers:
    """Reads headers against a model. Spaces and letter case matter only where names need them."""

    def __init__(self, locator: Locator, ignore: Collection[str] = ()) -> None:
        self.locator, self.ignore = locator, ignore
        self._spellings = cache(self._by_spelling)

    def _by_spelling(self, axis: Axis, spell: Callable[[str], str]) -> dict[str, list[str]]:
        names: dict[str, list[str]] = {}
        for name in axis.names:
            names.setdefault(spell(name), []).append(name)
        return names

    def _key(self, axis: Axis, text: str) -> Any:
        name = text.strip()
        if name in axis.positions:
            return name
        if not axis.names and (made_up := re.fullmatch(r"[rx]?([0-9]{1,9})", name, re.I)):
            return int(made_up[1])
        matches = self._spellings(axis, _folded).get(_folded(name), [])
        if not matches and re.fullmatch(r"[\w.]*\.[\w.]*|X[0-9_]\w*", name):
            dotted = self._spellings(axis, _dotted)
            bare = re.sub(r"^X(?=[0-9_.])", "", name)
            matches = dotted.get(name.casefold()) or dotted.get(bare.casefold(), [])
        if len(matches) > 1:
            options = " or ".join(map(repr, matches))
            raise ValueError(f"{name!r} could be the {axis.noun} {options}; spell it exactly")
        if matches or "*" not in name:
            return matches[0] if matches else None
        if any(map(matcher(name), axis.names)):
            return name
        loosely = matcher(_folded(name))
        return Matches(name, [each for each in axis.names if loosely(_folded(each))]) or None

    def _split(self, text: str) -> _Parts:
        if text.casefold() in (SCENARIO, WEIGHT):
            return _Parts(text.casefold(), None, True)
        if (own := _OWN.get(" ".join(text.casefold().split()))) is not None:
            return _Parts(own, None, True)
        prefix, colon, name = text.partition(":")
        kind = re.sub(r"[\s-]+", "_", prefix.strip().casefold())
        if colon and kind in KINDS:
            return self._keyed(kind, name, ":")
        if text.strip("* ") and (key := self._key(self.locator.rows, text)) is not None:
            return _Parts("rhs", key, True)
        if _TIMES.match(text) and not _TIMES.match(name.strip()):
            inner = self._split(name.strip())
            if inner.kind in KINDS:
                return inner._replace(multiplies=True)
        if dotted := _DOTTED_KIND.match(text):
            parts = self._keyed(dotted[2].casefold(), text[dotted.end() :], ".")
            if parts.is_known:
                return parts._replace(multiplies=bool(dotted[1]))
        return _Parts("rhs", text, False)

    def _keyed(self, kind: str, name: str, mark: str) -> _Parts:
        if kind != "coef":
            key = self._key(self.locator.axes(kind)[0], name)
            return _Parts(kind, name.strip() if key is None else key, key is not None)
        # Names may hold the mark too, so each is tried as the one between the row and the column.
        rows, columns = self.locator.axes(kind)
        cuts = [(name[:k], name[k + 1 :]) for k, each in enumerate(name[:999]) if each == mark]
        pairs = [(self._key(rows, row), self._key(columns, column)) for row, column in cuts]
        found = [pair for pair in pairs if None not in pair]
        if not cuts or len(found) > 1:
            raise ValueError("expected coef:ROW:COL, naming one row and one column")
        guess = tuple(
            k if k is not None else t.strip() for k, t in zip(pairs[0], cuts[0], strict=True)
        )
        return _Parts(kind, found[0] if found else guess, bool(found))

    def score(self, text: str) -> int:
        """How much a cell looks like a header."""
        if not (text := text.strip()):
            return 0
        try:
            parts = self._split(text)
        except ValueError:
            return 1
        if parts.is_known:
            return CHANGES if parts.kind in KINDS else DESCRIBES
        return int(parts.kind != "rhs")

    def is_numeric(self, text: str) -> bool:
        return self.score(text) == CHANGES or text.strip().casefold() in (WEIGHT, "scenario weight")

    def names_a_line(self, text: str) -> bool:
        """Whether a cell is a header, or the name of a column."""
        return self.score(text) == CHANGES or text.strip() in self.locator.columns.positions

    def _header(self, text: str, *, is_index: bool, is_leading: bool) -> Header:
        kind, key, is_known, multiplies = self._split(text)
        if is_known and kind not in KINDS:
            return Header(text, kind)
        if not is_known and key == text:
            return self._unknown(text, is_index=is_index, is_leading=is_leading)
        if multiplies:
            return Header(text, kind, self.locator.multiplied(kind, key), 1.0)
        target = self.locator.together(kind, key, has_gaps=True)
        assert target.own is not None
        if len(own := np.unique(target.own.array)) == 1:
            return Header(text, kind, target._replace(own=None), float(own[0]))
        return Header(text, kind, target)

    def _unknown(self, text: str, *, is_index: bool, is_leading: bool) -> Header:
        names_column = bool(text.strip("* ")) and self._key(self.locator.columns, text) is not None
        could_lead = _NO_NAME.fullmatch(text) or (_FIRST_INDEX.fullmatch(text) and not names_column)
        if is_index or _ANY_INDEX.fullmatch(text) or (is_leading and could_lead):
            return Header(text, INDEX)
        if _NO_NAME.fullmatch(text):
            return Header(text, UNKNOWN)
        if names_column:
            complaint = f"this names a column; write cost:{text}, lower:{text} or upper:{text}"
        elif ":" in text:
            complaint = f"a header starts with one of {', '.join(k + ':' for k in KINDS)}"
        else:
            complaint = self.locator.rows.missing(text)
        return Header(text, UNKNOWN, complaint=complaint)

    def _ignored(self, texts: list[str], warn: Callable[[str], None]) -> set[int]:
        positions = set()
        for name in self.ignore:
            found = [k for k, text in enumerate(texts) if text == name.strip()]
            found = found or [k for k, text in enumerate(texts) if _folded(text) == _folded(name)]
            if not (found := found or [k for k in range(len(texts)) if name == str(k + 1)]):
                warn(f"there is no column {quoted(name)} to ignore")
            positions.update(found)
        return positions

    def read(
        self, cells: Sequence[str], index: Collection[int], warn: Callable[[str], None]
    ) -> list[Header]:
        texts, headers = [cell.strip() for cell in cells], list[Header]()
        owners: dict[object, int] = {}
        ignored, is_leading = self._ignored(texts, warn), True
        for position, text in enumerate(texts):
            header = Header(text, IGNORED)
            try:
                if position not in ignored:
                    header = self._header(text, is_index=position in index, is_leading=is_leading)
                described = [header.kind] * (header.kind in (SCENARIO, WEIGHT))
                for thing in header.target.entries if header.target else described:
                    if owners.setdefault(thing, position) != position:
                        raise ValueError(f"column {owners[thing] + 1} sets the same thing")
            except ValueError as error:
                raise BadHeader(str(error), header.place(position)) from None
            is_leading = is_leading and header.kind in (INDEX, IGNORED)
            headers.append(header)
        self._check_described(headers)
        return headers

    def _check_described(self, headers: list[Header]) -> None:
        """A row may be called `weight`. It is then clear which is meant only if both are there."""
        changed = {
            e.position for h in headers if h.target for e in h.target.entries if "row" in e.argument
        }
        for position, header in enumerate(headers):
            if header.kind in (SCENARIO, WEIGHT) and header.text.casefold() == header.kind:
                row = self._key(self.locator.rows, header.text)
                if row is not None and (self.locator.rows.position(row),) not in changed:
                    own = next(text for text, kind in _OWN.items() if kind == header.kind)
                    reason = (
                        f"the model has a row of this name; write rhs:{row} for that, or {own!r}"
                    )
                    raise BadHeader(reason, header.place(position))
