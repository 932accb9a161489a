"""Finding the header among a sheet's first rows, and naming layouts that are not ours."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from gpu_simplex.io.errors import quoted
from gpu_simplex.io.tables import stacked
from gpu_simplex.io.tables.headers import CHANGES, DESCRIBES, SCENARIO, Headers
from gpu_simplex.io.tables.numerals import is_number

#: How many rows that are not empty are looked at.
TOP_ROWS = 100
_EXPECTED = "expected one row for each scenario, and one column for each number that changes"


class Candidate(NamedTuple):
    """One way of cutting a line into cells. Those that are empty at the end are left out."""

    line: int
    delimiter: str
    cells: list[str]
    #: The number of cells, counting the empty ones at the end.
    width: int
    #: Whether the rows above it went into its cells, and what is doubtful about them.
    is_stacked: bool = False
    doubt: str = ""

    @classmethod
    def of(cls, line: int, delimiter: str, cells: list[str]) -> "Candidate":
        return cls(line, delimiter, without_padding(cells), len(cells))


class Top(NamedTuple):
    header: Candidate
    score: int
    #: The line of something like a header above it, with numbers below that.
    rival: int


def without_padding(cells: list[str]) -> list[str]:
    end = len(cells)
    for step in (1024, 32, 1):  # A sheet may pad each row to 16,384 cells.
        while end >= step and not "".join(cells[end - step : end]).strip():
            end -= step
    return cells[:end]


def _is_data(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell.strip()]
    return 2 * sum(map(is_number, filled)) > len(filled)


def _is_row_of(header: Candidate, score: int, cells: list[str], reader: Headers) -> bool:
    if any(map(reader.score, filter(lambda cell: not is_number(cell), cells))):
        return False
    pairs = zip(header.cells, cells, strict=False)
    is_whole = score >= CHANGES + DESCRIBES and len(cells) > 0
    return is_whole or any(is_number(cell) and reader.score(t) == CHANGES for t, cell in pairs)


def _under(above: Candidate | None, way: Candidate, reader: Headers) -> Candidate:
    """A row, joined to the one above it if the two make one header."""
    if above is None or not way.cells:
        return way
    is_next = above.is_stacked and above.line + 1 == way.line
    if is_next and stacked.names_index(above.cells, way.cells):
        doubt = f"{quoted(way.cells[0])} is read as the index's name, as pandas writes it"
        doubt = above.doubt if way.cells[0].strip().casefold() == SCENARIO else doubt
        return above._replace(line=way.line, cells=[way.cells[0], *above.cells[1:]], doubt=doubt)
    cells, doubt = stacked.joined(above.cells, way.cells, reader)
    if cells is None:
        return way._replace(doubt=doubt)
    return way._replace(cells=cells, is_stacked=True, doubt=doubt or above.doubt)


def find_header(lines: Iterable[list[Candidate]], reader: Headers) -> Top | None:
    """The line and delimiter that give the most headers, before the rows of a table start."""
    best: Top | None = None
    has_numbers, above = False, dict[str, Candidate]()
    for plain in lines:
        ways = [_under(above.get(way.delimiter), way, reader) for way in plain]
        above = {way.delimiter: way for way in ways}
        if best is not None and (way := above.get(best.header.delimiter)) and way.is_stacked:
            best = Top(way, max(best.score, sum(map(reader.score, way.cells))), best.rival)
            continue
        if best is not None:
            own = [way.cells for way in ways if way.delimiter == best.header.delimiter]
            if any(_is_row_of(best.header, best.score, cells, reader) for cells in own):
                break
            has_numbers |= best.score > 1 and any(map(is_number, own[0] if own else ()))
            if any(_is_data(way.cells) for way in ways):
                if best.score > 1:
                    break
                continue
        for way in ways:
            score = sum(map(reader.score, way.cells))
            if best is None or (score, way.width) > (best.score, best.header.width):
                best = Top(way, score, best.rival or best.header.line * has_numbers if best else 0)
    return best


def other_layout(rows: list[list[str]], reader: Headers) -> str | None:
    """What to say if the model's names run down a column, instead of across the top."""
    rows = [row for row in rows if sum(bool(cell.strip()) for cell in row) > 1]
    with_values = [row for row in rows if any(map(is_number, row))]
    names = Counter(
        (k, cell.strip())
        for row in with_values
        for k, cell in enumerate(row[:8])
        if not is_number(cell) and reader.names_a_line(cell)
    )
    if not names:
        return None
    column, count = Counter(k for k, _ in names.elements()).most_common(1)[0]
    if 2 * count < len(with_values) - 1 or any(
        sum(map(reader.score, row)) >= CHANGES for row in rows if row not in with_values
    ):
        return None
    words = {cell.strip().casefold() for row in rows for cell in row}
    repeats = max(n for (k, _), n in names.items() if k == column) > 1
    is_narrow = all(sum(map(is_number, row[column:])) == 1 for row in with_values)
    if repeats or (is_narrow and (column > 0 or "value" in words)):
        return (
            f"the table is in long form, with a row for each value and the names in column "
            f"{column + 1}; {_EXPECTED}. Pivot it to wide form"
        )
    return (
        f"the table is transposed, with the names down column {column + 1} and a column for each "
        f"scenario; {_EXPECTED}. Transpose it"
    )
