"""The default estimator, against populations whose true curve is known."""

import numpy as np
import pandas as pd
import pytest

import fragilis
from examples.population import population
from fragilis.measures.intensity_measure import is_intensity_measure
from tests.populations import LEVELS, LINEAR_BETA, fit, linear, message, yielding, yielding_truth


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


def test_figures_of_a_lognormal_population_and_their_intervals():
    curves = [fit(linear(150, k), seed=k).result.curves[0] for k in range(100)]
    for field, truth in (("median", 0.5), ("beta", LINEAR_BETA)):
        estimates = [getattr(curve, field) for curve in curves]
        assert np.mean([e.value for e in estimates]) == pytest.approx(truth, rel=0.04)
        assert np.mean([e.lower <= truth <= e.upper for e in estimates]) >= 0.85


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.parametrize(
    ("name", "im", "demand", "thresholds"),
    [
        ("burton_baker_5story", "SaT1_g", "maxPSDR", [0.01]),
        ("burton_baker_9story", "SaT1_g", "maxPSDR", [0.007, 0.01]),
        ("gem_vmtk_cloud", "PGA", "max_peak_drift", [0.0015, 0.00545, 0.00952, 0.0135]),
        ("esrm20_CR_LDUAL-DUH_H1_cloud", "PGA", "edp", [0.001, 0.003, 0.01]),
        ("gentile_cloud_with_inf", "IM", "EDP", [0.25, 0.6, 1.25, 1.67]),
        ("tfp_full_isolation_data", "GMSTm", "driftMax1", [0.01]),
        pytest.param("rocking_blocks", "IM2", "Pi_th", [0.1], marks=pytest.mark.slow),
    ],
)
def test_the_default_curve_follows_the_observed_failures(reference, name, im, demand, thresholds):
    outcome = fragilis.fit(
        reference / f"clouds/{name}.csv", im=im, demand=demand, thresholds=thresholds, seed=1
    )
    assert all(map(is_intensity_measure, outcome.result.surrogate.features[1:]))
    for k, curve in enumerate(outcome.result.curves):
        fitted = outcome.evaluate([bin.level for bin in curve.observed]).curves[k].probability
        inside = [
            bin.lower - 0.02 <= p <= bin.upper + 0.02
            for bin, p in zip(curve.observed, fitted, strict=True)
        ]
        assert np.mean(inside) >= 0.8
        assert curve.median.value == pytest.approx(
            curve.comparison.likelihood.median.value, rel=0.25
        )


def test_next_runs_repeats_no_run_and_shows_in_the_tables():
    library = linear(120)
    job = fit(library[:100], library=library.iloc[:, :-1].round(4), next_runs=50)
    rows = job.to_frame("next_runs").row
    assert len(rows) > 15
    assert rows.min() > 100
