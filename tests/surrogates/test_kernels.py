"""The compiled tanh."""

import numpy as np

from fragilis.surrogates import kernels


def test_tanh_is_good_to_twelve_digits():
    x = np.r_[np.linspace(-20, 20, 40001), 1e300, -1e300]
    values = kernels.weighted_sum(
        np.array([1, 1, 1]), np.array([[0.0, 1.0, 0.0, 1.0]]), np.ones(1), x[None]
    )
    assert np.abs(values - np.tanh(x)).max() < 1e-12
