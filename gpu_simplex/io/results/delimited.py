"""Results as CSV or TSV."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpu_simplex.base.arrays import Array
from gpu_simplex.io.results.arrow import to_arrow, words
from gpu_simplex.io.results.rows import Append, ResultRows

# Any of these may separate cells, depending on a spreadsheet's settings.
_NEEDS_QUOTES = r'[,;"\t\r\n]'


def _as_text(labels: Any) -> Any:
    """Put an apostrophe before whatever a spreadsheet would run as a formula."""
    formula = pc.match_substring_regex(labels, r"^[=+\-@\t\r\x{FF1D}\x{FF0B}\x{FF0D}\x{FF20}]")
    negative = pc.match_substring_regex(labels, r"^-[0-9]+(\.[0-9]+)?$")
    escaped = pc.binary_join_element_wise("'", labels, "")
    return pc.if_else(pc.and_not(formula, negative), escaped, labels)


def _header(names: list[str], delimiter: str) -> bytes:
    cells = ('"' + n.replace('"', '""') + '"' if re.search(_NEEDS_QUOTES, n) else n for n in names)
    return f"{delimiter.join(cells)}\n".encode()


def _labels(values: Array) -> Any:
    if values.dtype != object:
        return to_arrow(values).cast(pa.string())
    labels = _as_text(to_arrow(values))
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(labels, '"', '""'), '"', "")
    return pc.if_else(pc.match_substring_regex(labels, _NEEDS_QUOTES), quoted, labels)


def _write(file: BinaryIO, block: ResultRows, delimiter: str) -> None:
    """Arrow's own CSV writer would quote every label and status, or else none."""
    separator, line_feed, nothing = to_arrow(np.array([delimiter, "\n", ""], object))
    numbers = (to_arrow(column).cast(pa.string()) for array in block.numbers for column in array.T)
    cells = _labels(block.labels), words(block.status), *numbers
    lines = pc.binary_join_element_wise(*cells, separator, null_handling="replace")
    _, offsets, content = pc.binary_join_element_wise(lines, nothing, line_feed).buffers()
    file.write(content[: np.frombuffer(offsets, np.int32)[len(lines)]])


@contextmanager
def writer(file: BinaryIO, delimiter: str) -> Iterator[Append]:
    has_header = False

    def append(block: ResultRows) -> None:
        nonlocal has_header
        if not has_header:
            file.write(_header(block.names, delimiter))
            has_header = True
        _write(file, block, delimiter)

    yield append
