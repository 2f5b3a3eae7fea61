"""Collapses and zero demands."""

import numpy as np
import pytest
from scipy.special import expit

from tests.populations import LEVELS, codes, fit, linear, linear_truth


@pytest.mark.parametrize("method", ["ensemble", "delta", "cloud"])
def test_collapses_and_zeros_are_logistic_parts(method):
    runs, rng = linear(8000), np.random.default_rng(1)

    def collapse(a):
        return expit(3 * np.log(np.divide(a, 0.8)))

    runs.loc[rng.random(8000) < 0.3, "drift"] = 0
    runs.loc[rng.random(8000) < collapse(runs.PGA), "drift"] = np.inf
    result = fit(runs, [0.01, 5], levels=LEVELS, method=method).result
    expected = collapse(LEVELS) + (1 - collapse(LEVELS)) * 0.7 * linear_truth(LEVELS, 0.01)
    assert result.curves[0].probability == pytest.approx(expected, abs=0.035)
    assert result.curves[1].probability == pytest.approx(collapse(LEVELS), abs=0.035)
    assert {"collapses", "zero_demands"} <= codes(result)


def test_three_ways_to_mark_a_collapse_agree():
    runs = linear(150)
    fell = runs.drift > 0.02
    curves = [
        fit(table, demand="drift", **options).result.curves
        for table, options in (
            (runs.assign(drift=runs.drift.mask(fell, np.inf)), {}),
            (
                runs.assign(drift=runs.drift.mask(fell), fell=np.where(fell, 1, -1)),
                {"collapse": "fell"},
            ),
            (runs, {"collapse_above": 0.02}),
        )
    ]
    assert curves[0] == curves[1] == curves[2]


@pytest.mark.parametrize("method", ["ensemble", "cloud", "likelihood"])
def test_two_collapses_in_a_hundred_give_a_wide_band(method):
    runs = linear(100).sort_values("PGA", ignore_index=True)
    runs.loc[[92, 98], "drift"] = np.inf
    result = fit(runs, [1.0], method=method, levels=[runs.PGA.max()]).result
    curve = result.curves[0]
    assert curve.lower[0] < curve.probability[0] < curve.upper[0]
    assert curve.upper[0] - curve.lower[0] > 0.4
    assert "few_failures" in codes(result)
