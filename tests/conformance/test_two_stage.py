"""A two-stage program has the answer of its extensive form."""

from functools import partial

import pytest

import gpu_simplex as gs
from gpu_simplex.stochastic import effort, search
from tests.conftest import is_emulated
from tests.support import extensive
from tests.support.extensive import INTEGERS, VARIED, assert_agrees, program


@pytest.fixture
def two_stage(solve):
    return partial(gs.two_stage, **solve.keywords)


@pytest.fixture
def agrees(two_stage):
    def agrees(scenarios, first):
        assert_agrees(scenarios, first, plan := two_stage(scenarios, first.tolist()))
        return plan.status

    return agrees


def seeds(target, start):
    """Odd seeds have unequal weights."""
    return range(start, start + (2 if is_emulated(target) else 8))


def test_the_farmer(two_stage):
    plan = two_stage(extensive.farmer(), "plant_*")
    assert plan.x == pytest.approx([170, 80, 250])
    assert (plan.objective, plan.bound) == pytest.approx((108_390, 108_390))
    assert (plan.evpi, plan.vss) == pytest.approx((7015.56, 1150), abs=0.005)


@pytest.mark.parametrize("is_complete", [False, True])
@pytest.mark.parametrize("varied", VARIED)
def test_anything_may_vary(agrees, target, varied, is_complete):
    for seed in seeds(target, 100 * VARIED.index(varied) + 50 * is_complete):
        agrees(*program(seed, 7, varied, is_complete=is_complete))


@pytest.mark.parametrize("integers", INTEGERS[1:])
def test_integers(agrees, target, integers):
    for seed in seeds(target, 1000 + 100 * INTEGERS.index(integers)):
        agrees(*program(seed, 5, VARIED[seed % len(VARIED)], integers, seed % 3 > 0))


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("status", [0, 2, 3])
def test_each_verdict_in_each_sense(agrees, status, maximize):
    drawn = (program(seed, 4, "everything") for seed in range(2000, 3000))
    of_sense = (each for each in drawn if each[0].maximize == maximize)
    wanted = next(each for each in of_sense if extensive.highs(*each)[0] == status)
    assert agrees(*wanted) == status


def test_many_scenarios_start_from_a_sample_and_take_turns(agrees, target, monkeypatch):
    def in_turns(stages, settings):
        return effort.effort_for(stages, settings)._replace(turns=min(stages.batch.size, 3))

    monkeypatch.setattr(search, "effort_for", in_turns)
    for seed in seeds(target, 3000)[::2]:
        agrees(*program(seed + seed % 4 // 2, 310, "everything", is_complete=True))


def test_scenarios_may_share_their_cuts_in_the_pool(agrees, target, monkeypatch):
    monkeypatch.setattr(effort, "most_groups", lambda n: 45)
    for seed in seeds(target, 3100):
        agrees(*program(seed, 100, "everything", is_complete=seed % 4 > 1))
