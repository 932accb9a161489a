"""From an object file to a shared library, with the linkers in the `ziglang` package."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from gpu_simplex.backend.cpu.files import ENTRY
from gpu_simplex.backend.cpu.targets import BuildTarget

#: All that the machine code calls. LLVM turns loops that fill or copy memory into these.
_IMPORTS = "memset", "memcpy", "memmove"


def _zig(folder: Path, arguments: str) -> None:
    caches = dict.fromkeys(("ZIG_GLOBAL_CACHE_DIR", "ZIG_LOCAL_CACHE_DIR"), str(folder / "cache"))
    command = [sys.executable, "-m", "ziglang", *arguments.split()]
    done = subprocess.run(command, cwd=folder, env=os.environ | caches, capture_output=True)
    if done.returncode:
        raise RuntimeError(f"zig {arguments} failed: {done.stderr.decode(errors='replace')}")


def _link_for_linux(folder: Path, target: BuildTarget) -> None:
    """Name no C library, so as to take the one that Python has loaded, be that glibc or musl."""
    page = "-z max-page-size=65536" if target.architecture == "aarch64" else ""
    _zig(folder, f"ld.lld -shared --hash-style=both -z noexecstack {page} -o kernel.so kernel.o")


def _link_for_macos(folder: Path, target: BuildTarget) -> None:
    options = "-dynamic -OReleaseFast -fstrip -fno-compiler-rt -fno-ubsan-rt"
    system = f"-target {target.architecture}-macos.11.0"
    _zig(folder, f"build-lib {options} {system} -femit-bin=kernel.dylib kernel.o")


def _link_for_windows(folder: Path, target: BuildTarget) -> None:
    """Every Windows has msvcrt.dll. `_fltused` only has to exist, for code that uses floats."""
    (folder / "msvcrt.def").write_text("\n".join(["LIBRARY msvcrt.dll", "EXPORTS", *_IMPORTS]))
    _zig(folder, "dlltool -m i386:x86-64 -d msvcrt.def -l msvcrt.lib")
    options = f"/dll /noentry /nodefaultlib /brepro /export:{ENTRY} /alternatename:_fltused={ENTRY}"
    _zig(folder, f"lld-link {options} /out:kernel.dll kernel.o msvcrt.lib")


_LINKERS = dict(linux=_link_for_linux, macos=_link_for_macos, windows=_link_for_windows)


def shared_library(object_file: bytes, target: BuildTarget) -> bytes:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "kernel.o").write_bytes(object_file)
        _LINKERS[target.system](folder, target)
        return (folder / f"kernel{target.suffix}").read_bytes()
