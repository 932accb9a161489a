"""Numbers that fall geometrically, down to underflow, do not keep an LP from its verdict."""

import numpy as np
import pytest

import gpu_simplex as gs
from tests.conftest import SPARSE, is_emulated
from tests.support import exact, fading
from tests.support.fading import plant, queue, tank, two_tanks
from tests.support.oracle import assert_agrees

MODELS = {
    "a tank out of reach": lambda steps: tank(steps, 0.1, 1.8),
    "a tank within reach": lambda steps: tank(steps, 0.5, 0.99),
    "a tank with holding costs": lambda steps: fading.with_holding_costs(tank(steps, 0.01, 1.1)),
    "a tank with rows for bounds": lambda steps: fading.with_bounds_as_rows(tank(steps, 0.3, 1.8)),
    "two tanks": lambda steps: two_tanks(steps // 2, 0.6, 1.5),
    "a store": lambda steps: fading.store(steps, 0.8),
    "a stock that decays": lambda steps: fading.decay(steps, 0.01),
    "a stock that pays": lambda steps: fading.decay(steps, 0.3, least=-1),
    "a plant out of reach": lambda steps: plant(steps // 2, 0.5, 0.7, 1.5),
    "a plant within reach": lambda steps: plant(steps // 2, 0.8, 0.4, 0.9, limit=50),
    "a plant with split states": lambda steps: fading.with_split_states(
        plant(steps // 4, 0.2, 0.7, 1.5)
    ),
    "a queue": queue,
    "a queue's values": lambda steps: queue(steps, 0.1, 0.95, "values"),
}


@pytest.mark.parametrize("name", MODELS)
def test_textbook_models_get_their_verdict(solve, target, name):
    lengths = (50,) if is_emulated(target) else (30, 700, 3000) if target == SPARSE else (30, 180)
    for steps in lengths:
        problem, status, objective = MODELS[name](steps)
        assert_agrees(solve(problem), status, objective)


def test_a_certificate_that_fades_is_a_whole_proof(solve):
    problem, *_ = tank(40, 0.1, 1.8)
    result = solve(problem)
    assert result.status == gs.Status.INFEASIBLE
    exact.assert_promises(problem, result, answers=False)


@pytest.mark.parametrize("steps", [20, 60])
def test_a_target_that_takes_a_huge_input_is_still_within_reach(solve, steps):
    """The multipliers fade as they do for a tank, but the last of them is no error."""
    problem, *_ = fading.decay(steps, 0.1, least=0)
    last, bought = np.arange(steps + 1) == steps - 1, np.arange(steps + 1) == steps
    assert_agrees(solve(gs.Problem(bought, problem.A, 0, 0, last)), 0, 10.0 ** (steps - 1))


def test_a_sweep_of_targets_is_cut_where_the_tank_is_full(solve, target):
    steps, shares = 40, np.linspace(0.5, 1.5, 8 if is_emulated(target) else 200)
    models = [tank(steps, 0.2, share) for share in shares]
    targets = [problem.lower[steps - 1] for problem, *_ in models]
    result = solve(models[0][0].vary(lower={steps - 1: targets}))
    assert_agrees(result, *zip(*(answer for _, *answer in models), strict=True))
