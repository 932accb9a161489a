"""A short run through every path of the kernel, for builds too slow for the whole suite."""

from unittest import mock

import numpy as np

import gpu_simplex as gs
from gpu_simplex.backend import job
from gpu_simplex.call import reuse
from gpu_simplex.core.tolerances import attempts
from tests import generators as make
from tests import rounded
from tests.oracle import assert_certified


def cases():
    rng = np.random.default_rng(0)
    for method in ("auto", "primal", "revised"):
        yield make.mixed(1, 8, 4, 6), dict(method=method, pricing="bland")
        yield make.rescaled(make.mixed(2, 6, 7, 5), 0), dict(method=method)
        yield make.mixed(3, 3, 3, 4), dict(method=method, basis=rng.integers(0, 4, (3, 7)))
    yield gs.Problem(-rng.random(7), rng.normal(size=(2, 8, 7)), row_upper=0, upper=1), {}
    yield make.dense(0, 1, 3, 50), {}
    yield make.dense(0, 1, 36, 4), {}
    yield gs.Problem([-1, 1e12], [[1, -1e13]], row_upper=0, upper=1), {}
    yield gs.Problem([1], [[1]], lower=[[2], [0]], upper=1), {}
    for kind in ("routes at 1e30", "tiny masses", "masses to 9 decimals", "parallel costs"):
        yield rounded.KINDS[kind][0](rng, 2)[0], {}
    model = make.dense(1, 1, 4, 5)[0]
    values = rng.normal(1, 0.5, (3, 32))
    yield model.vary(rhs={0: values[0]}, cost={1: values[1]}), {}
    yield model.vary(coef={(0, 0): values[0, :3]}, upper={1: abs(values[1, :3])}), {}


@mock.patch.multiple(reuse, LEAST_WORK=0, _LEAST_HITS=0, _SAMPLE_SHARE=2, _USEFUL_STEPS=9)
def run():
    for problem, options in cases():
        assert_certified(problem, gs.solve(problem, backend="cuda", **options))
    impatient = attempts(1e-7).copy()
    impatient[:-1, -1] = 0  # Every attempt but the last runs out of steps at a bound flip.
    with mock.patch.object(job, "attempts", lambda _: impatient):
        assert gs.solve(gs.Problem([-1], [[1]], row_upper=2, upper=1), backend="cuda").x == 1
