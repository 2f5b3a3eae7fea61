"""The stochastic method by hand."""

import numpy as np
import pytest

from fragilis.motions.stochastic import NORMALS_PER_MOTION, Scenario, fourier_amplitude


def test_the_target_spectrum_by_hand():
    # M 6 at 10 km: the moment is 1.122e25, the constant 5.155e-24, and the path 12.252 km.
    parameters = Scenario(magnitude=6, distance=10, scatter=False).parameters(
        np.zeros((NORMALS_PER_MOTION, 1))
    )
    amplitude = fourier_amplitude(
        {name: values[0] for name, values in parameters.items()}, np.array([1.0])
    )
    fa, fb, epsilon = 0.16032, 0.91622, 0.11885
    source = (1 - epsilon) / (1 + fa**-2) + epsilon / (1 + fb**-2)
    damped = 1.729 * np.exp(-np.pi * (12.252 / 630 + 0.03))
    assert amplitude == pytest.approx(
        1.122e25 * 5.155e-24 / 12.252 * source * damped * 4 * np.pi**2 / 100, rel=1e-3
    )
