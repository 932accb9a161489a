"""Whether a person would see a message."""

import sys


def in_notebook() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel")


def someone_is_watching() -> bool:
    return in_notebook() or bool(getattr(sys.stderr, "isatty", bool)())
