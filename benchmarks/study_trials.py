"""Running studies of each case, for `benchmarks.study`.

Each study adds a line to a file, and a line that is there already is not made again.
"""

import json
from functools import cache

import numpy as np

import fragilis
from benchmarks.buildings import library
from benchmarks.study_cases import CASES, problem

STOPS = (20, 30, 50, 100)
# For tables, one case of each building and demand is enough.
ONE_OF_EACH = {(case.building, case.demand): case for case in reversed(CASES)}.values()
FORECAST_SEEDS = 8
RANDOM_SIZES = (50, 100, 200, 400)


def judge(job, case, runs):
    """The errors of a job's curve and annual frequency, and whether its intervals hold."""
    known = problem(case)
    curve = job.result.curves[0]
    figures = {
        "runs": runs,
        "square": float(np.mean((curve.probability - known.truth) ** 2)),
        "covered": ((curve.lower <= known.truth) & (known.truth <= curve.upper)).tolist(),
        "targets": known.targets,
        "explained": [each.share for each in getattr(job.result, "explained", [])],
    }
    try:
        risk = fragilis.run({"kind": "risk", "curve": {"job": job}, "hazard": known.hazard})
    except fragilis.FragilisError:  # the curve has no fit yet
        return figures
    annual = risk.result.annual_frequency
    figures["log_ratio"] = float(np.log(annual.value / known.frequency))
    figures["holds"] = bool(annual.lower <= known.frequency <= annual.upper)
    return figures


@cache
def table_of_ims(case):
    known = problem(case)
    return fragilis.read_table(known.table[["record", *known.ims]].reset_index(drop=True))


def chosen_runs(case, seed, source, aim):
    known = problem(case)
    pool = library() if source == "records" else table_of_ims(case)
    spec = {"kind": "study", "pool": pool, "seed": seed, **known.fields}
    if aim == "frequency":
        spec["hazard"] = known.hazard
    done, stops = [], []
    while len(stops) < len(STOPS):
        runs = known.table.loc[done, ["record", case.demand]].reset_index(drop=True)
        batch = 10 if len(done) < 50 else 25
        job = fragilis.run(spec | {"runs": runs if done else None, "batch": batch}, threads=1)
        if len(done) in STOPS:
            stops.append(judge(job, case, len(done)))
        done += [run.record for run in job.result.next]
    if aim == "curve" and seed < FORECAST_SEEDS:  # of the runs for the width that came in the end
        spec["width"] = job.result.progress[-1].width
        for stop in stops[:-1]:
            earlier = fragilis.run(spec | {"runs": runs[: stop["runs"]]}, threads=1)
            stop["runs_needed"] = earlier.result.runs_needed
    return stops


def random_runs(case, seed):
    known = problem(case)
    stops = []
    for size in RANDOM_SIZES:
        drawn = known.table.sample(size, random_state=seed)[[*known.ims, case.demand]]
        job = fragilis.fit(drawn.reset_index(drop=True), seed=seed, threads=1, **known.fields)
        stops.append(judge(job, case, size))
    return stops


def add_trials(path, source, aim, repeats):
    path.touch()
    made = {(row["case"], row["seed"]) for row in map(json.loads, path.read_text().splitlines())}
    cases = [case for case in CASES if source != "table" or case in ONE_OF_EACH]
    for seed in range(repeats):
        for case in cases:
            if (str(case), seed) in made:
                continue
            is_random = source == "random"
            stops = random_runs(case, seed) if is_random else chosen_runs(case, seed, source, aim)
            with path.open("a") as lines:
                print(json.dumps({"case": str(case), "seed": seed, "stops": stops}), file=lines)
