"""A column that would change the answer is asked about and warned of, whatever its header."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtr

import fragilis
from fragilis.analyses.curves.suggestions.completion import complete_spec
from fragilis.analyses.curves.suggestions.proposals import with_changes
from fragilis.analyses.curves.suggestions.specs import suggest
from tests.populations import codes

DOUBTS = {
    *("guessed", "flag_unused", "parts_pooled", "structures_pooled", "part_unused"),
    *("unconverged_unused", "items_left_out", "demands_jump"),
}
IM = np.array([0.1, 0.2, 0.4, 0.6, 0.9, 1.4])
K = (30 * ndtr(np.log(IM / 0.5) / 0.5)).round()
UNCONVERGED = np.array([0, 0, 1, 2, 4, 6])


def cloud(rng, strength=1.0, size=120):
    im = rng.lognormal(-1, 0.7, size)
    return pd.DataFrame({"PGA": im, "drift": 0.02 * im * rng.lognormal(0, 0.35, size) / strength})


def steps(rng):
    records = np.repeat(np.arange(20), 8)
    im = np.tile(np.arange(1, 9) / 5, 20)
    drift = 0.015 * im * rng.lognormal(0, 0.3, 20)[records] * rng.lognormal(0, 0.08, im.size)
    return pd.DataFrame({"record": records, "PGA": im, "drift": drift})


def flagged(runs, rng, sound, marked):
    is_marked = rng.random(len(runs)) < ndtr(np.log(runs.PGA / runs.PGA.quantile(0.8)) / 0.5)
    return runs.assign(zork=np.where(is_marked, marked, sound))


def hiding_tables():
    """Tables with a column `zork` that matters, each with the code of its warning."""
    rng = np.random.default_rng(1)
    runs = steps(rng)
    points = cloud(rng)
    other_direction = runs.assign(zork="H2", drift=runs.drift * rng.lognormal(0, 0.2, len(runs)))
    stripes = pd.DataFrame({"PGA": IM, "Runs": 40, "Collapsed": K})
    grades = [pd.DataFrame({"PGA": IM, "DS0": 30 - k, "DS1": k}) for k in (K, K // 3)]
    strengths = np.tile([1, 1.5, 2.4], 20)
    return [
        (flagged(runs, rng, 0, -3), "flag_unused"),
        (flagged(runs, rng, "ja", ""), "flag_unused"),
        (flagged(points, rng, "", "Abbruch"), "flag_unused"),
        (runs.assign(zork=np.arange(len(runs)) % 53 != 20), "flag_unused"),
        (pd.concat([runs.assign(zork="H1"), other_direction]), "parts_pooled"),
        (pd.concat([points.assign(zork=1), cloud(rng, 0.6).assign(zork=2)]), "structures_pooled"),
        (points.assign(zork=points.drift * rng.lognormal(0, 0.4, len(points))), "part_unused"),
        (stripes.assign(zork=UNCONVERGED), "unconverged_unused"),
        (grades[0].assign(zork=UNCONVERGED), "unconverged_unused"),
        (pd.concat([grades[0].assign(zork="a"), grades[1].assign(zork="b")]), "structures_pooled"),
        (
            pd.DataFrame(
                {"Sa collapse": rng.lognormal(0, 0.3, 60) * strengths, "zork": [*"ABC"] * 20}
            ),
            "structures_pooled",
        ),
    ]


def read(frame):
    return fragilis.read_table(frame.to_csv(index=False).encode())


def run(table, spec):
    quick = {"method": "likelihood"} if spec["kind"] == "fragility" else {}
    return fragilis.run(spec | quick | {"dataset": table, "seed": 1}).result


@pytest.mark.parametrize(("frame", "code"), hiding_tables())
def test_it_is_a_warning_when_the_user_names_the_other_columns(frame, code):
    table = read(frame)
    if "drift" in frame:
        spec = {"kind": "fragility", "im": "PGA", "demand": "drift", "thresholds": [0.015]}
        spec |= {"record": "record"} if "record" in frame else {}
    else:
        spec = suggest(table)[0].spec | {"guessed": None}
    [warning] = [each for each in run(table, spec).warnings if each.code in DOUBTS]
    assert warning.code == code
    assert "'zork'" in warning.message
    assert not DOUBTS & set(codes(run(table, spec | {"confirmed": warning.column})))


@pytest.mark.parametrize("frame", [frame for frame, _ in hiding_tables()])
def test_it_is_one_question_and_every_answer_settles_it(frame):
    table = read(frame)
    suggestion = suggest(table)[0]
    [question] = suggestion.questions
    assert "'zork'" in question.text
    assert "guessed" in codes(run(table, suggestion.spec))
    assert len(question.choices) > 1
    for choice in question.choices:
        result = run(table, with_changes(suggestion.spec, choice.spec))
        assert not DOUBTS & set(codes(result)), choice.label


@settings(max_examples=8)
@given(st.integers(0, 2**32 - 1))
def test_columns_that_change_nothing_raise_nothing(seed):
    rng = np.random.default_rng(seed)
    runs = steps(rng)
    of_records = {"soil": list("BCD"), "pulse": [0, 1], "Mw": [6, 6.5, 7]}
    runs = runs.assign(
        **{name: rng.choice(values, 20)[runs.record] for name, values in of_records.items()},
        stripe=(5 * runs.PGA).round(),
        yielded=runs.drift > 0.008,
        seconds=rng.uniform(20, 90, len(runs)),
    )
    table = read(runs)
    suggestion = suggest(table)[0]
    assert suggestion.certain
    assert not DOUBTS & set(codes(run(table, suggestion.spec)))


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"PGA": IM, "DS0": 30 - K, "DS1": K, "zork": 40}, "add up to less than 'zork'"),
        ({"PGA": IM, "DS1": K - K**2 // 30, "DS2": K**2 // 30, "zork": 32}, "less than 'zork'"),
        ({"PGA": IM, "records": 44, "runs": 44 - UNCONVERGED, "collapses": K}, "number of runs"),
    ],
)
def test_a_total_that_is_in_doubt_is_asked_about(columns, words):
    [question] = suggest(read(pd.DataFrame(columns)))[0].questions
    assert words in question.text
    assert len(question.choices) == 2


@pytest.mark.parametrize(
    ("names", "is_certain"),
    [
        (["drift_1", "drift_2"], True),
        (["drift X", "drift Y"], True),
        (["drift_bldg1", "drift_bldg2"], False),
        (["drift_3storey", "drift_9storey"], False),
        (["drift_asbuilt", "drift_retrofit"], False),
    ],
)
def test_the_largest_of_several_demands_is_certain_only_for_parts(names, is_certain):
    runs = cloud(np.random.default_rng(0))
    runs = runs.assign(other=runs.drift * np.resize([0.7, 1.2], len(runs)))
    assert suggest(read(runs.set_axis(["PGA", *names], axis=1)))[0].certain == is_certain


def test_unconverged_runs_of_stripes_count_as_collapses_or_are_left_out():
    counts = pd.DataFrame({"Sa": IM, "Runs": 40, "Collapsed": K, "Non-converged": UNCONVERGED})
    spec = {"kind": "stripes", "im": "Sa", "trials": "Runs", "failures": "Collapsed"}
    assert suggest(read(counts))[0].spec["unconverged"] == "Non-converged"
    by_hand = {
        "collapse": counts.assign(Collapsed=K + UNCONVERGED),
        "missing": counts.assign(Runs=40 - UNCONVERGED),
    }
    for policy, edited in by_hand.items():
        result = run(counts, spec | {"unconverged": "Non-converged", "unconverged_as": policy})
        assert result.curves == run(edited, spec).curves
        assert "unconverged_runs" in codes(result)
    with pytest.raises(fragilis.InputError) as refusal:
        run(counts.assign(Runs=30), spec | {"unconverged": "Non-converged"})
    assert refusal.value.code == "more_failures_than_trials"


def test_level_is_a_storey_beside_an_im_and_is_doubted_as_the_im():
    runs = steps(np.random.default_rng(0))
    storeys = pd.concat([runs.assign(Level=k, drift=runs.drift / k) for k in (1, 2, 3)])
    suggestion = suggest(read(storeys))[0]
    assert suggestion.certain
    assert (suggestion.spec["im"], suggestion.spec["worst_of"]) == ("PGA", "Level")
    numbered = runs.assign(PGA=(5 * runs.PGA).round()).rename(columns={"PGA": "Level"})
    assert "number the stripes" in suggest(read(numbered))[0].questions[0].text


def test_a_few_flagged_runs_among_many_are_seen():
    runs = cloud(np.random.default_rng(0), size=20_000)
    table = fragilis.read_table(runs.assign(diverged=runs.index.isin([1_000, 16_500])))
    assert suggest(table)[0].spec["unconverged"] == "diverged"


def test_a_suggestion_never_replaces_the_users_own_derived_column():
    runs = cloud(np.random.default_rng(0))
    table = read(runs.assign(drift=runs.drift * np.resize([1, -1], len(runs))))
    assert complete_spec(table, {}).spec["derive"] == {"drift": "abs(`drift`)"}
    assert complete_spec(table, {"derive": {"drift": "100 * drift"}}) is None


def test_recoding_is_recorded_and_a_value_or_a_column_that_is_absent_is_not_ignored():
    runs = cloud(np.random.default_rng(0)).assign(site=["a", "A", "b"] * 40)
    spec = {"kind": "fragility", "im": "PGA", "demand": "drift", "thresholds": [0.01]}
    recode = {"site": {"A": "a", "c": "b"}}
    result = run(runs, spec | {"recode": recode, "where": {"site": "a"}})
    assert (result.provenance.shaping.recode, result.provenance.shaping.kept) == (recode, 80)
    assert "value_absent" in codes(result)
    for wrong in ({"recode": {"place": {"A": "a"}}}, {"confirmed": "place"}):
        with pytest.raises(fragilis.InputError, match="no column 'place'"):
            run(runs, spec | wrong)
