"""Folders of structures, surveys of shares, statuses, capacities and stripes on their side."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

import fragilis
from fragilis.analyses.curves.suggestions.completion import complete_spec, describe_candidates
from fragilis.analyses.curves.suggestions.specs import suggest
from fragilis.tables.layouts.flattening.proposals import propose_patterns
from tests.tables.test_flattening import KOBE, PEAKS, RUNS, zipped

pytestmark = pytest.mark.filterwarnings("ignore::fragilis.FragilisWarning")

QUAKES = ["Kobe", "Loma", "Erzincan", "Tabas", "Gazli", "Imperial"]
LEVELS = [0.2, 0.4, 0.8, 1.6, 3.2]


def fit(table, **spec):
    return fragilis.run({"dataset": table, **spec}).result


def warned(result, code):
    return [warning for warning in result.warnings if warning.code == code]


def answered(table, *labels, **given):
    """Complete a spec, taking any answer that has one of the labels in it, and else the first."""
    asked = []

    def ask(question):
        asked.append(question)
        wanted = (c for c in question.choices if any(label in c.label for label in labels))
        return next(wanted, question.choices[0])

    spec = complete_spec(table, given, ask).spec
    assert len(asked) <= 2
    return spec


@pytest.mark.parametrize(
    ("template", "outer", "inner", "pattern"),
    [
        ("{}/{}/Sa_{}/d.out", ["old", "new"], QUAKES, "{name}/{record}/Sa_{Sa}/d.out"),
        ("{}/{}/Sa_{}/d.out", QUAKES, ["old", "new"], "{record}/{name}/Sa_{Sa}/d.out"),
        ("{}/{}_{}g.out", ["old", "new"], QUAKES, "{name}/{record}_{level}.out"),
        ("{}/{}/{}.out", ["old", "new"], ["R1", "R2", "R3", "R4"], "{name}/{record}/{level}.out"),
        ("{}/{}/{}.out", ["old", "new"], ["GM1", "GM2"], "{name}/GM{record}/{level}.out"),
        (
            "{}/{}/{}.out",
            [f"Frame{letter}" for letter in "ABCDEFGH"],
            QUAKES,
            "{structure}/{record}/{level}.out",
        ),
    ],
)
def test_the_records_are_the_field_with_the_most_names(template, outer, inner, pattern):
    paths = [template.format(a, b, level) for a in outer for b in inner for level in LEVELS]
    assert propose_patterns(paths)[0] == pattern


def crossed(structures):
    rows = [
        (structure, quake, level, 0.01 * level * (1 + k) * (1 + j / 9))
        for k, structure in enumerate(structures)
        for j, quake in enumerate(QUAKES)
        for level in LEVELS
    ]
    return fragilis.read_table(pd.DataFrame(rows, columns=["record", "name", "Sa", "drift"]))


@pytest.mark.parametrize("structures", ["AB", "ABC"])
def test_very_few_records_under_another_factor_are_doubted(structures):
    table = crossed(structures)
    spec = answered(table, "is a structure", thresholds=[0.02])
    assert (spec["record"], spec["by"]) == ("name", "record")
    assert not warned(fit(table, **spec), "structures_pooled")
    pooled = spec | {"record": ["name", "record"], "by": None, "confirmed": ["name"]}
    [warning] = warned(fit(table, **pooled), "structures_pooled")
    assert warning.choices == ["record"]


def test_few_records_are_believed_if_the_user_names_the_structures():
    table = crossed("ABC")
    assert len(fit(table, **answered(table, by="name", thresholds=[0.02])).curves) == len(QUAKES)


@pytest.mark.parametrize(
    "content",
    ["inf", "inf\n", "inf inf\n", "Inf\r\n".encode("utf-16"), "time drift\ninf\n", "1 0.1\ninf\n"],
)
@pytest.mark.parametrize("columns", ["time,drift", None])
def test_a_file_of_only_inf_is_a_collapse(content, columns):
    table = fragilis.read_table(zipped(RUNS | {KOBE: content}), **PEAKS | {"columns": columns})
    assert len(table.columns) == 5
    is_collapse = table.columns[-1].values == np.inf
    assert np.array(table.column("source").labels())[is_collapse].tolist() == [KOBE]
    assert {warning.code for warning in table.warnings} <= {"no_header"}


def test_a_folder_of_recorders_is_refused_with_the_advice_alone():
    with pytest.raises(fragilis.InputError, match="set `pattern`") as refusal:
        fragilis.read_dataset(zipped(RUNS))
    assert len(str(refusal.value)) < 350


def survey(share, total, rows=60):
    random = np.random.default_rng(1)
    levels = random.uniform(0.1, 0.9, rows).round(1 if rows > 60 else 4)
    totals = random.integers(200, 900, rows)
    failed = random.binomial(totals, ndtr(np.log(levels / 0.4) / 0.7 + random.normal(0, 0.3, rows)))
    shares = (failed / totals).round(4)
    return fragilis.read_table(pd.DataFrame({total: totals, share: shares, "PGA": levels}))


@pytest.mark.parametrize(
    "table", [("share_heavy", "n_adobe"), ("anteil", "haeuser"), ("ratio", "n", 300)]
)
def test_the_shares_of_a_survey_become_counts(table):
    table = survey(*table)
    spec = answered(table)
    assert spec["trials"] == table.columns[0].name
    assert fit(table, **spec).curves[0].median.value == pytest.approx(0.4, rel=0.1)


def test_shares_as_failures_are_refused_with_both_remedies():
    with pytest.raises(fragilis.InputError, match=r"derive.*`probability`"):
        fit(survey("share", "n"), kind="stripes", im="PGA", trials="n", failures="share")


def cloud(header="status", good="COMPLETE", bad="INCOMPLETE"):
    random = np.random.default_rng(2)
    levels = random.uniform(0.1, 0.9, 30)
    stopped = np.arange(30) % 4 == 0
    columns = {
        header: np.where(stopped, bad, good),
        "end_class": np.where(stopped, random.choice(["early", "late"], 30), "whole"),
        "fraction_run": np.where(stopped, random.uniform(0.1, 0.9, 30), 1),
        "PGA": levels,
        "drift": 0.04 * levels * random.lognormal(0, 0.3, 30),
    }
    return fragilis.read_table(pd.DataFrame(columns))


CLOUD = {"kind": "fragility", "im": "PGA", "demand": "drift", "thresholds": [0.02]}


@pytest.mark.parametrize(
    "words", [(), ("status", "OK", "timeout"), ("status", "fertig", "Abbruch"), ("lauf",)]
)
def test_a_status_with_unknown_words_is_asked_about_and_warned_of(words):
    table = cloud(*words)
    name = table.columns[0].name
    spec = answered(table, "count them as collapses", thresholds=[0.02])
    assert (spec["demand"], spec["unconverged"]) == ("drift", name)
    [warning] = warned(fit(table, **CLOUD, method="cloud"), "flag_unused")
    assert warning.column == name
    with pytest.raises(fragilis.InputError, match="recode"):
        fit(table, **CLOUD, unconverged=name)


def capacities(flag):
    levels = np.random.default_rng(3).lognormal(-0.5, 0.5, 24).round(2)
    columns = {"wall": np.repeat(list("ABCD"), 6), "gm": QUAKES * 4, "im_seen": levels.clip(0, 1)}
    return fragilis.read_table(pd.DataFrame(columns | {flag: levels >= 1}))


def test_censored_capacities_of_several_structures_are_suggested():
    spec = answered(capacities("is_censored"))
    assert spec == {"kind": "ida", "capacity": "im_seen", "censored": "is_censored", "by": "wall"}


@pytest.mark.parametrize("flag", ["censored", "survived", "steht"])
def test_an_unused_flag_of_censoring_is_warned_of(flag):
    table = capacities(flag)
    [warning] = warned(fit(table, kind="ida", capacity="im_seen"), "flag_unused")
    assert (warning.column, warning.field) == (flag, "censored")
    assert not warned(fit(table, kind="ida", capacity="im_seen", censored=flag), "flag_unused")


def stripes_on_their_side(corner):
    files = {}
    for level in (0.3, 0.6, 1.2):
        drifts = 0.03 * level * np.linspace(0.6, 2.4, 12)
        drifts[drifts > 0.04] = np.nan
        rows = pd.DataFrame([drifts, drifts / 2, drifts * 30], index=["IDR1", "IDR2", "PFA1"])
        rows.columns = [f"{quake}_{axis}.AT2" for quake in QUAKES for axis in "NE"]
        files[f"Sa_{level}.csv"] = rows.to_csv(index_label=corner.format(level), na_rep="NaN")
    return zipped(files)


@pytest.mark.parametrize(
    ("corner", "options"),
    [
        ("Sa={}", {"layout": "long"}),
        ("Sa={}", {"pattern": "Sa_{Sa}.csv"}),
        ("EDP", {"pattern": "Sa_{Sa}.csv"}),
    ],
)
def test_stripes_on_their_side_are_turned_upright(corner, options):
    table = fragilis.read_table(stripes_on_their_side(corner), **options)
    assert {c.name for c in table.columns} == {"source", "record", "Sa", "IDR1", "IDR2", "PFA1"}
    result = fit(table, **answered(table, "collapsed", thresholds=[0.03]), method="likelihood")
    assert [stripe.failures for stripe in result.curves[0].observed] == [0, 5, 10]
    assert not warned(result, "rows_dropped")


def test_other_layouts_of_stripes_on_their_side_point_to_long():
    files = stripes_on_their_side("Sa={}")
    [warning] = fragilis.read_table(files).warnings
    assert (warning.code, warning.choices) == ("layout_evident", ["long"])
    with pytest.raises(fragilis.InputError, match="`layout` to long"):
        fragilis.read_table(files, layout="stacked")
    matrices = fragilis.read_table(files, layout="records_in_columns", levels="0.3,0.6,1.2")
    assert "'IDR1'" in warned(matrices, "heading_guessed")[0].message


def test_rows_of_components_are_no_quantities():
    text = b"part,a,b,c,d,e\nShear wall,1,2,3,4,5\nMoment frame,2,1,4,3,6\n"
    assert not fragilis.read_table(text).warnings


@pytest.mark.parametrize(("name", "header"), [("converged", ""), ("flags", "converged\n")])
def test_a_file_of_words_is_a_column_beside_the_others(name, header):
    numbers = cloud()
    files = {f"{c.name}.txt": "\n".join(c.labels()) for c in numbers.columns[-2:]}
    files[f"{name}.txt"] = header + "Yes\n" * 28 + "No\n" * 2
    table = fragilis.read_table(zipped(files))
    assert table.flags("converged").sum() == 28
    assert not table.warnings
    with pytest.raises(fragilis.InputError, match="no rows of numbers"):
        fragilis.read_table(zipped(files | {f"{name}.txt": "Yes\nNo\n"}))


def test_a_lone_choice_says_how_to_disagree():
    table = fragilis.read_table(pd.DataFrame({"PGA": LEVELS, "y": [0.02, 0.1, 0.5, 0.9, 0.98]}))
    [question] = suggest(table)[0].questions
    assert "set `probability` yourself" in question.text


def test_a_table_without_a_job_has_its_candidates_named():
    table = fragilis.read_table(b"PGA,x,drift\n0.1,2,0.5\n0.2,7,0.1\n")
    assert describe_candidates(table) == "The IM could be 'PGA', and the demand could be 'drift'."
