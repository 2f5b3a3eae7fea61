"""Two routes to one quantity give one answer: what a job knows reaches the next."""

import dataclasses
import io
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fragilis
from fragilis import InputError, stored
from fragilis.analyses.datasets import warn_if_collapses_missing
from fragilis.measures.definition import Definition
from fragilis.surrogates.surrogate import Surrogate
from tests.populations import codes, fit, linear, message
from tests.risk.hazards import power_law, risk

seeds = st.integers(0, 1000)
few = settings(max_examples=8)


def at_one_level(job, level, above, **fields):
    variable = {"name": "PGA", "distribution": "lognormal", "median": level, "beta": 0.001}
    spec = {"kind": "reliability", "model": {"surrogate": job}, "variables": [variable], "seed": 1}
    return fragilis.run(spec | {"failure": {"above": above}, "samples": 4000} | fields).result


@few
@given(seeds, st.sampled_from(["ensemble", "delta"]), st.sampled_from([0.008, 0.05]))
def test_a_curve_its_predictions_and_reliability_agree_on_collapses(seed, method, threshold):
    runs = linear(300, seed)
    job = fit(runs, [threshold], features=["PGA"], collapse_above=0.012, method=method)
    on_curve = job.evaluate([0.6]).curves[0].probability[0]
    predicted = job.predict({"PGA": [0.6]}, above=threshold)
    assert predicted.probability[0] == pytest.approx(on_curve, abs=0.07)
    assert predicted.probability[0] >= predicted.collapse_probability[0] > 0.3
    assert "collapses" in codes(predicted)
    assert at_one_level(job, 0.6, threshold).probability.value == pytest.approx(on_curve, abs=0.07)


@pytest.mark.parametrize("method", ["subset", "importance"])
def test_every_estimator_counts_collapses(method):
    job = fit(linear(300), features=["PGA"], collapse_above=0.012)
    plain = at_one_level(job, 0.3, 0.05, samples=20_000).probability.value
    assert 0.005 < plain < 0.1
    aimed = at_one_level(job, 0.3, 0.05, method=method, samples=8000).probability
    assert aimed.lower <= plain <= aimed.upper
    assert aimed.value == pytest.approx(plain, rel=0.3)
    assert "collapses_left_out" in codes(at_one_level(job, 0.3, 0.05, residual=False))
    with pytest.raises(InputError, match="jumps to a collapse"):
        at_one_level(job, 0.3, 0.05, method="line")


def test_a_surrogate_that_was_stored_without_its_collapses_says_so():
    for limit, expected in ((0.012, {"collapses_not_stored"}), (None, set())):
        made = fit(linear(100), collapse_above=limit)._outputs()
        fields = json.loads(stored.dump(made["surrogate"]))
        released = {
            k: v for k, v in fields.items() if k not in ("extremes", "definitions", "warnings")
        }
        loaded = stored.load(Surrogate, json.dumps(released).encode())
        assert (
            codes(warn_if_collapses_missing(loaded, lambda made=made: made["curves"])) == expected
        )


def test_a_variable_in_another_unit_is_converted():
    job = fit(linear(100).rename(columns={"PGA": "PGA (g)"}), features=["PGA"])
    metric = {"name": "PGA (m/s2)", "distribution": "lognormal", "median": 4.903325, "beta": 0.001}
    converted = at_one_level(job, 0.5, 0.01, variables=[metric]).probability.value
    assert converted == pytest.approx(at_one_level(job, 0.5, 0.01).probability.value)


def system(gate, events, **fields):
    spec = {"kind": "system", "tree": {"gates": {"top": {gate: list(events)}}}, "events": events}
    return fragilis.run(spec | {"hazard": power_law(), "seed": 1} | fields).result


@few
@given(seeds, st.sampled_from(["ensemble", "cloud", "likelihood"]))
def test_states_of_one_job_are_nested_and_one_event_is_its_risk(seed, method):
    job = fit(linear(150, seed), {"moderate": 0.008, "severe": 0.012}, method=method)
    states = {name: {"job": job, "curve": name} for name in ("moderate", "severe")}
    for gate, decisive in (("and", "severe"), ("or", "moderate")):
        alone = risk(states[decisive]).annual_frequency
        single = system(gate, {decisive: states[decisive]}).annual_frequency
        both = system(gate, states)
        assert "nested_states" in codes(both)
        for frequency in (single, both.annual_frequency):
            assert frequency.value == pytest.approx(alone.value, rel=0.02)
            assert (frequency.lower, frequency.upper) == pytest.approx(
                (alone.lower, alone.upper), rel=0.2
            )


def test_kinship_follows_the_runs_and_the_user_has_the_last_word():
    runs = linear(150).assign(sway=lambda runs: runs.drift * runs.PGV / runs.PGA)
    light, heavy = ({"job": fit(runs, [t], demand="drift", method="cloud")} for t in (0.008, 0.012))
    alone = risk(heavy).annual_frequency.value
    assert system("and", {"a": light, "b": heavy}).annual_frequency.value == pytest.approx(
        alone, rel=0.01
    )
    apart = system(
        "and", {"a": light, "b": heavy}, groups=[{"events": ["a", "b"], "correlation": 0}]
    )
    assert apart.annual_frequency.value < 0.8 * alone
    assert "same_runs" in codes(
        system("and", {"a": light, "b": {"job": fit(runs, method="cloud")}})
    )
    with pytest.raises(InputError, match="not clear which belong to one item"):
        system("and", {"a": light, "b": heavy, "c": light, "d": heavy})


def test_twins_share_the_uncertainty_of_their_curve():
    job = fit(linear(150), method="cloud", modelling_uncertainty=0.4)
    curve = job.result.curves[0]
    level, share = curve.median.value, (curve.beta_u / curve.beta_c) ** 2
    twins = system("and", {"a": {"job": job}, "b": {"job": job}}, levels=[level]).curves[0]
    assert twins.probability[0] == pytest.approx(0.25 + np.arcsin(share) / (2 * np.pi), abs=0.005)
    single = job.evaluate([level]).curves[0]
    assert twins.upper[0] == pytest.approx(single.upper[0] ** 2, abs=0.03)


@few
@given(seeds, st.sampled_from([("m/s2", 9.80665), ("cm/s2", 980.665)]))
def test_a_change_of_units_and_a_shuffle_of_rows_change_no_risk(seed, unit):
    runs = linear(120, seed)[["PGA", "drift"]]
    in_g = runs.rename(columns={"PGA": "PGA (g)"})
    other = runs.assign(PGA=runs.PGA * unit[1]).rename(columns={"PGA": f"PGA ({unit[0]})"})

    def frequency(table, method):
        return risk({"job": fit(table, method=method)}).annual_frequency.value

    assert frequency(other, "ensemble") == pytest.approx(frequency(in_g, "ensemble"), rel=0.01)
    shuffled = other.sample(frac=1, random_state=seed)
    assert frequency(shuffled, "likelihood") == pytest.approx(frequency(in_g, "likelihood"))


@pytest.fixture(scope="module")
def motions():
    return fragilis.run({"kind": "motions", "size": 30, "magnitude": 6.5, "distance": 8, "seed": 1})


def measured(motions, **fields):
    spec = {"kind": "intensity", "dataset": motions, "measures": ["PGA", "SA(0.3)"]}
    return fragilis.run(spec | fields)


def with_drift(frame):
    scatter = np.exp(0.2 * np.random.default_rng(0).normal(size=len(frame)))
    return frame.assign(drift=scatter * frame.PGA / frame.PGA.median() / 100)


@pytest.mark.parametrize("through", ["frame", "csv", "xlsx"])
@pytest.mark.parametrize("difference", ["2% damping", "maximum"])
def test_an_ims_definition_and_unit_reach_risk(motions, difference, through):
    names = motions.result.records
    pairs = {name: (name, names[k - 1]) for k, name in enumerate(names)}
    fields = (
        {"components": "maximum", "pairs": pairs} if difference == "maximum" else {"damping": 0.02}
    )
    job = measured(motions, **fields)
    runs = with_drift(job.to_frame())
    if through != "frame":
        exported = io.BytesIO(job.export(through))
        table = (
            pd.read_csv(exported)
            if through == "csv"
            else pd.read_excel(exported, engine="calamine")
        )
        runs = table.assign(drift=runs.drift)
    fitted = fit(runs, im="SA(0.3)", method="cloud")
    assert fitted.result.im.unit == "g"
    with pytest.raises(InputError, match=f"with .*{difference}.*cannot be read at"):
        risk({"job": fitted}, power_law(header="SA(0.3) [g]"))
    with pytest.raises(InputError):
        fitted.export("nrml")
    rates = pd.DataFrame({"level (g)": [0.01, 1, 10], "annual_rate": [0.1, 1e-4, 1e-7]})
    alike = fragilis.read_dataset(rates, im=fitted.result.im.name)
    assert risk({"job": fitted}, alike).annual_frequency.value > 0


def test_the_usual_definition_needs_no_word_and_a_library_must_share_the_runs(motions):
    usual = measured(motions)
    fitted = fit(with_drift(usual.to_frame()), im="SA(0.3)", method="cloud")
    assert (fitted.result.im.name, fitted.result.im.unit) == ("SA(0.3)", "g")
    assert "unit_converted" in codes(risk({"job": fitted}, power_law(header="SA(0.3) [m/s2]")))
    with pytest.raises(InputError, match="2% damping"):
        fit(with_drift(usual.to_frame()), im="SA(0.3)", library=measured(motions, damping=0.02))


@given(st.sampled_from([None, 0.005, 0.02, 0.1]), st.sampled_from([None, "maximum"]))
def test_a_definition_reads_back_from_its_words(damping, component):
    definition = Definition(damping, component)
    unit, read = Definition.split_from_unit(", ".join(filter(None, ["g", definition.qualifiers])))
    assert (unit, dataclasses.astuple(read)) == ("g", (damping, component))


def test_a_column_of_scale_factors_is_applied_or_asked_about(motions):
    runs = pd.DataFrame({"record": ["GM0001", "GM0001"], "factors": [1.0, 2.5]})
    for name in ("scale", "Scale factor"):
        job = measured(motions, demands=runs.rename(columns={"factors": name}))
        assert job.to_frame().PGA.pct_change()[1] == pytest.approx(1.5)
        assert name in message(job.result, "records_scaled")
    with pytest.raises(InputError, match=r"'SF'.*name it as `scale`"):
        measured(motions, demands=runs.rename(columns={"factors": "SF"}))
    assert "records_unscaled" in codes(measured(motions, demands=runs).result)
