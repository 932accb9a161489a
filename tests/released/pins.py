"""How a released signature, flag or pickle is held against the current code.

Each `objects-*.pickle` was written by the commit or the version in its name,
and must never be written again.
"""

import argparse
import inspect
import pickle
from pathlib import Path

import numpy as np

PROBLEM = (
    "c, A, row_lower=-inf, row_upper=inf, lower=0.0, upper=inf, *, offset=0.0, maximize=False, "
    "row_names=None, col_names=None"
)


def assert_takes(function, signature):
    """The function takes every call that the signature did, with the same defaults."""
    model = eval(f"lambda {signature}: None", dict(inf=np.inf))
    released = inspect.signature(model).parameters
    current = inspect.signature(function).parameters
    for place, old in enumerate(released.values()):
        assert (current[old.name].kind, current[old.name].default) == (old.kind, old.default)
        assert old.kind != old.POSITIONAL_OR_KEYWORD or list(current)[place] == old.name
    added = [new for new in current.values() if new.name not in released]
    assert all(new.default is not new.empty or new.kind == new.VAR_KEYWORD for new in added)


def unknown_flags(command, line):
    parser = argparse.ArgumentParser(allow_abbrev=False)
    command.add_arguments(parser)
    return parser.parse_known_args(line.split())[1]


def missing_fields(answer, fields):
    return [field for field in fields.split() if not hasattr(answer, field)]


def stored_by(commit):
    return pickle.loads(Path(__file__).with_name(f"objects-{commit}.pickle").read_bytes())
