"""The default estimator, against populations whose true curve is known."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

from examples.population import population
from tests.populations import (
    LINEAR_BETA,
    codes,
    fit,
    linear,
    linear_truth,
    message,
    yielding,
    yielding_truth,
)

LEVELS = [0.3, 0.4, 0.5, 0.65, 0.9]


def study(truth, fits):
    """Coverage of the band, RMS error of the curve, and mean width."""
    curves = [outcome.result.curves[0] for outcome in fits]
    p, lower, upper = (
        np.array([getattr(c, f) for c in curves]) for f in ("probability", "lower", "upper")
    )
    return (
        np.mean((lower <= truth) & (truth <= upper)),
        np.sqrt(np.mean((p - truth) ** 2)),
        np.mean(upper - lower),
    )


def test_the_band_holds_a_yielding_structures_curve_where_the_clouds_does_not():
    truth = yielding_truth(LEVELS, 2.5)
    (coverage, error, width), (cloud_coverage, cloud_error, _) = (
        study(
            truth,
            (
                fit(yielding(150, k), [2.5], levels=LEVELS, method=method, seed=k)
                for k in range(100)
            ),
        )
        for method in ("ensemble", "cloud")
    )
    assert 0.86 <= coverage <= 0.97
    assert width < 0.2
    assert cloud_coverage < 0.8
    assert error < cloud_error


def test_figures_of_a_lognormal_population_and_their_intervals():
    curves = [fit(linear(150, k), seed=k).result.curves[0] for k in range(100)]
    for field, truth in (("median", 0.5), ("beta", LINEAR_BETA)):
        estimates = [getattr(curve, field) for curve in curves]
        assert np.mean([e.value for e in estimates]) == pytest.approx(truth, rel=0.04)
        assert np.mean([e.lower <= truth <= e.upper for e in estimates]) >= 0.85


def test_a_library_lowers_the_error():
    truth, library = yielding_truth(LEVELS, 2.5), yielding(2000, 999).iloc[:, :-1]
    alone, helped = (
        study(
            truth,
            (fit(yielding(100, k), [2.5], levels=LEVELS, seed=k, **options) for k in range(40)),
        )
        for options in ({}, {"library": library, "next_runs": 0})
    )
    assert helped[1] < 0.9 * alone[1]
    assert helped[0] >= 0.85


def test_the_curve_is_for_the_librarys_records_in_any_unit():
    runs = linear(400).rename(columns={"PGV": "PGV (m/s)"})
    library = (
        linear(3000, 9).eval("PGV = 100 * PGV * exp(0.25)").rename(columns={"PGV": "PGV (cm/s)"})
    )
    median = fit(runs, library=library).result.curves[0].median
    assert median.value == pytest.approx(0.5 * np.exp(-0.15), rel=0.04)
    unmarked = library.rename(columns={"PGV (cm/s)": "PGV"})
    assert "'PGV'" in message(fit(runs, library=unmarked).result, "library_differs")


def test_the_ranked_records_narrow_the_band_more_than_random_ones():
    features, widths = ["PGA", "PGV", "SA(0.3)"], []
    oscillator = population(6000)[[*features, "ductility"]]
    for k in range(24):
        drawn = oscillator.sample(1060, random_state=k)
        runs, pool = drawn[:60], drawn[60:]
        options = {
            "library": pool.iloc[:, :-1],
            "levels": [0.15, 0.2, 0.25, 0.32, 0.42],
            "features": features,
            "seed": k,
        }
        ranked = fit(runs, [4], next_runs=20, **options).result.ensemble.next_runs
        assert len({record.row for record in ranked}) == 20
        more = (pool.iloc[[record.row - 1 for record in ranked]], pool.iloc[:20])
        widths.append(
            [
                study(0, [fit(pd.concat([runs, new]), [4], next_runs=0, **options)])[2]
                for new in more
            ]
        )
    chosen, random = np.mean(widths, axis=0)
    assert chosen < 0.95 * random


def test_annual_frequency_is_not_ruled_by_the_lower_tail():
    levels = np.geomspace(0.01, 4, 120)
    hazard = levels**-2.5
    ratios = [
        fit(yielding(150, k), [2.5], levels=levels, seed=k).result.curves[0].probability @ hazard
        for k in range(30)
    ] / (yielding_truth(levels, 2.5) @ hazard)
    assert np.all((ratios > 1 / 1.5) & (ratios < 1.5))


def test_the_tail_starts_below_every_observed_failure():
    runs = linear(200)
    runs.loc[(runs.PGA - 0.15).abs().idxmin(), "drift"] = 0.011
    assert fit(runs).result.curves[0].tail_below <= runs.PGA[runs.drift > 0.01].min() * (1 + 1e-9)


def test_the_correction_rescues_a_surrogate_that_is_wrong():
    rng = np.random.default_rng(1)
    runs = linear(3000)
    steps = np.floor(np.log(runs.PGA / 0.5)) + 0.5  # no small tanh network follows a staircase
    runs["drift"] = 0.01 * np.exp(0.8 * steps + 0.3 * rng.normal(size=3000))
    result = fit(runs, features=["PGA"], hidden=1, levels=[0.35, 0.7]).result
    assert result.ensemble.correction[0] > 0.5
    # Without the correction these are 0.20 and 0.77.
    assert result.curves[0].probability == pytest.approx(stats.norm.cdf([-4 / 3, 4 / 3]), abs=0.05)


def test_a_demand_that_the_im_determines_gives_a_step():
    curve = fit(linear(100).eval("drift = 0.02 * PGA")).result.curves[0]
    assert curve.median.value == pytest.approx(0.5, rel=0.01)
    assert curve.beta.value < 0.03


@pytest.mark.parametrize("features", [["PGA"], ["PGA", "PGV"]])
def test_stripe_shaped_runs(features):
    records = linear(60)
    scaled = [records.mul(level / records.PGA, axis=0) for level in (0.2, 0.35, 0.5, 0.8)]
    runs = pd.concat(scaled).reset_index(names="record").round(10)
    result = fit(runs, features=features, record="record", levels=LEVELS).result
    expected = [np.mean(records.drift / records.PGA * level > 0.01) for level in LEVELS]
    assert result.curves[0].probability == pytest.approx(expected, abs=0.07)
    assert [bin.runs for bin in result.curves[0].observed] == [60] * 4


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


def test_the_classical_fits_stand_beside_it():
    runs = linear(200)
    comparison = fit(runs).result.curves[0].comparison
    for method in ("cloud", "likelihood"):
        alone = fit(runs, method=method).result.curves[0]
        assert getattr(comparison, method).median.value == pytest.approx(alone.median.value)
        assert getattr(comparison, method).beta.value == pytest.approx(alone.beta.value)


def test_it_warns_when_the_cloud_fit_disagrees():
    assert "the cloud median" in message(fit(yielding(1500), [1.3]).result, "methods_disagree")
    assert not codes(fit(linear(200, 1)).result)


def test_it_warns_when_no_lognormal_fits():
    runs = linear(1500)
    runs.loc[::3, "drift"] /= 50
    assert "not_lognormal" in codes(fit(runs, [0.004]).result)


def test_predictions_and_their_intervals():
    outcome, new = fit(yielding(400), [2.5]), yielding(3000, 1)
    prediction = outcome.predict(new)
    inside = new.ductility.between(prediction.prediction_lower, prediction.prediction_upper)
    assert inside[new.ductility < 1].mean() >= 0.85
    assert inside.mean() == pytest.approx(0.9, abs=0.05)
    error = np.sqrt(np.mean(np.log(prediction.mean / new.ductility) ** 2))
    assert outcome.result.surrogate.metrics.rmse == pytest.approx(error, rel=0.2)
    expected = np.mean(outcome.predict(new, above=2.5).probability)
    assert expected == pytest.approx((new.ductility > 2.5).mean(), abs=0.02)
    assert "row 1" in message(
        outcome.predict({"PGA": [50], "PGV": [50], "CAV": [50]}), "extrapolation"
    )
