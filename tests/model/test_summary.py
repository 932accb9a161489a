"""A result's weights, reduced costs and statistics."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpu_simplex as gs

MODEL = gs.Problem([1, 3], [[1, 1]], 0, upper=[50, 0], col_names=["own", "bought"])


@given(st.lists(st.tuples(st.integers(0, 50), st.integers(1, 4)), min_size=1, max_size=30))
def test_a_weight_counts_like_copies(pairs):
    values, weights = np.array(pairs).T
    row = gs.solve(MODEL.vary(rhs={0: values}, weights=weights)).summary(tail=0.25).iloc[0]
    copies = np.sort(np.repeat(values, 4 * weights))
    assert row["mean"] == pytest.approx(copies.mean())
    assert row["median"] == np.quantile(copies, 0.5, method="inverted_cdf")
    assert (row["min"], row["max"], row["optimal"]) == (copies[0], copies[-1], len(values))
    assert row["lower_tail"] == pytest.approx(copies[: weights.sum()].mean())
    assert row["upper_tail"] == pytest.approx(copies[-weights.sum() :].mean())


def test_equal_weights_give_the_usual_standard_error():
    values = pd.Series([1, 4, 9, 16.0])
    table = gs.solve(MODEL.vary(rhs={0: values})).summary("*")
    assert list(table.index) == ["own", "bought"]
    assert table["standard_error"].tolist() == pytest.approx([values.sem(), 0])


def test_scenarios_without_an_optimum_are_counted_and_left_out():
    row = gs.solve(MODEL.vary(rhs={0: [2, 99, 4, 99]})).summary("own").loc["own"]
    assert (row["mean"], row["optimal"], row["infeasible"], row["unbounded"]) == (3, 2, 2, 0)
    assert np.isnan(gs.solve(MODEL.vary(rhs={0: 99})).summary()["mean"].item())


def test_weights_follow_their_scenarios():
    needs = pd.Series(dict(a=1, b=2, c=3))
    scenarios = MODEL.vary(rhs={0: needs}, weights=pd.Series(dict(c=30, b=20, a=10)))
    result = pickle.loads(pickle.dumps(gs.solve(scenarios.vary(cost={0: 2}))))
    assert (result.weights.tolist(), result[1:].weights.tolist()) == ([10, 20, 30], [20, 30])
    solver = gs.Solver(scenarios)
    for _ in range(4):
        assert solver.solve(c=np.ones(2)).weights.tolist() == [10, 20, 30]


@pytest.mark.parametrize("weights", [[1, -1], [1, np.nan], [1, np.inf], [1, 2, 3]])
def test_bad_weights(weights):
    with pytest.raises(ValueError, match="weights"):
        MODEL.vary(rhs={0: [1, 2]}, weights=weights)


@pytest.mark.parametrize("tail", [0, 5, "5%"])
def test_a_bad_tail(tail):
    with pytest.raises(ValueError, match="tail must be a share"):
        gs.solve(MODEL).summary(tail=tail)


def test_reduced_costs_by_key():
    result = gs.solve(MODEL.vary(rhs={0: [1, 2]}, cost={"bought": [3, 5]}))
    assert result.reduced_cost("bought").tolist() == [2, 4]
    assert result.reduced_cost("*", labelled=True)["own"].tolist() == [0, 0]
