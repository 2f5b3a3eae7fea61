"""The Gaussian process, against refitting and finite differences."""

from unittest import mock

import numpy as np
import pytest
from scipy import optimize

from fragilis.curves.active_learning import gaussian_process
from fragilis.curves.active_learning.gaussian_process import Points, predict_scores

RNG = np.random.default_rng(0)
RUNS = Points(RNG.normal(size=(30, 3)), np.arange(30) // 2)
Y = np.tanh(RUNS.x[:, 0] + RUNS.x[:, 1]) + 0.2 * RNG.normal(size=30)


def test_the_gradient_is_that_of_the_loss():
    with mock.patch.object(gaussian_process, "minimize", wraps=optimize.minimize) as minimize:
        predict_scores(RUNS, RUNS, Y)
    loss, at = minimize.call_args.args[0], RNG.normal(size=8)
    assert loss(at)[1] == pytest.approx(optimize.approx_fprime(at, lambda s: loss(s)[0]), abs=1e-3)


def test_a_runs_score_is_what_the_others_predict():
    y = np.sign(Y)  # so that its size is the same without one of them
    with mock.patch.object(
        gaussian_process,
        "_tune_kernel",
        return_value=gaussian_process._Kernel.from_scores(np.zeros(8), True),
    ):
        left_out = predict_scores(RUNS, RUNS, y)[1]
        assert predict_scores(RUNS[:1], RUNS[1:], y[1:])[0] == pytest.approx(left_out[:1])
