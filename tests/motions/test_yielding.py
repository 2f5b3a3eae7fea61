"""Yielding oscillators, against a plain implementation of their hysteresis."""

import numpy as np
import pandas as pd
import pytest

import fragilis
from fragilis import examples
from fragilis.measures.intensity_measure import is_intensity_measure
from fragilis.measures.units import GRAVITY
from fragilis.motions.measures import Motion, find_measure

RECORD = examples.dataset("example-record").records[0]
MOTION = Motion(RECORD.acceleration[None], RECORD.dt, 0.05)


def by_hand(period, strength, peak_oriented, substeps=4):
    """Clough's rule by its targets: unload elastically, then aim at the furthest point so far."""
    stiffness, dt = (2 * np.pi / period) ** 2, RECORD.dt / substeps
    limit = strength * GRAVITY
    ground = np.interp(
        np.arange(RECORD.acceleration.size * substeps) / substeps,
        np.arange(RECORD.acceleration.size),
        RECORD.acceleration,
    )
    u = v = force = peak = 0.0
    furthest, crossing = {1: limit / stiffness, -1: limit / stiffness}, {1: 0.0, -1: 0.0}
    for shaking in ground.tolist():
        v += dt * (-shaking - 0.03 * stiffness * u - 0.97 * force - 0.1 * stiffness**0.5 * v)
        side = 1 if v > 0 else -1
        if side * force <= 0:
            crossing[side] = side * (u - force / stiffness)
        u += dt * v
        aim = limit * max(side * u - crossing[side], 0) / (furthest[side] - crossing[side])
        bound = min(aim, limit) if peak_oriented else limit
        force = side * min(side * (force + stiffness * dt * v), bound)
        furthest[side], peak = max(furthest[side], side * u), max(peak, abs(u))
    return peak


@pytest.mark.parametrize("word", ["SDi", "SDp"])
@pytest.mark.parametrize(("period", "ratio"), [(0.3, 2), (0.3, 6), (1.5, 4)])
def test_peaks_match_a_plain_loop(word, period, ratio):
    strength = round(find_measure(f"SA({period})").compute(MOTION) / ratio, 4)
    peak = find_measure(f"{word}({period}, {strength})").compute(MOTION)
    assert peak == pytest.approx(by_hand(period, strength, word == "SDp"), rel=0.02)


def test_an_oscillator_that_never_yields_gives_the_spectrum():
    assert find_measure("SDp(0.8, 50)").compute(MOTION) == pytest.approx(
        find_measure("SD(0.8)").compute(MOTION), 0.01
    )


def test_intensity_runs_each_scale_and_fragility_knows_the_column():
    demands = pd.DataFrame({"record": RECORD.name, "scale": [1, 4]})
    spec = {"kind": "intensity", "dataset": "example-record", "demands": demands}
    peaks = fragilis.run(spec | {"measures": ["SDi(0.5, 0.05)", "SDi(0.5, 0.2)"]}).to_frame()
    assert peaks.iloc[1, -1] == pytest.approx(4 * peaks.iloc[0, -2], rel=1e-3)
    assert peaks.iloc[1, -2] != pytest.approx(4 * peaks.iloc[0, -2], rel=0.02)
    assert is_intensity_measure(peaks.columns[-1])
