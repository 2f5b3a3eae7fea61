"""A hazard whose levels are far apart, between straight lines and a smooth curve."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.stats import lognorm

import fragilis
from tests.populations import codes, message
from tests.refusals import refused

COARSE = Path(__file__).parents[1] / "faults/hazard/coarse_hazard.csv"
CURVE = {"median": 0.6, "beta": 0.4}
RISK = {"kind": "risk", "curve": CURVE}
SYSTEM = {"kind": "system", "tree": {"gates": {"top": {"or": ["a"]}}}, "events": {"a": CURVE}}


@pytest.mark.parametrize("spec", [RISK, SYSTEM])
def test_a_coarse_hazard_warns_with_the_smooth_figure_and_offers_it(spec):
    straight = fragilis.run(spec | {"hazard": COARSE}).result
    assert straight.annual_frequency.value == pytest.approx(6.53e-5, rel=0.002)
    assert "7.89e-05" in message(straight, "coarse_hazard")
    smooth = fragilis.run(spec | {"hazard": COARSE, "interpolation": "smooth"}).result
    assert 7.8e-5 < smooth.annual_frequency.value < 7.9e-5
    assert "coarse_hazard" not in codes(smooth)
    assert "coarse_hazard" not in codes(fragilis.run(spec | {"hazard": "example-hazard"}).result)


def test_a_smooth_curve_recovers_a_curved_hazard():
    def rate(level):
        return 1e-4 * np.exp(-3 * np.log(level / 0.4) - 0.4 * np.log(level / 0.4) ** 2)

    levels = np.geomspace(0.02, 5, 6)
    hazard = pd.DataFrame({"PGA (g)": levels, "annual_rate": rate(levels)})
    spec = RISK | {"hazard": hazard, "interpolation": "smooth", "return_periods": [5000]}
    result = fragilis.run(spec).result
    exact, _ = quad(lambda level: rate(level) * lognorm.pdf(level, 0.4, scale=0.6), 0.02, 5)
    assert result.annual_frequency.value == pytest.approx(exact, rel=0.02)
    assert rate(result.return_periods[0].level) == pytest.approx(1 / 5000, rel=0.02)


def test_interpolation_without_a_hazard_is_refused():
    with refused("missing_field", field="hazard"):
        fragilis.run(SYSTEM | {"interpolation": "smooth"})
