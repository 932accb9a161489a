"""Making the pilot take an interest in batches that are small enough for a test."""

from contextlib import ExitStack, contextmanager
from unittest import mock

from gpu_simplex.solver import warm_start


@contextmanager
def pilot_with(**thresholds):
    """Every batch gets a pilot, with other values for some thresholds in all of its modules."""
    with ExitStack() as stack:
        for name, value in (thresholds | dict(LEAST_WORK=0)).items():
            modules = warm_start, warm_start.trials, warm_start.chains, warm_start.regions
            owners = [module for module in modules if hasattr(module, name)]
            assert owners, name
            for module in owners:
                stack.enter_context(mock.patch.object(module, name, value))
        yield
