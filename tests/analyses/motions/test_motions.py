"""The `motions` kind."""

import numpy as np
import pytest

from fragilis.motions.stochastic import fourier_amplitude
from tests.analyses.motions.shaking import run


@pytest.mark.parametrize(("magnitude", "distance"), [(5.5, 10), (7, 60)])
def test_motions_have_the_target_spectrum(magnitude, distance):
    outcome = run("motions", size=1000, magnitude=magnitude, distance=distance, scatter=False)
    motions = np.array([record.acceleration for record in outcome._outputs()["dataset"].records])
    frequencies = np.fft.rfftfreq(motions.shape[1], 0.01)
    amplitude = 0.01 * np.sqrt(np.mean(np.abs(np.fft.rfft(motions)) ** 2, axis=0))
    target = fourier_amplitude(
        {name: draws[0] for name, draws in outcome.result.parameters.items()}, frequencies
    )
    assert np.quantile(np.abs(amplitude[2:-1] / target[2:-1] - 1), 0.99) < 0.05


def test_the_ten_variables_follow_their_laws():
    table = run("motions", size=2000).to_frame()
    assert (table.magnitude > 5.5).mean() == pytest.approx(
        (10**-0.9 - 10**-2.25) / (1 - 10**-2.25), abs=0.002
    )
    assert table["distance"].min() >= 10
    assert np.log(table["fmax"]).std() == pytest.approx(np.sqrt(np.log(1.04)), rel=0.01)
