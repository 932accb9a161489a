"""Temporary storage, whose failures name the temporary folder."""

import errno
import io
import os
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

_IN_MEMORY = 1 << 20


@contextmanager
def in_temporary_folder() -> Iterator[None]:
    """Around writes there."""
    try:
        yield
    except OSError as error:
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        folder = tempfile.tempdir or os.environ.get("TMPDIR") or "TMPDIR"
        raise OSError(
            error.errno,
            f"the temporary folder {'is full' if is_full else 'cannot be written to'} "
            f"({error.strerror}); make room there, or name another in TMPDIR",
            folder,
        ) from None


def _discard(file: IO[bytes]) -> None:
    with suppress(OSError):  # from what it still could not write
        file.close()


class Scratch:
    """Bytes that are appended, and then read any number of times. They vanish with the process."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, _discard, self._file)
        self.size = 0

    def append(self, content: bytes) -> None:
        with in_temporary_folder():
            self._file.seek(self.size)
            self._file.write(content)
            self._file.flush()
        self.size += len(content)

    def read_at(self, position: int, length: int) -> bytes:
        self._file.seek(position)
        return self._file.read(length)

    def open(self) -> IO[bytes]:
        """Each reader keeps its own place."""
        return io.BufferedReader(_Reader(self))


class _Reader(io.RawIOBase):
    def __init__(self, scratch: Scratch) -> None:
        self._scratch, self._position = scratch, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        self._position = max(offset + (0, self._position, self._scratch.size)[whence], 0)
        return self._position

    def readinto(self, buffer: Any) -> int:
        content = self._scratch.read_at(self._position, len(buffer))
        buffer[: len(content)] = content
        self._position += len(content)
        return len(content)
