"""Opening a scenario table of any format."""

import re
from collections.abc import Iterable
from pathlib import Path

from gpu_simplex.io.errors import FileError, PathLike
from gpu_simplex.io.input import STANDARD_INPUT, Input
from gpu_simplex.io.tables.cells import CellSource
from gpu_simplex.io.tables.delimited import Delimited
from gpu_simplex.io.tables.headers import Headers
from gpu_simplex.io.tables.scenarios import ScenarioTable
from gpu_simplex.io.text import TextFile
from gpu_simplex.model.locator import Locator


def open_table(
    locator: Locator,
    path: PathLike,
    encoding: str | None,
    decimal: str | None,
    sheet: str | None,
    ignore: str | Iterable[str],
) -> ScenarioTable:
    reader = Headers(locator, [ignore] if isinstance(ignore, str) else list(map(str, ignore)))

    def source(part: PathLike) -> CellSource:
        content = Input(part)
        if content.is_workbook:
            from gpu_simplex.io.tables.workbook import open_sheet

            return open_sheet(content, sheet, reader)
        if sheet is not None:
            raise FileError(part, "a sheet was named, but this is not an Excel workbook")
        if content.is_parquet:
            from gpu_simplex.io.tables.parquet import Parquet

            return Parquet(content)
        return Delimited(TextFile(content, encoding), reader)

    parts = _parts(path)
    table = ScenarioTable(reader, map(source, parts), decimal)
    table.size = table.size if len(parts) == 1 else None
    return table


def _parts(path: PathLike) -> list[PathLike]:
    """Dask and Spark save a table as a folder of numbered files."""
    if path is STANDARD_INPUT or not Path(path).is_dir():
        return [path]
    parts = [part for part in Path(path).iterdir() if part.name[0] not in "._"]
    forms = {re.sub(r"\d+", "0", part.name) for part in parts}
    if len(forms) != 1 or any(part.is_dir() for part in parts):
        raise FileError(
            path,
            "this is a folder, and does not hold just the numbered parts of one table, with no "
            "subfolders; name a file",
        )
    parts.sort(key=lambda part: list(map(int, re.findall(r"\d+", part.name))))
    return [*parts]
