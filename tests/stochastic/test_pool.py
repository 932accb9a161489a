"""The pool gives each cluster the mean of its groups' highest cuts."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpu_simplex.stochastic.clusters import Clusters
from gpu_simplex.stochastic.pool import RecoursePool


@given(st.integers(1, 300), st.integers(1, 40), st.integers(1, 400), st.integers(1, 10))
def test_groups_and_turns_never_straddle_clusters(size, count, most_groups, turns):
    weights = np.random.default_rng(size).random(size)
    clusters = Clusters.of(weights, count := min(count, size), most_groups)
    assert clusters.sums(np.bincount(clusters.groups, weights)) == pytest.approx(clusters.shares)
    assert clusters.group_count <= max(most_groups, count)
    *firsts, last = clusters.ends_of_turns(min(turns, count))
    assert (firsts[0], last) == (0, size)
    assert np.isin(clusters.groups[firsts], clusters.starts).all()
    assert (np.diff([*firsts, last]) > 0).all()


def test_cuts_from_several_plans_are_mixed():
    """Two scenarios cost |x - 1| and |x - 3|. Their cuts at 0 and 4 prove a mean of 1 at 2."""
    pool = RecoursePool(Clusters.of(np.array([0.5, 0.5]), 1, 2), 1)
    pool.add(np.arange(2), np.array([[1, -1], [3, -1]]) / 2)
    pool.add(np.arange(2), np.array([[-1, 1], [-3, 1]]) / 2)
    cuts = pool.cuts_at(np.array([2.0]))
    assert (cuts.constants.tolist(), cuts.slopes.tolist()) == ([1], [[0]])


def test_a_cluster_has_no_cut_until_all_its_groups_have():
    pool = RecoursePool(Clusters.of(np.full(4, 0.25), 2, 4), 1)
    pool.add(np.array([0, 2, 3]), np.full((3, 2), -1.0))
    assert pool.cuts_at(np.ones(1)).clusters.tolist() == [1]


def test_a_full_pool_keeps_the_cuts_that_are_in_use():
    pool, group = RecoursePool(Clusters.of(np.ones(1), 1, 1), 1), np.zeros(1, int)
    pool.add(group, np.array([[5.0, 0]]))
    for _ in range(50):
        pool.add(group, np.array([[1.0, 0]]))
        assert pool.cuts_at(np.zeros(1)).constants.tolist() == [5]
