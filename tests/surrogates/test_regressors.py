"""Bayesian averaging, against its equations."""

import numpy as np
import pytest
from scipy import stats

from tests.surrogates.training import curved, surrogate


def test_the_posterior_and_the_adjustment_factor_follow_their_equations():
    table = curved(80, noise=0.05)
    averaged = surrogate(table, method="bayesian", members=30, hidden=[3])._outputs()["surrogate"]
    predicted = averaged.model.members(x := averaged.encode(table[["a", "b"]].to_numpy().T))
    errors = predicted - averaged.warp(table.y.to_numpy())
    likelihood = stats.norm.pdf(
        errors, scale=np.sqrt(np.mean(errors**2, axis=1, keepdims=True))
    ).mean(axis=1)
    posterior = likelihood / likelihood.sum()
    assert averaged.model.posterior == pytest.approx(posterior)
    best = predicted[posterior.argmax()]
    mean = best + posterior @ (predicted - best)
    upper = mean + stats.norm.ppf(0.95) * np.sqrt(posterior @ (predicted - mean) ** 2)
    assert averaged.model.mean_and_interval(x, 0.9)[[0, 2]] == pytest.approx(
        np.array([mean, upper])
    )
    assert averaged.model.mean(x) == pytest.approx(mean, abs=1e-5)
