"""The specs that an upload suggests. Public files' layouts stand here with invented numbers."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtr

import fragilis
from benchmarks.evidence import steps, survey
from fragilis.analyses.curves.suggestions.specs import likeliest_refusal
from tests.analyses.test_any_spec import tables
from tests.populations import codes, linear

RUNS = linear(60)[["PGA", "drift"]]
SURVEY = survey(np.random.default_rng(0), 60, np.array([0.3, 0.8]), 0.4)
STEPS = steps(np.random.default_rng(0), 8)
IM = np.array([0.1, 0.2, 0.4, 0.6, 0.9, 1.4])
P = ndtr(np.log(IM / 0.5) / 0.5)
K = (20 * P).round()
TALLY = {"PGA": [*IM, *IM], "DS": [0] * 6 + [1] * 6, "No. of houses": [*(20 - K), *K]}

CASES = [
    (
        {"id": range(60), "PGV": 0, "period": 0.5, **RUNS, "residual_drift": 0},
        {"kind": "fragility", "im": "PGA", "demand": "drift"},
    ),
    ({"a": RUNS.PGA, "b": RUNS.drift}, {"im": "a", "demand": "b"}),
    ({"PGA": RUNS.PGA, "FS": 0.01 / RUNS.drift}, {"demand": "FS", "fails": "below"}),
    (
        {"IML": RUNS.PGA, "edp1": -RUNS.drift, "edp2": RUNS.drift[::-1].to_numpy() / 9},
        {"derive": {"peak": "max(abs(`edp*`))"}, "demand": "peak"},
    ),
    (STEPS.rename(columns={"record": "file"}), {"kind": "ida", "record": "file"}),
    (
        pd.concat([STEPS.assign(model=m, demand=m * STEPS.demand) for m in (1, 3)]),
        {"kind": "ida", "record": ["model", "record"]},
    ),
    ({"GM": range(6), "Sa collapse (g)": IM}, {"kind": "ida", "capacity": "Sa collapse"}),
    (
        {"ln_PGA": np.log(SURVEY.PGA), "DS": SURVEY.grade, "Building class": [1, 2] * 30},
        {"kind": "damage", "derive": {"IM": "exp(`ln_PGA`)"}, "by": "Building class"},
    ),
    (
        {"depth": SURVEY.PGA, "damage": np.array(["None", "Slight", "Collapse"])[SURVEY.grade]},
        {"order": ["None", "Slight", "Collapse"]},
    ),
    ({"PGA": SURVEY.PGA, "survived": 1 * (SURVEY.grade == 0)}, {"order": [1, 0]}),
    (
        {"rec": range(1, 7), "Sa": IM, "DS0": 20 - K, "DS1": K - K // 2, "DS2": K // 2},
        {"kind": "damage", "count": ["DS0", "DS1", "DS2"]},
    ),
    (
        {"IM": IM, "runs": 20, "slight": K, "collapse": K // 2},
        {"kind": "stripes", "trials": "runs", "failures": ["slight", "collapse"]},
    ),
    (
        {"pf": P, "demand_median": 2 * IM, "fragility_beta": 0.5 * (IM < 0.2), "intensity": IM},
        {"kind": "stripes", "im": "intensity", "probability": "pf"},
    ),
    (
        {"taxonomy": [*"WWWWWWSSSSSS"], "iml": [*IM, *IM], "slight": [*P, *P**2]}
        | {"complete": [*P**9 / 9, *P**9 / 20]},
        {"probability": ["slight", "complete"], "by": "taxonomy"},
    ),
    ({**RUNS, "drift Y": RUNS.drift[::-1].to_numpy() / 2}, {"demand": "peak"}),
    ({"PGA": RUNS.PGA, "drift": RUNS.drift.mask(RUNS.drift > 0.02, "collapse")}, {"im": "PGA"}),
    ({**RUNS, "Status": np.where(RUNS.drift > 0.02, "Collapsed", "OK")}, {"collapse": "Status"}),
    (STEPS.assign(record=STEPS.record.mask(STEPS.record.duplicated())), {"kind": "ida"}),
    (
        {"Sa": IM, "Records": 120, "Collapses (%)": 5 * K},
        {"derive": {"Collapses count": "round(`Collapses` * `Records` / 100)"}},
    ),
    (
        {"Sa": IM, "No. of GMs": 20, "No. of collapses": K, "P(C) (%)": 5 * K},
        {"trials": "No. of GMs", "failures": "No. of collapses"},
    ),
    (
        {"Sa": IM, "collapsed": K, "not collapsed": 20 - K},
        {"count": ["not collapsed", "collapsed"]},
    ),
    (
        {"PGA": IM, "Complete": K // 2, "None": 20 - K, "Slight": K - K // 2, "Total": 20},
        {"count": ["None", "Slight", "Complete"]},
    ),
    (
        {"PGA": IM, "Housing stock": 20, "DS2": K**2 // 20, "DS1": K - K**2 // 20},
        {"count": ["undamaged", "DS1", "DS2"]},
    ),
    (
        {"PGA": IM, "Buildings": 40, "D0": 1 - P, "D1": P - P**3, "D2": P**3},
        {"count": ["undamaged", "D1 count", "D2 count"]},
    ),
    ({"PGA": IM, "DS1": P - P**3, "DS2": P**3}, {"probability": ["DS1 or worse", "DS2 or worse"]}),
    (
        {"PGA": IM, "n": 20 * 3 ** np.arange(6)[::-1], "≥DS1": K * 3 ** np.arange(6)[::-1]},
        {"failures": "≥DS1"},
    ),
    (
        {"Sa": IM, "Non-collapse cases": 20 - K, "Collapse cases": K},
        {"count": ["Non-collapse cases", "Collapse cases"]},
    ),
    ({"Sa": IM, "Records": 200, "Collapse rate": 5 * K}, {"failures": "Collapse rate count"}),
    ({"Sa": IM, "Tested": 20, "Passed": 20 - K}, {"derive": {"failed": "`Tested` - `Passed`"}}),
    (
        {"PGA": RUNS.PGA, "IDR 1st floor": RUNS.drift, "IDR_roof": -RUNS.drift},
        {"derive": {"peak": "max(abs(`IDR 1st floor`), abs(`IDR_roof`))"}},
    ),
    ({"PGA": RUNS.PGA, "Residual drift": RUNS.PGA / 99, "θmax": RUNS.drift}, {"demand": "θmax"}),
    (
        STEPS.assign(PGA=1 + STEPS.record / 9, SF=STEPS.PGA / (1 + STEPS.record / 9)),
        {"kind": "ida", "derive": {"PGA": "`PGA` * `SF`"}},
    ),
    (TALLY, {"kind": "damage", "count": "No. of houses"}),
]


@pytest.mark.parametrize(("columns", "expected"), CASES)
def test_the_first_suggestion_suits_the_table_and_runs(columns, expected):
    spec = fragilis.suggest(pd.DataFrame(columns))[0]
    assert {name: spec.get(name) for name in expected} == expected
    assert fragilis.run(spec).result.curves[0].median


@pytest.mark.parametrize(
    "columns",
    [
        {"PGA": 0.3, "drift": RUNS.drift},
        {"PGA": RUNS.PGA, "drift": 0.01},
        linear(60).drop(columns="drift"),
        {"IM": IM, "ours": K, "theirs": K - K // 4},  # of how many runs?
    ],
)
def test_nothing_is_suggested_where_nothing_suits(columns):
    assert fragilis.suggest(pd.DataFrame(columns)) == []


NAMES = ["PGA", "lnPGA", "drift1", "drift2", "DS1", "DS2", "record", "n", "pf", "class", "a`b", "x"]


@settings(max_examples=80)
@given(tables(), st.permutations(NAMES), st.booleans())
def test_whatever_is_suggested_for_any_table_is_accepted(table, names, with_text):
    table = table.assign(more=np.resize(["a", "b", ""] if with_text else [7], len(table)))
    for spec in fragilis.suggest(table.set_axis(names[:4], axis=1)):
        fragilis.run(spec | ({"method": "likelihood"} if spec["kind"] == "fragility" else {}))


def test_a_count_is_told_from_a_number_of_storeys():
    spec = {"kind": "damage", "dataset": pd.DataFrame(TALLY), "im": "PGA", "grade": "DS"}
    assert "count_unused" in codes(fragilis.run(spec).result)
    spec = fragilis.suggest(SURVEY.assign(num_stories=[2, 3, 5] * 20, frequency=[8, 5, 3] * 20))[0]
    assert "count" not in spec
    assert "count_unused" not in codes(fragilis.run(spec).result)


def test_every_way_to_write_a_collapse_gives_one_curve_and_a_code_is_not_guessed_at():
    fell = RUNS.drift > RUNS.drift.quantile(0.85)

    def curves(written, **fields):
        table = RUNS.assign(
            drift=RUNS.drift.mask(fell, written), Status=np.where(fell, "Collapsed", "OK")
        )
        given = {"im": "PGA", "demand": "drift", "thresholds": [0.01], "seed": 1} | fields
        return fragilis.fit(table, **given).result.curves

    expected = curves(np.inf)
    assert curves("Collapse") == curves(np.nan, collapse="Status") == expected
    assert curves(-1, derive={"c": "min(`drift`, 0) / -1"}, collapse="c") == expected
    coded = fragilis.read_table(RUNS.assign(drift=RUNS.drift.mask(fell, -1)))
    assert fragilis.suggest(coded) == []
    assert "looks like a code" in likeliest_refusal(coded).reason


def test_a_designs_parameter_is_not_taken_for_the_im(reference):
    assert fragilis.suggest(reference / "clouds/tfp_full_isolation_data.csv") == []


def test_percentages_are_no_counts():
    table = pd.DataFrame({"Sa": IM, "n": 120, "Collapses (%)": 5 * K})
    spec = {"kind": "stripes", "im": "Sa", "trials": "n", "failures": "Collapses"}
    with pytest.raises(fragilis.InputError, match="is in %"):
        fragilis.run(spec | {"dataset": table})


def test_a_survey_without_its_undamaged_and_a_status_in_code_are_doubted():
    table = pd.DataFrame({"PGA": IM, "DS1": 1 + K - K**2 // 20, "DS2": K**2 // 20})
    spec = {"kind": "damage", "im": "PGA", "count": ["DS1", "DS2"]}
    assert "no_undamaged" in codes(fragilis.run(spec | {"dataset": table}).result)
    for sound, marked in (("NC", "C"), (0, 2)):
        runs = RUNS.assign(Status=[sound, sound, marked] * 20)
        result = fragilis.fit(runs, im="PGA", demand="drift", thresholds=[0.01]).result
        assert "flag_unused" in codes(result)


def test_a_group_in_which_no_run_collapsed_is_fitted():
    status = ["Collapsed" if k % 2 and d > 0.01 else "OK" for k, d in enumerate(RUNS.drift)]
    table = RUNS.assign(model=["A", "B"] * 30, Status=status)
    fields = {"im": "PGA", "demand": "drift", "thresholds": [0.01], "collapse": "Status"}
    groups = fragilis.fit(table, **fields, by="model", method="cloud").result.groups
    assert [group.error for group in groups] == [None, None]
