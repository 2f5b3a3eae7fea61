"""The kind comparison: closed forms, and intervals on simulated pairs of designs."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import fragilis
from fragilis.client import Client
from tests.populations import codes, holds, message
from tests.refusals import refused
from tests.risk import designs
from tests.risk.hazards import closed_form, power_law

HAZARD = power_law()


def risk(median, hazard=HAZARD, **dispersions):
    return {
        "kind": "risk",
        "curve": {"median": median, "beta": 0.4, **dispersions},
        "hazard": hazard,
    }


def loss(median, hazard=HAZARD, **fields):
    ceilings = {"median": 0.2, "beta": 0.4, "beta_u": 0.4}
    groups = [
        {"name": "frame", "curves": [{"median": median, "beta": 0.4}], "losses": [0.5]},
        {"name": "ceilings", "curves": [ceilings], "losses": [0.1]},
    ]
    return {"kind": "loss", "groups": groups, "hazard": hazard, "value": 1e6, **fields}


def compare(before, after, **fields):
    return fragilis.run({"kind": "comparison", "before": before, "after": after, **fields}).result


def width(estimate):
    return estimate.upper - estimate.lower


def test_the_benefit_follows_the_hazards_fractiles_and_not_the_curves_that_stay():
    hazard = designs.uncertain_hazard()
    result = compare(
        loss(0.3, hazard), loss(0.6, hazard), cost=10_000, discount_rate=0.03, years=40
    )
    saving = 5e5 * (closed_form(0.3, 0.4) - closed_form(0.6, 0.4))
    ratio = saving * (1 - math.exp(-1.2)) / 0.03 / 10_000
    factors = [1, designs.hazard_factor(norm.ppf(0.05)), designs.hazard_factor(norm.ppf(0.95))]
    assert list(dict(result.benefit_cost_ratio).values()) == pytest.approx(
        ratio * np.array(factors), 0.005
    )
    assert result.difference.value == pytest.approx(-saving, 1e-4)
    pays = norm.cdf(math.log(ratio) / designs.HAZARD_SIGMA - designs.HAZARD_SIGMA / 2)
    assert result.probability_pays == pytest.approx(pays, abs=0.003)
    assert (result.probability_better, result.paired) == (1, ["hazard", "curves"])
    assert result.difference_if_unpaired.upper > 0
    assert "retrofit_raises_loss" not in codes(result)
    assert (
        result.conclusion()
        == "The retrofit returns 3.21 for each unit spent, between 1.24 and 6.44."
    )


def test_other_curves_are_independent():
    result = compare(risk(0.5, beta_u=0.2), risk(0.6, beta_u=0.2))
    assert result.paired == ["hazard"]
    assert result.ratio.value == pytest.approx(1.2**-2.5, 1e-4)
    assert result.probability_better == pytest.approx(
        norm.cdf(math.log(1.2) / 0.2 / 2**0.5), abs=0.025
    )
    assert result.benefit_cost_ratio is None


def test_the_interval_holds_the_truth_and_shared_records_narrow_it():
    """`benchmarks.decisions` has more pairs, and the other methods."""
    before, after = map(designs.true_loss, designs.STRENGTHS)
    tables = [designs.suite(np.random.default_rng(seed), 100) for seed in range(20)]
    results = [designs.compare(pair, "cloud", HAZARD) for pair in tables]
    assert sum(holds(each.difference, after - before) for each in results) >= 15
    assert (results[0].paired, results[0].shared_records) == (["hazard", "records"], 100)
    assert np.median([width(r.difference) / width(r.difference_if_unpaired) for r in results]) < 0.7


@pytest.mark.parametrize(("method", "size"), [("likelihood", 300), ("ida", 40), ("study", 300)])
def test_other_fits_are_paired_by_their_records(method, size):
    result = designs.compare(designs.suite(np.random.default_rng(1), size), method, HAZARD)
    assert result.shared_records == size
    assert width(result.difference) < 0.98 * width(result.difference_if_unpaired)


def test_records_that_share_only_their_names_narrow_nothing():
    rng = np.random.default_rng(1)
    steps = [designs.suite(rng, 200)[0], designs.suite(rng, 200)[1]]
    result = designs.compare(steps, "ida", HAZARD)
    assert width(result.difference) == pytest.approx(width(result.difference_if_unpaired), rel=0.12)


def test_two_plants_share_the_events_that_stay():
    def plant(pump, seed):
        events = {"wall": {"median": 1.0, "beta": 0.3, "beta_u": 0.4}}
        events["pump"] = {"median": pump, "beta": 0.3}
        tree = {"gates": {"damage": {"or": ["wall", "pump"]}}}
        return {"kind": "system", "tree": tree, "events": events, "hazard": HAZARD, "seed": seed}

    result = compare(plant(0.6, 1), plant(0.9, 2))
    edges = np.geomspace(0.01, 30, 2001)
    levels, rates = np.sqrt(edges[1:] * edges[:-1]), -np.diff(1e-4 * edges**-2.5)
    change = norm.cdf(np.log(levels / 0.9) / 0.3) - norm.cdf(np.log(levels / 0.6) / 0.3)
    ends = [
        norm.sf((np.log(levels) + 0.4 * norm.ppf(share)) / 0.3) * change @ rates
        for share in (0.05, 0.95)
    ]
    assert [result.difference.lower, result.difference.upper] == pytest.approx(ends, rel=0.02)
    assert (result.probability_better, result.paired) == (1, ["hazard", "curves"])
    with refused("not_comparable", "no hazard", field="after"):
        compare(plant(0.6, 1), plant(0.9, 2) | {"hazard": None})


def test_two_hazards_are_warned_of_and_two_units_are_not():
    result = compare(risk(0.5), risk(0.5, power_law(2e-4)))
    assert "0.2956 g in 475 years before" in message(result, "hazards_differ")
    assert result.paired == []
    levels = np.geomspace(0.01, 30, 40) * 980.665
    in_gal = power_law(1e-4 * 980.665**2.5, levels=levels, header="PGA (gal)")
    assert not compare(risk(0.5), risk(0.6, in_gal, im="PGA (g)")).warnings


def test_two_loss_models_are_warned_of():
    frame, ceilings = loss(0.6)["groups"]
    changes = {
        "'ceilings' is counted only before": {"groups": [frame]},
        "'frame' loses 0.5 of the value before, but 0.05 after": {
            "groups": [frame | {"losses": [0.05]}, ceilings]
        },
        "'collapse' is counted only after": {"collapse": {"median": 3, "beta": 0.4}},
    }
    for words, change in changes.items():
        assert words in message(compare(loss(0.3), loss(0.6, **change)), "loss_models_differ")


def test_the_report_says_what_was_analysed_and_what_is_gone(embedded):
    client = Client(str(embedded.base_url))
    fit = {"kind": "fragility", "dataset": "example", "im": "PGA", "demand": "ductility"}
    fit = fragilis.run(fit | {"method": "cloud", "thresholds": [3.21], "name": "Frame <A>"})
    groups = [{"name": "frame", "curves": {"job": fit}, "losses": [0.5]}]
    before, after = (loss(1, power_law(), groups=groups, name=name) for name in ("Old", "New"))
    costs = {"cost": 3000, "discount_rate": 0.025, "years": 40}
    here = fragilis.run({"kind": "comparison", "before": before, "after": after, **costs})
    job = client.import_bundle(here)
    for report in (here.export("report").decode(), job.export("report").decode()):
        for words in ("Job 2: New", "Job 3: Frame &lt;A&gt;", "[3.21]", "0.2956 g in 475 years"):
            assert words in report
        assert "over 40 years, discounted at 2.5% a year" in report
        assert "Median before (g)" in report
        for words in ("from &#39;Old&#39; to &#39;New&#39;", "loss before (Old)", "After (New)"):
            assert words in report
    old, new = (client.job(job.spec[side]).spec for side in ("before", "after"))
    assert old["hazard"] == new["hazard"]

    fit_id = old["groups"][0]["curves"]["job"]
    assert embedded.delete(f"/v1/jobs/{fit_id}").is_success
    assert [each["id"] for each in client.job(job.id).lost] == [fit_id]
    assert b"input_lost" in job.export("report")


def test_what_cannot_be_compared():
    with refused("not_comparable", "`risk` job and `after` a `loss`"):
        compare(risk(0.5), loss(0.5))
    with refused("not_comparable", "kind `motions`", field="before"):
        compare({"kind": "motions", "size": 1}, risk(0.5))
    with refused("unused_field", field="cost"):
        compare(risk(0.5), risk(0.6), cost=1, discount_rate=0)
    with refused("invalid_value", "300%"):
        compare(loss(0.5), loss(0.6), cost=1, discount_rate=3)
    with refused("missing_field", field="discount_rate"):
        compare(loss(0.5), loss(0.6), cost=1)
    result = compare(loss(0.5, value=1), loss(0.6), cost=5000, discount_rate=0)
    assert codes(result) == {"values_differ", "cost_out_of_scale", "retrofit_raises_loss"}


def test_one_of_several_curves():
    counts = pd.DataFrame({"PGA (g)": [0.1, 0.4, 2], "n": 40, "a": [2, 20, 39], "b": [0, 6, 36]})
    fit = {"kind": "stripes", "dataset": counts, "im": "PGA", "trials": "n", "failures": ["a", "b"]}
    rows = fragilis.run({"kind": "risk", "curves": {"job": fit}, "hazard": HAZARD})
    with refused("curve_needed", field="curve", choices=["a", "b"]):
        compare(rows, rows)
    result = compare(rows, rows, curve="a")
    assert result.before == rows.result.frequencies[0].annual_frequency
    assert set(dict(result.difference).values()) == {0}


def test_on_a_server_in_one_batch_and_through_a_bundle(server):
    specs = [loss(median, "example-hazard") | {"seed": 1} for median in (0.3, 0.6)]
    fields = {"kind": "comparison", "cost": 3000, "discount_rate": 0.02, "seed": 1}
    jobs = [*specs, fields | {"before": "@0", "after": "@1"}]
    client = Client(str(server.base_url))
    job = client.submit_batch(jobs)[-1].wait()
    here = fragilis.run(fields | {"before": specs[0], "after": specs[1]})
    assert job.result == here.result
    assert here.result.conclusion().encode() in job.export("report")
    opened = fragilis.load(job.export("bundle"))
    assert fragilis.run(opened.spec).result == job.result
    assert client.import_bundle(here).export("svg", chart="groups") == here.export(
        "svg", chart="groups"
    )
