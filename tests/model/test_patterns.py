"""Which value goes with which member of a group, where the model's order is not the user's."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse

import gpu_simplex as gs
from gpu_simplex.model.problem import locator_of

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
HOURS = np.arange(12)
SERIES = 100.0 * np.arange(1, 3)[:, None] + HOURS


def model_of(names):
    count = len(names)
    return gs.Problem(np.ones(count), np.eye(count), 1, row_names=names, col_names=names)


#: In the order in which PuLP writes them: bal_0, bal_1, bal_10, bal_11, bal_2...
MODEL = model_of(sorted(f"bal_{hour}" for hour in HOURS))
BY_HOUR = [MODEL.row_names.index(f"bal_{hour}") for hour in HOURS]


@pytest.mark.parametrize("columns", [HOURS, HOURS.astype(str), [f"bal_{hour}" for hour in HOURS]])
def test_a_frame_is_aligned_by_the_names_or_by_their_parts(columns):
    frame = pd.DataFrame(SERIES, ["low", "high"], columns).iloc[:, ::-1]
    for values in (frame, gs.times(frame)):
        batch = MODEL.vary(rhs={"bal_*": values}, cost={"bal_*": values})
        np.testing.assert_array_equal(batch.row_lower[:, BY_HOUR], SERIES)
        np.testing.assert_array_equal(batch.c[:, BY_HOUR], SERIES)
        assert batch.labels.tolist() == ["low", "high"]
    assert gs.solve(batch).to_frame(inputs=True)["times:rhs:bal_10"].tolist() == [110, 210]
    np.testing.assert_array_equal(
        MODEL.vary(rhs={"bal_*": frame.iloc[0]}).row_lower[BY_HOUR], SERIES[0]
    )


def test_parts_may_have_leading_zeros_and_come_from_several_stars():
    frame = pd.DataFrame([[5.0, 6]], columns=[2, 1])
    assert model_of(["h01", "h02"]).vary(rhs={"h*": frame}).row_lower.tolist() == [[6, 5]]
    frame.columns = pd.MultiIndex.from_tuples([("b", 1), ("a", 1)])
    assert model_of(["a_1", "b_1"]).vary(rhs={"*_*": frame}).row_lower.tolist() == [[6, 5]]


def test_factors_by_member_for_a_tuple_and_for_coefficients():
    names = dict(row_names=["wood", "labour"], col_names=["chairs", "tables"])
    model = gs.Problem([3, 4], sparse.csr_array([[1.0, 2], [0, 1]]), 1, [60, 40], **names)
    factors = pd.DataFrame({"labour": [0.5, 0.25], "wood": [1.0, 2]})
    batch = model.vary(rhs={("wood", "labour"): gs.times(factors)})
    assert batch.row_upper.tolist() == [[60, 20], [120, 10]]
    assert batch.row_lower.tolist() == [[1, 0.5], [2, 0.25]]
    assert model.vary(rhs={"*": gs.times(factors.iloc[1])}).row_upper.tolist() == [120, 10]
    by_entry = factors.set_axis(["tables", "chairs"]).T
    assert model.vary(coef={("*", "*"): gs.times(by_entry)}).A.tolist() == [[2, 2], [0, 0.5]]


def test_factors_with_other_labels_are_batch_axes():
    assert MODEL.vary(rhs={"bal_*": gs.times(pd.Series(HOURS))}).batch_shape == (12,)
    assert MODEL.vary(rhs={"bal_*": gs.times(pd.DataFrame(np.ones((2, 3))))}).batch_shape == (2, 3)
    with pytest.raises(ValueError, match="'bal_0' is missing"):
        MODEL.vary(rhs={"bal_*": gs.times(pd.DataFrame({"bal_1": [1, 2], "bal_2": [3, 4]}))})


@pytest.mark.parametrize("key", ["bal_*", ("bal_*",)])
def test_bare_numbers_are_refused_in_and_out(key):
    message = "'bal_11' comes before 'bal_2'.*tuple of names"
    for values in (SERIES, SERIES.tolist(), xr.DataArray(SERIES)):
        with pytest.raises(ValueError, match=message):
            MODEL.vary(rhs={key: values})
    with pytest.raises(ValueError, match=message):
        MODEL.vary(rhs=[(dict(all=key), SERIES[:, None])])
    assert gs.solve(MODEL).value(key, labelled=True).index.tolist() == list(MODEL.col_names)
    for look_up in (gs.solve(MODEL).value, gs.solve(MODEL).dual):
        with pytest.raises(ValueError, match=message):
            look_up(key)


def test_bare_numbers_are_taken_where_the_order_is_plain_or_has_no_effect():
    MODEL.vary(rhs={"bal_*": SERIES[:, :1]}, cost={"bal_*": gs.times([1, 2])}, upper={"bal_*": 9})
    in_order = tuple(f"bal_{hour}" for hour in HOURS)
    assert gs.solve(MODEL.vary(rhs={in_order: SERIES})).value(in_order).tolist() == SERIES.tolist()
    for names in (["x1_1", "x2_1", "x1_2", "x2_2"], ["b1", "b2", "a1", "a2"], ["d", "c", "b", "a"]):
        assert gs.solve(model_of(names).vary(rhs={"*": [1, 2, 3, 4]})).value("*")[3] == 4


def test_a_pattern_that_has_been_spelled_out_can_be_stored():
    key = pickle.loads(pickle.dumps(locator_of(MODEL).spelled_out("rhs", "bal_*")))
    assert (repr(key), tuple(key)) == ("'bal_*'", MODEL.row_names)


def test_a_group_of_too_many_coefficients_is_refused_before_it_is_listed():
    names = [f"v{k}" for k in range(3000)]
    model = gs.Problem(np.ones(3000), sparse.identity(3000), row_names=names, col_names=names)
    with pytest.raises(ValueError, match="9,000,000 non-zeros is over the limit"):
        model.vary(coef={("v*", "v*"): np.ones((2, 1, 1))})
    assert model.vary(coef={("v*", "v*"): gs.times([1, 2])}).batch_shape == (2,)
