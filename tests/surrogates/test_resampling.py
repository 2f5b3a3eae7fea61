"""Bootstrap resamples and their intervals."""

import numpy as np
import pytest

from fragilis.surrogates.resampling import bootstrap_counts, out_of_bag_mean, percentile_interval


def test_rows_of_a_group_are_drawn_together():
    counts = bootstrap_counts(np.repeat([7, 3, 9, 4], 5), 50, np.random.default_rng(0))
    assert (np.ptp(counts.reshape(50, 4, 5), axis=2) == 0).all()
    assert (counts.sum(axis=1) == 20).all()


def test_out_of_bag_uses_only_members_that_missed_the_row():
    predictions, weights = np.array([[1.0, 2, 3], [5, 6, 7]]), np.array([[0.0, 2, 1], [1, 0, 2]])
    assert out_of_bag_mean(predictions, weights).tolist() == [1, 6, 5]


def test_an_interval_of_few_members_holds_a_new_one_as_often_as_it_claims():
    draws = np.random.default_rng(0).normal(size=(40, 20000))
    lower, upper = percentile_interval(draws[1:], 0.9)
    assert np.mean((lower < draws[0]) & (draws[0] < upper)) == pytest.approx(0.9, abs=0.01)
