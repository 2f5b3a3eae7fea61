"""From a site to a decision: the speed of a selection, and whether a comparison's interval holds.

Run `python -m benchmarks.decisions speed`, or `coverage` with a number of pairs and some methods.
"""

import sys
import time

import numpy as np
import pandas as pd

import fragilis
from benchmarks.common import alone, reference, reference_path, show
from fragilis.motions.conditional_spectrum import condition
from fragilis.motions.ground_motion_models import predict_spectrum
from tests.populations import holds
from tests.risk import designs
from tests.risk.hazards import power_law

SCENARIO = {"magnitude": 7, "distance": 12, "vs30": 760}
SELECTION = {"kind": "record_selection", "im": "SA(0.97)", "target": {"scenarios": [SCENARIO]}}
SIZES = {"cloud": 100, "likelihood": 300, "ida": 40, "ensemble": 200, "study": 600}


def worst_error(job):
    return max(max(each.largest_errors()) for each in job.result.selections)


def ten_levels():
    """The pool's spectra are simulated from other earthquakes than the target's."""
    rng, periods = np.random.default_rng(1), np.union1d(np.geomspace(0.1, 2.9, 20).round(2), 0.97)
    spectra = []
    for _ in range(200):
        earthquake = rng.uniform(5.5, 7.7), rng.uniform(3, 50), rng.uniform(250, 900)
        own = predict_spectrum("BooreStewartSeyhanAtkinson2014", *earthquake, "strike_slip")
        level = np.exp(own.at(np.array([0.97])).log_medians[0] + rng.normal(0, 0.7))
        spectra.append(condition([own], periods, 0.97, level).simulate(100, rng))
    pool = pd.DataFrame(np.exp(np.vstack(spectra)), columns=[f"SA({T:g}) (g)" for T in periods])
    pool.insert(0, "record", [f"R{k}" for k in pool.index])
    start = time.perf_counter()
    levels = np.geomspace(0.1, 1.2, 10).round(2).tolist()
    job = fragilis.run(SELECTION | {"pool": pool, "levels": levels, "seed": 1}, threads=1)
    return f"the job: {time.perf_counter() - start:.1f} s; worst error {worst_error(job):.3f}"


def real_records():
    pool = fragilis.read_dataset(reference_path("records/nga_1828.zip"), unit="g", dt=0.01)
    spec = SELECTION | {"pool": pool, "levels": [0.8]}
    errors = [worst_error(fragilis.run(spec | {"seed": seed}, threads=1)) for seed in range(20)]
    return f"worst error of 20 seeds: {max(errors):.3f}"


def speed():
    tasks = {"10 levels from 20,000 spectra": ten_levels, "1,828 accelerograms": real_records}
    show("Selecting records", [alone(task, "decisions", run) for task, run in tasks.items()])


def pairs_row(method, pairs, *, same_records=True, has_fractiles=False):
    hazard = designs.uncertain_hazard() if has_fractiles else power_law()
    before, after = map(designs.true_loss, designs.STRENGTHS)
    held, narrowing = [], []
    for seed in range(pairs):
        rng = np.random.default_rng(seed)
        tables = designs.suite(rng, SIZES[method])
        if not same_records:
            tables[1] = designs.suite(rng, SIZES[method], "S")[1]
        truth = (after - before) * (designs.hazard_factor(rng.normal()) if has_fractiles else 1)
        result = designs.compare(tables, method, hazard)
        paired, unpaired = result.difference, result.difference_if_unpaired
        held.append(holds(paired, truth))
        narrowing.append((paired.upper - paired.lower) / (unpaired.upper - unpaired.lower))
    return {
        "method": method,
        "records": f"{SIZES[method]}, {'the same' if same_records else 'different'}",
        "fractiles": "yes" if has_fractiles else "no",
        "holds the truth": f"{np.mean(held):.1%}",
        "width, paired over unpaired": float(np.median(narrowing)),
    }


def population_rows(pairs):
    """An oscillator that yields, by the default method. The retrofit raises its capacity."""
    runs = reference("population.csv.gz").drop(columns="flexible")
    runs["after"] = runs.stiff * np.random.default_rng(0).lognormal(0, 0.15, len(runs))
    limits = {"stiff": runs.stiff.quantile(0.6), "after": runs.stiff.quantile(0.7)}
    edges = np.geomspace(*runs.PGA.quantile([0.02, 0.98]), 61)
    hazard = power_law(levels=edges)
    rates = -np.diff(hazard.rates)
    rates[-1] += hazard.rates[-1]
    bins = pd.cut(runs.PGA, edges)
    before, after = ((runs[k] > limit).groupby(bins).mean() @ rates for k, limit in limits.items())
    held = []
    for seed in range(pairs):
        sample = runs.sample(200, random_state=seed)
        spec = {"kind": "comparison"}
        for field, (demand, limit) in zip(("before", "after"), limits.items(), strict=True):
            table = sample.drop(columns=[name for name in limits if name != demand])
            fit = fragilis.fit(table, im="PGA", demand=demand, thresholds=[limit], seed=len(spec))
            spec[field] = {"kind": "risk", "curve": {"job": fit}, "hazard": hazard}
        held.append(holds(fragilis.run(spec).result.difference, after - before))
    return [{"method": "ensemble", "holds the truth": f"{np.mean(held):.1%}"}]


def coverage(pairs=400, *methods):
    for method in methods or SIZES:
        cases = [{}, {"has_fractiles": True}, {"same_records": False}]
        rows = [
            pairs_row(method, int(pairs), **case) for case in cases[: 3 if method == "cloud" else 1]
        ]
        show(f"The 90% interval of the difference, in {pairs} pairs", rows)
        if method == "ensemble":
            show("The same on a yielding oscillator", population_rows(int(pairs)))


if __name__ == "__main__":
    {"speed": speed, "coverage": coverage}[sys.argv[1]](*sys.argv[2:])
