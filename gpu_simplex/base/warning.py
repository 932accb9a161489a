"""Warnings that point at the user's own line, however deep they arise."""

import sys
import warnings
from functools import cache
from types import FrameType


def warn(message: str) -> None:
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("gpu_simplex."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


@cache
def warn_once(message: str) -> None:
    """Warn of a state of the process, which every later call would find again."""
    warn(message)
