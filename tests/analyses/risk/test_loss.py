"""The kind loss, against closed forms and against earthquakes that are simulated one by one."""

import math
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

import fragilis
from fragilis import stored
from fragilis.analyses.datasets import InMemoryDatasets
from fragilis.analyses.risk.published.components import Publication, build_component
from fragilis.risk.fragility import Fragility
from tests.populations import codes, fit, linear, message
from tests.refusals import refused
from tests.risk.hazards import closed_form, power_law, risk


def group(name, medians, losses, **dispersions):
    curves = [{"median": median, "beta": 0.4, **dispersions} for median in medians]
    return {"name": name, "curves": curves, "losses": losses}


DRIFT = group(
    "drift", [0.2, 0.45, 0.9], [0.02, {"mean": 0.1, "cov": 0.5}, {"mean": 0.4, "cov": 0.3}]
)
CEILINGS = group("ceilings", [0.3, 0.8], [{"mean": 0.03, "cov": 0.8}, 0.15])
COLLAPSE = {"median": 1.5, "beta": 0.4}


def loss(*groups, hazard=None, **fields):
    spec = {"kind": "loss", "groups": list(groups), "hazard": hazard or power_law(), **fields}
    return fragilis.run(spec)


def test_the_closed_form():
    result = loss(DRIFT, CEILINGS, collapse=COLLAPSE, value=2e6).result
    collapse = closed_form(1.5, 0.4)
    parts = [
        np.dot(steps, [closed_form(median, 0.4) - collapse for median in medians])
        for medians, steps in (([0.2, 0.45, 0.9], [0.02, 0.08, 0.3]), ([0.3, 0.8], [0.03, 0.12]))
    ]
    parts = 2e6 * np.array([*parts, collapse])
    assert list(dict(result.expected_annual_loss).values()) == pytest.approx(
        [parts.sum()] * 3, 1e-4
    )
    assert [each.share for each in result.groups] == pytest.approx(parts / parts.sum(), 1e-3)
    assert sum(each.fraction for each in result.deaggregation) == pytest.approx(1)
    assert result.states[1].annual_frequency == pytest.approx(closed_form(0.45, 0.4), 1e-4)
    assert not result.warnings


def simulated_losses(rng, levels):
    """One earthquake at each level. A group takes its state from what the collapses leave."""
    collapse = norm.cdf(np.log(levels / 1.5) / 0.4)
    total = np.zeros(levels.size)
    for each in (DRIFT, CEILINGS):
        draw, own = rng.uniform(collapse, 1), np.zeros(levels.size)
        for curve, cost in zip(each["curves"], each["losses"], strict=True):
            mean, cov = (cost["mean"], cost["cov"]) if isinstance(cost, dict) else (cost, 0)
            sigma = math.sqrt(math.log1p(cov**2))
            costs = mean * rng.lognormal(-(sigma**2) / 2, sigma, levels.size)
            own = np.where(draw < norm.cdf(np.log(levels / curve["median"]) / 0.4), costs, own)
        total += own
    return np.where(rng.random(levels.size) < collapse, 1, total)


def test_brute_force_with_uncertain_losses():
    rng = np.random.default_rng(1)
    result = loss(DRIFT, CEILINGS, collapse=COLLAPSE, levels=[0.4, 1.0]).result
    edges = np.geomspace(0.02, 30, 1_000_001)
    rates = -np.diff(1e-4 * edges**-2.5)
    losses = simulated_losses(rng, np.sqrt(edges[1:] * edges[:-1]))
    assert result.expected_annual_loss.value == pytest.approx(rates @ losses, rel=0.005)
    curve = result.exceedance
    simulated = [rates @ (losses >= each - 1e-4) for each in curve.losses]
    assert curve.annual_frequencies == pytest.approx(simulated, rel=0.03)
    for k, level in enumerate([0.4, 1.0]):
        losses = simulated_losses(rng, np.full(300_000, level))
        assert result.vulnerability.mean[k] == pytest.approx(losses.mean(), rel=0.01)
        assert result.vulnerability.cov[k] == pytest.approx(losses.std() / losses.mean(), rel=0.02)


def test_one_items_states_share_their_uncertainty():
    annual = loss(group("all", [0.2, 0.5], [0.1, 0.5], beta_u=0.3)).result.expected_annual_loss
    known = 0.1 * closed_form(0.2, 0.4) + 0.4 * closed_form(0.5, 0.4)
    shift = math.exp(2.5 * 0.3 * norm.ppf(0.95))
    assert [annual.lower, annual.upper] == pytest.approx([known / shift, known * shift], rel=0.002)


def test_a_jobs_curves_keep_their_shared_uncertainty():
    job = fit(linear(100), [0.006, 0.007], method="cloud")
    rows = fragilis.run({"kind": "risk", "curves": {"job": job}, "hazard": power_law()}).result
    light, heavy = (each.annual_frequency for each in rows.frequencies)
    apart = [
        {"name": name, "curves": [job.curve(name)], "losses": [0.5]} for name in ("0.006", "0.007")
    ]
    together = {"name": "both", "curves": {"job": job}, "losses": [0.5, 1]}
    for groups in (apart, [together]):
        annual = loss(*groups).result.expected_annual_loss
        for part, value in annual:
            assert value == pytest.approx((dict(light)[part] + dict(heavy)[part]) / 2, rel=0.015)


def test_branches_and_a_spectral_shape_act_as_in_risk():
    branches = [{"dataset": power_law(k0), "weight": w} for k0, w in ((1e-5, 0.2), (1e-4, 0.8))]
    curve = {"median": 1.5, "beta": 0.4, "im": "SA(0.2)"}
    fields = {"hazard": branches, "spectral_shape": {"SA(0.2)": {"ratio": 2, "beta": 0.2}}}
    annual = loss({"name": "a", "curves": [curve], "losses": [1]}, **fields).result
    expected = dict(risk(curve, **fields).annual_frequency)
    assert dict(annual.expected_annual_loss) == pytest.approx(expected, rel=1e-3)


def test_the_demands_of_a_study_and_its_collapse():
    runs = linear(300).assign(record=range(300), floor=lambda t: t.CAV * 2)
    runs.loc[runs.drift > 0.02, "drift"] = np.inf
    study, other = (
        fragilis.run(
            {"kind": "study", "pool": own[["record", "PGA", "PGV", "CAV"]], "im": "PGA"}
            | {"runs": own[["record", "drift", "floor"]][:count], "collapse_curve": True}
            | {"demands": {"drift": [0.005, 0.01], "floor": [0.9]}, "batch": 0}
            | {"hazard": power_law()}
        )
        for own, count in ((runs, 90), (runs[runs.PGA.gt(runs.PGA.median())], 25))
    )
    groups = [
        {"name": name, "curves": {"job": study, "demand": name}, "losses": losses}
        for name, losses in (("drift", [0.1, 0.4]), ("floor", [0.2]))
    ]
    result = loss(*groups, collapse=study.curve("collapse")).result
    assert [each.name for each in result.groups] == ["drift", "floor", "collapse"]
    alone = risk(study.curve("collapse")).annual_frequency.value
    assert result.groups[-1].expected_annual_loss == pytest.approx(alone, rel=1e-4)
    assert "collapse_not_costed" in codes(loss(*groups).result) - codes(result)
    assert not {"designs_mixed", "study_of_other_site"} & codes(result)
    for collapse in (other.curve("collapse"), {"median": 9, "beta": 0.4}):
        assert "from elsewhere" in message(loss(*groups, collapse=collapse).result, "designs_mixed")
    mixed = loss(groups[0], groups[1] | {"curves": {"job": other, "demand": "floor"}}).result
    assert "'demand=floor: 0.9'" in message(mixed, "designs_mixed")
    elsewhere = {"kind": "risk", "curve": study.curve("collapse"), "hazard": power_law(3e-4)}
    for job in (loss(*groups, hazard=power_law(3e-4)), fragilis.run(elsewhere)):
        assert "another hazard" in message(job.result, "study_of_other_site")
    plant = {"kind": "system", "tree": {"gates": {"top": {"or": ["frame"]}}}, "members": 20}
    plant["events"] = {"frame": study.curve("collapse")}
    moved = fragilis.run(plant | {"hazard": power_law(3e-4)}).result
    assert message(moved, "study_of_other_site").startswith("Event 'frame'")
    cases = [{"stronger": {"frame": 2}}, {"name": "moved", "hazard": power_law(3e-4)}]
    tried = fragilis.run(plant | {"hazard": power_law(), "what_if": cases}).result
    [warning] = [each for each in tried.warnings if each.code == "study_of_other_site"]
    assert warning.message.startswith("What-if case 'moved': Event 'frame'")
    datasets = InMemoryDatasets({("curves", "study"): study._curve_set()})
    datasets.objects["dataset", "site"] = power_law(3e-4)
    publication = Publication(curve={"job": "study", "curve": "collapse"}, hazard="site")
    about, curve = build_component(publication, datasets)
    assert "study_of_other_site" in codes(about)
    assert stored.load(Fragility, stored.dump(curve)).site == study._curve_set().site

    own_groups = [each | {"curves": each["curves"] | {"job": other}} for each in groups]
    carried = loss(*own_groups, collapse=other.curve("collapse")).result.warnings
    of_curves = [each.message for each in other.result.warnings if each.curve and each.group]
    assert of_curves
    assert all(each.startswith(("Demand '", "Curve 'collapse'")) for each in of_curves)
    extrapolated = [each for each in other.result.warnings if each.code == "risk_extrapolated"]
    assert extrapolated
    for doubt in extrapolated:
        start = f"The annual frequency of {doubt.curve!r}"
        share = doubt.message.partition(" gives ")[2]
        assert any(w.message.startswith(start) and w.message.endswith(share) for w in carried)

    with refused("curve_needed", field="demand", choices=["drift", "floor"]):
        loss(groups[0] | {"curves": {"job": study}})
    with refused("unknown_name", "'drift'"):
        loss(groups[0] | {"curves": {"job": study, "demand": "drif"}})


@pytest.mark.parametrize(
    ("groups", "code", "facts"),
    [
        ([group("a", [0.2, 0.5], [0.3, 0.1])], "invalid_losses", "from 0.3 in state 1 to 0.1"),
        ([group("a", [0.2], [5000])], "invalid_losses", "loss of 5000"),
        ([group("a", [0.2, 0.5], [0.1])], "invalid_losses", "2 curves and 1 loss"),
        ([group("a", [0.5, 0.2], [0.1, 0.3])], "invalid_losses", "only 0.2 g"),
        ([DRIFT, group("a", [0.2], [0.1], im="PGV")], "ims_differ", "Group 'a'.*PGV"),
        ([DRIFT, DRIFT], "invalid_name", "'drift'"),
    ],
)
def test_bad_groups_are_refused(groups, code, facts):
    with refused(code, facts):
        loss(*groups)


def test_what_makes_a_loss_doubtful():
    costly = loss(DRIFT, group("b", [0.3], [0.8]))
    assert "1.2 times" in message(costly.result, "losses_exceed_value")
    with refused("not_exportable", "1.2 times"):
        costly.export("nrml")
    assert codes(loss(DRIFT, collapse={"median": 0.7, "beta": 0.4}).result) == {"loss_curves_cross"}
    short = loss(DRIFT, hazard=power_law(levels=np.geomspace(0.3, 30, 20))).result
    assert "expected annual loss" in message(short, "hazard_starts_high")


def test_the_export_is_in_openquakes_unit():
    job = loss(DRIFT, collapse=COLLAPSE, hazard=power_law(header="PGA (m/s2)"))
    function = ElementTree.fromstring(job.export("nrml", id="school"))[0][1]
    levels, means, covs = (np.array(each.text.split(), float) for each in function)
    assert (function.get("id"), function[0].get("imt")) == ("school", "PGA")
    assert levels * 9.80665 == pytest.approx(job.result.vulnerability.levels)
    assert means == pytest.approx(job.result.vulnerability.mean)
    assert np.all(covs**2 <= 1 / means - 1)


_STATES = st.lists(st.tuples(st.floats(0.1, 3), st.floats(0.01, 0.3)), min_size=1, max_size=3)


@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.lists(_STATES, min_size=1, max_size=3), st.none() | st.floats(0.3, 3))
def test_the_area_under_the_exceedance_curve_is_the_annual_loss(groups, collapse):
    specs = [group(str(k), *map(sorted, zip(*each, strict=True))) for k, each in enumerate(groups)]
    result = loss(*specs, collapse=collapse and {"median": collapse, "beta": 0.6}).result
    steps = np.diff(result.exceedance.losses, prepend=0)
    frequencies = np.array(result.exceedance.annual_frequencies)
    least, most = steps @ frequencies, steps @ np.r_[frequencies[0], frequencies[:-1]]
    assert 0.98 * least <= result.expected_annual_loss.value <= 1.02 * most
    assert sum(each.share for each in result.groups) == pytest.approx(1)
