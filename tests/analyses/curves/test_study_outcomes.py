"""A study's stopped runs, its several demands, its curve of collapse and its annual frequencies."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fragilis
from fragilis import InputError
from fragilis.analyses.curves.study.ongoing.definition import StudyDefinition
from fragilis.analyses.curves.study.ongoing.journal import Journal
from fragilis.analyses.curves.study.ongoing.study import OngoingStudy
from fragilis.analyses.datasets import InMemoryDatasets
from fragilis.tables.display import format_figure
from tests.analyses.curves.test_study import POOL, RUNS, SPEC, TABLE, step
from tests.populations import LEVELS, LINEAR_BETA, codes, holds, linear_truth, message

HAZARD = pd.DataFrame({"PGA": [0.05, 5], "annual_rate": [1e-2, 1e-7]})
MANY = TABLE[["record", "drift"]][:200]
COLLAPSING = MANY.assign(drift=MANY.drift.mask(MANY.drift > 0.015, np.inf))
NOISE = np.random.default_rng(5).normal(size=len(TABLE))
BOTH = TABLE[["record", "drift"]].assign(pfa=TABLE.CAV * np.exp(0.2 * NOISE))[:200]
ONLY_DEMANDS = {"demand": None, "thresholds": None}


def true_frequency(threshold):
    """The closed form for a lognormal curve under the hazard's power law."""
    median = threshold / 0.02
    return 1e-2 * (median / 0.05) ** -2.5 * np.exp((2.5 * LINEAR_BETA) ** 2 / 2)


def with_stops(runs, collapse_drift):
    """The solver gives up on 45% of the runs that pass half the collapse drift, soon after that."""
    rng = np.random.default_rng(0)
    stopped = (runs.drift > collapse_drift / 2) & (rng.random(len(runs)) < 0.45)
    reached = collapse_drift / 2 * rng.uniform(0.98, 1, len(runs))
    return runs.assign(drift=runs.drift.mask(stopped, reached), stopped=stopped)


def test_stopped_runs_are_evidence_between_survivals_and_collapses():
    fields = {"thresholds": None, "collapse_curve": True, "hazard": HAZARD}
    (finished,) = step(COLLAPSING, **fields).frequencies
    result = step(with_stops(COLLAPSING, 0.015), **fields)
    (stopped,) = result.frequencies
    assert holds(stopped.annual_frequency, true_frequency(0.015))
    assert stopped.annual_frequency.value == pytest.approx(finished.annual_frequency.value, 0.15)
    assert stopped.if_unfinished_survived < 0.75 * finished.annual_frequency.value
    assert stopped.if_unfinished_collapsed > 1.5 * finished.annual_frequency.value
    assert finished.if_unfinished_survived == finished.annual_frequency.value
    assert "stopped_runs" in codes(result)
    assert next(iter(result.figures())) == "Annual frequency of collapse"
    figures = result.figures()
    counts = [figures[f"{end} runs"] for end in ("Finished", "Collapsed", "Stopped")]
    assert sum(counts) == 200
    assert counts[2] == with_stops(COLLAPSING, 0.015).stopped.sum()


def test_a_comparisons_report_tells_of_the_stopped_runs_behind_it():
    runs = with_stops(COLLAPSING, 0.015)
    study = fragilis.run(SPEC | {"runs": runs, "thresholds": [0.012], "hazard": HAZARD})
    group = {"name": "frame", "curves": {"job": study}, "losses": [0.5]}
    loss = fragilis.run({"kind": "loss", "groups": [group], "hazard": HAZARD})
    comparison = fragilis.run({"kind": "comparison", "before": loss, "after": loss})
    report = comparison.export("report").decode()
    count = runs.stopped.sum()
    assert f"{count} runs stopped early" in report
    assert f"<dt>Stopped runs</dt><dd>{count}</dd>" in report
    highest = format_figure(study.result.frequencies[0].if_unfinished_collapsed)
    assert f"if they survived, {highest} if they collapsed" in report


@pytest.mark.parametrize("threshold", [0.007, {"median": 0.012, "beta": 0.3}], ids=str)
def test_stopped_runs_leave_other_curves_where_they_were(threshold):
    fields = {"thresholds": [threshold], "levels": LEVELS}
    finished, stopped = (step(r, **fields).curves[0] for r in (MANY, with_stops(MANY, 0.015)))
    assert stopped.probability == pytest.approx(finished.probability, abs=0.04)


def test_any_threshold_that_only_collapses_pass_gives_the_curve_of_collapse():
    collapse = step(COLLAPSING, thresholds=None, collapse_curve=True).curves[0]
    assert (collapse.name, collapse.threshold) == ("collapse", None)
    assert holds(collapse.median, 0.75)
    for threshold in (0.1, 1, 10):
        assert step(COLLAPSING, thresholds=[threshold]).curves[0].median == collapse.median


def test_a_collapse_in_a_demand_that_is_not_followed_fails_the_others():
    runs = BOTH.assign(drift=COLLAPSING.drift)
    fields = {"demand": "pfa", "thresholds": [0.8]}
    as_collapses = step(BOTH.assign(pfa=BOTH.pfa.mask(np.isinf(runs.drift), np.inf)), **fields)
    assert step(runs, **fields).curves == as_collapses.curves
    assert step(runs, confirmed="drift", **fields).curves == step(BOTH, **fields).curves
    times = COLLAPSING.assign(collapse_time=np.where(np.isinf(COLLAPSING.drift), 9.0, np.inf))
    assert "collapses_doubtful" in codes(step(times))


def test_unfinished_runs_may_count_as_collapses():
    blanks = COLLAPSING.replace(np.inf, np.nan)
    result = step(blanks, unfinished_as="collapse", hazard=HAZARD)
    assert result.curves == step(COLLAPSING, hazard=HAZARD).curves
    assert (
        result.frequencies[0].if_unfinished_survived < result.frequencies[0].annual_frequency.value
    )
    assert "overstates failure" in message(result, "unfinished_runs")


def test_several_demands_have_their_own_curves_and_one_for_any_of_them():
    demands = {"drift": {"light": 0.005, "severe": 0.01}, "pfa": {"severe": 0.6}}
    spec = SPEC | ONLY_DEMANDS | {"runs": BOTH, "demands": demands, "levels": LEVELS}
    job = fragilis.run(spec | {"hazard": HAZARD})
    light, drift, pfa, either = job.result.curves
    assert [curve.demand for curve in job.result.curves] == ["drift", "drift", "pfa", "any"]
    assert either.name == "demand=any: severe"
    of_drift = linear_truth(LEVELS, 0.01)
    of_pfa = stats.norm.cdf(np.log(np.array(LEVELS) / 0.6) / np.hypot(0.5, 0.2))
    assert drift.probability == pytest.approx(of_drift, abs=0.07)
    assert pfa.probability == pytest.approx(of_pfa, abs=0.07)
    assert either.probability == pytest.approx(1 - (1 - of_drift) * (1 - of_pfa), abs=0.07)
    assert np.all(either.probability >= np.maximum(drift.probability, pfa.probability) - 1e-9)
    risk = {"kind": "risk", "curve": {"job": job, "curve": light.name}, "hazard": HAZARD}
    assert fragilis.run(risk).result.annual_frequency == job.result.frequencies[0].annual_frequency
    assert b"demand=pfa: severe" in job.export("report")


def test_demands_that_always_fail_together_are_not_counted_twice():
    demands = {"drift": {"severe": 0.01}, "twice": {"severe": 0.02}}
    runs = COLLAPSING.assign(twice=2 * COLLAPSING.drift)
    fields = ONLY_DEMANDS | {"demands": demands, "collapse_curve": True, "levels": LEVELS}
    drift, _, either, collapse = step(runs, **fields).curves
    assert either.probability == pytest.approx(drift.probability, abs=0.01)
    assert collapse.name == "collapse"
    assert np.all(np.array(collapse.probability) <= drift.probability)


def test_the_table_of_runs_reads_back_as_the_same_study():
    runs = with_stops(COLLAPSING, 0.015)[:60].assign(error=None)
    runs.loc[:1, ["drift", "stopped"]] = np.nan, False
    runs.loc[0, "error"] = "no licence"
    job = fragilis.run(SPEC | {"runs": runs})
    exported = job.export("csv", table="runs")
    assert len(set(pd.read_csv(io.BytesIO(exported)).outcome)) == 5
    again = step(exported)
    assert (again.curves, again.runs) == (job.result.curves, job.result.runs)


def test_weighted_candidates_stand_for_another_population():
    """Weights that shift the mean of the shape by one shift ln drift by 0.3."""
    shape = np.log(TABLE.PGV / TABLE.PGA) / 0.5
    candidates = TABLE[["record"]].assign(scale=1, weight=np.exp(shape - 0.5))
    curve = step(MANY, candidates=candidates).curves[0]
    assert curve.median.value == pytest.approx(0.5 * np.exp(-0.3), rel=0.07)
    asked = step(candidates=candidates[:50].assign(scale=2.5)).next
    assert {(run.record in set(TABLE.record[:50]), run.scale) for run in asked} == {(True, 2.5)}


def test_each_demand_is_the_worst_of_its_own_storey():
    lower = BOTH[:40].assign(storey=1, pfa=BOTH.pfa / 2)
    upper = BOTH[:40].assign(storey=2, drift=BOTH.drift / 2)
    fields = ONLY_DEMANDS | {"demands": {"drift": [0.01], "pfa": [0.6]}}
    by_storey = step(pd.concat([lower, upper]), worst_of="storey", **fields)
    assert by_storey.curves == step(BOTH[:40], **fields).curves


@pytest.mark.parametrize("factor", [100, 1 / 9.81])
def test_a_round_in_another_unit_is_named(factor):
    runs = RUNS.assign(drift=RUNS.drift * np.where(RUNS.index >= 30, factor, 1))
    assert "'R3" in message(step(runs), "runs_in_other_unit")
    assert "runs_in_other_unit" not in codes(step(MANY))


def test_so_is_a_second_round_that_is_the_larger_and_lies_at_stronger_shaking():
    rising = MANY.sort_values(by="record", key=TABLE.set_index("record").PGA.loc.__getitem__)
    first, second = rising[:-35].sample(25, random_state=1), rising[-35:].sample(35, random_state=1)
    runs = pd.concat([first, second.assign(drift=second.drift / 100)], ignore_index=True)
    assert "In 35 runs in a row" in message(step(runs), "runs_in_other_unit")


def test_the_first_few_of_the_reserve_span_the_pool():
    result = step(reserve=100)
    assert len({run.record for run in result.next + result.reserve}) == 110
    ranks = np.searchsorted(np.sort(TABLE.PGA), [run.level for run in result.reserve[:3]])
    assert np.ptp(ranks) > len(POOL) / 3


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"thresholds": None}, "at least one curve"),
        ({"demand": None}, "name of the demand"),
        ({"demands": {"a": [1]}}, "only one of the two"),
        (ONLY_DEMANDS | {"demands": {"any": [1], "b": [1]}}, "all the demands together"),
        (ONLY_DEMANDS | {"demands": {"a": [1], "b": [1]}, "collapse_above": 2}, "only one demand"),
        ({"thresholds": {"collapse": 1}, "collapse_curve": True}, "Rename the threshold"),
        ({"precision": 2}, "needs a hazard"),
        ({"candidates": TABLE[["record"]].assign(scale=1), "scales": [1]}, "Leave out `scales`"),
        ({"candidates": TABLE[["PGA"]].assign(record="Q", scale=1)}, "no record 'Q'"),
        ({"candidates": TABLE[["PGA"]].assign(record="R1", scale=1)}, "several rows"),
    ],
    ids=range(10),
)
def test_bad_input_names_its_cause(fields, words):
    with pytest.raises(InputError, match=words):
        step(**fields)


@pytest.mark.parametrize("start", range(0, 150, 30))
def test_any_demand_is_never_rarer_than_one_of_them(start):
    demands = {"drift": {"severe": 0.015}, "pfa": {"severe": 1.3}}
    result = step(BOTH[start : start + 30], **ONLY_DEMANDS, demands=demands, hazard=HAZARD)
    *parts, either = (each.annual_frequency.value for each in result.frequencies)
    assert max(parts) <= either * (1 + 1e-9) <= 1.01 * sum(parts)


def test_a_stopped_run_is_no_collapse_that_was_seen():
    runs = RUNS.assign(stopped=RUNS.drift == RUNS.drift.max())
    result = step(runs, thresholds=None, collapse_curve=True, hazard=HAZARD)
    assert (result.curves[0].failures, "no_failures" in codes(result)) == (0, True)
    assert result.frequencies[0].annual_frequency.lower == pytest.approx(0, abs=1e-9)


def test_one_run_in_another_unit_is_named():
    runs = RUNS.assign(drift=RUNS.drift * np.where(RUNS.index == 7, 100, 1))
    assert "'R7'" in message(step(runs, thresholds=[0.1]), "runs_in_other_unit")


def test_an_odd_word_in_the_column_of_stops_changes_no_other_run():
    flags = [1, "no convergence", "no", 0, *[None] * 36]
    result = step(RUNS.assign(stopped=flags))
    assert [run.outcome for run in result.runs[:5]] == ["stopped"] * 2 + ["finished"] * 3
    assert "'no convergence'" in message(result, "stopped_unclear")
    assert step(RUNS.assign(stopped=flags), confirmed="stopped").curves == step(RUNS).curves


def test_weights_are_never_ignored_in_silence():
    candidates = TABLE[["record"]].assign(scale=1, weights=TABLE.PGV / TABLE.PGA)
    assert (
        step(RUNS, candidates=candidates).curves[0].median.value < step(RUNS).curves[0].median.value
    )
    assert "pool_weights_unused" in codes(step(pool=TABLE.assign(weight=2)))


def test_a_run_that_lacks_a_storey_is_warned_of_unless_it_has_failed():
    runs = RUNS.sort_values("drift")
    lower = runs.assign(storey=1)
    upper = runs.assign(storey=2, drift=runs.drift / 2)
    without_mildest = pd.concat([lower, upper[1:]])
    assert "parts_missing" in codes(step(without_mildest, worst_of="storey"))
    assert "parts_missing" not in codes(
        step(without_mildest, worst_of="storey", confirmed="storey")
    )
    assert "parts_missing" not in codes(step(pd.concat([lower, upper[:-1]]), worst_of="storey"))


def test_a_confirmed_flag_is_not_warned_of_before_there_are_curves():
    runs = RUNS.sort_values("drift")[:12].assign(collapsed=[1, 0, 0] * 4)
    assert "flag_unused" in codes(step(runs))
    assert "flag_unused" not in codes(step(runs, confirmed="collapsed"))


def test_where_is_applied_to_new_results_in_the_unit_of_the_earlier_ones():
    fields = SPEC | {"pool": "pool", "where": {"drift": {"min": 1}}}
    datasets = InMemoryDatasets({("dataset", "pool"): POOL})
    study = OngoingStudy(StudyDefinition(**fields), Journal(), datasets)
    for text in (b"record,drift (mm)\nR0,2\n", b"record,drift (m)\nR1,0.004\nR2,0.0005\n"):
        study.tell(fragilis.read_table(text), is_from_user=True)
    assert [run.record for run in study.journal.runs] == ["R0", "R1"]
