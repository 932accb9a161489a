"""Batches of small mixed-integer programs. Each model is a dict of `Problem`'s arguments."""

from collections.abc import Iterator

import numpy as np

from bench.workloads import Workload

inf = np.inf
#: The peers get the same gap, which is HiGHS's default.
OPTIONS = dict(gap=1e-4, outputs=("x",))


def _rows(*parts):
    """Bounds for blocks of rows, from (count, bounds) pairs of which some have a batch axis."""
    size = max((len(bounds) for _, bounds in parts if np.ndim(bounds) == 2), default=None)
    shape = () if size is None else (size,)
    return np.concatenate([np.broadcast_to(b, (*shape, count)) for count, b in parts], axis=-1)


def knapsack(rng, size, items, limits):
    """The values are predictions, as in decision-focused learning."""
    weights = rng.uniform(3, 8, (limits, items)).round(2)
    values = rng.uniform(1, 10, items) * rng.lognormal(0, 0.3, (size, items))
    return dict(c=values, A=weights, row_upper=1.6 * items, upper=1, maximize=True, integrality=1)


def product_mix(rng, size, resources, products):
    needs = rng.integers(1, 12, (resources, products)) * 1.0
    usual = needs.sum(axis=0) * rng.uniform(0.7, 1.3, products)
    margins = usual * rng.normal(1, 0.1, (size, products))
    stocks = rng.uniform(200, 400, (size, resources))
    return dict(c=margins, A=needs, row_upper=stocks, maximize=True, integrality=1)


def battery(rng, size, hours):
    """Columns: charging, discharging, the level, and a switch that forbids doing both at once."""
    one, hour = np.eye(hours), np.arange(hours)
    balance = np.hstack([-0.9 * one, one / 0.9, one - np.eye(hours, k=-1), 0 * one])
    A = np.vstack([balance, np.kron([[1, 0, 0, -5], [0, 1, 0, 5]], one)])
    prices = 30 + 40 * np.sin(np.pi * (hour - 12) / 12) + rng.normal(0, 15, (size, hours))
    first = 4.0 * (hour == 0)
    return dict(
        c=np.kron([1, -1, 0, 0], prices),
        A=A,
        row_lower=_rows((hours, first), (2 * hours, -inf)),
        row_upper=_rows((hours, first), (hours, 0), (hours, 5)),
        upper=np.repeat([5, 5, 12, 1], hours),
        integrality=np.repeat([0, 0, 0, 1], hours),
    )


def lot_sizing(rng, size, periods):
    """Columns: what is made, what is stored, and whether the line is set up."""
    one, demand = np.eye(periods), rng.integers(20, 100, (size, periods)) * 1.0
    balance = np.hstack([one, np.eye(periods, k=-1) - one, 0 * one])
    return dict(
        c=np.r_[rng.uniform(2, 4, periods), np.ones(periods), rng.uniform(150, 300, periods)],
        A=np.vstack([balance, np.kron([1, 0, -250], one)]),
        row_lower=_rows((periods, demand), (periods, -inf)),
        row_upper=_rows((periods, demand), (periods, 0)),
        upper=np.repeat([inf, inf, 1], periods),
        integrality=np.repeat([0, 0, 1], periods),
    )


def facilities(rng, size, sites, customers):
    """Columns: each site's shipments, and then whether it is open. A site has one capacity row."""
    distances = np.linalg.norm(rng.random((sites, 1, 2)) - rng.random((customers, 2)), axis=2)
    capacities = rng.uniform(0.8, 1.2, sites) * 50 * customers / sites
    served = np.hstack([*[np.eye(customers)] * sites, np.zeros((customers, sites))])
    shipped = np.hstack([np.repeat(np.eye(sites), customers, axis=1), -np.diag(capacities)])
    demand = rng.uniform(10, 30, customers) * rng.lognormal(0, 0.2, (size, customers))
    is_site = np.arange(served.shape[1]) >= distances.size
    return dict(
        c=np.r_[10 * distances.ravel(), rng.uniform(200, 400, sites)],
        A=np.vstack([served, shipped]),
        row_lower=_rows((customers, demand), (sites, -inf)),
        row_upper=_rows((customers, demand), (sites, 0)),
        upper=np.where(is_site, 1, inf),
        integrality=is_site,
    )


def commitment(rng, size, units, hours):
    """Columns: each unit's output, whether it is on and whether it starts, and then shed load."""
    ratings, count = rng.uniform(60, 200, units), units * hours
    output, on, start = np.eye(3 * count, 3 * count + hours).reshape(3, count, -1)
    shed, most = np.eye(hours, output.shape[1], 3 * count), np.repeat(ratings, hours)[:, None] * on
    before = np.kron(np.eye(units), np.eye(hours, k=-1)) @ on
    supply = output.reshape(units, hours, -1).sum(axis=0) + shed
    shape = 0.55 + 0.25 * np.sin(np.pi * (np.arange(hours) - 9) / 12)
    load = ratings.sum() * shape * rng.normal(1, 0.05, (size, hours))
    fuel, idling = np.sort(rng.uniform(15, 60, units)), rng.uniform(100, 400, units)
    return dict(
        c=np.repeat([*fuel, *idling, *rng.uniform(300, 1500, units), 500], hours),
        A=np.vstack([supply, output - most, 0.35 * most - output, on - before - start]),
        row_lower=_rows((hours, load), (3 * count, -inf)),
        row_upper=_rows((hours, load), (3 * count, 0)),
        upper=np.where((on + start).any(axis=0), 1, inf),
        integrality=on.any(axis=0),
    )


def assignment(rng, size, agents, jobs):
    """Each job goes to one agent, and the agents are short of time."""
    hours = rng.integers(5, 26, (agents, jobs))
    spent = np.repeat(np.eye(agents), jobs, axis=1) * hours.ravel()
    return dict(
        c=rng.integers(10, 50, hours.size) * rng.lognormal(0, 0.15, (size, hours.size)),
        A=np.vstack([np.hstack([np.eye(jobs)] * agents), spent]),
        row_lower=_rows((jobs, 1), (agents, -inf)),
        row_upper=_rows((jobs, 1), (agents, np.round(0.8 * hours.sum(axis=1) / agents))),
        upper=1,
        integrality=1,
    )


def shifts(rng, size, slots):
    """Shifts of nine hours with a break in the fifth, and of four, may start in any hour."""
    since = (np.arange(slots)[:, None] - np.arange(slots)) % slots
    A = np.hstack([(since < 9) & (since != 4), since < 4]) * 1.0
    needed = rng.poisson(12 + 8 * np.sin(2 * np.pi * np.arange(slots) / slots), (size, slots))
    return dict(c=np.repeat([8.0, 5.0], slots), A=A, row_lower=needed * 1.0, integrality=1)


def set_cover(rng, size, points, sets):
    A = 1.0 * (rng.random((points, sets)) < 0.05)
    A[np.arange(points), rng.integers(sets, size=points)] = 1
    costs = rng.uniform(1, 3, sets) * rng.lognormal(0, 0.2, (size, sets))
    return dict(c=costs, A=A, row_lower=1, upper=1, integrality=1)


def network_design(rng, size, nodes):
    """One source supplies all the other nodes, along arcs that each have a fixed charge."""
    tails = np.repeat(np.arange(nodes), 4)
    heads = (
        tails + np.where(np.arange(len(tails)) % 4, rng.integers(2, nodes, len(tails)), 1)
    ) % nodes
    arcs, balance = len(tails), np.eye(nodes)[:, heads] - np.eye(nodes)[:, tails]
    demand = rng.integers(0, 20, (size, nodes)) * 1.0
    demand[:, 0] = -demand[:, 1:].sum(axis=1)
    return dict(
        c=np.r_[rng.uniform(1, 3, arcs), rng.uniform(50, 150, arcs)],
        A=np.vstack([np.kron([1, 0], balance), np.kron([1, -20 * nodes], np.eye(arcs))]),
        row_lower=_rows((nodes, demand), (arcs, -inf)),
        row_upper=_rows((nodes, demand), (arcs, 0)),
        upper=np.repeat([inf, 1], arcs),
        integrality=np.repeat([0, 1], arcs),
    )


def fixed_charges(rng, size, nodes):
    """Some nodes of a long and thin network supply others. Every arc has the same lazy big M."""
    later = np.r_[1:nodes, rng.integers(1, nodes, nodes // 8)]
    earlier = rng.integers(np.maximum(later - 8, 0), later)
    ends = np.eye(nodes)[:, later] - np.eye(nodes)[:, earlier]
    balance, arcs = np.hstack([ends, -ends]), 2 * len(later)
    role = rng.permutation(np.arange(nodes) % 5)
    demand = rng.integers(1, 60, (size, nodes)) * (role >= 3) * 1.0
    supply = np.ceil(2 * demand.sum(axis=1, keepdims=True) / (role == 0).sum()) * (role == 0)
    return dict(
        c=np.r_[rng.uniform(0, 0.2, arcs), rng.uniform(20, 40, arcs)],
        A=np.vstack([np.kron([1, 0], balance), np.kron([1, -60 * nodes], np.eye(arcs))]),
        row_lower=_rows((nodes, demand - supply), (arcs, -inf)),
        row_upper=_rows((nodes, demand), (arcs, 0)),
        upper=np.repeat([inf, 1], arcs),
        integrality=np.repeat([0, 1], arcs),
    )


def multi_item(rng, size, items, periods):
    """Lot sizing for items that share one line, with set-up times and a lazy big M."""
    count, week = items * periods, np.hstack([np.eye(periods)] * items)
    made, stored, set_up = np.eye(3 * count).reshape(3, count, -1)
    before = np.kron(np.eye(items), np.eye(periods, k=-1)) @ stored
    hours = week @ (made + np.repeat(rng.uniform(5, 20, items), periods)[:, None] * set_up)
    demand = rng.integers(0, 100, (size, count)) * (rng.random((size, count)) < 0.8) * 1.0
    costs = np.r_[np.zeros(items), rng.uniform(1, 3, items), rng.uniform(100, 500, items)]
    capacity = np.r_[120, [70] * (periods - 1)] * items
    return dict(
        c=np.repeat(costs, periods),
        A=np.vstack([made + before - stored, made - 1e5 * set_up, hours]),
        row_lower=_rows((count, demand), (count + periods, -inf)),
        row_upper=_rows((count, demand), (count, 0), (periods, capacity)),
        upper=np.repeat([inf, inf, 1], count),
        integrality=np.repeat([0, 0, 1], count),
    )


def sequencing(rng, size, jobs):
    """Columns: the jobs' starts on one machine, and which of each pair goes first, by a big M."""
    lengths, (first, second) = rng.integers(2, 10, jobs), np.triu_indices(jobs, 1)
    lead, switch = np.eye(jobs)[first] - np.eye(jobs)[second], 1000 * np.eye(len(first))
    is_pair = np.arange(jobs + len(first)) >= jobs
    return dict(
        c=rng.uniform(1, 5, len(is_pair)) * ~is_pair,
        A=np.block([[lead, switch], [-lead, -switch]]),
        row_upper=np.r_[1000 - lengths[first], -lengths[second]],
        lower=rng.integers(0, 20, (size, len(is_pair))) * ~is_pair,
        upper=np.where(is_pair, 1, inf),
        integrality=is_pair,
    )


def bin_packing(rng, size, items, bins):
    """Each program has its own weights, and so its own matrix. The bins are all alike."""
    weights = rng.integers(20, 60, (size, 1, items))
    placed = np.hstack([*[np.eye(items)] * bins, np.zeros((items, bins))])
    filled = [
        np.kron(np.eye(bins), weights),
        np.broadcast_to(-100 * np.eye(bins), (size, bins, bins)),
    ]
    A = np.concatenate([np.broadcast_to(placed, (size, *placed.shape)), np.dstack(filled)], axis=1)
    return dict(
        c=1.0 * (np.arange(A.shape[2]) >= items * bins),
        A=A,
        row_lower=_rows((items, 1), (bins, -inf)),
        row_upper=_rows((items, 1), (bins, 0)),
        upper=1,
        integrality=1,
    )


#: Each workload's model, the size of its batch, and the model's own sizes.
SUITE = {
    "knapsack": (knapsack, 2000, 32, 2),
    "product mix": (product_mix, 5000, 5, 8),
    "battery, a day": (battery, 2000, 24),
    "lot sizing": (lot_sizing, 500, 18),
    "facilities": (facilities, 500, 10, 25),
    "commitment": (commitment, 100, 5, 24),
    "assignment": (assignment, 200, 5, 20),
    "shifts": (shifts, 200, 24),
    "set cover": (set_cover, 200, 100, 150),
}
#: Larger sizes, and families with big Ms or with symmetry.
HARDER = {
    "battery, two weeks": (battery, 60, 336),
    "commitment, a week": (commitment, 40, 3, 168),
    "facilities, 20 sites": (facilities, 40, 20, 50),
    "shifts, a week": (shifts, 40, 168),
    "network design": (network_design, 60, 15),
    "sequencing": (sequencing, 200, 6),
    "bin packing": (bin_packing, 60, 10, 7),
    "fixed charges": (fixed_charges, 40, 100),
    "lot sizing, 8 items": (multi_item, 40, 8, 12),
}
#: A few seconds for one program, which is what a peer gets. The table counts those that need more.
_HARDER_LIMIT = dict(max_nodes=100_000)


def programs(suite: dict, seed: int) -> Iterator[Workload]:
    rng, options = np.random.default_rng(seed), OPTIONS | (_HARDER_LIMIT if suite is HARDER else {})
    return (Workload(name, model(rng, *sizes), options) for name, (model, *sizes) in suite.items())
