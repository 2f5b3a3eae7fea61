"""Kriging, against scikit-learn."""

import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from tests.surrogates.training import curved, surrogate


def test_stored_kriging_predicts_as_scikit_learn_does():
    table = curved(60, noise=0.1)
    kriging = surrogate(table, method="kriging")._outputs()["surrogate"]
    model, new = kriging.model, np.random.default_rng(0).normal(size=(2, 20))
    peer = GaussianProcessRegressor(
        model.variance * kernels.RBF(model.lengths), alpha=model.nugget, optimizer=None
    )
    mean, sd = peer.fit(model.points, kriging.warp(table.y.to_numpy())).predict(
        new.T, return_std=True
    )
    assert np.array([model.mean(new), model.standard_error(new)]) == pytest.approx(
        np.array([mean, sd]), abs=1e-4
    )
