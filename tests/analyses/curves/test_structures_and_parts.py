"""Structures are told from their storeys and directions, wherever their names stand."""

import json
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import fragilis
from fragilis.analyses.curves.suggestions.completion import complete_spec, describe_candidates
from fragilis.analyses.curves.suggestions.specs import suggest
from fragilis.tables.layouts.flattening.proposals import propose_patterns

pytestmark = pytest.mark.filterwarnings("ignore::fragilis.errors.FragilisWarning")

RECORDS = ["Kobe", "Loma", "Duzce", "Landers", "Friuli", "Hector", "Manjil", "Tabas"]
LEVELS = [0.2, 0.4, 0.6, 0.8, 1.2, 1.6, 2.4]
SCATTER = dict(zip(RECORDS, np.exp(0.3 * norm.ppf((np.arange(8) + 0.5) / 8)), strict=True))
FRAMES = {"bare": 0.6, "infilled": 1.2}
IDA = {"kind": "ida", "im": "Sa", "demand": "drift", "record": "record", "thresholds": [0.02]}


def drift(median, record, level):
    return 0.02 * level / (median * SCATTER[record])


def table_of(rows, names):
    return fragilis.read_table(
        pd.DataFrame(rows, columns=names.split(",")).to_csv(index=False).encode()
    )


def nested(document):
    return fragilis.read_table(json.dumps(document).encode(), layout="long")


def track(median, record):
    return {"Sa": LEVELS, "drift": [drift(median, record, level) for level in LEVELS]}


def fit(table, spec):
    """Return the medians, and the warnings by their codes."""
    result = fragilis.run(spec | {"dataset": table, "seed": 1}).result
    medians = [curve.median and curve.median.value for curve in result.curves]
    return medians, {each.code: each for each in result.warnings}


def answer(table, *labels, **given):
    """Return the spec that comes of giving each question the answer that starts as a label does."""

    def ask(question):
        return next(each for each in question.choices if each.label.startswith(labels))

    spec = complete_spec(table, {"thresholds": [0.02], **given}, ask).spec
    return spec | {"method": "likelihood"} if spec["kind"] == "fragility" else spec


def frames_in_paths(form):
    if form == "matrices":
        return {
            frame: {"Sa": LEVELS, "drift": [track(median, each)["drift"] for each in RECORDS]}
            for frame, median in FRAMES.items()
        }
    if form == "steps":
        return {f: {each: track(m, each) for each in RECORDS} for f, m in FRAMES.items()}
    return {form.format(f, each): track(m, each) for f, m in FRAMES.items() for each in RECORDS}


@pytest.mark.parametrize("form", ["steps", "matrices", "{0}_{1}", "{1}-{0}"])
def test_structures_that_only_the_paths_name_are_asked_about(form):
    table = nested(frames_in_paths(form))
    assert not suggest(table)[0].certain
    medians, warnings = fit(table, answer(table, "Structures", "Yes"))
    assert medians == pytest.approx([0.6, 1.2], rel=0.06)
    assert "structures_pooled" not in warnings


def test_structures_that_only_the_paths_name_are_warned_of():
    table = nested(frames_in_paths("steps"))
    spec = IDA | {"record": "source"}
    assert fit(table, spec)[1]["structures_pooled"].choices == ["{structure}/{record}"]
    assert "structures_pooled" not in fit(table, spec | {"confirmed": "source"})[1]


def test_the_paths_of_one_structure_raise_no_question():
    assert suggest(nested({"runs": {f"GM_{each}": track(0.6, each) for each in RECORDS}}))[
        0
    ].certain


@pytest.mark.parametrize(
    ("lacking", "confirmed", "count"),
    [((0.2,), None, 2), ((2.4,), None, 0), ((), None, 0), ((0.2,), "dir", 0)],
)
def test_runs_that_lack_a_part_are_counted_unless_they_failed(lacking, confirmed, count):
    rows = [
        (record, level, way, drift(median, record, level))
        for record, level, (way, median) in product(RECORDS, LEVELS, [("X", 0.6), ("Y", 0.4)])
        if not (way == "Y" and level in lacking and record in RECORDS[:2])
    ]
    spec = IDA | {"worst_of": "dir", "confirmed": confirmed}
    warning = fit(table_of(rows, "record,Sa,dir,drift"), spec)[1].get("parts_missing")
    assert f"{count} runs of 56" in warning.message if count else warning is None


def test_a_lower_building_lacks_no_storey():
    rows = [
        (model, record, level, storey, drift(0.6 * storey, record, level))
        for model, record, level, storey in product("AB", RECORDS, LEVELS, (1, 2, 3))
        if (model, storey) != ("B", 3)
    ]
    spec = IDA | {"record": ["model", "record"], "worst_of": "storey"}
    assert "parts_missing" not in fit(table_of(rows, "model,record,Sa,storey,drift"), spec)[1]


@pytest.fixture(scope="module")
def towers():
    ways = [("X", 1.0), ("Y", 1.5)]
    ends = [("Max", 0.8), ("Min", 1.0)]
    rows = [
        (
            tower,
            f"Story{n}",
            f"{record}-{level}",
            end,
            way,
            drift(m * n, record, level) * a * b,
            3 * n,
        )
        for (tower, m), n, record, level, (way, a), (end, b) in product(
            FRAMES.items(), (1, 2, 3), RECORDS, LEVELS, ways, ends
        )
    ]
    return table_of(rows, "Tower,Story,Case,Step Type,Direction,Drift,Z")


@pytest.mark.parametrize(
    "labels", [("Fit each 'Tower', with",), ("Structures or classes: fit each 'Tower'", "Storeys")]
)
def test_each_tower_is_fitted_with_the_worst_of_its_parts(towers, labels):
    def ask(question):
        assert "'Z'" not in question.text
        wanted = ("Yes", *labels)
        return next(c for label in wanted for c in question.choices if c.label.startswith(label))

    spec = complete_spec(towers, {"thresholds": [0.02]}, ask).spec
    assert "confirmed" not in spec
    medians, warnings = fit(towers, spec | {"method": "cloud"})
    assert medians == pytest.approx([0.4, 0.8], rel=0.01)
    assert "structures_pooled" not in warnings


@pytest.mark.parametrize(
    "given", [{}, {"by": "structure"}, {"by": "structure", "worst_of": "name"}]
)
def test_each_structure_of_an_ida_is_fitted_with_its_worst_direction(given):
    rows = [
        (frame, record, level, way, drift(median, record, level) * factor)
        for (frame, median), record, level, (way, factor) in product(
            FRAMES.items(), RECORDS, LEVELS, [("X", 1), ("Y", 1.5)]
        )
    ]
    table = table_of(rows, "structure,record,Sa,name,drift")
    spec = answer(table, "Fit each 'structure', with", **given)
    assert fit(table, spec)[0] == pytest.approx([0.4, 0.8], rel=0.01)


def test_the_directions_of_a_nested_demand_keep_its_name():
    runs = [
        {
            "record": record,
            "Sa": sa,
            "drift": {"X": drift(0.6, record, sa), "Y": drift(0.4, record, sa)},
        }
        for record, sa in product(RECORDS, LEVELS)
    ]
    table = nested({"runs": runs})
    assert fit(table, answer(table))[0] == pytest.approx([0.4], rel=0.01)
    assert "part_unused" in fit(table, IDA | {"demand": "drift.X"})[1]


@pytest.mark.parametrize(
    ("files", "last_step"),
    [
        (["driftY.out", "driftX.out", "disp.out"], "drift{direction}.out"),
        (["drift_y.out", "drift_x.out"], "drift_{direction}.out"),
        (["accel.out", "drift.out", "disp.out", "force.out"], "drift.out"),
    ],
)
def test_the_first_pattern_keeps_the_most_paths_of_one_quantity(files, last_step):
    paths = [f"{record}/Sa_{sa}/{file}" for record, sa, file in product(RECORDS, LEVELS, files)]
    assert propose_patterns(paths)[0] == f"{{record}}/Sa_{{Sa}}/{last_step}"
    assert propose_patterns(paths[::-1]) == propose_patterns(paths)


def test_the_first_pattern_keeps_every_record():
    paths = [f"{frame}/{record}" for frame, record in product(FRAMES, RECORDS)]
    assert propose_patterns(paths)[0] == "{name}/{record}"


@pytest.mark.parametrize("reduce", [None, "max_abs"])
def test_histories_that_are_not_reduced_are_warned_of(tmp_path, reduce):
    times = np.arange(100) / 10
    for record in RECORDS[:2]:
        np.savetxt(tmp_path / f"{record}.out", np.c_[times, np.sin(3 * times)])
    table = fragilis.read_table(tmp_path, pattern="{record}.out", reduce=reduce)
    assert any(each.code == "histories_not_reduced" for each in table.warnings) == (not reduce)


def stripe_files(folder, name):
    for level in LEVELS:
        rows = {"record": RECORDS, "drift": [drift(0.6, each, level) for each in RECORDS]}
        pd.DataFrame(rows).to_csv(folder / f"{name}{level}.csv", index=False)
    return sorted(folder.iterdir())


@pytest.mark.parametrize(("name", "certain"), [("Sa_", True), ("SF_", False)])
def test_a_scale_factor_in_the_names_of_files_is_no_certain_im(tmp_path, name, certain):
    table = fragilis.read_table(stripe_files(tmp_path, name), layout="stacked")
    assert suggest(table)[0].certain == certain


def test_stripes_whose_levels_are_still_in_their_paths_are_no_specimens(tmp_path):
    assert not suggest(fragilis.read_table(stripe_files(tmp_path, "Sa_"), layout="long"))


def test_a_refusal_of_matrices_names_the_layouts(tmp_path):
    drifts = np.array([track(0.6, each)["drift"] for each in RECORDS])
    np.savez(tmp_path / "runs.npz", Sa=LEVELS, drift=drifts)
    assert "`layout` to long" in describe_candidates(fragilis.read_table(tmp_path / "runs.npz"))


@pytest.mark.parametrize(
    ("name", "ratio", "certain"),
    [("drift_", 3, False), ("drift_", 1, True), ("drift_storey", 3, True)],
)
def test_two_numbered_drifts_of_which_one_governs_may_be_two_structures(name, ratio, certain):
    levels, first, second = np.exp(np.random.default_rng(1).normal(0, [0.6, 0.3, 0.3], (80, 3))).T
    rows = np.c_[levels, 0.01 * ratio * levels * first, 0.01 * levels * second]
    assert suggest(table_of(rows, f"Sa,{name}1,{name}2"))[0].certain == certain


def test_runs_with_an_error_and_no_demand_are_asked_about_once():
    rows = [
        (record, level, value, "") if value < 0.025 else (record, level, None, "did not converge")
        for record, level in product(RECORDS, LEVELS)
        for value in [drift(0.6, record, level)]
    ]
    assert len(suggest(table_of(rows, "record,Sa,drift,error"))[0].questions) == 1


def test_records_that_end_early_are_warned_of_where_no_run_fails():
    runs = [(record, sa, drift(0.9, record, sa)) for record, sa in product(RECORDS, LEVELS)]
    table = table_of([run for run in runs if run[2] < 0.02], "record,Sa,drift")
    spec = IDA | {"kind": "fragility", "method": "cloud"}
    assert "records_stop_short" in fit(table, spec)[1]


@pytest.mark.parametrize("by", [None, "frame"])
@pytest.mark.parametrize("worst_of", [None, "time"])
def test_worst_of_settles_the_warning_of_histories(tmp_path, by, worst_of):
    times = np.arange(100) / 10
    for frame, record, level in product(FRAMES, RECORDS, LEVELS[1:5]):
        history = {"time": times, "drift": drift(FRAMES[frame], record, level) * np.sin(times) ** 2}
        pd.DataFrame(history).to_csv(tmp_path / f"{frame}_{record}_{level}.csv", index=False)
    table = fragilis.read_table(tmp_path, pattern="{frame}_{record}_{Sa}.csv")
    fields = {"by": by} if by else {"where": {"frame": "bare"}}
    fields |= {"dataset": table, "kind": "fragility", "method": "cloud", "worst_of": worst_of}
    codes = {warning.code for warning in fragilis.run(IDA | fields).result.warnings}
    assert ("histories_not_reduced" in codes) == (not worst_of)
