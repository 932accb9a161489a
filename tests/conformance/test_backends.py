"""A backend that cannot run gets no test, so these say why."""

import pytest

import gpu_simplex as gs
from gpu_simplex.backend import NAMES, load
from gpu_simplex.backend.cuda.devices import Broken


@pytest.mark.parametrize("name", NAMES)
def test_each_backend_is_tested_or_absent_and_not_broken(name):
    try:
        load(name).require()
    except gs.BackendUnavailable as error:
        (pytest.fail if isinstance(error, Broken) else pytest.skip)(str(error))
    assert name in gs.backends()
