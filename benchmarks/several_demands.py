"""Whether one study of two demands does as well as a study of each, and how busy it keeps slots.

A population's columns stand in for the solver, and the truth is the curve of all its runs.
"""

import argparse
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

import fragilis
from benchmarks.buildings import library
from benchmarks.common import show
from benchmarks.study_cases import Case, problem
from fragilis.local import run_quietly

PAIRS = {
    building: [Case(building, demand, "PGA", 0.6) for demand in ("drift", "cabinet")]
    for building in ("wall", "frame")
}
SLOTS = 8
RUNS_IN_SLOTS = 80


def squared_error(job, name, position):
    known = problem(name)
    curve = job.evaluate(known.fields["levels"]).curves[position]
    return np.mean((curve.probability - known.truth) ** 2)


def in_whole_batches(names, runs, seed, pool=None):
    table, ims, *_ = problem(names[0])
    demands = {name.demand: problem(name).fields["thresholds"] for name in names}
    pool = pool or fragilis.read_table(table[["record", *ims]].reset_index(drop=True))
    spec, done = {"kind": "study", "pool": pool, "im": "PGA", "demands": demands, "seed": seed}, []
    while True:
        told = table.loc[done, ["record", *demands]].reset_index(drop=True) if done else None
        job = run_quietly(spec | {"runs": told}, threads=1)
        if len(done) >= runs:
            return job
        done += [run.record for run in job.result.next]


def together_and_alone(building, seed):
    names = PAIRS[building]
    together = in_whole_batches(names, 70, seed, library())
    return [
        {
            "case": f"{building}, {name.demand}",
            "together": squared_error(together, name, position),
            "alone": squared_error(in_whole_batches([name], 50, seed, library()), name, 0),
        }
        for position, name in enumerate(names)
    ]


def in_slots(name, seed, shortest):
    """A study whose runs take from `shortest` to ten times as many seconds."""
    table, ims, fields, *_ = problem(name)
    spans = []

    def solver(trial):
        start = time.monotonic()
        time.sleep(
            shortest * np.random.default_rng([seed, int(trial.folder.name[:4])]).uniform(1, 10)
        )
        spans.append((start, time.monotonic()))
        return table[fields["demand"]][trial.record]

    pool = table[["record", *ims]].reset_index(drop=True)
    options = {"runs": RUNS_IN_SLOTS, "parallel": SLOTS, "seed": seed, "progress": False}
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        job = fragilis.study(pool, solver, folder=folder, **fields, **options)
    starts, ends = np.transpose(spans)
    # After the last run has started, there is nothing left to give a free slot.
    busy = (np.minimum(ends, starts.max()) - starts).sum() / (SLOTS * np.ptp(starts))
    return {
        "case": f"{name.building}, {name.demand}",
        "busy": busy,
        "as slots free": squared_error(job, name, 0),
        "whole batches": squared_error(in_whole_batches([name], RUNS_IN_SLOTS, seed), name, 0),
    }


def show_errors(title, rows, ours, theirs):
    errors = np.sqrt(pd.DataFrame(rows).groupby("case", sort=False)[[ours, theirs]].mean())
    errors.loc["mean"] = errors.mean()
    show(title, errors.assign(ratio=errors[ours] / errors[theirs]).reset_index().to_dict("records"))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["demands", "errors", "busy"])
    parser.add_argument("--repeats", type=int, default=40)
    given = parser.parse_args()
    seeds = range(given.repeats)
    drifts = [names[0] for names in PAIRS.values()]
    with ProcessPoolExecutor() as pool:
        if "demands" in given.parts:
            trials = [(building, seed) for building in PAIRS for seed in seeds]
            rows = [
                row
                for both in pool.map(together_and_alone, *zip(*trials, strict=True))
                for row in both
            ]
            show_errors(
                "RMS error: 70 runs on both demands, and 50 on one", rows, "together", "alone"
            )
        if "errors" in given.parts:
            trials = [(name, seed, 0.03) for name in drifts for seed in seeds]
            rows = list(pool.map(in_slots, *zip(*trials, strict=True)))
            show_errors(f"RMS error with {SLOTS} slots", rows, "as slots free", "whole batches")
    if "busy" in given.parts:
        busy = in_slots(drifts[0], 0, 1.0)["busy"]
        show(f"{SLOTS} slots, with runs of 1 to 10 s", [{"share of their time that is used": busy}])


if __name__ == "__main__":
    main()
