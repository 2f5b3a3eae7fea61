"""Response spectra against other solutions."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import fragilis
from fragilis.motions.spectra import response_spectrum
from tests.motions.samples import SHAKING, intensity, lines, measured, records


@pytest.mark.parametrize("damping", [0, 0.05, 0.3])
def test_the_recurrence_matches_scipys_solution(damping):
    periods, shaking = np.array([0.2, 1, 6]), np.r_[SHAKING, np.zeros(300)]
    systems = [([-(w**2)], [1, 2 * damping * w, w**2]) for w in 2 * np.pi / periods]
    peaks = [
        np.abs(signal.lsim(system, shaking, np.arange(shaking.size) * 0.01)[1]).max()
        for system in systems
    ]
    assert response_spectrum(SHAKING[None], 0.01, periods, damping) == pytest.approx(
        peaks, rel=1e-4
    )


def test_a_coarsely_sampled_sine_still_resonates():
    sine = lines(np.sin(2 * np.pi * 10 * np.arange(500) * 0.02))
    assert measured(records(sine, unit="g", dt=0.02), ["SA(0.1)"]) == pytest.approx([10], rel=0.02)


def test_peers_published_spectra(reference):
    published = pd.read_csv(reference / "records/RSN8883_spectra.csv")
    pair = fragilis.read_dataset(sorted(reference.glob("records/peer/RSN8883*")))
    names, tolerance = (
        [f"SA({period})" for period in published.period],
        np.where(published.period < 0.1, 0.03, 0.01),
    )
    ours = [
        *intensity(pair, names).to_frame().iloc[:, 1:].to_numpy(),
        measured(pair, names, components="rotd50"),
    ]
    for computed, column in zip(ours, ("13849090", "13849360", "rotd50"), strict=True):
        assert np.all(np.abs(computed / published[column] - 1) < tolerance), column
