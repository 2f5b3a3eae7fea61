"""The classical fits' coverage, order and agreement with published values."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fragilis
from tests.curves.classical import LEVELS, close, figures, stripes
from tests.populations import fit, holds


@pytest.mark.slow
def test_stripe_intervals_hold_the_truth_nine_times_in_ten():
    truth = stats.norm.cdf(np.log(LEVELS / 0.63) / 0.4)
    draws = np.random.default_rng(0).binomial(20, truth, (400, 5))
    curves = [stripes(LEVELS, failures, levels=[0.5]).curves[0] for failures in draws]
    assert 0.86 <= np.mean([holds(curve.median, 0.63) for curve in curves]) <= 0.94
    assert 0.86 <= np.mean([holds(curve.beta, 0.4) for curve in curves]) <= 0.95
    five_percent = 0.63 * np.exp(0.4 * stats.norm.ppf(0.05))
    assert 0.93 <= np.mean([curve.hclpf <= five_percent for curve in curves]) <= 0.97


def test_fits_that_would_cross_do_not():
    rng = np.random.default_rng(0)
    pga = np.exp(rng.uniform(-2.5, 1, 400))
    slight, severe = (
        pga > median * np.exp(beta * rng.normal(size=400))
        for median, beta in ((0.5, 0.2), (0.6, 0.8))
    )
    runs = pd.DataFrame({"PGA": pga, "state": 0.5 + slight + (slight & severe)})
    result = fit(runs, [1, 2], method="likelihood", levels=np.geomspace(1e-3, 100, 300)).result
    light, heavy = result.curves
    for field in ("probability", "lower", "upper"):
        assert np.all(np.array(getattr(light, field)) >= getattr(heavy, field))
    lognormal = stats.norm.cdf(
        np.log(np.array(result.levels) / light.median.value) / light.beta.value
    )
    assert light.probability == pytest.approx(lognormal, abs=1e-3)


@pytest.mark.parametrize(
    ("method", "expected"), [("cloud", (0.22886, 0.34921)), ("likelihood", (0.20987, 0.30909))]
)
def test_burton_and_baker(reference, method, expected):
    path = reference / "clouds/burton_baker_5story.csv"
    result = fragilis.fit(
        path, im="SaT1_g", demand="maxPSDR", thresholds=[0.01], method=method
    ).result
    assert figures(result.curves[0]) == close(*expected)
