"""Reading a time file, which says what belongs to each stage."""

from gpu_simplex.io.errors import FileError, quoted
from gpu_simplex.io.model import FileModel
from gpu_simplex.io.smps.lines import read_lines
from gpu_simplex.io.text import TextFile


class TimeFile:
    """The file gives each period's first column and row, or else lists them all."""

    def __init__(self, file: TextFile, core: FileModel) -> None:
        self._core, self._section, self._line = core, "", 0
        self.periods: list[str] = []
        self._starts: list[int] = []
        self._listed: dict[str, str] = {}
        sections = "TIME", "NAME", "PERIODS", "ROWS", "COLUMNS"
        read_lines(file, sections, self._heading, self._data)
        try:
            self.first_columns = self._first_columns()
        except ValueError as error:
            raise FileError(file.path, str(error), self._line) from None

    def _heading(self, words: list[str], line: int) -> None:
        self._section, self._line = words[0], line

    def _data(self, words: list[str], line: int) -> None:
        if self._section == "PERIODS":
            self._period(words)
        elif self._section in ("ROWS", "COLUMNS"):
            self._member(words)
        else:
            raise ValueError(f"found {quoted(' '.join(words))} before PERIODS")
        self._line = line

    def _period(self, words: list[str]) -> None:
        if len(words) not in (1, 3):
            raise ValueError("expected a column, a row and a period's name")
        if words[-1] in self.periods:
            raise ValueError(f"the period {quoted(words[-1])} is given twice")
        if len(self.periods) == 2:
            raise ValueError(f"{quoted(words[-1])} is a third stage; only two can be solved")
        if len(words) == 3:
            self._check_row(words[1])
            start = self._column(words[0])
            if self._starts and start <= self._starts[-1]:
                raise ValueError(f"{quoted(words[0])} does not come after the first stage's start")
            self._starts.append(start)
        self.periods.append(words[-1])

    def _member(self, words: list[str]) -> None:
        if len(words) != 2:
            raise ValueError("expected a name and its period")
        if words[1] not in self.periods:
            raise ValueError(f"the period {quoted(words[1])} is not in PERIODS")
        if self._section == "ROWS":
            self._check_row(words[0])
            return
        self._column(words[0])
        if self._listed.setdefault(words[0], words[1]) != words[1]:
            raise ValueError(f"the column {quoted(words[0])} is in two periods")

    def _column(self, name: str) -> int:
        if name not in self._core.columns:
            raise ValueError(f"the core file has no column {quoted(name)}")
        return self._core.columns[name]

    def _check_row(self, name: str) -> None:
        if name not in self._core.rows and name not in self._core.free_rows:
            raise ValueError(f"the core file has no row {quoted(name)}")

    def _first_columns(self) -> tuple[str, ...]:
        if len(self.periods) < 2:
            raise ValueError(f"expected two periods, found {len(self.periods)}")
        names = list(self._core.columns)
        if len(self._starts) == 2 and not self._listed:
            return tuple(names[: self._starts[1]])
        if missing := [name for name in names if name not in self._listed]:
            raise ValueError(f"the column {quoted(missing[0])} is given no period")
        return tuple(name for name in names if self._listed[name] == self.periods[0])
