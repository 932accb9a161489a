"""The bytes of an input: from a file or a pipe, and unpacked."""

import io
import os
import re
import sys
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

from gpu_simplex.io.errors import FileError, PathLike, quoted
from gpu_simplex.io.scratch import Scratch

BLOCK = 1 << 20
#: Real files shrink to a tenth or a thirtieth. Past this allowance a file is not one of those.
EXPANSION, FREE_BYTES = 100, 8 << 20
_OTHER_FORMATS = {
    rb"\xd0\xcf\x11\xe0": "an old or a password-protected Office file; save it as .xlsx or text",
    rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar[\0 ][0 ]": "an archive of another kind than zip; unpack it",
}


class _StandardInput(os.PathLike[str]):
    def __fspath__(self) -> str:
        return "standard input"

    __str__ = __fspath__


STANDARD_INPUT = _StandardInput()


def _nameless(path: PathLike) -> IO[bytes]:
    """xopen would go by a file's name, though a browser may have unpacked it and left the .gz."""
    file = io.FileIO(path)
    file.name = file.fileno()
    return io.BufferedReader(file)


def _spooled(stream: Any) -> Scratch:
    """A pipe can be read only once."""
    scratch = Scratch()
    while block := stream.read(BLOCK):
        scratch.append(block.encode() if isinstance(block, str) else block)
    return scratch


def _is_damage(error: Exception) -> bool:
    """Each unpacker has its own class of error."""
    is_own = re.search("zip|zlib|isal|lzma|zstd", type(error).__module__)
    usual = EOFError | OSError | NotImplementedError | UnicodeError
    return bool(is_own) or isinstance(error, usual)


def check_expansion(path: PathLike, packed: int, unpacked: int, remedy: str) -> None:
    if unpacked > FREE_BYTES + EXPANSION * packed:
        raise FileError(path, f"it expands more than {EXPANSION}-fold; if that is right, {remedy}")


class Input:
    """A file, or standard input, that can be opened any number of times."""

    def __init__(self, path: PathLike) -> None:
        self.path = path
        self.raw: Callable[[], IO[bytes]] = partial(_nameless, path)
        if path is STANDARD_INPUT:
            if sys.stdin is None:
                raise FileError(path, "it is closed")
            self.raw = _spooled(getattr(sys.stdin, "buffer", sys.stdin)).open
        elif not Path(path).is_file():
            with open(path, "rb") as pipe:
                self.raw = _spooled(pipe).open
        with self.raw() as raw:
            start, self.size = raw.read(10), raw.seek(0, os.SEEK_END)
        self.is_packed = is_zip = bool(re.match(rb"PK[\3\5]", start))
        self._member = self._only_member() if is_zip else None
        self.is_workbook = is_zip and self._member is None
        with self.open() as stream:
            head = stream.read(300)
        self.is_parquet = head[:4] == b"PAR1" and not head[4:5].decode("latin-1").isprintable()
        for magic, what in _OTHER_FORMATS.items():
            if re.match(magic, head, re.S):
                raise FileError(path, f"this file is {what}")

    def _only_member(self) -> zipfile.ZipInfo | None:
        """None for a workbook."""
        with self._damage_named(), self.raw() as raw, zipfile.ZipFile(raw) as archive:
            members = {each.filename: each for each in archive.infolist()}
        if "xl/workbook.bin" in members or "content.xml" in members:
            raise FileError(self.path, "this spreadsheet is .xlsb or .ods; save it as .xlsx or CSV")
        if "[Content_Types].xml" in members:
            return None
        files = [name for name in members if not re.search(r"/$|^__MACOSX/|(^|/)\.DS_Store$", name)]
        if len(files) != 1:
            some = f" ({', '.join(map(quoted, files[:3]))})" if files else ""
            reason = f"the zip archive holds {len(files)} files{some}, and not one; unpack it"
            raise FileError(self.path, reason)
        if members[files[0]].flag_bits & 1:
            raise FileError(self.path, "the zip archive has a password; unpack it")
        return members[files[0]]

    @contextmanager
    def _damage_named(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if not self.is_packed or not _is_damage(error):
                raise
            reason = f"the compressed data is truncated or damaged ({error})"
            raise FileError(self.path, reason) from None

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with self.raw() as raw, self._unpacked(raw) as stream:
            yield stream

    @contextmanager
    def _unpacked(self, raw: IO[bytes]) -> Iterator[IO[bytes]]:
        from xopen import xopen  # It is slow to import.

        with self._damage_named(), ExitStack() as stack:
            if self._member is None:
                stream: IO[bytes] = xopen(raw, "rb", threads=0)
            else:
                stream = stack.enter_context(zipfile.ZipFile(raw)).open(self._member)
            self.is_packed |= stream is not raw
            yield stack.enter_context(stream)

    def checked_blocks(self) -> Iterator[bytes]:
        """All of it, unless it expands too much."""
        size = 0
        with self.raw() as raw, self._unpacked(raw) as stream:
            while block := stream.read(BLOCK):
                size += len(block)
                check_expansion(self.path, raw.tell(), size, "unpack it")
                yield block
