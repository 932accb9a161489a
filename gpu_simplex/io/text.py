"""Opening text files as people save them: compressed or not, in any usual encoding."""

import codecs
import gzip
import io
import itertools
import os
import re
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, TypeAlias

PathLike: TypeAlias = str | os.PathLike[str]

_BLOCK = 1 << 20
#: Real models shrink to a tenth or a thirtieth. Past this allowance a file is not a model.
_EXPANSION, _FREE_BYTES = 100, 8 << 20
_MAX_LINE = 16 << 20
_NOT_TEXT = re.compile("[\0\ufffd]")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_FORMATS = {
    b"PK\x03\x04": "a zip archive or a spreadsheet; unpack it, or save it as text",
    b"\xd0\xcf\x11\xe0": "an Office document; save it as text",
    b"BZh9": "compressed with bzip2; unpack it, or use gzip",
    b"\xfd7zXZ": "compressed with xz; unpack it, or use gzip",
}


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


class TextFile:
    """A file that has been scanned once for its encoding, and can be read any number of times.

    Without a byte-order mark or a given `encoding`, it is UTF-16 if it has that pattern of zero
    bytes, UTF-8 if it is valid as such, and otherwise Windows-1252.
    """

    def __init__(self, path: PathLike, encoding: str | None = None) -> None:
        self.path = path
        with open(path, "rb") as file:
            # A pipe can be read only once.
            self._piped = None if Path(path).is_file() else file.read()
        with self._raw() as raw:
            self._gzipped = raw.read(2) == b"\x1f\x8b"
        try:
            detected = self._scan()
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise FileError(path, f"the gzip data is truncated or damaged ({error})") from None
        self.encoding = detected if detected in _MARKS.values() else encoding or detected
        if detected == "cp1252" and not encoding and self._looks_foreign:
            warnings.warn(
                f"{path} is not UTF-8, so it is read as Windows-1252; if names or labels come out "
                "garbled, give its code page with --encoding (in Python, encoding=)",
                stacklevel=3,
            )
        try:
            b"a".decode(self.encoding, "ignore")
        except LookupError:
            raise ValueError(f"there is no text encoding named {encoding!r}") from None

    def _raw(self) -> IO[bytes]:
        return open(self.path, "rb") if self._piped is None else io.BytesIO(self._piped)

    def _unpacked(self, raw: IO[bytes]) -> IO[bytes]:
        return gzip.GzipFile(fileobj=raw) if self._gzipped else raw  # type: ignore[return-value]

    def _scan(self) -> str:
        utf8, valid, size = codecs.getincrementaldecoder("utf-8")(), True, 0
        with self._raw() as raw:
            stream = self._unpacked(raw)
            block = head = stream.read(_BLOCK)
            while True:
                size += len(block)
                if size > _FREE_BYTES + _EXPANSION * raw.tell():
                    reason = f"it expands more than {_EXPANSION}-fold; if that is right, unpack it"
                    raise FileError(self.path, reason)
                try:
                    valid = valid and utf8.decode(block, final=not block) is not None
                except UnicodeDecodeError:
                    valid = False
                if not block:
                    break
                block = stream.read(_BLOCK)
        for magic, what in _OTHER_FORMATS.items():
            if head.startswith(magic):
                raise FileError(self.path, f"this file is {what}")
        for mark, name in _MARKS.items():
            if head.startswith(mark):
                return name
        # Western text seldom has accented letters side by side.
        self._looks_foreign = bool(re.search(rb"[\x80-\xff]{2}", head))
        even, odd = head[:400:2].count(0), head[1:400:2].count(0)
        if max(even, odd) > max(1, len(head[:400]) // 4):
            return "utf-16-be" if even > odd else "utf-16-le"
        return "utf-8" if valid else "cp1252"

    def lines(self) -> Iterator[str]:
        """Each line, ending in a line feed whatever ended it in the file."""
        return itertools.chain.from_iterable(self._blocks_of_lines())

    def _blocks_of_lines(self) -> Iterator[list[str]]:
        with self._raw() as raw:
            text = io.TextIOWrapper(self._unpacked(raw), self.encoding, errors="replace")
            line = 1
            try:
                while block := text.read(_BLOCK // 16):
                    rest = text.readline(_MAX_LINE)
                    block += rest
                    if len(rest) == _MAX_LINE:
                        reason = "the line is over 16 million characters"
                        raise FileError(self.path, reason, line + block.count("\n"))
                    if bad := _NOT_TEXT.search(block):
                        reason = f"this is not {self.encoding} text; save it as UTF-8"
                        raise FileError(self.path, reason, line + block.count("\n", 0, bad.start()))
                    # Joined files have a mark in the middle, and DOS ended a file with Ctrl-Z.
                    yield io.StringIO(block.replace("\ufeff", "").replace("\x1a", "")).readlines()
                    line += block.count("\n")
            except UnicodeError as error:
                raise FileError(self.path, f"this is not {self.encoding} text ({error})") from None
