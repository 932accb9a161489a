"""Messages about files, which quote users' text."""

import os
from typing import TypeAlias

PathLike: TypeAlias = str | os.PathLike[str]


class FileError(ValueError):
    """A file's contents are wrong. The message gives the place."""

    def __init__(self, path: PathLike, reason: str, line: int = 0, column: str = "") -> None:
        self.path, self.reason, self.line, self.column = path, reason, line, column
        place = (f", line {line}" if line else "") + (f", column {column}" if column else "")
        super().__init__(f"{os.fspath(path)}{place}: {reason}")

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return type(self), (self.path, self.reason, self.line, self.column)


def quoted(text: str) -> str:
    """Users' text for a one-line message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def printable(text: object) -> str:
    """Users' text, with anything that a terminal would act on escaped."""
    return str(text) if str(text).isprintable() and str(text) else repr(text)
