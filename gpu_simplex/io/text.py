"""Reading text as people save it, in any usual encoding."""

import codecs
import io
import itertools
import re
from collections.abc import Iterator

from gpu_simplex.io.errors import FileError
from gpu_simplex.io.input import Input

_MAX_LINE = 16 << 20
_ENCODINGS = ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
#: These have a byte-order mark, which outranks the caller's word.
_MARKED = "utf-8-sig", "utf-16", "utf-32"
#: Western text does not have three accented letters side by side, though it may rule a line.
_GARBLED = re.compile(rb"([\x80-\xff])(?!\1)[\x80-\xff]{2}")


def _encoding_of(sample: bytes) -> str:
    import chardet  # It is slow to import, and plain ASCII does not need it.

    found = chardet.detect(sample, max_bytes=len(sample), include_encodings=_ENCODINGS)
    return codecs.lookup(found["encoding"] or "utf-8").name


class TextFile:
    """A file that has been scanned once for its encoding, and can be read any number of times."""

    def __init__(self, source: Input, encoding: str | None = None) -> None:
        self.source, self.path = source, source.path
        if source.is_workbook or source.is_parquet:
            what = "an Office file" if source.is_workbook else "a Parquet table"
            raise FileError(self.path, f"this is {what}, and not the text of a model")
        sample = b""
        for block in source.checked_blocks():
            sample = sample or (b"" if block.isascii() and b"\0" not in block else block)
        detected = _encoding_of(sample) if sample else "utf-8"
        self.encoding = detected if detected in _MARKED else encoding or detected
        if detected == "cp1252" and not encoding and _GARBLED.search(sample):
            raise FileError(
                self.path,
                "this is not UTF-8, and would come out garbled in Windows-1252; save it as UTF-8, "
                "or give its code page with --encoding (in Python, encoding=)",
            )
        try:
            b"a".decode(self.encoding, "ignore")
        except LookupError:
            raise ValueError(f"there is no text encoding named {encoding!r}") from None

    def lines(self) -> Iterator[str]:
        """Each line, ending in a line feed whatever ended it in the file."""
        return itertools.chain.from_iterable(map(io.StringIO, self.blocks(1 << 16)))

    def blocks(self, size: int) -> Iterator[str]:
        """Whole lines, of about this many characters together."""
        with self.source.open() as stream:
            text, line = io.TextIOWrapper(stream, self.encoding, errors="replace"), 1
            try:
                while block := text.read(size):
                    rest = text.readline(_MAX_LINE)
                    block += rest
                    if len(rest) == _MAX_LINE:
                        reason = "the line is over 16 million characters"
                        raise FileError(self.path, reason, line + block.count("\n"))
                    if bad := [block.index(mark) for mark in "\0\ufffd" if mark in block]:
                        fault = "a zero byte" if block[min(bad)] == "\0" else "a bad character"
                        reason = f"this is not {self.encoding} text ({fault}); save it as UTF-8"
                        raise FileError(self.path, reason, line + block.count("\n", 0, min(bad)))
                    # Joined files have a mark in the middle, and DOS ended a file with Ctrl-Z.
                    yield block.replace("\ufeff", "").replace("\x1a", "")
                    line += block.count("\n")
            except UnicodeError as error:
                raise FileError(self.path, f"this is not {self.encoding} text ({error})") from None
