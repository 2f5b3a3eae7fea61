"""The Gaussian process, against refitting and finite differences."""

from unittest import mock

import numpy as np
import pytest
from scipy import optimize, stats

from fragilis.curves.active_learning import gaussian_process
from fragilis.curves.active_learning.covariances import (
    FeatureCovariance,
    GuidedCovariance,
    GuidedPoints,
    Points,
)

RNG = np.random.default_rng(0)
RUNS = Points(RNG.normal(size=(30, 3)), np.arange(30) // 2)
GUIDED_RUNS = GuidedPoints(
    RUNS.x,
    RUNS.records,
    guide=np.tanh(RUNS.x[:, 0]),
    deviations=0.1 * RNG.normal(size=(30, 5)),
    duration=RNG.normal(size=30),
    noisiness=RNG.uniform(0.7, 2, 30),
)
Y = np.tanh(RUNS.x[:, 0] + RUNS.x[:, 1]) + 0.2 * RNG.normal(size=30)
EXACT = np.zeros(30, dtype=bool)
both_kinds = pytest.mark.parametrize(
    ("kind", "runs"), [(FeatureCovariance, RUNS), (GuidedCovariance, GUIDED_RUNS)]
)


def predict(kind, pool, runs, y):
    return gaussian_process.predict_scores(
        kind, pool.__getitem__, len(pool), runs, y, EXACT[: y.size]
    )


@both_kinds
def test_the_gradient_is_that_of_the_loss(kind, runs):
    with mock.patch.object(gaussian_process, "minimize", wraps=optimize.minimize) as minimize:
        predict(kind, runs, runs, Y)
    loss, start = minimize.call_args.args
    at = np.random.default_rng(1).normal(size=start.size)
    assert loss(at)[1] == pytest.approx(optimize.approx_fprime(at, lambda s: loss(s)[0]), abs=1e-3)


@both_kinds
def test_a_runs_score_is_what_the_others_predict(kind, runs):
    with mock.patch.object(gaussian_process, "_tune", return_value=kind(kind.prior(3)[0])):
        left_out = predict(kind, runs, runs, Y).left_out
        assert predict(kind, runs[:1], runs[1:], Y[1:]).of_pool == pytest.approx(left_out[:1])


def test_a_lower_bound_acts_as_the_mean_and_variance_of_what_lies_above_it():
    """With one bound, that is exact. scipy's truncated normal gives the two moments."""
    covariance = FeatureCovariance(FeatureCovariance.prior(3)[0])
    matrix = covariance.between(RUNS, RUNS)[0] + np.diag(covariance.noise(RUNS))
    by_others = np.linalg.solve(matrix[1:, 1:], matrix[1:, 0])
    mean, sd = by_others @ Y[1:], np.sqrt(matrix[0, 0] - by_others @ matrix[1:, 0])
    above = stats.truncnorm(0.7, np.inf, mean, sd)
    y = np.r_[mean + 0.7 * sd, Y[1:]]
    start = gaussian_process._Observations(y, np.zeros(30))
    seen = gaussian_process._match_lower_bounds(covariance, RUNS, y, np.arange(30) == 0, start)
    precision = 1 / sd**2 + 1 / seen.variance[0]
    assert 1 / precision == pytest.approx(above.var())
    assert (mean / sd**2 + seen.mean[0] / seen.variance[0]) / precision == pytest.approx(
        above.mean()
    )
