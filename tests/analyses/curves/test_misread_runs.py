"""Flags, runaway demands, storeys and tallies give the right curve, a warning, or a refusal."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

import fragilis
from tests.populations import codes, fit, linear, message
from tests.refusals import refused

RUNS = linear(200)[["PGA", "drift"]]
FELL = RUNS.drift > 0.015
STOPPED = RUNS.assign(drift=RUNS.drift.where(~FELL, 0.004))
LEVELS = np.arange(1, 21) / 10
CAPACITY = 0.8 * np.exp(0.35 * np.random.default_rng(1).normal(size=30))
STEPS = pd.DataFrame(
    {
        "record": np.repeat([f"GM{k}" for k in range(30)], 20),
        "PGA": np.tile(LEVELS, 30),
        "drift": (0.02 * LEVELS / CAPACITY[:, None]).ravel(),
    }
)
MEDIAN = np.exp(np.log(CAPACITY).mean())


def cloud(runs, thresholds=(0.01,), **fields):
    return fit(runs, thresholds, **{"demand": "drift", "method": "cloud"} | fields).result


def ida(runs, threshold=0.02, **fields):
    spec = {"kind": "ida", "dataset": runs, "record": "record", "im": "PGA", "demand": "drift"}
    return fragilis.run(spec | {"thresholds": [threshold]} | fields).result


def suggested(table, threshold=None, **fields):
    spec = fragilis.suggest(table)[0] | ({"thresholds": [threshold]} if threshold else {})
    return fragilis.run(spec | {"seed": 1} | fields).result


def remedy(result, code):
    [warning] = [warning for warning in result.warnings if warning.code == code]
    return warning.field, warning.choices


def median(result):
    return result.curves[0].median.value


@pytest.mark.parametrize(
    "flag",
    [
        {"collapse": FELL * 1},
        {"Is Collapsed": FELL},
        {"converged": np.where(FELL, "no", "yes")},
        {"Convergence flag": np.where(FELL, -1, 1)},
        {"non_converged": FELL * 1},
        {"no collapse": ~FELL},
        {"runFailed": -3 * FELL},
        {"ok": -1 * FELL},
    ],
)
def test_a_flag_is_suggested_and_doubted_if_unused(flag):
    runs, right = STOPPED.assign(**flag), cloud(RUNS.assign(drift=RUNS.drift.mask(FELL, np.inf)))
    result = suggested(runs, 0.01, method="cloud")
    assert median(result) == median(right)
    assert "flag_unused" not in codes(result)
    assert f"{FELL.sum()} runs" in message(cloud(runs), "flag_unused")


def test_words_and_failures_are_doubted_only_where_they_would_change_an_outcome():
    for flag in ({"status": np.where(FELL, "Diverged", "ok")}, {"failed": FELL}):
        assert "flag_unused" in codes(cloud(STOPPED.assign(**flag)))
        assert "flag_unused" not in codes(cloud(RUNS.assign(**flag)))
    assert "flag_unused" not in codes(cloud(RUNS.assign(failed=RUNS.drift > 0.005)))
    runs = STOPPED.assign(diverged=FELL)
    assert "flag_unused" not in codes(
        cloud(runs, unconverged="diverged", unconverged_as="measured")
    )


def test_ida_takes_collapses_by_a_flag_or_a_limit():
    fell = STEPS.drift > 0.02
    runs = STEPS.assign(collapse=fell, drift=STEPS.drift.mask(fell, 0.019))
    assert median(ida(runs, collapse="collapse")) == pytest.approx(MEDIAN, rel=0.02)
    assert median(ida(STEPS, 0.05, collapse_above=0.02)) == median(suggested(runs, 0.02))
    assert remedy(ida(runs), "flag_unused") == ("collapse", ["collapse"])


def test_a_study_doubts_an_unused_flag():
    pool = RUNS[["PGA"]].assign(record=[f"r{k}" for k in range(200)])
    runs = pool.assign(drift=STOPPED.drift, collapsed=FELL)[:15]
    spec = {"kind": "study", "pool": pool, "im": "PGA", "demand": "drift", "thresholds": [0.01]}
    assert "flag_unused" in codes(fragilis.run(spec | {"runs": runs}).result)


@pytest.mark.parametrize("written", [999, 10 ** np.linspace(0, 12, 200)])
def test_runaway_demands_count_as_collapses(written):
    result, right = (cloud(RUNS.assign(drift=RUNS.drift.mask(FELL, v))) for v in (written, np.inf))
    assert median(result) == median(right)
    assert f"In {FELL.sum()} runs" in message(result, "runaway_demands")


def test_a_cap_above_the_thresholds_bends_no_curve():
    capped, collapsed = (RUNS.assign(drift=RUNS.drift.mask(FELL, v)) for v in (0.015, np.inf))
    assert median(cloud(capped)) == pytest.approx(median(cloud(RUNS)), rel=0.01)
    result = fit(capped, members=20).result
    assert median(result) == median(fit(collapsed, members=20).result)
    assert f"In {FELL.sum()} runs" in message(result, "runaway_demands")


def test_a_cap_below_a_threshold_is_a_doubt_and_a_censored_fit_is_left_alone():
    capped = RUNS.assign(drift=RUNS.drift.clip(upper=0.015))
    assert "demands_capped" in codes(cloud(capped, [0.01, 0.02]))
    assert median(cloud(capped, censored_above=0.014)) == median(cloud(RUNS, censored_above=0.014))


def test_sound_demands_are_no_runaways():
    for runs in (
        RUNS,
        RUNS.round({"drift": 3}),
        pd.concat([RUNS] * 4),
        RUNS.assign(drift=RUNS.drift**2),
    ):
        result = cloud(runs, [runs.drift.quantile(0.05) * 1.01], method="likelihood")
        assert not codes(result) & {"runaway_demands", "demands_capped"}


def test_the_worst_storey_decides():
    named = RUNS.assign(record=[f"r{k}" for k in range(200)])
    runs = pd.concat([named.assign(storey=k, drift=RUNS.drift / k) for k in (2, 1, 3)])
    assert median(suggested(runs, 0.01, method="cloud")) == pytest.approx(median(cloud(RUNS)))
    assert remedy(cloud(runs), "parts_pooled") == ("worst_of", ["storey"])
    assert "parts_pooled" in codes(cloud(runs.drop(columns="storey")))
    assert "parts_pooled" not in codes(cloud(runs, by="storey"))
    assert "parts_pooled" not in codes(cloud(runs.rename(columns={"storey": "model"})))
    with refused("parts_not_matched", "identify a run"):
        cloud(pd.concat([runs, runs]), worst_of="storey")
    runs.iloc[0, 1] = np.nan
    assert cloud(runs, worst_of="storey").rows == 199


def test_the_worse_direction_decides_an_ida():
    runs = pd.concat([STEPS.assign(dir="X"), STEPS.assign(dir="Y", drift=2 * STEPS.drift)])
    result = suggested(runs, 0.02)
    assert (result.rows, median(result)) == (30, pytest.approx(MEDIAN / 2))
    assert "parts_pooled" in codes(ida(runs, record=["dir", "record"]))
    with refused("several_curves_per_record", r'"worst_of": \["dir"\]'):
        ida(runs)


def test_a_stripe_is_no_record():
    runs = STEPS.assign(source=[f"Sa_{level}" for level in STEPS.PGA]).iloc[:, [3, 0, 1, 2]]
    assert {spec["record"] for spec in fragilis.suggest(runs)} == {"record"}
    assert fragilis.suggest(runs.drop(columns="record"))[-1].get("record") is None
    assert "stripes_as_records" in codes(cloud(runs, record="source"))
    assert "stripes_as_records" not in codes(cloud(runs, record="record"))


def test_zeros_after_collapse_are_collapses():
    runs = STEPS.assign(drift=STEPS.drift.where(STEPS.drift < 0.03, 0))
    result = suggested(runs, 0.029)
    assert median(result) == pytest.approx(1.45 * MEDIAN, rel=0.02)
    assert "zeros_as_collapses" in codes(result)
    assert median(ida(runs)) == pytest.approx(MEDIAN)
    with refused("zeros_at_strong_shaking", "If those runs collapsed, write inf"):
        cloud(runs.drop(columns="record"))


def test_records_that_stop_below_the_threshold_are_a_doubt():
    runs = STEPS[STEPS.drift < 0.03]
    assert "records_stop_short" in codes(ida(runs, 0.029))
    assert "records_stop_short" in codes(cloud(runs, [0.031], record="record"))
    assert "records_stop_short" not in codes(ida(runs, 0.02)) | codes(ida(STEPS, 0.05))


def test_a_count_of_failures_is_no_grade():
    tests = pd.DataFrame({"PGA": [0.5, 0.8], "failed": [0, 2], "n": [5, 5]})
    spec = {"kind": "damage", "dataset": tests, "im": "PGA"}
    spec |= {"prior": {"median": 0.87, "beta": 0.25, "beta_u": 0.35}}
    graded = spec | {"grade": "failed", "count": "n"}
    with refused("count_given_as_grade", "counts the failures among 'n'"):
        fragilis.run(graded)
    counted = spec | {"derive": {"stood": "`n` - `failed`"}, "count": ["stood", "failed"]}
    assert median(fragilis.run(counted).result) == pytest.approx(0.873, abs=0.001)
    one = fragilis.run(graded | {"dataset": tests.assign(failed=[0, 1])})
    assert "flag_or_count" in codes(one.result)


def test_the_undamaged_are_the_rest_of_a_total():
    im = np.array([0.2, 0.4, 0.6, 0.8, 1, 1.4])
    reached = np.round(100 * ndtr(np.log(im / np.c_[[0.3, 0.6, 1]]) / 0.5))
    grades = dict(zip(["DS1", "DS2", "DS3"], -np.diff(reached, axis=0, append=0), strict=True))
    table = pd.DataFrame({"PGA": im, "total": 100} | grades)
    medians = [curve.median.value for curve in suggested(table).curves]
    assert medians == pytest.approx([0.3, 0.6, 1], rel=0.01)
    spec = {"kind": "damage", "dataset": table, "im": "PGA", "count": list(grades)}
    assert "items_left_out" in codes(fragilis.run(spec).result)


@pytest.mark.parametrize(
    ("im", "failures", "weak"),
    [
        ([0.2, 0.4, 0.6, 0.8, 1, 1.4], [1, 21, 50, 72, 85, 95], False),
        ([0.4, 0.8, 1.2], [4, 50, 84], False),
        ([0.2, 0.6, 1.8], [18, 50, 82], True),
    ],
)
def test_only_a_flat_curve_has_a_weak_im(im, failures, weak):
    result = suggested(pd.DataFrame({"PGA": im, "n": 100, "failures": failures}))
    assert ("weak_im" in codes(result)) == weak
