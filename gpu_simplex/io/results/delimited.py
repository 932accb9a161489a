"""Results as CSV or TSV."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

import numpy as np
import orjson
import pyarrow as pa
import pyarrow.compute as pc

from gpu_simplex.core.arrays import Array
from gpu_simplex.io.results.arrow import texts, to_arrow, words
from gpu_simplex.io.results.block import Append, Block

#: This many numbers are formatted at a time, to stay within the processor's cache.
_PIECE = 1 << 15
# Any of these may separate cells, depending on a spreadsheet's settings.
_NEEDS_QUOTES = r'[,;"\t\r\n]'


def _as_text(labels: Any) -> Any:
    """Put an apostrophe before whatever a spreadsheet would run as a formula."""
    formula = pc.match_substring_regex(labels, r"^[=+\-@\t\r\x{FF1D}\x{FF0B}\x{FF0D}\x{FF20}]")
    negative = pc.match_substring_regex(labels, r"^-[0-9]+(\.[0-9]+)?$")
    return pc.if_else(
        pc.and_not(formula, negative), pc.binary_join_element_wise("'", labels, ""), labels
    )


def _header(names: list[str], delimiter: str) -> bytes:
    cells = ('"' + n.replace('"', '""') + '"' if re.search(_NEEDS_QUOTES, n) else n for n in names)
    return f"{delimiter.join(cells)}\n".encode()


def _labels(values: Array) -> Any:
    if values.dtype != object:
        return to_arrow(values).cast(pa.string())
    labels = _as_text(to_arrow(values))
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(labels, '"', '""'), '"', "")
    return pc.if_else(pc.match_substring_regex(labels, _NEEDS_QUOTES), quoted, labels)


def _lines(numbers: Array, delimiter: str) -> Any:
    """Each row of numbers, in the fewest digits that give them back, with its line's end.

    They are cut from the JSON ``[[1.0,2.5],[null,4.0]]``, since orjson formats numbers three times
    as fast as the CSV writers do.
    """
    text = np.frombuffer(orjson.dumps(numbers, option=orjson.OPT_SERIALIZE_NUMPY), np.uint8)
    text = np.append(text[1:-1], np.uint8(ord(",")))
    ends = np.flatnonzero(text == ord("]"))
    text[ends] = ord(",")
    is_comma = text == ord(",")
    is_point_zero = (text[:-2] == ord(".")) & (text[1:-1] == ord("0")) & is_comma[2:]
    is_dropped = (text == ord("[")) | (text >= ord("l"))  # The letters of null come after e.
    is_dropped[:-2] |= is_point_zero
    is_dropped[1:-1] |= is_point_zero
    is_dropped[ends + 1] = True
    if delimiter != ",":
        text[is_comma] = ord(delimiter)
    text[ends] = ord("\n")
    text = text[~is_dropped]
    return texts(text, np.flatnonzero(text == ord("\n")) + 1)


def _write(file: BinaryIO, block: Block, delimiter: str) -> None:
    labels, status, size = (
        _labels(block.labels),
        words(block.status),
        _PIECE // len(block.names) + 1,
    )
    separator = to_arrow(np.array([delimiter], object))[0]
    for start in range(0, len(labels), size):
        part = slice(start, start + size)
        numbers = np.ascontiguousarray(np.hstack([array[part] for array in block.numbers]))
        cells = labels[part], status[part], _lines(numbers, delimiter)
        _, offsets, content = pc.binary_join_element_wise(*cells, separator).buffers()
        file.write(content[: np.frombuffer(offsets, np.int32)[len(numbers)]])


@contextmanager
def writer(file: BinaryIO, delimiter: str) -> Iterator[Append]:
    has_header = False

    def append(block: Block) -> None:
        nonlocal has_header
        if not has_header:
            file.write(_header(block.names, delimiter))
            has_header = True
        _write(file, block, delimiter)

    yield append
