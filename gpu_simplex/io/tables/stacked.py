"""Headers in several rows, with the kind above the names, as pandas writes columns with levels."""

import re
from collections.abc import Iterable

from gpu_simplex.io.errors import quoted
from gpu_simplex.io.tables.headers import CHANGES, SCENARIO, WEIGHT, Headers
from gpu_simplex.io.tables.numerals import is_number
from gpu_simplex.model.locator import KINDS

_KIND = "|".join(kind.replace("_", r"[\s_-]") for kind in KINDS)
_PREFIX = re.compile(rf"\s*(times|(times\s*:\s*)?({_KIND}|coef\s*:[^:]+))\s*:?\s*", re.I)
#: Words that a person might write above a row's name, to say which of its numbers is meant.
_HINT = re.compile(
    r"\s*(lower|upper|min(imum)?|max(imum)?|factors?|multipliers?)(\s+(bound|limit)s?)?\s*", re.I
)
_BLANK = re.compile(r"\s*(unnamed: ?\d+_level_\d+)?\s*", re.I)


def is_prefix(text: str) -> bool:
    """Whether a cell is the start of a header, to which a name has yet to be added."""
    return _PREFIX.fullmatch(text) is not None


def _is_described(text: str) -> bool:
    return text.strip().casefold() in (SCENARIO, WEIGHT)


def _one(upper: str, lower: str) -> str:
    if _BLANK.fullmatch(lower):
        return "" if is_prefix(upper) else upper
    if is_prefix(upper) and not _is_described(lower):
        return f"{upper.strip().removesuffix(':')}:{lower.strip()}"
    return lower


def from_levels(levels: Iterable[object]) -> str | None:
    """The header for a frame's column with several levels, if the first says what it is."""
    header, *others = map(str, levels)
    if not (is_prefix(header) or _is_described(header)):
        return None
    for level in others:
        header = _one(header, level) if level else header
    return header


def names_index(header: list[str], cells: list[str]) -> bool:
    """Whether a row under such a header holds only the name of the index."""
    return len(cells) == 1 < len(header) and not header[0] and not is_number(cells[0])


def joined(upper: list[str], lower: list[str], reader: Headers) -> tuple[list[str] | None, str]:
    """The header that two rows make, or None if they do not; and what is doubtful about that."""
    upper = upper + [""] * (len(lower) - len(upper))
    lower = lower + [""] * (len(upper) - len(lower))
    kinds = [k for k, cell in enumerate(upper) if is_prefix(cell) and reader.score(cell) < CHANGES]
    others = [cell for k, cell in enumerate(upper) if k and k not in kinds and cell.strip()]
    if not kinds or not all(map(reader.score, others)):
        return None, _skipped_hint(upper, lower, reader)
    cells, doubt, kind = [], "", ""
    for above, below in zip(upper, lower, strict=True):
        if above.strip():
            kind = above if is_prefix(above) else ""
        elif kind and ":" not in below and _one(kind, below) not in ("", below):
            above = kind  # Saved as text, merged cells leave only their first.
            doubt = doubt or (
                f"{quoted(below)} has nothing above it, and is read as {quoted(_one(kind, below))}"
            )
        cells.append(_one(above, below))
    if not (0 in kinds or reader.score(upper[0]) or reader.score(lower[0])):
        cells[0] = ""  # The levels have names, and those stand above the index.
    is_known = all(is_prefix(cells[k]) or reader.score(cells[k]) == CHANGES for k in kinds)
    could_be_title = kinds[0] == 0 and reader.score(lower[0]) > 0
    if not is_known and (could_be_title or any(is_number(lower[k]) for k in kinds)):
        return None, _skipped_hint(upper, lower, reader)
    return cells, doubt


def _skipped_hint(upper: list[str], lower: list[str], reader: Headers) -> str:
    """What is wrong, if a word above a bare row's name may have been meant to say more."""
    for above, below in zip(upper, lower, strict=True):
        if _HINT.fullmatch(above) and ":" not in below and reader.score(below) == CHANGES:
            name = below.strip()
            return (
                f"{quoted(above)} above {quoted(name)} could be a title, or could say what the "
                f"column sets; write a header such as rhs:{name}, row_lower:{name} or "
                f"times:rhs:{name}"
            )
    return ""
