"""Big Ms, set-up costs and totals: the search closes these models, and cuts off no solution."""

import numpy as np
import pytest
from scipy import sparse

import gpu_simplex as gs
from bench import integers as models
from tests.support import exact_integers, integers
from tests.support.integers import by_highs

inf = np.inf


def flows(seed, size, nodes, arcs, switches, big_m):
    """Networks with all that a cut could get wrong: gains, ranges, floors and shared switches.

    Some switches are off at 1, and some may be 2. The integer columns come first.
    """
    rng = np.random.default_rng(seed)
    tails = rng.integers(nodes, size=arcs)
    heads = np.r_[np.arange(nodes), rng.integers(nodes, size=arcs - nodes)]
    gains = np.where(rng.random(arcs) < 0.2, rng.choice([0.5, 0.9, 2], arcs), 1)
    has_tail = (tails != heads) & (rng.random(arcs) < 0.75)
    balance = np.eye(nodes)[:, heads] * gains - np.eye(nodes)[:, tails] * has_tail
    demand = rng.choice([0, 0, 3, 7.5, 20, -6], (size if seed % 3 else 1, nodes))
    room = rng.choice([0, 0, 0, 9, inf], (2, nodes))
    floors = (rng.random(arcs) < 0.15) * rng.choice([-2, 1], arcs)
    owners = np.eye(switches + 1, switches)[rng.integers(switches + 1, size=arcs)].T
    is_reversed, limits = rng.random(switches) < 0.25, rng.choice([big_m, big_m, 12], switches)
    gates = np.hstack([np.diag(np.where(is_reversed, limits, -limits)), owners])
    signs = rng.choice([-1, 1], nodes + switches)
    A = np.vstack([np.hstack([np.zeros((nodes, switches)), balance]), gates]) * signs[:, None]
    tops = np.tile(owners @ floors + limits * is_reversed, (len(demand), 1))
    low, high = np.hstack([demand - room[0], tops - inf]), np.hstack([demand + room[1], tops])
    charges = rng.uniform(5, 60, (size, switches)) * np.where(is_reversed, -1, 1)
    return gs.Problem(
        np.hstack([charges, rng.uniform(0, 3, (size, arcs))]),
        A,
        np.where(signs > 0, low, -high),
        np.where(signs > 0, high, -low),
        np.r_[np.zeros(switches), floors],
        np.r_[1 + (rng.random(switches) < 0.2), rng.choice([inf, inf, 15], arcs)],
        integrality=np.arange(switches + arcs) < switches,
    )


@pytest.mark.parametrize("seed", range(30))
def test_no_cut_removes_an_optimum(seed, each_form):
    problem = flows(seed, 12, 3 + seed % 5, 14, 7, 10.0 ** (2 + seed % 7))
    integers.assert_solved(problem, gs.solve(problem), *integers.enumerated(problem))


@pytest.mark.parametrize(("kind", "seed"), [("switched_decimals", 341), ("large_weights", 433)])
def test_cuts_allow_for_the_last_digits_of_vast_numbers(kind, seed, each_form):
    meant = exact_integers.KINDS[kind](seed, 20)
    assert not dict(exact_integers.broken_promises(meant, gs.solve(meant.problem())))


def lot_sizing(demand, big_m, is_whole=False):
    one, nothing, periods = np.eye(len(demand)), np.zeros((len(demand),) * 2), len(demand)
    A = np.block([[one, nothing, np.eye(periods, k=-1) - one], [one, -big_m * one, nothing]])
    return gs.Problem(
        np.repeat([0, 70, 1], periods),
        sparse.csr_array(A),
        np.r_[demand, [-inf] * periods],
        np.r_[demand, [0] * periods],
        upper=np.repeat([inf, 1, inf], periods),
        integrality=np.repeat([is_whole, 1, 0], periods),
    )


def wagner_whitin(demand):
    best = [0.0]
    for end in range(1, len(demand) + 1):
        runs = (best[t] + 70 + np.arange(end - t) @ demand[t:end] for t in range(end))
        best.append(min(runs))
    return best[-1]


@pytest.mark.parametrize("big_m", [1e4, 1e6, 1e9])
@pytest.mark.parametrize("periods", [30, 150])
def test_lot_sizing_needs_few_nodes_whatever_its_m(periods, big_m):
    demand = np.random.default_rng(periods).uniform(8, 30, periods).round(1)
    result = gs.solve(lot_sizing(demand, big_m), max_nodes=3000)
    assert (result.status, result.route) == (0, "branch and bound in place")
    assert result.objective == pytest.approx(wagner_whitin(demand), rel=1e-9)


def test_whole_units_leave_the_fractions_of_the_demand_in_stock():
    tenths = np.random.default_rng(0).integers(80, 300, 40)
    needed = -(-tenths.cumsum() // 10)
    result = gs.solve(lot_sizing(tenths / 10, 1e5, is_whole=True), max_nodes=3000)
    left_over = (needed - tenths.cumsum() / 10).sum()
    assert result.status == 0
    assert result.objective == pytest.approx(wagner_whitin(np.diff(needed, prepend=0)) + left_over)


@pytest.mark.parametrize(
    ("model", "sizes"), [(models.fixed_charges, (80,)), (models.multi_item, (6, 10))]
)
def test_networks_and_shared_lines_need_few_nodes(model, sizes, each_form):
    problem = gs.Problem(**model(np.random.default_rng(0), 8, *sizes))
    result = gs.solve(problem, max_nodes=5000)
    assert result.success.all()
    assert result.objective[:2] == pytest.approx([by_highs(each)[1] for each in problem[:2]])


def test_sites_that_only_just_meet_the_demand():
    given = models.facilities(np.random.default_rng(0), 6, 13, 9)
    shares = np.array([0.3, 0.6, 0.9, 1, 1 + 1e-12, 1.001])[:, None]
    demand = given["row_lower"][:, :9]
    demand *= shares * -given["A"][9:, -13:].sum() / demand.sum(axis=1, keepdims=True)
    given["row_upper"][:, :9] = demand
    problem = gs.Problem(**given)
    result = gs.solve(problem, basis=gs.solve(problem.relaxed()).basis)
    assert result.status.tolist() == [0, 0, 0, 0, 0, 2]
    integers.assert_solved(problem, result, *np.array(list(map(by_highs, problem))).T)


def test_programs_that_share_their_cuts_may_also_cut_in_their_trees(each_form):
    rng = np.random.default_rng(1)
    model = gs.Problem(**models.fixed_charges(rng, 1, 70))[0]
    costs = model.c * rng.uniform(0.9, 1.1, (32, 1)) ** rng.integers(0, 2, model.shape[1])
    problem = model.vary(cost={range(model.shape[1]): costs * model.integrality})
    alone = gs.solve(problem, reuse=False)
    integers.assert_solved(problem, gs.solve(problem), alone.status, alone.objective)


def test_rosters_are_closed_by_branching_on_their_totals():
    problem = gs.Problem(**models.shifts(np.random.default_rng(0), 120, 168))
    result = gs.solve(problem, max_nodes=5000)
    long = np.argsort(result.nodes)[-3:]
    assert result.success.all() and (result.nodes[long] > 300).all()
    expected = np.array([by_highs(problem[k]) for k in long]).T
    integers.assert_solved(problem[long], result[long], *expected)
