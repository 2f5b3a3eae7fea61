"""The compiled local regression, against the general one."""

import numpy as np
import pytest
from scipy.special import ndtr

from fragilis.curves.binary_regression import regress_binary
from fragilis.curves.local_probit import fit_local_probits


def test_it_agrees_with_the_general_regression():
    x, nodes = np.linspace(-2.5, 2.5, 40), np.array([-1.0, 0.2, 1.5])
    failures = np.random.default_rng(0).binomial(5, ndtr(2 * x)) * 0.97 + 0.075
    weights = np.exp(-0.5 * ((x - nodes[:, None]) / 0.4) ** 2)
    probits, variances = np.empty((2, 3))
    fit_local_probits(x, failures, 5 - failures, nodes, weights, probits, variances)

    counts = weights * failures, weights * (5 - failures)
    fit = regress_binary(np.vander(x, 2, True).T, *counts, "probit", np.array([1e-4, 3e-3]))
    at = np.vander(nodes, 2, True)
    assert probits == pytest.approx((fit.coefficients * at).sum(axis=1), abs=1e-3)
    expected = np.einsum("fi,fij,fj->f", at, np.linalg.inv(fit.information), at)
    assert variances == pytest.approx(expected, rel=1e-2)
