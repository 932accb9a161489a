"""Writing results, a block of rows at a time."""

import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from gpu_simplex.core.arrays import Array
from gpu_simplex.io.output import replacing
from gpu_simplex.io.text import PathLike

SUFFIXES = (".csv", ".tsv", ".parquet")
# Any of these may separate cells, depending on a spreadsheet's settings.
_NEEDS_QUOTES = r'[,;"\t\r\n]'


def _as_text(labels: Any) -> Any:
    """Put an apostrophe before whatever a spreadsheet would run as a formula."""
    formula = pc.match_substring_regex(labels, r"^[=+\-@\t\r\x{FF1D}\x{FF0B}\x{FF0D}\x{FF20}]")
    negative = pc.match_substring_regex(labels, r"^-[0-9]+(\.[0-9]+)?$")
    return pc.if_else(
        pc.and_not(formula, negative), pc.binary_join_element_wise("'", labels, ""), labels
    )


def _write_delimited(file: BinaryIO, table: Any, delimiter: str) -> None:
    if not file.tell():
        names = (
            '"' + name.replace('"', '""') + '"' if re.search(_NEEDS_QUOTES, name) else name
            for name in table.column_names
        )
        file.write(f"{delimiter.join(names)}\n".encode())
    labels, style = table.column(0), "none"
    if pa.types.is_string(labels.type):
        table = table.set_column(0, "scenario", _as_text(labels))
        if pc.any(pc.match_substring_regex(labels, _NEEDS_QUOTES)).as_py():
            style = "needed"
    options = pa.csv.WriteOptions(include_header=False, delimiter=delimiter, quoting_style=style)
    text = pa.BufferOutputStream()
    pa.csv.write_csv(table, text, options)
    file.write(text.getvalue())


@contextmanager
def results_file(path: PathLike) -> Iterator[Callable[[dict[str, Array]], None]]:
    """Gives a function that appends the rows of `Result.columns`. NaN becomes an empty cell."""
    suffix = Path(path).suffix.lower()
    with replacing(path) as file, ExitStack() as stack:
        parquet = None

        def append(columns: dict[str, Array]) -> None:
            nonlocal parquet
            table = pa.table({name: _arrow(values) for name, values in columns.items()})
            if suffix != ".parquet":
                _write_delimited(file, table, "\t" if suffix == ".tsv" else ",")
                return
            if parquet is None:
                writer = pq.ParquetWriter(file, table.schema, use_dictionary=["status"])
                parquet = stack.enter_context(writer)
            parquet.write_table(table)

        yield append


def _arrow(values: Array) -> Any:
    return (
        pa.array(values, pa.string())
        if values.dtype == object
        else pa.array(values, from_pandas=True)
    )
