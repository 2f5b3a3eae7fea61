"""A job's headline figures, table, chart, `evaluate` and exports all tell the same curve."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fragilis
from fragilis.analyses.registry import ANALYSES
from tests.exchange.samples import TOOLS

SHAPES = ["lognormal", "long tail", "two modes"]
THRESHOLDS = [0.7, 1.2]
RUNS = {"im": "PGA", "demand": "demand", "thresholds": THRESHOLDS}


def capacities(rng, shape, count):
    scatter = rng.normal(0, 0.35, count)
    if shape == "long tail":
        scatter = rng.exponential(0.6, count) - 0.4
    if shape == "two modes":
        scatter = scatter / 4 + 1.5 * (rng.random(count) < 0.25)
    return 0.5 * np.exp(scatter)


def runs(rng, shape, count=160):
    pga = rng.lognormal(-0.7, 0.8, count)
    capacity = capacities(rng, shape, count)
    table = pd.DataFrame({"PGA (g)": pga, "demand": pga / capacity})
    table["PGV"] = pga / np.sqrt(capacity) * rng.lognormal(0, 0.2, count)
    return table.assign(record=[f"R{k}" for k in range(count)], wing=["A", "B"] * (count // 2))


def fragility(method):
    options = {"envelope": {"members": 20}, "delta": {"samples": 128}}.get(method, {})
    return lambda table: {"kind": "fragility", "dataset": table, "method": method} | RUNS | options


def stripes(table):
    capacity = table["PGA (g)"] / table.demand
    rows = [
        {"wing": wing, "PGA (g)": level, "n": len(each), "k": (each < level).sum()}
        for wing, each in capacity.groupby(table.wing)
        for level in (0.3, 0.45, 0.6, 0.9, 1.5)
    ]
    counts = {"im": "PGA", "trials": "n", "failures": "k"}
    return {"kind": "stripes", "dataset": pd.DataFrame(rows), **counts}


def ida(table):
    table = pd.DataFrame({"PGA (g)": table["PGA (g)"] / table.demand, "wing": table.wing})
    return {"kind": "ida", "dataset": table, "capacity": "PGA"}


def damage(table):
    table = table.assign(grade=np.searchsorted(THRESHOLDS, table.demand))
    return {"kind": "damage", "dataset": table, "im": "PGA", "grade": "grade"}


def update(table):
    spec = damage(table[:12].assign(demand=2.0 * (table.demand[:12] > 1)))
    spec["dataset"]["grade"] //= 2
    return spec | {"prior": {"median": 0.6, "beta": 0.3, "beta_u": 0.3}}


def study(table):
    pool = table[["record", "PGA (g)", "PGV"]]
    return {"kind": "study", "pool": pool, "runs": table[["record", "demand"]][:70], **RUNS}


def system(table):
    fit = fragility("ensemble")(table) | {"thresholds": [1]}
    events = {"wall": {"job": fit}, "tank": {"median": 0.9, "beta": 0.2, "beta_u": 0.3}}
    return {"kind": "system", "tree": {"gates": {"top": {"or": list(events)}}}, "events": events}


def collapse(_table):
    (example,) = ANALYSES["collapse"].examples.values()
    return example


WITH_GROUPS = {
    **{name: fragility(name) for name in ("ensemble", "envelope", "delta", "cloud", "likelihood")},
    **{make.__name__: make for make in (stripes, ida, damage)},
}
SPECS = WITH_GROUPS | {make.__name__: make for make in (update, study, system, collapse)}


def check_figures(job):
    for values in job.result.curves:
        curve = job.curve(values.name)
        median = values.median
        assert curve(median.value) == pytest.approx(0.5, abs=0.01)
        assert curve.ppf(0.5) == pytest.approx(median.value, rel=0.01)
        assert curve(job.result.levels) == pytest.approx(values.probability)
        assert (median.lower or 0) <= median.value <= (median.upper or np.inf)
        if median.lower and median.upper:
            assert curve.band(median.lower)[1] == pytest.approx(0.5, abs=0.03)
            assert curve.band(median.upper)[0] == pytest.approx(0.5, abs=0.03)


def check_table_and_chart(job):
    curves = job.result.curves
    table = pd.read_csv(io.BytesIO(job.export("csv", table="curves")))
    assert table.probability.tolist() == pytest.approx([p for c in curves for p in c.probability])

    layers = job.chart("curves").spec["layer"]
    (lines,) = [layer["data"]["values"] for layer in layers if layer["mark"]["type"] == "line"]
    drawn = pd.DataFrame(lines).groupby("name", sort=False)
    for values, (_, points) in zip(curves, drawn, strict=True):
        evaluated = {curve.name: curve for curve in job.evaluate(points.level.tolist()).curves}
        for field in ("probability", "lower", "upper"):
            assert points[field].tolist() == pytest.approx(getattr(evaluated[values.name], field))


def check_exports(job, tool):
    levels = np.geomspace(0.05, 4, 60)
    options = {"im": "SA(1.0)", "unit": "g"} if job.result.kind == "collapse" else {}
    read_back = fragilis.read_dataset(job.export(tool, **options)).fragilities()
    for ours, theirs in zip(job.evaluate(list(levels)).curves, read_back, strict=True):
        assert theirs.shape.mean(levels) == pytest.approx(ours.probability, abs=1.5e-3)


@pytest.mark.parametrize("name", SPECS)
@settings(max_examples=4)
@given(
    seed=st.integers(0, 10**6),
    shape=st.sampled_from(SHAPES[::-1]),
    is_grouped=st.booleans(),
    beta_m=st.sampled_from([0, 0.3]),
    tool=st.sampled_from(TOOLS),
)
def test_every_view_tells_the_same_curve(name, seed, shape, is_grouped, beta_m, tool):
    spec = SPECS[name](runs(np.random.default_rng(seed), shape)) | {"seed": seed}
    if name in WITH_GROUPS:
        spec["modelling_uncertainty"] = beta_m
        if is_grouped:
            spec["by"] = "wing"
    job = fragilis.run(spec, threads=1)
    check_figures(job)
    check_table_and_chart(job)
    check_exports(job, tool)
