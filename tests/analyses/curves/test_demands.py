"""Uncertain capacities, `fails`, `weight`, and runs that did not converge."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

import fragilis
from benchmarks import evidence
from tests.populations import LEVELS, LINEAR_BETA, codes, fit, linear, message
from tests.refusals import refused

METHODS = {
    "ensemble": {"members": 20},
    "envelope": {"members": 20, "hidden": 1, "fit_on": "all"},
    "delta": {"hidden": 1, "samples": 256},
    "cloud": {"members": 50},
    "likelihood": {},
}
STEPS = evidence.steps(np.random.default_rng(1), 40)


def ida(table=STEPS, thresholds=(0.5,), **fields):
    spec = {"kind": "ida", "dataset": table, "record": "record", "im": "PGA", "demand": "demand"}
    return fragilis.run(spec | {"thresholds": list(thresholds), "seed": 1} | fields).result


@pytest.mark.parametrize("method", METHODS)
def test_an_uncertain_capacity_gives_the_closed_form(method):
    runs = linear(500).assign(drift=lambda runs: runs.drift**2)  # a slope of 2
    capacities = {"a": {"median": 1e-4, "beta": 1.0}, "b": {"median": 9e-4, "beta_u": 0.6}}
    result = fit(runs, capacities, method=method, levels=LEVELS, **METHODS[method]).result
    random, unsure = result.curves
    scatter = 0.3 if method == "envelope" else LINEAR_BETA  # it leaves the rest out
    truth = ndtr(np.log(np.array(LEVELS) / 0.5) / np.hypot(scatter, 0.5))
    assert random.probability == pytest.approx(truth, abs=0.03)
    assert (random.threshold, random.beta_u < 0.07) == (1e-4, True)
    assert unsure.beta_u == pytest.approx(0.3, rel=0.2)


def test_a_cloud_follows_the_formulas_and_a_capacity_without_scatter_is_a_threshold():
    plain, same, uncertain = (
        fit(linear(100), [threshold], method="cloud").result
        for threshold in (0.01, {"median": 0.01}, {"median": 0.01, "beta": 0.4, "beta_u": 0.3})
    )
    assert same.curves == plain.curves
    line, curve = plain.cloud, uncertain.curves[0]
    assert curve.beta.value == pytest.approx(np.hypot(line.sigma, 0.4) / line.slope)
    assert curve.beta_u == pytest.approx(np.hypot(plain.curves[0].beta_u, 0.3 / line.slope))


def test_an_uncertain_capacity_in_an_incremental_analysis():
    [plain], [curve] = (ida(thresholds=[t]).curves for t in (0.5, {"median": 0.5, "beta": 0.36}))
    assert curve.median.value == pytest.approx(plain.median.value, rel=0.005)
    assert curve.beta.value == pytest.approx(np.hypot(plain.beta.value, 0.3), rel=0.005)
    assert curve.beta_u == pytest.approx(plain.beta_u, rel=0.1)  # its copies are no new records
    assert (curve.failures, curve.observed[0].runs) == (40, 40)
    [unsure] = ida(thresholds=[{"median": 0.5, "beta_u": 0.36}]).curves
    assert unsure.beta_u == pytest.approx(np.hypot(plain.beta_u, 0.3), rel=0.01)


def test_the_band_of_fractional_outcomes_holds_the_truth_and_no_more():
    """`benchmarks.evidence` has the full study."""
    held, truth = [], ndtr(np.log(np.array(LEVELS) / 0.5) / np.hypot(LINEAR_BETA, 0.5))
    for seed in range(80):
        job = fit(linear(100, seed), [{"median": 0.01, "beta": 0.5}], method="likelihood")
        curve = job.evaluate(LEVELS).curves[0]
        held.append((curve.lower <= truth) & (truth <= curve.upper))
    assert 0.83 < np.mean(held) < 0.96


@pytest.mark.parametrize("method", ["ensemble", "cloud", "likelihood"])
def test_a_demand_that_falls_gives_the_curves_of_its_inverse(method):
    runs, options = linear(80), {"method": method, **METHODS[method]}
    safety = runs.assign(drift=0.01 / runs.drift)
    expected = fit(runs, [0.005, 0.01], **options).result
    result = fit(safety, [1, 2], fails="below", **options).result
    assert [(c.name, c.threshold) for c in result.curves] == [("2", 2), ("1", 1)]
    for curve, wanted in zip(result.curves, expected.curves, strict=True):
        assert curve.upper == pytest.approx(wanted.upper, abs=2e-3)
    assert method != "cloud" or result.cloud.slope == pytest.approx(-expected.cloud.slope)


def test_an_incremental_analysis_of_a_factor_of_safety():
    result = ida(STEPS.assign(demand=1 / STEPS.demand), [2], fails="below")
    assert result.curves[0].median.value == pytest.approx(ida().curves[0].median.value)


def test_ties_fail_when_asked():
    grades = evidence.survey(np.random.default_rng(0), 150, np.array([0.3, 0.8]), 0.4)
    tied, between = (
        fit(grades, thresholds, method="likelihood", fails=fails).result
        for thresholds, fails in (([1, 2], "at_or_above"), ([0.5, 1.5], "above"))
    )
    assert [c.median for c in tied.curves] == [c.median for c in between.curves]
    assert "demands_at_threshold" not in codes(tied)
    assert "demands_at_threshold" in codes(fit(grades, [1], fails="at_or_above").result)


@pytest.mark.parametrize("method", ["ensemble", "cloud", "likelihood"])
def test_weights_undo_a_biased_choice_of_runs(method):
    runs = linear(4000)
    chance = np.where(runs.drift > 0.02 * runs.PGA, 0.3, 0.08)  # the harsh records are favoured
    runs = runs.assign(w=7 / chance)[np.random.default_rng(0).random(4000) < chance]
    options = {"demand": "drift", "method": method, "levels": [0.5], **METHODS[method]}
    biased, weighted = (fit(runs, weight=w, **options).result.curves[0] for w in (None, "w"))
    assert weighted.lower[0] < 0.5 < weighted.upper[0] < biased.lower[0]
    nearest = min(weighted.observed, key=lambda bin_: abs(bin_.level - 0.5))
    assert nearest.fraction < nearest.failures / nearest.runs
    equal = fit(runs.assign(w=0.2), weight="w", **options).result.curves[0]
    assert equal.probability == pytest.approx(biased.probability, abs=1e-4)


@pytest.mark.parametrize("kind", ["fragility", "ida"])
def test_what_an_unconverged_run_counts_as(kind):
    def result(table, **fields):
        if kind == "ida":
            return ida(table, **fields)
        options = {"demand": "demand", "method": "likelihood", "levels": [0.5], "record": "record"}
        return fit(table, [0.5], **options, **fields).result

    stuck = (STEPS.record % 4 == 0) & STEPS.PGA.between(0.3, 0.5)
    flagged = STEPS.assign(stuck=stuck)
    edited = {
        None: STEPS.assign(demand=STEPS.demand.mask(stuck, np.inf)),
        "missing": STEPS[~stuck],
        "measured": STEPS,
    }
    for choice, table in edited.items():
        got = result(flagged, unconverged="stuck", unconverged_as=choice)
        assert got.curves == result(table).curves
        assert f"{stuck.sum()} runs of 960 did not converge" in message(got, "unconverged_runs")
    worded = flagged.assign(demand=STEPS.demand.astype(object).mask(stuck, "diverged"))
    assert result(worded, unconverged="stuck").curves == result(edited[None]).curves


@pytest.mark.parametrize(
    ("columns", "fields", "code", "fact"),
    [
        ({}, {"fails": "below", "method": "cloud"}, "demand_trend_reversed", "rises with 'PGA'"),
        ({"drift": lambda runs: 1 / runs.drift}, {}, "demand_trend_reversed", "`fails` to 'below'"),
        ({"drift": np.inf}, {"fails": "below"}, "value_not_finite", "a collapse or a safe run"),
        ({}, {"fails": "below", "collapse_above": 1}, "conflicting_fields", "grows with damage"),
        ({"w": -1}, {"weight": "w"}, "negative_weight", "is negative"),
        ({"w": 0}, {"weight": "w"}, "too_few_runs", "0 runs that can be used"),
        ({"w": 1}, {"weight": "w", "method": "delta"}, "unused_field", "would ignore `weight`"),
        ({"converged": 1}, {"unconverged": "converged"}, "flag_reversed", "that did converge"),
        ({}, {"unconverged_as": "missing"}, "missing_field", "Set `unconverged`"),
        ({}, {"thresholds": {"median": 0.01, "beta": 0.3}}, "invalid_value", "in a list"),
        ({}, {"thresholds": [{"median": 0.01, "beta": 3}]}, "invalid_value", "beta"),
    ],
)
def test_refusals(columns, fields, code, fact):
    with refused(code, fact):
        fit(pd.DataFrame(linear(40)).assign(**columns), demand="drift", **fields)


@pytest.mark.parametrize(
    ("code", "size", "noise"), [("scatter_left_out", 400, 0.3), ("fitted_on_all_rows", 40, 0)]
)
def test_the_envelope_names_the_threshold_of_a_falling_demand_as_it_was_given(code, size, noise):
    runs = linear(size, 3)
    runs["drift"] = 0.005 / runs.drift * np.exp(noise * np.random.default_rng(1).normal(size=size))
    result = fit(runs, [0.5], fails="below", method="envelope", features=["PGA", "PGV"]).result
    assert "the threshold 0.5," in message(result, code)
