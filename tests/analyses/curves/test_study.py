"""The `study` kind, with a column of demands as the solver."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtr

import fragilis
from fragilis import InputError
from tests.analyses.curves.test_every_method import EVERYWHERE, awkward_runs, check_shape
from tests.populations import LEVELS, codes, fit, linear, linear_truth, message
from tests.refusals import accepts_at_least, count_refusal


def named(table):
    return table.assign(record=[f"R{k}" for k in range(len(table))])


TABLE = named(linear(1500))
POOL = fragilis.read_table(TABLE.drop(columns="drift"))
SPEC = {"kind": "study", "pool": POOL, "im": "PGA", "demand": "drift", "thresholds": [0.01]}
RUNS = TABLE[["record", "drift"]][:40]


def step(runs=None, **fields):
    return fragilis.run(SPEC | {"runs": runs} | fields, threads=1).result


def looped(table, batches=3, **fields):
    runs, pool = None, fragilis.read_table(table.drop(columns="drift"))
    for _ in range(batches):
        asked = [run.record for run in step(runs, pool=pool, batch=20, **fields).next]
        runs = pd.concat([runs, table.loc[table.record.isin(asked), ["record", "drift"]]])
    assert runs.record.is_unique
    assert len(runs) == 20 * batches
    return runs, step(runs, pool=pool, **fields)


def test_chosen_runs_beat_random_ones_and_the_band_holds():
    truth, chosen, random = linear_truth(LEVELS, 0.01), [], []
    for seed in range(12):
        table = named(linear(1500, seed))
        chosen.append(looped(table, levels=LEVELS, seed=seed)[1].curves[0])
        random.append(fit(linear(60, seed), levels=LEVELS).result.curves[0])
    errors = [np.mean([(c.probability - truth) ** 2 for c in each]) for each in (chosen, random)]
    assert np.sqrt(errors[0] / errors[1]) < 0.85
    assert np.mean([(c.lower <= truth) & (truth <= c.upper) for c in chosen]) >= 0.85


def test_the_first_batch_spans_the_pool_and_is_the_same_each_time():
    first = step()
    levels = [run.level for run in first.next]
    assert (first.curves, first.rows, len(levels)) == ([], 0, 10)
    assert (np.searchsorted(np.sort(TABLE.PGA), levels) // 150).tolist() == list(range(10))
    assert step() == first
    assert step(seed=1).next != first.next


def test_an_unfair_choice_of_runs_misleads_it_less_than_a_plain_fit():
    """Chosen for a high PGV, most fail where few of the pool's records do."""
    shape = TABLE.PGV / TABLE.PGA
    runs = pd.concat([TABLE[shape > 1.6][:120], TABLE[shape <= 1.6][:20]])
    curve = step(runs[["record", "drift"]], levels=LEVELS).curves[0]
    whole = fit(TABLE, demand="drift", levels=LEVELS, method="likelihood").result.curves[0]
    assert curve.probability == pytest.approx(whole.probability, abs=0.12)
    assert fit(runs.drop(columns="record")).result.curves[0].median.value < 0.4


def test_a_hazard_draws_the_runs_to_weaker_shaking():
    hazard = pd.DataFrame({"PGA": [0.05, 5], "annual_rate": [1e-2, 1e-10]})
    plain, steep = (
        np.median([run.level for run in step(RUNS, batch=100, **fields).next])
        for fields in ({}, {"hazard": hazard})
    )
    assert steep < 0.85 * plain


def test_the_forecast_of_runs_is_near_what_it_takes():
    runs, late = looped(TABLE, batches=7)
    early = step(runs[:60], width=late.progress[-1].width)
    assert 60 + early.runs_needed == pytest.approx(140, rel=0.4)
    assert late.progress[0].width > late.progress[-1].width
    assert step(runs, width=0.5).runs_needed == 0
    out_of_reach = message(step(runs, width=0.01), "width_out_of_reach")
    assert "limited number of records" in out_of_reach
    assert f"with {len(runs)} more runs it would be about 0." in out_of_reach


def test_the_share_explained_is_near_the_true_one_and_a_small_one_is_noted():
    """Given the IM, the margin is normal, and the features know a share ρ of its variance."""
    rng = np.random.default_rng(0)
    x, known, unknown = rng.normal(size=(3, 1500))
    pool = named(pd.DataFrame({"PGA": np.exp(x / 2), "PGV": np.exp(known)}))
    for rho in (0, 0.8):
        drift = 0.01 * np.exp(x / 2 + (np.sqrt(rho) * known + np.sqrt(1 - rho) * unknown) / 2)
        given_all = ndtr((x + np.sqrt(rho) * known) / np.sqrt(1 - rho))
        truth = 1 - np.mean(given_all * (1 - given_all)) / np.mean(ndtr(x) * ndtr(-x))
        result = looped(pool.assign(drift=drift), batches=4)[1]
        assert result.explained[0].share == pytest.approx(truth, abs=0.12)
        assert ("features_explain_little" in codes(result)) == (rho == 0)
    decided = looped(pool.assign(drift=0.01 * np.exp(x / 2 + unknown / 50)), batches=2)[1]
    assert decided.explained[0].share < 0.2
    assert "features_explain_little" not in codes(decided)
    assert step(RUNS[:12]).explained
    assert step(RUNS, thresholds=[10]).explained == []


def test_a_large_pool_is_chosen_from_whole_and_the_reserve_leaves_the_batch_alone():
    fields = {"runs": RUNS.assign(scale=1), "scales": [1, 1.5, 2, 3], "batch": 30}
    with_reserve = step(**fields, reserve=200)
    assert with_reserve.next == step(**fields).next
    assert len({run.record for run in with_reserve.next}) == 30
    assert len({(run.record, run.scale) for run in with_reserve.next + with_reserve.reserve}) == 230


def test_unfinished_repeated_and_foreign_runs():
    foreign = linear(3, 9).assign(record=["a", "b", "c"])
    runs = pd.concat([TABLE[:40], TABLE[:1], foreign], ignore_index=True)
    runs.loc[5, "drift"] = np.nan
    result = step(runs, batch=1000)
    assert result.rows == 42
    assert {"unfinished_runs", "repeated_runs", "runs_outside_pool"} <= codes(result)
    assert not {run.record for run in result.next} & set(runs.record)
    flagged = step(RUNS.assign(stuck=RUNS.index == 5), unconverged="stuck")
    assert (
        flagged.curves == step(RUNS.assign(drift=RUNS.drift.mask(RUNS.index == 5, np.inf))).curves
    )


def test_scales_of_a_table_are_the_table_of_the_scaled_records():
    base = TABLE[:60]
    long = pd.concat([base.assign(scale=s, **base.iloc[:, :4] * s) for s in (1, 2)])
    long = long.sort_index(kind="stable")
    runs = long[["record", "scale", "drift"]][::3]
    by_option = step(runs, pool=base.drop(columns="drift"), scales=[1, 2])
    by_rows = step(runs, pool=long.drop(columns="drift"))
    assert by_option.curves[0].median.value == pytest.approx(by_rows.curves[0].median.value, 1e-3)
    assert len({run.record for run in by_option.next}) == 10


def test_an_uncertain_capacity_matches_its_closed_form():
    capacity = {"median": 0.01, "beta": 0.4, "beta_u": 0.3}
    curve = step(TABLE[["record", "drift"]][:200], thresholds=[capacity]).curves[0]
    assert curve.beta.value == pytest.approx(np.sqrt(0.3**2 + 0.2**2 + 0.4**2), rel=0.12)
    assert curve.beta_u == pytest.approx(0.3, rel=0.2)


def test_runs_are_derived_and_filtered_as_any_table():
    signed = pd.concat([RUNS.assign(drift=-RUNS.drift, model="a"), RUNS.assign(model="b")])
    shaped = step(signed, derive={"drift": "abs(drift)"}, where={"model": "a"})
    assert shaped.curves == step(RUNS).curves


def test_a_pool_that_is_used_up_says_so():
    result = step(RUNS[:35], pool=TABLE[:40])
    assert (len(result.next), "pool_used_up" in codes(result)) == (5, True)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"runs": RUNS.replace("R3", "Q3")}, "no record 'Q3'"),
        ({"runs": pd.concat([RUNS, RUNS[:1].assign(drift=9)])}, "two demands"),
        ({"runs": RUNS, "scales": [1, 2]}, "no column 'scale'"),
        ({"runs": RUNS.assign(drift=-RUNS.drift)}, "negative"),
        ({"pool": TABLE[:20]}, "needs 30"),
        ({"pool": pd.concat([TABLE, TABLE[:1]])}, "several rows"),
        ({"pool": pd.concat([TABLE.assign(scale=s) for s in (1, 2)])}, "at all its scale factors"),
        ({"pool": TABLE.assign(PGA=0.3)}, "needs a range"),
        ({"pool": TABLE, "features": ["drift"]}, "is the demand"),
        ({"hazard": {"file": pd.DataFrame({"PGV": [1, 9], "annual_rate": [1e-2, 1e-4]})}}, "PGV"),
    ],
    ids=range(10),
)
def test_bad_input_names_its_cause(fields, words):
    with pytest.raises(InputError, match=words):
        step(**fields)


@accepts_at_least(0.5)
@settings(max_examples=settings().max_examples // 5)
@given(table=awkward_runs(), thresholds=st.sampled_from([[1], [1e-20, 0.3, 1.01, 1e20]]))
def test_curves_never_fall_or_cross_whatever_the_runs(table, thresholds):
    table = named(pd.concat([table, table], ignore_index=True))
    fields = {"pool": table, "demand": "demand", "thresholds": thresholds, "levels": EVERYWHERE}
    try:
        result = step(table[:25], **fields)
    except InputError:
        count_refusal()
        return
    check_shape(result)


def test_from_accelerograms_it_finds_the_oscillator_and_hands_out_scaled_files():
    records = fragilis.run({"kind": "motions", "size": 40, "seed": 1})
    fields = {"pool": records, "demand": "SDp(0.5, 0.1)", "scales": {"min": 1, "max": 4}}
    asked = fragilis.run(SPEC | fields | {"batch": 60}).to_frame().iloc[:, :2]
    solver = {"kind": "intensity", "dataset": records, "demands": asked}
    runs = fragilis.run(solver | {"measures": [fields["demand"]]})
    job = fragilis.run(SPEC | fields | {"runs": runs, "thresholds": [0.012]})
    [explained] = job.result.explained
    assert explained.best_match == job.result.features[-1]
    assert float(explained.best_match.split("(")[1].split(",")[0]) == pytest.approx(0.5, abs=0.1)
    label = f"Best match for {explained.demand}"
    assert job.result.figures()[label].startswith(f"{explained.best_match}: its period")
    assert explained.share > 0.5
    with zipfile.ZipFile(io.BytesIO(job.export("zip"))) as files:
        peaks = [pd.read_csv(files.open(name)).iloc[:, 1].abs().max() for name in files.namelist()]
    assert peaks == pytest.approx([run.level for run in job.result.next], rel=1e-4)
    assert b"<svg" in job.export("svg", chart="width")


@pytest.mark.parametrize("factor", [1e6, 0], ids=["blown up", "a code"])
def test_runaway_demands_count_as_collapses(factor):
    worst = RUNS.drift > RUNS.drift.quantile(0.85)
    collapsed = step(RUNS.assign(drift=RUNS.drift.mask(worst, np.inf)))
    runaway = step(RUNS.assign(drift=RUNS.drift.mask(worst, 999 + factor * RUNS.drift)))
    assert runaway.curves == collapsed.curves
    assert "runaway_demands" in codes(runaway) - codes(step(RUNS))
