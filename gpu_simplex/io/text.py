"""Reading text as people save it, in any usual encoding."""

import codecs
import io
import itertools
import re
from collections.abc import Iterator

from gpu_simplex.io.errors import FileError
from gpu_simplex.io.opening import Input

_MAX_LINE = 16 << 20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class TextFile:
    """A file that has been scanned once for its encoding, and can be read any number of times.

    Without a byte-order mark or a given `encoding`, it is UTF-16 if it has that pattern of zero
    bytes, UTF-8 if it is valid as such, and otherwise Windows-1252.
    """

    def __init__(self, source: Input, encoding: str | None = None) -> None:
        self.source, self.path = source, source.path
        if source.is_workbook or source.is_parquet:
            what = "an Office file" if source.is_workbook else "a Parquet table"
            raise FileError(self.path, f"this is {what}, and not the text of a model")
        detected = self._scan()
        self.encoding = detected if detected in _MARKS.values() else encoding or detected
        if detected == "cp1252" and not encoding and self._looks_foreign:
            raise FileError(
                self.path,
                "this is not UTF-8, and would come out garbled in Windows-1252; save it as UTF-8, "
                "or give its code page with --encoding (in Python, encoding=)",
            )
        try:
            b"a".decode(self.encoding, "ignore")
        except LookupError:
            raise ValueError(f"there is no text encoding named {encoding!r}") from None

    def _scan(self) -> str:
        utf8, valid, head = codecs.getincrementaldecoder("utf-8")(), True, b""
        for block in itertools.chain(self.source.checked_blocks(), [b""]):
            head = head or block
            try:
                valid = valid and utf8.decode(block, final=not block) is not None
            except UnicodeDecodeError:
                valid = False
        for mark, name in _MARKS.items():
            if head.startswith(mark):
                return name
        # Western text does not have three accented letters side by side, though it may rule a line.
        self._looks_foreign = bool(re.search(rb"([\x80-\xff])(?!\1)[\x80-\xff]{2}", head))
        even, odd = head[:400:2].count(0), head[1:400:2].count(0)
        if max(even, odd) > max(1, len(head[:400]) // 4):
            return "utf-16-be" if even > odd else "utf-16-le"
        return "utf-8" if valid else "cp1252"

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
