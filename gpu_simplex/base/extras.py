"""Importing optional dependencies, with the install command when one is missing."""

import importlib
from typing import Any


def install_command(extra: str) -> str:
    return f'pip install ".[{extra}]" in a clone of gpu-simplex'


def require(module: str, extra: str, purpose: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(f"{purpose} needs {package}; run {install_command(extra)}") from error
