"""Runs that are no independent, fair sample are found by their content."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fragilis
from fragilis import InputError
from tests.populations import codes, fit, linear, message
from tests.refusals import refused

TABLES = Path(__file__).parents[2] / "faults" / "tables"


def table(name):
    return pd.read_csv(TABLES / f"{name}.csv")


def ida(runs, threshold, **fields):
    spec = {"kind": "ida", "dataset": runs, "record": "record", "im": "Sa", "demand": "drift"}
    return fragilis.run(spec | {"thresholds": [threshold]} | fields).result


def scaled(records=20, levels=(0.1, 0.2, 0.3, 0.45, 0.6, 0.8, 1.0, 1.3), seed=0):
    """Each record at each level."""
    rng = np.random.default_rng(seed)
    shape, pga = np.repeat(rng.normal(size=records), len(levels)), np.tile(levels, records)
    return pd.DataFrame(
        {
            "file": np.repeat([f"f{k}" for k in range(records)], len(levels)),
            "PGA": pga,
            "PGV": pga * np.exp(0.5 * shape),
            "drift": 0.02 * pga * np.exp(0.35 * shape + 0.05 * rng.normal(size=pga.size)),
        }
    )


def hunted(seed=0):
    """Hunt and fill: ten runs for each record, at levels that follow its own capacity."""
    capacity = np.repeat(0.6 * np.exp(0.4 * np.random.default_rng(seed).normal(size=20)), 10)
    share = np.tile(np.linspace(0.15, 1.1, 10), 20)
    return pd.DataFrame(
        {"name": np.arange(200) // 10, "PGA": share * capacity, "drift": share / 25}
    )


@pytest.mark.parametrize("method", ["ensemble", "cloud", "likelihood"])
@pytest.mark.parametrize("shown_by", ["record", "another name", "shuffled rows", "order alone"])
def test_records_that_stop_at_failure_are_sent_to_ida(method, shown_by):
    runs = table("ida_stops_at_collapse")
    runs, fields = {
        "record": (runs, {"record": "record"}),
        "another name": (runs.rename(columns={"record": "séisme"}), {}),
        "shuffled rows": (runs.rename(columns={"record": "x"}).sample(frac=1, random_state=0), {}),
        "order alone": (runs.drop(columns="record"), {}),
    }[shown_by]
    with pytest.raises(InputError, match=r"once they failed.*kind 'ida'"):
        fit(runs, [0.04], im="Sa", method=method, **fields)


def test_stopping_is_refused_only_where_it_matters():
    runs = table("ida_stops_at_collapse")
    assert ida(runs, 0.04).curves[0].median.value == pytest.approx(0.67, abs=0.02)
    early = fit(runs, [0.01], im="Sa", method="likelihood").result.curves[0]
    assert early.median.value == pytest.approx(ida(runs, 0.01).curves[0].median.value, rel=0.06)
    with pytest.raises(InputError, match="once they failed"):
        fit(hunted(), [0.04], method="likelihood")


def test_stripes_that_thin_out_with_no_trace_of_their_records_are_a_warning():
    runs = table("ida_stops_at_collapse").drop(columns="record").sample(frac=1, random_state=0)
    assert "stripes_thin_out" in codes(fit(runs, [0.04], im="Sa", method="likelihood").result)


@pytest.mark.parametrize("columns", [["earthquake", "column_no"], ["column_no"], []])
def test_one_earthquake_under_many_members_is_one_record(columns):
    runs = table("repeated_earthquake")
    named = fit(runs, [0.008], record="earthquake").result.curves[0]
    found = fit(runs[[*columns, "PGA", "strain"]], [0.008]).result
    assert "12 records" in message(found, "repeated_records")
    assert found.curves[0].beta_u == pytest.approx(named.beta_u, rel=0.3)
    assert found.curves[0].beta_u > 0.3


@pytest.mark.parametrize("left_out", [[], ["file"], ["PGV"]])
def test_scaled_records_are_found_by_a_label_or_by_their_ims(left_out):
    runs = scaled().sample(frac=1, random_state=1)
    named = fit(runs, record="file", method="likelihood").result
    found = fit(runs.drop(columns=left_out), method="likelihood").result
    assert "20 records" in message(found, "repeated_records")
    assert found.curves[0].beta_u == pytest.approx(named.curves[0].beta_u)


def test_a_table_pasted_twice_is_no_more_certain():
    once, twice = (fit(pd.concat([linear(80)] * n), method="likelihood").result for n in (1, 2))
    assert twice.curves[0].beta_u == pytest.approx(once.curves[0].beta_u, rel=0.2)


def test_three_records_are_too_few():
    with pytest.raises(InputError, match="come from 3 records"):
        fit(scaled(3, np.linspace(0.1, 1.5, 15)), method="cloud")


@pytest.mark.parametrize("seed", range(20))
def test_fair_samples_pass_whatever_else_groups_them(seed):
    rng = np.random.default_rng(seed)
    cloud = linear(160, seed).assign(building=rng.integers(8, size=160))
    cloud["drift"] *= np.exp(0.15 * cloud.building)
    level = np.repeat([0.1, 0.2, 0.3, 0.45, 0.6, 0.8, 1.0, 1.3], 20)
    stripes = pd.DataFrame(
        {"stripe": np.arange(160) // 20, "no": np.arange(160) % 20, "PGA": level}
    )
    stripes["drift"] = 0.02 * np.minimum(level, 0.7) * np.exp(0.3 * rng.normal(size=160))
    for runs in (cloud, stripes, stripes.sort_values("no", kind="stable")):
        result = fit(runs, demand="drift", method="likelihood").result
        assert codes(result) & {"repeated_records", "stripes_thin_out"} == set()
    factors = pd.concat([linear(40, seed) * factor for factor in (0.5, 1, 1.5, 2, 3)])
    assert "40 records" in message(fit(factors, method="cloud").result, "repeated_records")


def test_several_structures_under_one_record_are_not_merged():
    runs = table("ida_three_models")
    with pytest.raises(InputError, match=r'several runs at one level.*\["model", "record"\]'):
        ida(runs, 0.02)
    apart = ida(runs, 0.02, record=["model", "record"])
    assert (apart.rows, apart.curves[0].median.value) == (24, pytest.approx(0.516, abs=0.001))
    runs["Sa"] *= runs.model.map({"A": 1, "B": 1.01, "C": 1.02})
    with pytest.raises(InputError, match=r'zigzags.*\["model", "record"\]'):
        ida(runs, 0.02)
    assert "zigzag" in codes(ida(runs.drop(columns="model"), 0.02))


def test_pairs_of_columns_are_named_and_one_record_is_doubted():
    with refused("layout_needed", "6 pairs of columns", field="layout", choices=["pairs"]):
        fragilis.fit(TABLES / "ida_wide_pairs.csv", im="Sa", demand="drift", thresholds=[0.02])
    first = pd.read_csv(TABLES / "ida_wide_pairs.csv", header=1).iloc[:, :2]
    assert "little_scatter" in codes(fit(first, [0.02], im="Sa", method="cloud").result)


def test_grades_that_equal_a_threshold_are_a_warning():
    grades = table("damage_grades")
    assert "demands_at_threshold" in codes(
        fit(grades, [1, 2, 3], im="depth", method="likelihood").result
    )
    result = fit(grades, [0.5, 1.5, 2.5], im="depth", method="likelihood").result
    assert [c.median.value for c in result.curves] == pytest.approx([0.290, 0.734, 1.391], abs=1e-3)
    assert "demands_at_threshold" not in codes(result)


@pytest.mark.parametrize("method", ["ensemble", "envelope", "delta", "cloud", "likelihood"])
def test_a_factor_of_safety_is_refused(method):
    runs = linear(60).assign(safety=lambda runs: 0.01 / runs.drift)
    with refused("demand_trend_reversed", "'safety' falls as 'PGA' rises", choices=["below"]):
        fit(runs, [1], method=method)


def test_a_falling_demand_is_refused_by_ida_too():
    with pytest.raises(InputError, match="falls as"):
        ida(table("ida_stops_at_collapse").assign(drift=lambda runs: 1 / runs.drift), 50)


def test_counts_among_survivors_are_refused():
    counts = pd.DataFrame({"PGA": [0.2, 0.4, 0.6, 0.8], "n": [40, 38, 31, 19], "f": [2, 7, 12, 11]})
    spec = {"kind": "stripes", "dataset": counts, "im": "PGA", "trials": "n", "failures": "f"}
    with pytest.raises(InputError, match="dropped once they failed"):
        fragilis.run(spec)


def test_the_envelope_says_how_much_scatter_it_leaves_out():
    runs = linear(400)
    runs["drift"] *= np.exp(0.3 * np.random.default_rng(1).normal(size=400))  # β is 0.47
    result = fit(runs, method="envelope", fit_on="all").result
    assert result.curves[0].beta.value < 0.36
    stated = message(result, "scatter_left_out").partition("would be about ")[2][:4]
    assert float(stated.rstrip(", ")) == pytest.approx(0.47, abs=0.06)
