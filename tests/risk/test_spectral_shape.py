"""A curve on another IM than the hazard's, against closed forms."""

import math

import numpy as np
import pandas as pd
import pytest

import fragilis
from tests.populations import codes
from tests.refusals import refused
from tests.risk.hazards import closed_form, risk

SHAPE = {"Sa(5 Hz)": {"ratio": 2.1, "beta": 0.2}}
# Under a power law of slope k, a lognormal ratio multiplies any curve's frequency by this.
FACTOR = 2.1**2.5 * math.exp(2.5**2 * 0.2**2 / 2)


def test_a_lognormal_curve_in_another_unit():
    curve = {"median": 2 * 9.80665, "beta": 0.25, "beta_u": 0.35, "im": "SA(0.2) (m/s2)"}
    result = risk(curve, spectral_shape=SHAPE)
    exact = closed_form(2 / 2.1, math.hypot(0.25, 0.35, 0.2))
    assert result.annual_frequency.value == pytest.approx(exact, rel=1e-3)
    assert codes(result) == {"spectral_ratio_applied"}


def test_fitted_and_tabulated_curves_and_their_intervals():
    def curves(im):
        counts = pd.DataFrame({f"{im} (g)": [0.7, 1.4, 2.8], "n": 50, "f": [3, 22, 46]})
        spec = {"kind": "stripes", "dataset": counts, "im": im, "trials": "n", "failures": "f"}
        step = pd.DataFrame({f"{im} (g)": [0.5, 1, 1, 2], "probability": [0, 0, 0.6, 1]})
        return [{"job": fragilis.run(spec | {"seed": 1})}, {"dataset": step}]

    for on_pga, on_sa in zip(curves("PGA"), curves("SA(0.2)"), strict=True):
        plain = list(dict(risk(on_pga).annual_frequency).values())
        moved = list(dict(risk(on_sa, spectral_shape=SHAPE).annual_frequency).values())
        assert moved == pytest.approx(FACTOR * np.array(plain), rel=5e-3)


def test_ratios_that_would_be_ignored():
    curve = {"median": 2, "beta": 0.4}
    assert codes(risk(curve, spectral_shape=SHAPE)) == {"spectral_ratio_unused"}
    with refused("unused_field", "hazard's own"):
        risk(curve, spectral_shape={"PGA": {"ratio": 2}})
    with refused("conflicting_fields", "same intensity measure"):
        risk(curve, spectral_shape=SHAPE | {"SA(0.2)": {"ratio": 2}})
