"""How near studies come to a pool's own curve and annual frequency.

It also fits runs drawn at random, to tell how many runs a study saves. `study_cases` has the cases.
The whole takes about 40 minutes of one core. With `--folder` it can be stopped and resumed.
"""

import argparse
import json
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.buildings import population
from benchmarks.common import ROOT, show
from benchmarks.study_cases import CASES
from benchmarks.study_plot import plot_runs_saved
from benchmarks.study_trials import FORECAST_SEEDS, ONE_OF_EACH, STOPS, add_trials

STUDIES = [(source, aim) for source in ("records", "table") for aim in ("curve", "frequency")]
RANDOM = ("random", "curve")
BY_NAME = {str(case): case for case in CASES}


def make_trials(folder, repeats):
    for case in CASES:
        population(case.building)
    with ProcessPoolExecutor() as pool:
        started = []
        for source, aim in [*STUDIES, RANDOM]:
            count = max(repeats // 4, 1) if source == "random" else repeats
            path = folder / f"{source}-{aim}.jsonl"
            started.append(pool.submit(add_trials, path, source, aim, count))
        for each in started:
            each.result()


def read_trials(folder):
    """A row for each stop of each study."""
    rows = []
    for path in folder.glob("*.jsonl"):
        kind = dict(zip(("source", "aim"), path.stem.split("-"), strict=True))
        for study in map(json.loads, path.read_text().splitlines()):
            case = BY_NAME[study["case"]]
            named = {"case": study["case"], "seed": study["seed"], "demand": case.demand}
            named["cases"] = "left out" if case.is_left_out else "in view"
            rows += [kind | named | stop for stop in study["stops"]]
    return pd.DataFrame(rows)


def errors_by_case(trials):
    """The root mean square errors of the probability, and of the logarithm of the frequency."""
    squares = trials.assign(curve=trials.square, frequency=trials.log_ratio**2)
    keys = ["source", "aim", "cases", "demand", "case", "runs"]
    return np.sqrt(squares.groupby(keys)[["curve", "frequency"]].mean())


def show_errors(errors, source, aim):
    """The error of what the studies aim at."""
    by_case = errors.loc[source, aim][aim]
    title = f"From {source}, the error of the {aim}"
    show_by_runs(title, by_case.groupby(["demand", "runs"]).mean())
    show_by_runs(f"{title}, by case", by_case.droplevel([0, 1]))
    by_use = by_case.groupby(["cases", "demand", "runs"]).mean()
    show_by_runs(f"{title}, by whether the constants were chosen on the building", by_use)


def show_by_runs(title, values):
    table = values.unstack("runs").add_suffix(" runs")
    show(title, table.reset_index().to_dict("records"))


def show_coverage(studies):
    levels = studies.explode(["targets", "covered"]).astype({"covered": float})
    keys = ["source", "aim", "runs"]
    table = levels.pivot_table("covered", keys, "targets").add_prefix("at ")
    table["frequency"] = studies.astype({"holds": float}).groupby(keys).holds.mean()
    by_case = levels.groupby([*keys, "case"]).covered.mean()
    table["worst case"] = by_case.groupby(keys).min()
    show("Coverage of the 90% band and interval", table.reset_index().to_dict("records"))


def show_forecasts(studies):
    """What `runs_needed` foretold for the width that each study in fact had after 100 runs."""
    asked = studies[(studies.aim == "curve") & (studies.seed < FORECAST_SEEDS)]
    asked = asked[asked.runs < STOPS[-1]]
    in_all = (asked.runs + asked.runs_needed).fillna(1e9)  # the width was called out of reach
    table = in_all.groupby(asked.runs).quantile([0.1, 0.25, 0.5, 0.75, 0.9]).unstack()
    title = "Quantiles of the forecast of the runs in all, which should be 100"
    show(title, table.rename(columns=str).reset_index().to_dict("records"))


def errors_by_demand(errors):
    """Those of the curve, over the cases that were run from a table too."""
    names = [str(case) for case in ONE_OF_EACH]
    some = errors.xs("curve", level="aim").query("case in @names", local_dict={"names": names})
    return some.groupby(["source", "demand", "runs"]).curve.mean()


def show_runs_saved(by_demand):
    """How many random runs give each study's error, by interpolation between the random ones."""
    chosen = by_demand.drop("random")
    matched = chosen.astype(object)
    for (source, demand, runs), error in chosen.items():
        random = by_demand.loc["random", demand]
        log_runs = np.interp(-np.log(error), -np.log(random), np.log(random.index), -1, np.inf)
        ends = {-1: f"under {random.index[0]}", np.inf: f"over {random.index[-1]}"}
        matched[source, demand, runs] = ends.get(log_runs, np.exp(log_runs))
    show_by_runs("The error of random runs", by_demand.loc["random"])
    show_by_runs("The error of chosen runs, on the same cases", chosen)
    show_by_runs("The random runs that give the same error", matched)


def show_explained(studies):
    """The share that the features explained after 50 runs."""
    some = studies[(studies.aim == "curve") & (studies.runs == 50)]
    shares = some.assign(share=some.explained.str[0]).groupby(["case", "source"]).share.mean()
    show("The share explained after 50 runs", shares.unstack().reset_index().to_dict("records"))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=40)
    parser.add_argument("--folder", type=Path, help="where the studies' figures are kept")
    parser.add_argument("--plot", type=Path, default=ROOT / "docs/runs-saved.svg")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = (given.folder or Path(scratch)).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        if given.repeats:
            make_trials(folder, given.repeats)
        trials = read_trials(folder)

    errors = errors_by_case(trials)
    for source, aim in STUDIES:
        show_errors(errors, source, aim)
    studies = trials[trials.source != "random"]
    show_coverage(studies)
    show_forecasts(studies)
    show_explained(studies)
    by_demand = errors_by_demand(errors)
    show_runs_saved(by_demand)
    plot_runs_saved(by_demand, given.plot)


if __name__ == "__main__":
    main()
