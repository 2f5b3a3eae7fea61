"""`derive` and `where`."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

import fragilis
from fragilis import InputError, examples
from fragilis.analyses.shaping import Range, derive_and_filter
from fragilis.notices import Notice
from tests.populations import codes, fit, linear, message
from tests.refusals import accepts_at_least, count_refusal
from tests.reliability.strategies import formulas

TABLE = fragilis.read_table(
    b"class,site,PGA (g),1-PID-1 (%),1-PID-2 (%),roof (mm),done\n"
    b"1,A,0.1,-3,1,5,yes\n1,B,0.30000000000000004,1,-2,0,no\n2,C,0.5,4,5,failed,yes\n"
)
FIT = {"im": "PGA", "thresholds": [2], "method": "cloud", "seed": 1, "members": 20}


@pytest.mark.parametrize(
    ("text", "values", "unit"),
    [
        ("max(abs(`1-PID-*`))", [3, 2], "%"),
        ("max(abs(`1-PID-1`), 2)", [3, 2], "%"),
        ("min(`1-pid-?`/2, roof/10)", [-1.5, -1], None),
        ("1 - done", [0, 1], None),
        ("exp(log(`PGA (g)`)) * 10", [1, 3], None),
    ],
)
def test_derived_columns(text, values, unit):
    column = derive_and_filter(TABLE, {"new": text}, {"class": 1}).column("new")
    assert (column.values, column.unit) == (pytest.approx(values), unit)


@pytest.mark.parametrize(
    ("where", "sites"),
    [
        ({"site": ["A", "C"]}, "AC"),
        ({"class": "1", "PGA": Range(min=0.2)}, "B"),
        ({"PGA": 0.3}, "B"),
        ({"done": True}, "AC"),
        ({"twice": Range(max=0.6)}, "AB"),
    ],
)
def test_filters(where, sites):
    assert derive_and_filter(TABLE, {"twice": "2 * PGA"}, where).column("site").labels() == list(
        sites
    )


@pytest.mark.parametrize(
    ("derive", "where", "cause"),
    [
        ({"x": "2 * PGV"}, None, "column 'x': .*no column 'PGV'. Did you mean 'PGA'"),
        ({"x": "`1-PID-*`"}, None, "stands for 2 columns"),
        ({"x": "max(`2-*`)"}, None, r"No column matches '2-\*'"),
        ({"x": "max(PGA, `1-PID-1`)"}, None, "different units: % and g"),
        ({"x": "roof"}, {"class": 2}, r"row 3 \(line 4 of the file\) holds 'failed'"),
        ({"x": "__import__(site)"}, None, "unknown function"),
        ({"x": "PGA.real"}, None, "not plain arithmetic"),
        (None, {"site": "D"}, "none of the 3 rows.*'A', 'B', 'C'"),
    ],
)
def test_refusals(derive, where, cause):
    with pytest.raises(InputError, match=cause):
        derive_and_filter(TABLE, derive, where)


def test_doubts():
    table = derive_and_filter(TABLE, {"x": "1 / roof"}, {"site": ["A", "B", "b"]})
    assert {"derived_undefined", "value_absent"} <= set(codes(table))


@accepts_at_least(0.5)
@settings(max_examples=200, derandomize=True, deadline=None)
@given(formulas(["PGA", "max(`1-*`)"], [*"()*/-,`. 1", "max(", "PGA", "`1-*`", "**", "pi", "if"]))
def test_any_text_gives_a_column_or_a_refusal(text):
    try:
        values = derive_and_filter(TABLE, {"x": text}, None).numbers("x")
    except InputError:
        count_refusal()
        return
    assert values.shape == (3,)


def test_a_job_gives_what_the_edited_table_would_and_says_what_was_done():
    frame = pd.DataFrame({c.name: c.cells() for c in examples.dataset("example").columns})
    signed = frame.assign(ductility=frame.ductility * np.resize([1, -1], len(frame)))
    shaping = {"derive": {"peak": "abs(ductility)"}, "where": {"PGA": {"min": 0.2}}}
    job = fragilis.fit(signed, demand="peak", **shaping, **FIT)
    by_hand = frame[frame.PGA >= 0.2].rename(columns={"ductility": "peak"})
    edited = fragilis.fit(by_hand, demand="peak", **FIT).result
    assert job.result.curves == edited.curves
    done = job.result.provenance.shaping
    assert (done.derive, done.rows, done.kept) == (shaping["derive"], len(frame), edited.rows)
    assert b"peak" in job.export("vega", chart="cloud")
    assert b"abs(ductility)" in job.export("csv", table="summary")


def test_a_library_gets_the_derived_im():
    derive = {"a": "9.81 * PGA", "mu": "2 * ductility"}
    fields = FIT | {"im": "a", "method": "ensemble", "derive": derive, "features": ["a"]}
    result = fragilis.fit("example", demand="mu", library="example-library", **fields).result
    assert "library_differs" not in codes(result)


def fit_with_library(library, **fields):
    runs = linear(60).rename(columns={"PGV": "PGV [m/s]"})
    fields |= {"derive": {"ratio": "PGV / PGA"}, "features": ["PGA", "ratio"], "members": 20}
    return fit(runs, library=library, **fields).result


def test_a_library_is_converted_to_the_unit_of_the_runs_before_a_column_is_derived():
    library = linear(300, 3).drop(columns="drift")
    in_metres = fit_with_library(library.rename(columns={"PGV": "PGV [m/s]"}))
    converted = library.assign(PGV=100 * library.PGV).rename(columns={"PGV": "PGV [cm/s]"})
    median = fit_with_library(converted).curves[0].median.value
    assert median == pytest.approx(in_metres.curves[0].median.value)


def test_a_doubt_about_the_library_is_passed_on():
    library = linear(300, 3).drop(columns="drift")
    table = fragilis.read_table(library)
    doubted = replace(table, warnings=[Notice(code="columns_skipped", message="Skipped x.")])
    assert message(fit_with_library(doubted), "columns_skipped") == "The library: Skipped x."


@pytest.mark.parametrize(
    "shaping",
    [
        lambda half: {"recode": {"half": {str(half): "kept"}}, "where": {"half": "kept"}},
        lambda half: {"derive": {"other": f"abs(half - {half})"}, "where": {"other": 0}},
    ],
)
def test_other_rows_under_the_same_filter_are_another_structure(shaping):
    runs = linear(100).assign(half=[0, 1] * 50)
    jobs = [fit(runs, demand="drift", method="cloud", **shaping(half)) for half in (0, 1, 1)]
    first, second, again = (job._curve_set().item for job in jobs)
    assert first != second == again
