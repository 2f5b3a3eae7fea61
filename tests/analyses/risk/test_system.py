"""The kind system, against closed forms and brute-force Monte Carlo."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fragilis
from examples import plant
from fragilis import InputError, read_dataset
from fragilis.analyses import registry
from fragilis.analyses.datasets import InMemoryDatasets
from fragilis.analyses.risk.system import solution
from tests.fault_trees.formulas import occurs, solve
from tests.populations import codes
from tests.refusals import refused
from tests.risk.hazards import closed_form, power_law

FORMULA = {
    "or": [
        {"and": ["a", "b", {"not": "e"}]},
        {"atleast": 2, "of": ["c", "d", "f"]},
        {"and": ["a", "d", "r"]},
    ]
}
MEDIANS = {"a": 0.6, "b": 0.8, "c": 1.0, "d": 1.1, "e": 1.5, "f": 0.9}
EVENTS = {
    name: {"median": median, "beta": 0.3, "beta_u": 0.25} for name, median in MEDIANS.items()
} | {"r": 0.2}


def test_small_cases_that_other_tools_get_wrong():
    assert solve(
        {"or": list("abc")}, {"a": 0.4, "b": 0.4, "c": 0.3}
    ).probability.value == pytest.approx(0.748)
    both = solve({"and": ["a", "b"]}, {"a": 0.1, "b": 0.2})
    assert [
        (importance.reduction_worth, importance.fussell_vesely) for importance in both.importances
    ] == [(None, 1)] * 2
    for certain in (
        solve({"or": ["a", "b"]}, {"a": 0.1, "b": True}),
        solve({"or": ["a", {"not": "a"}]}, {"a": 0.1}),
        solve("a", {"a": True}),
    ):
        assert (certain.probability.value, certain.cut_sets) == (1, [])
        assert codes(certain) == {"occurs_unaided"}


def test_a_plant_of_one_component_has_its_figures():
    result = solve("a", {"a": {"median": 0.87, "beta": 0.25, "beta_u": 0.35}}, hazard=power_law())
    (curve,) = result.curves
    assert [curve.hclpf, curve.hclpf_composite] == pytest.approx([0.3242, 0.3199], rel=1e-3)
    assert [curve.median.value, curve.beta.value, curve.beta_u] == pytest.approx(
        [0.87, 0.25, 0.35], rel=0.005
    )
    assert result.annual_frequency.value == pytest.approx(
        closed_form(0.87, math.hypot(0.25, 0.35)), rel=1e-3
    )
    assert result.annual_frequency.upper == pytest.approx(
        closed_form(0.87 * math.exp(-1.645 * 0.35), 0.25), rel=2e-3
    )
    assert not result.warnings


@pytest.mark.parametrize("correlation", [0.3, 0.9, 0.99, 1])
def test_correlated_components_agree_with_brute_force(correlation):
    groups = [
        {"events": ["a", "b"], "correlation": 0.6},
        {"events": ["c", "d", "f"], "correlation": correlation},
    ]
    result = solve(
        FORMULA,
        EVENTS,
        groups=groups,
        levels=[0.35, 0.6, 1.0],
        hazard=power_law(levels=np.geomspace(0.2, 30, 20)),
    )
    rng, count = np.random.default_rng(0), 1_000_000
    normal = {name: rng.normal(size=count) for name in MEDIANS}
    for group in groups:
        shared, rho = rng.normal(size=count), group["correlation"]
        normal |= {
            name: rho**0.5 * shared + (1 - rho) ** 0.5 * normal[name] for name in group["events"]
        }
    capacity = {
        name: MEDIANS[name] * np.exp(math.hypot(0.3, 0.25) * score)
        for name, score in normal.items()
    }
    random = {"r": rng.random(count) < 0.2}

    def fraction(shaking, **forced):
        state = {name: shaking > strength for name, strength in capacity.items()} | random
        return occurs(
            FORMULA, state | {name: np.full(count, value) for name, value in forced.items()}
        ).mean()

    for level, probability in zip(result.levels, result.curves[0].probability, strict=True):
        assert probability == pytest.approx(fraction(level), abs=4 * math.sqrt(probability / count))
    shaking, rate = 0.2 * rng.random(count) ** (-1 / 2.5), 1e-4 * 0.2**-2.5
    assert result.annual_frequency.value == pytest.approx(rate * fraction(shaking), rel=0.015)
    by_name = {importance.name: importance for importance in result.importances}
    for name in "acer":
        difference = fraction(shaking, **{name: True}) - fraction(shaking, **{name: False})
        assert by_name[name].birnbaum == pytest.approx(rate * difference, rel=0.04, abs=1e-5 * rate)
    assert by_name["group a + b"].fussell_vesely == pytest.approx(
        1 - fraction(shaking, a=False, b=False) / fraction(shaking), rel=0.03
    )
    (pair,) = [cut_set for cut_set in result.cut_sets if cut_set.events == ["a", "b"]]
    assert pair.risk == pytest.approx(
        rate * np.mean(shaking > np.maximum(capacity["a"], capacity["b"])), rel=0.015
    )


def test_the_band_is_that_of_simulated_plants():
    result = solve(
        {"and": ["a", "b"]}, {name: EVENTS[name] for name in "ab"}, levels=[0.8], members=256
    )
    rng = np.random.default_rng(0)
    plants = math.prod(
        stats.norm.cdf((math.log(0.8 / MEDIANS[n]) + 0.25 * rng.normal(size=10**5)) / 0.3)
        for n in "ab"
    )
    curve = result.curves[0]
    assert [np.mean(plants < curve.lower[0]), np.mean(plants < curve.upper[0])] == pytest.approx(
        [0.05, 0.95], abs=0.025
    )
    assert result.importance_level == curve.median.value


def test_sequences_sum_to_their_end_states():
    tree = {
        "gates": {"power": "a", "cooling": {"or": ["b", "c"]}},
        "events": {"a": 0.1, "b": 0.2, "c": 0.3},
    }
    sequences = [
        {"name": "1", "failed": ["power"], "end_state": "damage"},
        {"name": "2", "succeeded": ["power"], "failed": ["cooling"], "end_state": "damage"},
        {"name": "3", "succeeded": ["power", "cooling"], "end_state": "safe"},
    ]
    spec = {"kind": "system", "tree": tree, "sequences": sequences, "top": "damage"}
    result = fragilis.run(spec).result
    assert [sequence.probability.value for sequence in result.sequences] == pytest.approx(
        [0.1, 0.9 * 0.44, 0.9 * 0.56]
    )
    assert [end_state.probability.value for end_state in result.end_states] == pytest.approx(
        [0.496, 0.504]
    )
    sequences[1]["succeeded"] = []
    result = fragilis.run(spec).result
    assert (result.probability.value, codes(result)) == (
        pytest.approx(0.496),
        {"sequences_overlap"},
    )
    with pytest.raises(InputError, match="one of 'damage', 'safe'"):
        fragilis.run(spec | {"top": None})


def test_random_failures_under_the_top_are_a_warning():
    result = solve({"or": ["a", "r"]}, {"a": EVENTS["a"], "r": 0.02}, hazard=power_law())
    assert {"random_failures_dominate", "no_capacity"} <= codes(result)
    assert result.curves[0].hclpf_composite is None


def test_the_example_plant():
    result = plant.solve().result
    assert result.top == "core damage"
    assert sum(sequence.annual_frequency.value for sequence in result.sequences) == pytest.approx(
        result.annual_frequency.value, rel=0.005
    )
    assert (
        result.annual_frequency.lower
        < result.annual_frequency.value
        < result.annual_frequency.upper
    )


@pytest.mark.parametrize(
    ("formula", "events", "fields", "code", "cause"),
    [
        ({"or": ["a", "b"]}, {"a": 0.1}, {}, "probability_needed", "no probability for 'b'"),
        ("pump", {"pumb": 0.1}, {}, "unknown_name", "Did you mean 'pump'"),
        ("a", {"a": 1.5}, {}, "invalid_value", r"`events`, `a`: .*at most 1"),
        (
            "a",
            {"a": {"median": 1}},
            {},
            "missing_field",
            "`events`, `a`: Give a curve in exactly one way",
        ),
        ({"or": ["a", "top"]}, {"a": 0.1}, {}, "circular_definition", "form a loop"),
        ({"majority": ["a"]}, {}, {}, "unsupported_construct", "'majority' is not supported"),
        ({"atleast": 3, "of": ["a", "b"]}, {}, {}, "invalid_gate", "3 of 2"),
        ("a", {"a": 0.1}, {"hazard": power_law()}, "unused_field", "`hazard` would be ignored"),
        ("a", {"a": 0.1}, {"groups": [{"events": ["a", "a"]}]}, "event_named_twice", "twice"),
        (
            {"or": ["a", "b"]},
            {n: EVENTS[n] | {"im": im} for n, im in (("a", "PGA"), ("b", "PGV"))},
            {},
            "ims_differ",
            "cannot be read",
        ),
    ],
)
def test_refusals(formula, events, fields, code, cause):
    with refused(code, cause):
        solve(formula, events, **fields)


def test_baobab1_with_a_curve_for_every_event(reference):
    tree = read_dataset(list(reference.glob("fault_trees/baobab1*")))
    curve = {"median": 1, "beta": 0.3, "beta_u": 0.4}
    level = math.exp(0.5 * stats.norm.ppf(0.01))  # at which each has the file's 0.01
    events = {name: curve for name, expression in tree.events.items() if expression.value == 0.01}
    spec = {"kind": "system", "tree": tree, "events": events, "members": 100}
    result = fragilis.run(spec | {"levels": [level, *np.linspace(0.4, 2, 49)]}).result
    assert result.curves[0].probability[0] == pytest.approx(1.2823e-6, rel=1e-4)


def test_too_many_samples_of_an_event_tree_are_refused_before_the_job_runs(monkeypatch):
    monkeypatch.setattr(solution, "_MAX_SAMPLED_VALUES", 10_000)
    events = {"a": {"median": 1, "beta": 0.3, "beta_u": 0.3}}
    spec = {"kind": "system", "tree": {"gates": {"top": "a"}}, "events": events}
    registry.check(registry.parse(spec | {"members": 20}), InMemoryDatasets())
    with refused("too_large", "200", field="members"):
        registry.check(registry.parse(spec | {"members": 200}), InMemoryDatasets())


def test_fits_on_two_ims_are_two_items_and_the_levels_span_every_end_state():
    rng = np.random.default_rng(1)
    pga = np.exp(rng.uniform(-1.5, 1.3, 80))
    scatter = np.exp(0.3 * rng.normal(size=(2, 80)))
    runs = pd.DataFrame(
        {"PGA (g)": pga, "SA(0.2) (g)": 2 * pga * scatter[0], "drift": pga * scatter[1]}
    )

    def fitted(im, threshold):
        fields = {"im": im, "demand": "drift", "thresholds": [threshold], "method": "cloud"}
        return {"job": fragilis.run({"kind": "fragility", "dataset": runs, "seed": 1, **fields})}

    on_pga = fitted("PGA", 0.8)
    shape = {"spectral_shape": {"SA(0.2)": {"ratio": 2}}, "hazard": "example-hazard", "members": 20}
    dependence = {"same_runs", "nested_states", "rows_nested", "independent_twins"}
    for threshold in (0.8, 0.81):
        events = {"a": on_pga, "b": fitted("SA(0.2)", threshold)}
        assert codes(solve({"and": ["a", "b"]}, events, **shape)) & dependence == {"same_runs"}
    rows = b"name,median PGA (g),beta_r,beta_u\na,1,0.3,0.3\nb,1,0.3,0.3\n"
    refits = {"a": on_pga, "b": fitted("PGA", 0.81)}
    listed = solve({"and": ["a", "b"]}, {}, equipment=rows, refits=refits, members=20)
    assert codes(listed) & dependence == {"rows_nested"}

    sequences = [{"name": name, "failed": [name], "end_state": name} for name in "ab"]
    events = {"a": {"median": 0.3, "beta": 0.2}, "b": {"median": 3, "beta": 0.2}}
    result = solve({"or": ["a", "b"]}, events, sequences=sequences, top="a")
    assert [curve.probability[-1] for curve in result.curves] == pytest.approx([1, 1], abs=0.01)
