"""How near a study comes to the annual frequency of collapse when its solver gives up on runs.

A column of drifts stands in for the solver. It stops on 45% of the runs that would pass half the
collapse drift, and on 3% of the others. The truth is the curve of all the pool's runs, by a local
regression that shares no code with the study's, under a hazard of slope 2.5.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial

import numpy as np
import pandas as pd

import fragilis
from benchmarks.buildings import library
from benchmarks.common import reference, show
from benchmarks.study_cases import hazard_and_frequency
from fragilis.local import run_quietly

RUNS = 100
CASES = [("frame", "PGA"), ("frame", "SA(0.97)"), ("wall", "PGA"), ("wall", "SA(0.25)")]
STOPS = {
    "never": None,
    "anywhere past half": lambda rng, half, peak: rng.uniform(half, peak),
    "near its peak": lambda rng, half, peak: max(half, rng.uniform(0.8, 1) * peak),
    "at half": lambda rng, half, peak: half,
}
"""The drift at which a run stops, of those that would pass half the collapse drift."""


@cache
def problem(building, im):
    """The table of all runs, the pool, the hazard, and the true annual frequency."""
    table = reference(f"populations/nga_{building}.csv.gz").drop(columns="cabinet")
    x, collapsed = np.log(table[im].to_numpy()), np.isinf(table.drift.to_numpy())
    hazard, frequency = hazard_and_frequency(im, x, collapsed)
    pool = fragilis.read_table(table.drop(columns="drift"))
    return table.set_index("record"), pool, hazard, frequency


def solve(drift, collapse_drift, stop_at, rng):
    """The drift that the solver gives, and whether it stopped."""
    half = collapse_drift / 2
    if stop_at is None or rng.random() >= (0.45 if drift > half else 0.03):
        return drift, False
    if drift > half:
        return stop_at(rng, half, min(drift, collapse_drift)), True
    return rng.uniform(0.2, 1) * drift, True


def trial(case, stops, seed, from_records):
    table, pool, hazard, truth = problem(*case)
    pool = library() if from_records else pool
    collapse_drift = table.drift[np.isfinite(table.drift)].max()
    spec = {"kind": "study", "pool": pool, "im": case[1], "demand": "drift", "hazard": hazard}
    spec |= {"collapse_curve": True, "seed": seed}
    rng, rows = np.random.default_rng(seed), []
    while True:
        runs = pd.DataFrame(rows, columns=["record", "drift", "stopped"]) if rows else None
        batch = 10 if len(rows) < 40 else 20
        result = run_quietly(spec | {"runs": runs, "batch": batch}, threads=1).result
        if len(rows) >= RUNS:
            break
        for run in result.next:
            rows.append(
                (run.record, *solve(table.drift[run.record], collapse_drift, STOPS[stops], rng))
            )
    frequency = result.frequencies[0]
    annual = frequency.annual_frequency
    return {
        "case": ", ".join(case),
        "stops": stops,
        "over the truth": annual.value / truth,
        "covered": annual.lower <= truth <= annual.upper,
        "upper over lower": annual.upper / annual.lower,
        "if survived": frequency.if_unfinished_survived / truth,
        "if collapsed": frequency.if_unfinished_collapsed / truth,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=25)
    parser.add_argument("--stops", nargs="+", choices=STOPS, default=list(STOPS))
    parser.add_argument("--records", action="store_true", help="give the pool as accelerograms")
    given = parser.parse_args()
    trials = [(c, s, seed) for s in given.stops for c in CASES for seed in range(given.repeats)]
    run = partial(trial, from_records=given.records)
    with ProcessPoolExecutor() as pool:
        draws = pd.DataFrame(pool.map(run, *zip(*trials, strict=True), chunksize=4))
    for keys in (["stops", "case"], ["stops"]):
        means = draws.groupby(keys, sort=False).mean(numeric_only=True)
        show(f"The collapse frequency after {RUNS} runs", means.reset_index().to_dict("records"))


if __name__ == "__main__":
    main()
