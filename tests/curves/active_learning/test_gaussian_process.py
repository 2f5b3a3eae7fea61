"""The Gaussian process, against refitting and finite differences."""

from unittest import mock

import numpy as np
import pytest
from scipy import optimize, stats

from fragilis.curves.active_learning import gaussian_process
from fragilis.curves.active_learning.gaussian_process import Points, predict_scores

RNG = np.random.default_rng(0)
RUNS = Points(RNG.normal(size=(30, 3)), np.arange(30) // 2)
Y = np.tanh(RUNS.x[:, 0] + RUNS.x[:, 1]) + 0.2 * RNG.normal(size=30)
EXACT = np.zeros(30, dtype=bool)


def test_the_gradient_is_that_of_the_loss():
    with mock.patch.object(gaussian_process, "minimize", wraps=optimize.minimize) as minimize:
        predict_scores(RUNS, RUNS, Y, EXACT)
    loss, at = minimize.call_args.args[0], RNG.normal(size=8)
    assert loss(at)[1] == pytest.approx(optimize.approx_fprime(at, lambda s: loss(s)[0]), abs=1e-3)


def test_a_runs_score_is_what_the_others_predict():
    y = np.sign(Y)  # so that its size is the same without one of them
    with mock.patch.object(
        gaussian_process,
        "_tune_kernel",
        return_value=gaussian_process._Kernel.from_scores(np.zeros(8), True),
    ):
        left_out = predict_scores(RUNS, RUNS, y, EXACT)[1]
        assert predict_scores(RUNS[:1], RUNS[1:], y[1:], EXACT[1:])[0] == pytest.approx(
            left_out[:1]
        )


def test_a_lower_bound_acts_as_the_mean_and_variance_of_what_lies_above_it():
    """With one bound, that is exact. scipy's truncated normal gives the two moments."""
    kernel = gaussian_process._Kernel.from_scores(np.zeros(8), True)
    covariance = kernel.terms(RUNS, RUNS).total() + kernel.noise * np.eye(30)
    by_others = np.linalg.solve(covariance[1:, 1:], covariance[1:, 0])
    mean, sd = by_others @ Y[1:], np.sqrt(covariance[0, 0] - by_others @ covariance[1:, 0])
    above = stats.truncnorm(0.7, np.inf, mean, sd)
    y = np.r_[mean + 0.7 * sd, Y[1:]]
    start = gaussian_process._Observations(y, np.zeros(30))
    seen = gaussian_process._match_lower_bounds(kernel, RUNS, y, np.arange(30) == 0, start)
    precision = 1 / sd**2 + 1 / seen.variance[0]
    assert 1 / precision == pytest.approx(above.var())
    assert (mean / sd**2 + seen.mean[0] / seen.variance[0]) / precision == pytest.approx(
        above.mean()
    )
