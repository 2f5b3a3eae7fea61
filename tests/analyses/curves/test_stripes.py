"""The kind stripes, against pyFragility and published fits."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fragilis
from tests.curves.classical import LEVELS, close, figures, stripes
from tests.populations import codes, message
from tests.refusals import refused


def test_stripes_match_pyfragility():
    curve = stripes(LEVELS, [0, 3, 9, 14, 19]).curves[0]
    assert [curve.median.value, curve.beta.value] == pytest.approx([0.629768, 0.410850], rel=1e-5)
    assert [(bin.runs, bin.failures) for bin in curve.observed] == [
        (20, k) for k in (0, 3, 9, 14, 19)
    ]
    exact = stats.binomtest(9, 20).proportion_ci(0.9)
    assert (curve.observed[2].lower, curve.observed[2].upper) == pytest.approx(exact)
    assert curve.goodness_of_fit.p_value > 0.5


@pytest.mark.parametrize(
    ("failures", "bounds"),
    [
        ([0, 0, 20, 20], (0.4, 0.6)),
        ([0, 9, 20, 20], (0.2, 0.6)),
        ([0, 0, 0, 0], (0.8, None)),
        ([20, 20, 20, 20], (None, 0.2)),
    ],
)
def test_separated_stripes_give_bounds_and_no_fit(failures, bounds):
    result = stripes(LEVELS[:4], failures, levels=LEVELS[:4])
    curve = result.curves[0]
    assert (curve.median, curve.beta, curve.hclpf, curve.probability) == (
        None,
        None,
        None,
        [None] * 4,
    )
    assert (curve.median_bounds.lower, curve.median_bounds.upper) == pytest.approx(bounds)
    assert "no finite fit" in message(result, "no_finite_fit")
    assert np.all(
        (curve.lower <= np.divide(failures, 20)) & (np.divide(failures, 20) <= curve.upper)
    )


def test_bounds_pool_the_survivals_above_a_level():
    curve = stripes(LEVELS[:4], [0, 0, 20, 20], levels=[0.1, 0.2, 0.4, 0.5]).curves[0]
    assert curve.upper == pytest.approx([1 - 0.05 ** (1 / 40)] * 2 + [1 - 0.05 ** (1 / 20), 1])


def test_failures_that_fall_with_intensity_give_no_fit():
    assert stripes(LEVELS, [15, 12, 9, 5, 2]).curves[0].median is None


def test_a_curve_that_misses_the_stripes_is_flagged():
    assert "poor_fit" in codes(stripes(LEVELS, [0, 90, 40, 60, 190], trials=200))


@pytest.mark.parametrize(
    ("failures", "cause"),
    [
        ([0, 3, 9, 14, 21], "more failures than trials in row 5"),
        ([0, 0.15, 0.4, 0.7, 1], "whole numbers"),
    ],
)
def test_impossible_counts_are_refused(failures, cause):
    with pytest.raises(fragilis.InputError, match=cause):
        stripes(LEVELS, failures)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("baker2015_msa", (1.07612, 0.42924)),
        ("dahal2022_B1-Existing", (1.21942, 0.31006)),
        ("dahal2022_B1-Retrofit", (3.14516, 0.30327)),
    ],
)
def test_stripes(reference, name, expected):
    spec = {"kind": "stripes", "im": "im", "trials": "n_analyses", "failures": "n_collapses"}
    result = fragilis.run(spec | {"dataset": reference / f"stripes/{name}.csv"}).result
    assert figures(result.curves[0]) == close(*expected)


def of_table(columns, **fields):
    spec = {"kind": "stripes", "dataset": pd.DataFrame({"PGA": LEVELS, **columns}), "im": "PGA"}
    return fragilis.run(spec | fields)


def test_several_columns_are_damage_states_only_if_they_are_nested():
    counts = {"heavy": [0, 3, 9, 14, 19], "light": [2, 9, 15, 19, 20], "other": [3, 5, 8, 9, 12]}
    job = of_table(counts | {"n": 20}, trials="n", failures=["heavy", "light"])
    assert [curve.name for curve in job.result.curves] == ["light", "heavy"]
    assert job.result.curves[1].median == stripes(LEVELS, counts["heavy"]).curves[0].median
    assert job.export("nrml", unit="g").count(b"<params") == 2
    crossing = of_table(counts | {"n": 20}, trials="n", failures=["heavy", "other"]).result
    assert "states_not_nested" in codes(crossing)
    assert crossing.curves[1].upper == pytest.approx(
        stripes(LEVELS, counts["other"]).curves[0].upper
    )
    in_one_state = of_table({"n": 20, "k": [1, 8, 18, 9, 3]}, trials="n", failures="k").result
    assert "falls from 90%" in message(in_one_state, "failures_fall")


def test_a_lognormal_through_points_has_no_interval():
    points = stats.lognorm.cdf(LEVELS, 0.45, scale=0.55)
    for columns in ({"p": points}, {"p (%)": 100 * points}):
        result = of_table(columns, probability="p", levels=LEVELS).result
        [curve] = result.curves
        assert [curve.median.value, curve.beta.value] == pytest.approx([0.55, 0.45])
        assert (curve.median.lower, curve.beta.upper, curve.beta_u, curve.hclpf) == (None,) * 4
        assert curve.lower == curve.upper == pytest.approx(points)
        assert codes(result) == {"no_interval"}
    [curve] = of_table({"p": points}, probability="p", modelling_uncertainty=0.3).result.curves
    assert curve.hclpf == pytest.approx(0.55 * np.exp(-1.645 * 0.75), rel=1e-3)
    assert "poor_fit" in codes(of_table({"p": [0, 0.5, 0.5, 0.5, 1]}, probability="p").result)


@pytest.mark.parametrize(
    ("points", "fields", "code", "fact"),
    [
        ([1, 9, 40, 70, 95], {}, "not_a_probability", "is 9 in .*For percentages"),
        ([0.9, 0.7, 0.4, 0.2, 0.1], {}, "points_give_no_curve", "that rise"),
        ([0.5, 1, 1, 1, 1], {}, "points_give_no_curve", "two of them between"),
        (
            [0, 0.2, 0.5, 0.8, 1],
            {"trials": "p"},
            "conflicting_fields",
            "or else only `probability`",
        ),
    ],
)
def test_points_that_give_no_curve(points, fields, code, fact):
    with refused(code, fact):
        of_table({"p": points}, probability="p", **fields)
