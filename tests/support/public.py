"""The public test models, which live beside the checkout or in $GPU_SIMPLEX_DATA."""

import csv
import os
import warnings
from pathlib import Path

import pytest

import gpu_simplex as gs

DATA = Path(os.environ.get("GPU_SIMPLEX_DATA", Path(__file__).parents[3] / "shared" / "data"))
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason=f"the public models are not in {DATA}")


def table(name):
    if not DATA.is_dir():
        return []
    with open(DATA / name, newline="") as file:
        return list(csv.DictReader(file))


def model(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return gs.read(DATA / name, relax=True)
