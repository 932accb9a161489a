"""Writing a file so that a failed run leaves the old one as it was."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from gpu_simplex.io.errors import PathLike


def check_target(
    path: PathLike, suffixes: Iterable[str], inputs: Iterable[PathLike | None]
) -> None:
    """Refuse, before any work is done, a path that could not or must not be written."""
    target = Path(path)
    for source in filter(None, inputs):
        if target.exists() and Path(source).exists() and target.samefile(source):
            raise ValueError(
                f"{path} is also an input, and would be overwritten; choose another name"
            )
    if target.suffix.lower() not in suffixes:
        raise ValueError(f"{path}: the extension chooses the format, one of {', '.join(suffixes)}")
    if target.exists() and not target.is_file():
        raise ValueError(f"{path} exists and is not a file")
    if target.exists() and not os.access(target, os.W_OK):
        raise ValueError(f"{path} is read-only")
    if not target.parent.is_dir():
        raise ValueError(f"{path}: there is no folder {target.parent}")


@contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """A new file beside `path`, which takes its place only if the block ends normally."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
    try:
        with open(draft, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        if error.filename in (None, os.fspath(draft)):
            error.filename = os.fspath(path)
        raise
    finally:
        draft.unlink(missing_ok=True)
