"""HiGHS agrees that each conflict cannot hold, and can once any one member is dropped."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

import gpu_simplex as gs
from tests.support import generators, public


def is_feasible(lp, rows, lower, upper):
    A, low, high = sparse.csr_array(lp.A[rows]), lp.row_lower[rows], lp.row_upper[rows]
    bounds = np.c_[np.where(lower, lp.lower, -np.inf), np.where(upper, lp.upper, np.inf)]
    sides, nothing = np.r_[high, -low], np.zeros(lp.shape[1])
    both = sparse.vstack([A, -A], "csr")[np.isfinite(sides)]
    # Each of HiGHS's methods gives up on some of these.
    for method, presolve in (("highs-ds", False), ("highs-ipm", False), ("highs", True)):
        found = linprog(
            nothing,
            both,
            sides[np.isfinite(sides)],
            bounds=bounds,
            method=method,
            options=dict(presolve=presolve),
        )
        if found.status in (0, 2):
            break
    return {0: True, 2: False}[found.status]


def assert_is_minimal(lp, conflict):
    members = [conflict.rows.copy(), conflict.lower.copy(), conflict.upper.copy()]
    assert not is_feasible(lp, *members)
    for mask in members:
        for k in np.flatnonzero(mask):
            mask[k] = False
            assert is_feasible(lp, *members)
            mask[k] = True


@pytest.mark.parametrize(("m", "n", "shared"), [(3, 2, False), (8, 6, True), (14, 12, False)])
def test_seeded_batches(solve, m, n, shared):
    batch = generators.mixed(m, 40, m, n, shared=shared)
    conflicts, infeasible = gs.conflict(batch, **solve.keywords), solve(batch).status == 2
    assert 3 < infeasible.sum() < batch.size
    assert (conflicts.rows.shape, conflicts.upper.shape) == ((40, m), (40, n))
    for k in range(batch.size):
        if infeasible[k]:
            assert_is_minimal(batch[k], conflicts[k])
        else:
            assert not (
                conflicts.rows[k].any() | conflicts.lower[k].any() | conflicts.upper[k].any()
            )


def test_spare_members_are_dropped(solve, monkeypatch):
    """A simplex certificate seldom has any, so this starts from every constraint."""
    batch, exact = generators.mixed(0, 30, 9, 7), gs.analysis.conflict.from_certificates

    def everything(problem, options):
        found = exact(problem, options)
        found.members[found.members.any(axis=1)] = True
        return found

    monkeypatch.setattr(gs.analysis.conflict, "from_certificates", everything)
    conflicts = gs.conflict(batch, **solve.keywords)
    for k in np.flatnonzero(solve(batch).status == 2):
        assert_is_minimal(batch[k], conflicts[k])


@public.needs_data
@pytest.mark.parametrize("path", sorted(public.DATA.glob("infeasible/*.mps")), ids=lambda p: p.stem)
def test_public_models(path):
    model = public.model(path)
    assert_is_minimal(model, gs.conflict(model))


def test_crossed_bounds_and_grids(solve):
    model = gs.Problem([1, 1], [[1, 1]], 0, 9, row_names=["total"], col_names=["u", "v"])
    grid = model.vary(upper={"v": [5, -1]}, row_lower={"total": [[0], [10]]})
    conflicts = gs.conflict(grid, **solve.keywords)
    assert "3 of 4 LPs" in repr(conflicts)
    assert repr(conflicts[0, 0]).startswith("No conflict")
    assert repr(conflicts[0, 1]).splitlines()[1:] == ["  bound v >= 0", "  bound v <= -1"]
    assert repr(conflicts[1, 0]).splitlines()[1:] == ["  row 10 <= total <= 9"]
    assert gs.conflict(grid[:0], **solve.keywords).rows.shape == (0, 2, 1)


def test_a_long_conflict_starts_with_its_likely_causes_and_is_cut_short(solve):
    """Thirty pipes pass on what they get. The last is asked for more than the first has."""
    pipes = np.eye(29, 30, 1) - np.eye(29, 30)
    model = gs.Problem(np.zeros(30), pipes, row_upper=0, upper=np.r_[5, np.full(29, np.inf)])
    found = gs.conflict(model.vary(lower={29: [1, 6]}), **solve.keywords)[1]
    _, *lines = (line.strip() for line in repr(found).splitlines())
    assert lines[:3] == ["bound x29 >= 6", "bound x0 <= 5", "row r0 <= 0"]
    assert lines[20:] == ["and 11 more, all with bounds of zero"]
    assert found.rows.all()
