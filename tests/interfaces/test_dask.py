import os

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import gpu_simplex as gs
import gpu_simplex.dask as gsd
from tests.support import generators as make
from tests.support.oracle import assert_agrees, assert_certified

BATCH = make.mixed(0, 90, 4, 5, shared=True)
MODEL = make.dense(0, 1, 4, 5)[0]


@pytest.fixture(scope="module")
def client():
    settings = dict(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with LocalCluster(**settings) as cluster, Client(cluster, set_as_default=False) as client:
        yield client


def lazy_batch(c):
    upper = da.from_array(BATCH.row_upper, chunks=(25, 2))
    arguments = BATCH.A, BATCH.row_lower, upper, BATCH.lower, BATCH.upper
    return gsd.solve(c, *arguments, offset=BATCH.offset)


def test_a_cluster_gives_the_same_answers(client):
    result = lazy_batch(da.from_array(BATCH.c, chunks=(30, 5))).compute(scheduler=client)
    local = gs.solve(BATCH)
    assert_certified(BATCH, result)
    assert_agrees(result, local.status, local.objective)


def test_a_worker_may_die_mid_run(client, tmp_path):
    def die_once(block, block_id=None):
        if block_id[0] == 4 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)
        return block

    c = da.from_array(BATCH.c, chunks=(10, 5)).map_blocks(die_once, meta=np.empty((0, 0)))
    local = gs.solve(BATCH)
    assert_agrees(lazy_batch(c).compute(scheduler=client), local.status, local.objective)
    assert (tmp_path / "died").exists()


def test_a_sweep_over_a_grid_solves_each_chunk_once(monkeypatch):
    b = da.random.default_rng(0).normal(size=(6, 1), chunks=2)
    changes = dict(cost={1: np.arange(4.0)}, upper={0: 2})
    lazy = gsd.sweep(MODEL, rhs={0: b}, **changes, outputs=("x",), basis=gs.solve(MODEL).basis)
    local = gs.solve(MODEL.vary(rhs={0: b.compute()}, **changes))
    calls, solve = [], gsd.api.solve
    monkeypatch.setattr(gsd.api, "solve", lambda p, **k: calls.append(k) or solve(p, **k))
    x, objective = dask.compute(lazy.x, lazy.objective, scheduler="sync")
    np.testing.assert_allclose(objective, local.objective)
    assert x.shape == lazy.x.shape == (6, 4, 5)
    assert [call["threads"] for call in calls] == [1, 1, 1]
    with pytest.raises(AttributeError, match="left out"):
        _ = lazy.duals


def test_shared_data_is_in_the_graph_once():
    import cloudpickle

    model = make.dense(0, 1, 100, 100)[0]
    lazy = gsd.sweep(model, rhs={0: da.ones(50, chunks=1)}).objective
    tasks = dict(dask.optimize(lazy)[0].dask).values()
    assert sum(len(cloudpickle.dumps(task)) > model.A.nbytes for task in tasks) == 1


def test_mistakes_show_before_anything_is_computed():
    with pytest.raises(ValueError, match="A has 4 rows"):
        gsd.solve(MODEL.c, MODEL.A, row_upper=da.ones((10, 3)))
    with pytest.raises(ValueError, match="pricing"):
        gsd.sweep(MODEL, rhs={0: da.ones(3)}, pricing="fast")
    assert gsd.solve([1], [[1]], row_lower=2).objective.compute() == 2


def test_later_objectives_may_be_lazy():
    second = da.from_array(np.tile(np.eye(2), (3, 1)), (4, 2))
    lazy = gs.dask.solve([1, 1], [[1, 1]], 2, then=[[0, 0], second])
    assert lazy.x.compute().tolist() == [[0, 2], [2, 0]] * 3


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_frame_for_a_pattern_is_aligned_once_for_all_blocks():
    names = ["bal_1", "bal_10", "bal_2"]
    model = gs.Problem([1, 1, 1], np.eye(3), 2, row_names=names)
    frame = pd.DataFrame([[1.0, 2, 10], [3, 6, 30]], columns=[1, 2, 10])
    for values, factor in ((frame, 1), (gs.times(frame), 2)):
        result = gsd.sweep(model, rhs={"bal_*": values}).compute(scheduler="synchronous")
        np.testing.assert_array_equal(result.x, factor * np.array([[1, 10, 2], [3, 30, 6]]))


def test_offsets_collections_and_later_objectives():
    model = gs.Problem([1, 1], [[1, 1]], 2, offset=3, col_names=["a", "b"])
    changes = dict(lower=[(dict(y="b", x="a"), np.array([[0.5, 0], [1, 0.25]]))])
    for offset in (np.array([1.0, 2]), gs.times([1.0, 2])):
        expected = gs.solve(model.vary(offset=offset, **changes), then=[[0, 1]])
        lazy = gs.dask.sweep(model, offset=offset, then=[[0, 1]], **changes)
        found = lazy.compute(scheduler="synchronous")
        assert found.objective.tolist() == expected.objective.tolist()
        assert found.later_objectives.tolist() == [[0.5], [1]]


def test_integer_programs():
    limits = da.from_array(np.array([[7.0], [8.0], [-1.0]]), chunks=(2, 1))
    model = gs.Problem([-3, -4], [[2, 3]], row_upper=1, integrality=1)
    for lazy in (
        gsd.solve(model.c, model.A, row_upper=limits, integrality=1, gap=1e-6),
        gsd.sweep(model, rhs={0: limits[:, 0]}, max_nodes=99),
    ):
        result = lazy.compute()
        np.testing.assert_array_equal(
            [result.objective, result.bound], [[-10, -12, np.nan], [-10, -12, np.inf]]
        )
        assert (lazy.nodes.compute() >= 1).all()


def test_weights_reach_the_summary():
    costs, weights = np.arange(4.0), np.array([1.0, 0, 2, 5])
    lazy = gsd.sweep(MODEL, cost={1: da.from_array(costs, chunks=2)}, weights=weights)
    local = gs.solve(MODEL.vary(cost={1: costs}, weights=weights))
    np.testing.assert_allclose(lazy.compute(scheduler="sync").summary(), local.summary())
    with pytest.raises(ValueError, match="one weight for each scenario"):
        gsd.sweep(MODEL, cost={1: costs}, weights=np.ones((2, 4)))
