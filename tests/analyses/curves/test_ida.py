"""The kind ida, against closed forms, SciPy and published fits."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fragilis
from tests.curves.classical import close, figures
from tests.populations import codes, holds


def capacities(values, **columns):
    spec = {"kind": "ida", "dataset": pd.DataFrame({"Sa": values, **columns}), "capacity": "Sa"}
    return fragilis.run(spec | {name: name for name in columns}).result


def test_capacities_have_students_and_chi_squared_intervals():
    logs = np.random.default_rng(0).normal(0, 0.4, 12)
    curve = capacities(np.exp(logs)).curves[0]
    assert [curve.median.value, curve.beta.value] == pytest.approx(
        [np.exp(logs.mean()), logs.std()]
    )
    median = np.exp(stats.t.interval(0.9, 11, logs.mean(), stats.sem(logs)))
    beta = logs.std() * np.sqrt(12 / stats.chi2.ppf([0.95, 0.05], 11))
    assert [curve.median.lower, curve.median.upper] == pytest.approx(median, rel=0.003)
    assert [curve.beta.lower, curve.beta.upper] == pytest.approx(beta, rel=0.003)


@pytest.mark.parametrize(("records", "factor"), [(11, 2.815), (30, 2.220)])
def test_the_hclpf_of_capacities_is_their_tolerance_limit(records, factor):
    """With the published one-sided factors, which are safe in exactly 95% of samples."""
    logs = np.random.default_rng(0).normal(0, 0.4, records)
    curve = capacities(np.exp(logs)).curves[0]
    assert (logs.mean() - np.log(curve.hclpf)) / logs.std(ddof=1) == pytest.approx(factor, rel=0.01)
    released = curve.median.value * np.exp(-1.645 * (curve.beta.value + curve.beta_u))
    assert curve.hclpf_lognormal == pytest.approx(released, rel=1e-3)


def test_censored_capacities_match_scipy_and_are_covered():
    rng, held = np.random.default_rng(0), []
    for _ in range(200):
        values = np.exp(rng.normal(0, 0.4, 30))
        curve = capacities(values.clip(max=1.1), censored=values > 1.1).curves[0]
        held.append([holds(curve.median, 1.0), holds(curve.beta, 0.4)])
    data = stats.CensoredData.right_censored(np.log(values.clip(max=1.1)), values > 1.1)
    assert [np.log(curve.median.value), curve.beta.value] == pytest.approx(
        stats.norm.fit(data), abs=1e-3
    )
    assert np.mean(held, axis=0) == pytest.approx([0.9, 0.9], abs=0.05)


def test_ida_takes_each_records_first_crossing():
    curves = {
        "interpolated": [(0, 0), (0.2, 1), (0.4, 3)],
        "weaving": [(0.6, 1.5), (0.2, 1.5), (0.4, 2.5), (0.8, 9)],
        "at once": [(0.2, 4)],
        "collapsed": [(0.5, 1), (0.7, np.inf)],
        "standing": [(0.5, 0.5), (0.9, 1)],
    }
    rows = [(name, *step) for name, steps in curves.items() for step in steps]
    table = pd.DataFrame(rows, columns=["record", "Sa", "drift"])
    spec = {"kind": "ida", "dataset": table, "record": "record", "im": "Sa", "demand": "drift"}
    result = fragilis.run(spec | {"thresholds": [2, 50]}).result
    expected = capacities([0.3, 0.3, 0.1, 0.6, 0.9], censored=[0, 0, 0, 0, 1]).curves[0]
    assert result.curves[0].median.value == pytest.approx(expected.median.value)
    assert result.curves[1].median is None
    assert {"censored", "failed_at_first_step", "no_finite_fit"} <= codes(result)


def test_pledgers_ida(reference):
    spec = {"kind": "ida", "dataset": reference / "ida/pledger_collapse_capacity_RC_6S_Dr20.csv"}
    betas = [
        fragilis.run(spec | {"capacity": im}).result.curves[0].beta.value
        for im in ("PGA_g", "PGV_m_s")
    ]
    assert betas == close(0.7189, 0.4083)
    spec = {
        "kind": "ida",
        "dataset": reference / "ida/pledger_ida_RC_6S_Dr20.csv",
        "record": "record",
    }
    result = fragilis.run(spec | {"im": "SaT1_g", "demand": "drift_pct", "thresholds": [2]}).result
    assert figures(result.curves[0]) == close(0.28344, 0.3294)


@pytest.mark.parametrize("is_scaled", [True, False])
def test_stripes_whose_records_are_numbered_alike_are_no_ida(is_scaled):
    rng = np.random.default_rng(3)
    levels = np.repeat([0.2, 0.4, 0.6, 0.9, 1.3, 1.8], 30)
    scatter = rng.normal(0, 0.35, 180)
    if is_scaled:
        scatter = np.tile(scatter[:30], 6) + rng.normal(0, 0.12, 180)
    records = [f"EQ{k % 30}" for k in range(180)]
    runs = pd.DataFrame({"Record": records, "Sa": levels, "drift": 2.5 * levels * np.exp(scatter)})
    assert fragilis.suggest(runs)[0]["kind"] == ("ida" if is_scaled else "fragility")
    spec = {"kind": "ida", "im": "Sa", "demand": "drift", "record": "Record", "thresholds": [2]}
    result = fragilis.run(spec | {"dataset": runs}).result
    assert ("steps_unrelated" in codes(result)) != is_scaled
