"""Building kernels on demand, which only a checkout does. An installed package comes with them.

The builder runs in a process of its own, so this one never imports Numba.
"""

import atexit
import hashlib
import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from gpu_simplex.abi.records import bounds
from gpu_simplex.backend.contract import BackendUnavailable
from gpu_simplex.base.places import PACKAGE

ROOT = PACKAGE.parent
#: All that the machine code depends on. The project's file has the versions of the tools.
_SOURCES = (
    "kernels/cpu/**/*.py",
    "kernels/builder/*.py",
    "gpu_simplex/abi/**/*.py",
    "pyproject.toml",
)
REMEDY = f'in {ROOT}, run pip install -e ".[kernels]"'


def sources() -> Iterator[Path]:
    return (path for pattern in _SOURCES for path in sorted(ROOT.glob(pattern)))


def _remove(temporary: Path, owner: int) -> None:
    if os.getpid() == owner:  # A forked worker leaves it to its parent.
        shutil.rmtree(temporary, ignore_errors=True)


@cache
def folder() -> Path:
    """Where the kernels of today's sources are kept, or a temporary folder if that is read-only."""
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources())).hexdigest()[:16]
    parent = Path(os.environ.get("NUMBA_CACHE_DIR") or ROOT / "build" / "kernels").absolute()
    kept = parent / (digest + "-checked" * bounds.ARE_CHECKED)
    with suppress(OSError):
        kept.mkdir(parents=True, exist_ok=True)
    if os.access(kept, os.W_OK):
        return kept
    temporary, owner = Path(tempfile.mkdtemp(prefix="gpu-simplex-")), os.getpid()
    atexit.register(_remove, temporary, owner)
    with suppress(OSError):
        shutil.copytree(kept, temporary, dirs_exist_ok=True, copy_function=shutil.copyfile)
    for path in (temporary, *temporary.iterdir()):
        path.chmod(0o700)
    return temporary


def has_tools() -> bool:
    return all(map(importlib.util.find_spec, ("numba", "ziglang")))


def run_builder(*arguments: str) -> None:
    """Pass on what the builder says about its progress, and raise its last words if it fails."""
    command = [sys.executable, "-m", "kernels.builder", "--into", str(folder()), *arguments]
    path = os.pathsep.join(filter(None, (str(ROOT), os.environ.get("PYTHONPATH"))))
    with (
        tempfile.TemporaryFile("w+", errors="replace") as errors,
        subprocess.Popen(
            command,
            cwd=ROOT,
            env=os.environ | dict(PYTHONPATH=path),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=errors,
            text=True,
        ) as builder,
    ):
        for line in builder.stdout or ():
            print(line, end="", file=sys.stderr, flush=True)
        if builder.wait():
            errors.seek(0)
            cause = " ".join(errors.read().split())[-300:]
            raise BackendUnavailable(f"the CPU kernels could not be built ({cause}); {REMEDY}")
