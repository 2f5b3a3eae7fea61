"""The kind damage, against brute-force likelihoods and integrals."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, stats
from scipy.special import ndtr

import fragilis
from benchmarks.evidence import survey
from fragilis import InputError
from tests.populations import codes, holds, message
from tests.refusals import accepts_at_least, count_refusal, refused

MEDIANS = np.array([0.25, 0.5, 1.0])
SURVEY = survey(np.random.default_rng(1), 70, MEDIANS, 0.5)
PRIOR = {"median": 0.87, "beta": 0.25, "beta_u": 0.35}
WORDS = ["none", "slight", "heavy", "collapse"]


def damage(table, **fields):
    spec = {"kind": "damage", "dataset": pd.DataFrame(table), "im": "PGA", "grade": "grade"}
    return fragilis.run(spec | {"seed": 1} | fields)


def figures(job):
    return [[c.median.lower, c.median.value, c.beta.value, c.beta.upper] for c in job.result.curves]


def deviance(table, log_medians, beta):
    reach = ndtr((np.log(table.PGA.to_numpy()) - np.c_[[-np.inf, *log_medians, np.inf]]) / beta)
    rows, grade = np.arange(len(table)), table.grade.to_numpy()
    return -2 * np.log(np.maximum(reach[grade, rows] - reach[grade + 1, rows], 1e-300)).sum()


def least(function, start):
    return optimize.minimize(function, start, method="BFGS")


@pytest.mark.parametrize("rows", [70, 3000])  # the larger is pooled
def test_the_fit_and_its_intervals_are_the_profile_likelihoods(rows):
    table = survey(np.random.default_rng(1), rows, MEDIANS, 0.5)
    curves = damage(table, levels=[0.3], confidence=0.95).result.curves
    best = least(lambda p: deviance(table, p[:3], p[3]), [*np.log(MEDIANS), 0.5])
    fitted = [*np.log([curve.median.value for curve in curves]), curves[0].beta.value]
    assert fitted == pytest.approx(best.x, abs=1e-4)

    def profile(fixed, free):
        """`fixed` takes the other medians, and the middle one or β, to all of them."""
        return least(lambda p: deviance(table, *fixed(p)), best.x[free]).fun - best.fun

    middle, rises = curves[1], []
    for side in ("lower", "upper"):
        median, beta = np.log(getattr(middle.median, side)), getattr(middle.beta, side)
        z = stats.norm.ppf(getattr(middle, side)[0])
        rises += [
            profile(lambda p, m=median: ([p[0], m, p[1]], p[2]), [0, 2, 3]),
            profile(lambda p, b=beta: (p, b), [0, 1, 2]),
            profile(lambda p, z=z: ([p[0], np.log(0.3) - z * p[2], p[1]], p[2]), [0, 2, 3]),
        ]
    cut = rows * np.log1p(stats.f.ppf(0.95, 1, rows - 4) / (rows - 4))
    assert rises == pytest.approx([cut] * 6, rel=0.01)


def test_the_intervals_hold_the_truth():
    """`benchmarks.evidence` has the full study."""
    tables = (survey(np.random.default_rng(seed), 80, MEDIANS[1:], 0.5) for seed in range(60))
    curves = [damage(table, levels=[1]).result.curves[0] for table in tables]
    assert 0.82 < np.mean([[holds(c.median, 0.5), holds(c.beta, 0.5)] for c in curves]) < 0.97


def test_every_way_to_write_grades_gives_the_same_curves():
    coarse = SURVEY.assign(PGA=SURVEY.PGA.round(1) + 0.1)
    expected, worded = figures(damage(coarse)), coarse.grade.map(WORDS.__getitem__)
    wide = pd.crosstab(coarse.PGA, worded).reset_index()
    jobs = [
        damage(coarse.assign(grade=worded.str.upper()), order=WORDS),
        damage(coarse.assign(grade="D" + (8 + coarse.grade).astype(str))),
        damage(coarse.assign(grade=3 - coarse.grade), order=[3, 2, 1, 0]),
        damage(coarse.value_counts().reset_index(), count="count"),
        damage(wide, grade=None, count=WORDS),
    ]
    for job in jobs:
        assert np.array(figures(job)) == pytest.approx(np.array(expected), rel=1e-4)
    assert [curve.name for curve in jobs[0].result.curves] == WORDS[1:]
    assert jobs[0].export("nrml", unit="g").count(b"<params") == 3


def test_a_flag_gives_the_binomial_fit():
    failed = SURVEY.grade > 1
    runs = SURVEY.assign(grade=failed + 0.5)
    expected = fragilis.fit(runs, im="PGA", demand="grade", thresholds=[1], method="likelihood")
    for flags in (failed, 2 * failed - 1, failed.map({True: "yes", False: "no"})):
        [[_, median, beta, _]] = figures(damage(SURVEY.assign(grade=flags)))
        assert [median, beta] == pytest.approx(figures(expected)[0][1:3], rel=1e-5)


def test_separation_is_reported_and_gives_bounds():
    levels = np.repeat([0.1, 0.3, 0.5, 0.7], 10)
    result = damage({"PGA": levels, "grade": levels > 0.4}).result
    assert "βR cannot be estimated" in message(result, "separation")
    bounds = result.curves[0].median_bounds
    assert (result.curves[0].median, bounds.lower, bounds.upper) == (None, 0.3, 0.5)
    partly = SURVEY.assign(grade=np.where(SURVEY.PGA > 1.2, 2, SURVEY.grade > 1))
    result = damage(partly).result
    assert "from the other grades" in message(result, "separation")
    assert result.curves[1].beta.model_dump() == pytest.approx(result.curves[0].beta.model_dump())


def test_grades_that_nothing_has():
    table = SURVEY.assign(grade=SURVEY.grade.map(WORDS.__getitem__))
    result = damage(table, order=[*WORDS[:2], "moderate", *WORDS[2:], "gone"]).result
    assert result.curves[1].median == result.curves[2].median
    assert result.curves[-1].median is None
    assert {"grade_unseen", "no_failures"} <= codes(result)


def test_doubts_fire_only_where_they_should():
    plain = survey(np.random.default_rng(2), 300, MEDIANS, 0.5)
    assert damage(plain).result.warnings == []
    assert "99 stands for unknown" in message(
        damage(plain.assign(grade=plain.grade.mask(plain.index < 3, 99))).result, "odd_grades"
    )
    assert "overdispersed" in codes(damage(plain.assign(n=30), count="n").result)


@pytest.mark.parametrize(
    ("table", "fields", "code", "fact"),
    [
        (SURVEY.assign(grade=3 - SURVEY.grade), {}, "grades_reversed", "grades fall"),
        (SURVEY.assign(grade=SURVEY.PGA * 2), {}, "wrong_number_of_grades", "70 values"),
        (
            {"PGA": [1, 2], "grade": ["low", "high"]},
            {},
            "grade_order_needed",
            "'high', 'low'. List them in `order`",
        ),
        (
            {"PGA": [1, 2], "grade": ["low", "?!"]},
            {"order": ["low", "high"]},
            "grade_not_in_order",
            "has '\\?!'.*row 2",
        ),
        (
            {"PGA": [1, 2], "grade": ["None", "x"]},
            {"order": ["None", "x"]},
            "grade_read_as_blank",
            "read as a blank",
        ),
        (
            {"PGA": [0, 1, 2], "grade": [1, 0, 1]},
            {},
            "damage_without_shaking",
            "is 0 in .* where the damage",
        ),
        ({"PGA": [1, 1], "grade": [0, 1]}, {}, "single_im_level", "`prior`"),
        (
            {"PGA": [1], "survived": [1]},
            {"grade": "survived", "prior": PRIOR},
            "grade_order_needed",
            "flag survival",
        ),
        (SURVEY.assign(n=0.5), {"count": "n"}, "not_a_count", "whole numbers"),
        (SURVEY, {"prior": PRIOR}, "wrong_number_of_grades", "4 damage grades"),
        (
            {"PGA": [1], "grade": [0]},
            {"prior": {"median": 1, "beta": 0.3}},
            "prior_not_uncertain",
            "βU above 0",
        ),
        ({"PGA": [1], "grade": [0]}, {"prior": PRIOR | {"im": "PGV"}}, "ims_differ", "PGV"),
    ],
)
def test_refusals(table, fields, code, fact):
    with refused(code, fact):
        damage(table, **fields)


def test_survivals_update_a_prior():
    job = damage({"PGA": [0.8] * 5, "grade": [0] * 5}, prior=PRIOR, levels=[0.5])
    [curve], prior = job.result.curves, stats.norm(np.log(0.87), 0.35)

    def integral(of, end=3):
        return integrate.quad(
            lambda m: of(m) * prior.pdf(m) * ndtr((m - np.log(0.8)) / 0.25) ** 5, -3, end
        )[0]

    whole = integral(lambda m: 1)
    assert curve.beta_u == pytest.approx(0.218, abs=6e-4)
    at_median = integral(lambda m: ndtr((np.log(curve.median.value) - m) / 0.25)) / whole
    assert at_median == pytest.approx(0.5, abs=1e-3)
    expected = integral(lambda m: ndtr((np.log(0.5) - m) / 0.25)) / whole
    assert curve.probability[0] == pytest.approx(expected, rel=0.02)
    weakest = np.log(curve.hclpf) + 1.6449 * 0.25
    assert integral(lambda m: 1, weakest) / whole == pytest.approx(0.05, abs=1e-3)
    assert job.result.warnings == []


def test_a_prior_is_converted_and_may_be_a_job_or_be_contradicted():
    tests = {"PGA (m/s2)": [0.8 * 9.80665] * 5, "grade": [0] * 5}
    [curve] = damage(tests, prior=PRIOR | {"im": "PGA", "unit": "g"}).result.curves
    assert curve.median.value == pytest.approx(1.248 * 9.80665, rel=1e-3)
    before = damage(SURVEY)
    after = damage({"PGA": [1] * 9, "grade": [0] * 9}, prior={"job": before, "curve": "3"}).result
    assert after.curves[0].median.value > after.prior.median == figures(before)[2][1]
    weak = damage({"PGA": [0.1] * 4, "grade": [1] * 4}, prior=PRIOR).result
    assert "prior_contradicted" in codes(weak)


@accepts_at_least(0.5)
@settings(max_examples=60)
@given(
    st.integers(0, 999),
    st.sampled_from([2, 4, 9, 25, 500]),
    st.sampled_from([0.005, 0.1, 0.6, 5]),
    st.sampled_from([1, 10**7]),
)
def test_any_survey_gives_ordered_curves_or_a_reason(seed, rows, beta, count):
    table = survey(np.random.default_rng(seed), rows, MEDIANS, beta).assign(n=count)
    try:
        curves = damage(table, count="n", order=[0, 1, 2, 3]).result.curves
    except InputError as error:
        count_refusal()
        cause = str(error)
    else:
        cause = "grades fall"
        assert np.all(np.diff([curve.upper for curve in curves], axis=0) <= 1e-12)
        assert all(holds(curve.median, curve.median.value) for curve in curves if curve.median)
    assert "grades fall" in cause


def test_counts_of_failures_are_refused_as_grades_in_groups_too():
    table = {"PGA": [0.1, 0.2, 0.4, 0.8] * 2, "n": 10, "failures": [0, 2, 5, 9] * 2}
    table["class"] = list("aaaabbbb")
    with pytest.raises(InputError) as refusal:
        damage(table, grade="failures", count="n", by="class")
    assert refusal.value.code == "count_given_as_grade"


@pytest.mark.parametrize(("standing", "failed"), [(1, 2), (0, 3), ("D0", "D1")])
def test_groups_update_a_prior_on_the_whole_tables_grades(standing, failed):
    grades = [standing] * 4 + [failed] * 4
    table = {"PGA": [0.5, 0.6, 0.7, 0.8] * 2, "grade": grades, "class": list("aaaabbbb")}
    flagged = table | {"grade": [0] * 4 + [1] * 4}
    job, expected = (damage(each, prior=PRIOR, by="class") for each in (table, flagged))
    assert figures(job) == figures(expected)
    strong, weak = job.result.curves
    assert weak.median.value < PRIOR["median"] < strong.median.value


def test_one_prior_is_not_updated_by_another_grade_in_each_group():
    table = {"PGA": [0.5, 0.8] * 2, "grade": [0, 1, 0, 3], "class": list("aabb")}
    with refused("wrong_number_of_grades", "3 damage grades"):
        damage(table, prior=PRIOR, by="class")
