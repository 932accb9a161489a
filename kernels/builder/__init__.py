"""Builds the CPU kernels as shared libraries, for a wheel and for a checkout alike.

`generating` turns a kernel into an object file for each target, with Numba and LLVM. `linking`
makes a library of it, with Zig's linker. Neither needs a compiler on the machine, and both can
build for any target from any other. `wheel` puts the libraries into a wheel.
"""

import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[2]


def pinned_tools() -> list[str]:
    """The requirements of the `kernels` extra, each as ``name==version``."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    return project["optional-dependencies"]["kernels"]
