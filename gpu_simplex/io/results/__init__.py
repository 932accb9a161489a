"""Writing results, a block of rows at a time."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gpu_simplex.io.errors import PathLike
from gpu_simplex.io.output import replacing
from gpu_simplex.io.results import delimited, parquet, workbook
from gpu_simplex.io.results.rows import Append

_WRITERS = {
    ".csv": lambda file: delimited.writer(file, ","),
    ".tsv": lambda file: delimited.writer(file, "\t"),
    ".parquet": parquet.writer,
    ".xlsx": workbook.writer,
}
SUFFIXES = tuple(_WRITERS)


@contextmanager
def results_file(path: PathLike | None) -> Iterator[Append]:
    """Gives a function that appends rows. Without a path, they go to standard output as CSV."""
    if path is None:
        with delimited.writer(sys.stdout.buffer, ",") as append:
            yield append
        sys.stdout.buffer.flush()
        return
    with replacing(path) as file, _WRITERS[Path(path).suffix.lower()](file) as append:
        yield append
