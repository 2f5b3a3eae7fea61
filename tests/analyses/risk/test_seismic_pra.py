"""What seismic PRA models have, against values that were computed independently."""

import math

import numpy as np
import pytest
from scipy import stats

import fragilis
from examples.dashboard import FILES, PLANT
from fragilis import read_dataset
from tests.fault_trees.formulas import solve
from tests.populations import codes
from tests.refusals import refused

HAZARD = FILES / "hazard.csv"
LIST = (FILES / "equipment.csv").read_bytes()


def unit_1(**fields):
    return fragilis.run({"kind": "system", **PLANT, **fields}).result


def steps(*probabilities):
    return {"steps": {"edges": [0.3, 0.6, 1], "probabilities": list(probabilities)}}


def near(expected):
    return pytest.approx(expected, rel=0.005)


def test_outages_other_lists_and_intervals_of_the_example_plant():
    cases = [
        {"out_of_service": ["diesel A"], "hours": 72},
        {"equipment": LIST.replace(b"tank,0.9", b"tank,0.6")},
        {"events": {"tank": {"median": 0.6, "beta": 0.25, "beta_u": 0.35}}},
        {"hazard": "example-hazard"},
    ]
    result = unit_1(what_if=cases, intervals=[0.3, 0.5], members=20)
    outage, other_list, other_value, other_hazard = result.what_if
    assert result.annual_frequency.value == near(2.584e-5)
    assert [outage.change, outage.iccdp, outage.hours_to_limit] == near([6.174e-6, 5.07e-8, 1419])
    assert [other_list.change, other_value.change] == near([1.883e-5] * 2)
    elsewhere = unit_1(hazard="example-hazard", members=20).annual_frequency.value
    assert other_hazard.annual_frequency == near(elsewhere)
    (interval,) = result.intervals
    assert interval.cut_sets[0].events == ["GRID-EQ", "TANK-EQ"]
    assert [interval.exact_frequency, interval.cut_sets[0].frequency] == near([2.946e-6, 1.828e-6])


def test_a_what_if_case_has_the_warnings_that_the_plant_lacks():
    split = {"median": 0.9, "beta_c": 0.4}
    cases = [
        {"name": "plain", "out_of_service": ["B"]},
        {"name": "split", "curves": {"C": split}},
        {"name": "strong", "stronger": {"A": 100}},
        {"name": "random", "events": {"A": 0.1, "B": 0.1}},
        {"name": "never", "events": {"A": False}},
        {"name": "For the history: strong", "stronger": {"A": 100}},
    ]
    tree = {"gates": {"top": {"and": ["A", {"or": ["B", "C"]}]}}}
    events = {"A": split, "B": split, "C": {"median": 1, "beta": 0.3}}
    spec = {"kind": "system", "tree": tree, "events": events, "hazard": HAZARD, "members": 20}
    plain = fragilis.run(spec).result.warnings
    warnings = fragilis.run(spec | {"what_if": cases}).result.warnings
    assert warnings[: len(plain)] == plain
    assert {(each.message.split("'")[1], each.code) for each in warnings[len(plain) :]} == {
        ("split", "beta_c_split"),
        ("strong", "hazard_ends_low"),
        ("random", "random_failures_dominate"),
        ("random", "hazard_starts_high"),
    }


def test_a_sequence_counts_in_each_of_its_end_states():
    end_states = PLANT["end_states"] | {"release": ["collapse"]}
    result = unit_1(end_states=end_states, members=20)
    collapse = next(each for each in result.sequences if each.name == "collapse")
    assert collapse.end_states == ["core damage", "release"]
    frequencies = [each.annual_frequency.value for each in result.end_states]
    assert frequencies == near([2.584e-5, collapse.annual_frequency.value])
    assert [each.hclpf for each in result.end_states] == [curve.hclpf for curve in result.curves]


def test_the_hclpf_does_not_move_with_the_seed_and_is_that_of_a_large_sample():
    medians = np.array([0.9, 1.1, 1.3])
    events = {
        name: {"median": m, "beta": 0.25, "beta_u": 0.4}
        for name, m in zip("abc", medians, strict=True)
    }
    curves = [solve({"or": list("abc")}, events, seed=seed).curves[0] for seed in (1, 2)]
    assert curves[0].hclpf == pytest.approx(curves[1].hclpf, rel=1e-9)
    sampled = medians * np.exp(0.4 * np.random.default_rng(0).standard_normal((400_000, 3)))

    def confident(level):
        return np.quantile(1 - stats.norm.sf(np.log(level / sampled) / 0.25).prod(axis=1), 0.95)

    assert confident(0.995 * curves[0].hclpf) < 0.05 < confident(1.005 * curves[0].hclpf)


def test_steps_and_other_spectral_frequencies():
    alone = solve("a", {"a": steps(0.002, 0.02, 0.1, 1)}, hazard=HAZARD)
    assert alone.annual_frequency.value == near(2.4785e-5)
    betas = {"beta": 0.25, "beta_u": 0.35}
    events = {"a": {"median": 0.9, **betas}, "b": {"median": 2, "im": "SA(0.2)", **betas}}
    for beta, expected in ((0, 2.801e-5), (0.2, 2.982e-5)):
        shape = {"SA(0.2)": {"ratio": 2.1, "beta": beta}}
        result = solve({"or": ["a", "b"]}, events, hazard=HAZARD, spectral_shape=shape, members=20)
        assert result.annual_frequency.value == near(expected)
    for probabilities, cause in (((0.1, 0.2), "give that many"), ((0.2, 0.1, 0.3, 1), "fall")):
        with refused("invalid_value", cause):
            solve("a", {"a": steps(*probabilities)})


def test_an_error_factor_widens_the_interval_and_leaves_the_mean():
    result = solve({"and": ["a", "b"]}, {"a": {"mean": 0.003, "error_factor": 3}, "b": 0.5})
    median = 0.0015 * math.exp(-((math.log(3) / 1.645) ** 2) / 2)
    found = result.probability
    assert [found.value, found.lower, found.upper] == near([0.0015, median / 3, median * 3])


def test_a_building_with_closer_groups_inside_it_agrees_with_simulation():
    rows = "name,median PGA (g),beta_r,beta_u,group,correlation,building\n"
    rows += "a,1,0.4,0,x,1,aux\nb,1.2,0.4,0,x,1,aux\nc,0.9,0.4,0,y,0.7,aux\nd,1,0.4,0,y,,aux\n"
    rows += "e,1.1,0.4,0,,,aux\nf,1.5,0.4,0,,,yard\n"
    formula = {"or": [{"and": list("ac")}, {"and": list("bde")}, {"and": list("cdf")}]}
    groups = [{"where": {"building": "aux"}, "correlation": 0.3}]
    result = solve(formula, {}, equipment=rows.encode(), groups=groups)
    assert "groups_sampled" not in codes(result)

    matrix = np.eye(6)
    matrix[:5, :5] = 0.3 + 0.7 * np.eye(5)
    matrix[[0, 1, 2, 3], [1, 0, 3, 2]] = 1, 1, 0.7, 0.7
    scores = np.random.default_rng(0).multivariate_normal(np.zeros(6), matrix, 10**6)
    fails = scores < np.log(result.importance_level / np.array([1, 1.2, 0.9, 1, 1.1, 1.5])) / 0.4

    def risk(names="", state=False):
        a, b, c, d, e, f = (
            np.full(len(fails), state) if name in names else fails[:, k]
            for k, name in enumerate("abcdef")
        )
        return np.mean(a & c | b & d & e | c & d & f)

    assert risk() == pytest.approx(0.5, abs=0.003)
    members = {"group x": "ab", "group y": "cd", "group building is aux": "abcde"}
    for each in result.importances:
        names = members.get(each.name, each.name)
        assert each.birnbaum == pytest.approx(risk(names, True) - risk(names), abs=0.003)
        assert each.fussell_vesely == pytest.approx(1 - risk(names) / risk(), abs=0.005)


def test_an_upload_of_several_models_offers_the_choice(tmp_path):
    for name, probability in (("one", 0.1), ("two", 0.2)):
        (tmp_path / f"{name}.xml").write_text(
            '<opsa-mef><define-fault-tree name="t"><define-gate name="top"><basic-event name="a"/>'
            f'</define-gate><define-basic-event name="a"><float value="{probability}"/>'
            "</define-basic-event></define-fault-tree></opsa-mef>"
        )
    spec = {"kind": "system", "tree": read_dataset(tmp_path)}
    with pytest.raises(fragilis.InputError) as raised:
        fragilis.run(spec)
    assert (raised.value.code, raised.value.choices) == ("model_needed", ["one.xml", "two.xml"])
    assert fragilis.run(spec | {"model": "two"}).result.probability.value == 0.2


def test_a_plant_of_a_hundred_components(reference):
    releases = ["struct-LER", "loca-LER", "feed-LER"]
    spec = {
        "kind": "system",
        "tree": reference / "plants/unit_100/model.xml",
        "equipment": reference / "plants/unit_100/equipment.csv",
        "hazard": HAZARD,
        "events": {"OP-RESET": steps(0.01, 0.05, 0.3, 1), "OP-FB": steps(0.02, 0.05, 0.2, 1)},
        "end_states": {"core damage": ["struct", "loca", "feed", *releases], "release": releases},
        "members": 20,
    }
    frequencies = [each.annual_frequency.value for each in fragilis.run(spec).result.end_states]
    assert frequencies == near([1.2471e-5, 4.789e-6])
    groups = [{"where": {"building": "aux"}, "correlation": 0.3}]
    assert fragilis.run(spec | {"groups": groups}).result.annual_frequency.value == near(1.209e-5)
