"""How often each method's 90% band holds the true curve of a large population.

Draw some rows, fit with the default settings, and compare with the truth where it is near 0.05,
0.25, 0.5, 0.75 and 0.95. The same draws show which warnings mark the results that are worse,
and how well the median and β tell the curve.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import cache

import pandas as pd

import fragilis
from benchmarks.cases import DRAWS, cases, figures, judged
from benchmarks.common import show
from benchmarks.quoting import judge_quote, lognormal_coverage, summarise_quotes

METHODS = ("ensemble", "envelope", "delta", "cloud", "likelihood")


@cache
def hazard_of(number):
    hazard = cases()[number].hazard
    table = pd.DataFrame({"IM": hazard["levels"], "annual_rate": hazard["rates"]})
    return fragilis.read_dataset(table, im="IM")


def fitted(case, runs, **options):
    fields = {"im": case.im, "demand": case.demand, "levels": case.levels}
    return fragilis.fit(runs, thresholds=[case.threshold], threads=1, **fields | options)


def with_ranked_runs(case, runs, library, count, seed):
    """The runs, and after them those of the library that a fit of them asks for."""
    job = fitted(case, runs, library=library[case.ims], next_runs=count, seed=seed)
    return pd.concat([runs, library.iloc[[run.row - 1 for run in job.result.ensemble.next_runs]]])


def trial(number, method, rows, library, ranked, seed):
    case = cases()[number]
    drawn = case.drawn(rows + library, seed)
    runs = drawn[: rows - ranked]
    if ranked:
        runs = with_ranked_runs(case, runs, drawn[rows:], ranked, seed)
    options = {"library": drawn[rows:][case.ims], "next_runs": 0} if library else {}
    job, frequency = fitted(case, runs, method=method, seed=seed, **options), None
    with suppress(fragilis.InputError):  # a curve with no finite fit has no risk
        spec = {"kind": "risk", "curve": {"job": job}, "hazard": hazard_of(number)}
        frequency = fragilis.run(spec).result.annual_frequency
    curve, warnings = job.result.curves[0], job.result.warnings
    levels = judged(case, curve.probability, curve.lower, curve.upper, curve.hclpf, frequency)
    doubted = any(warning.severity == "doubt" for warning in warnings)
    marks = {f"{warning.severity}: {warning.code}": True for warning in warnings}
    quote = judge_quote(case, job, hazard_of(number), frequency)
    return levels.assign(seed=seed, doubted=doubted, **marks, **quote)


def warnings_judged(draws):
    """Results with each warning, beside all those without it."""
    rows = []
    for name in ["doubted", *sorted(column for column in draws if ": " in column)]:
        marked = draws[name].eq(True)
        row = {"warning": name, "share of results": marked.mean()}
        for figure in ("score", "covered", "safe"):
            pair = (draws[figure][among].mean() for among in (marked, ~marked))
            row[f"{figure}: with, without"] = ", ".join(f"{value:.3f}" for value in pair)
        rows.append(row)
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=list(DRAWS))
    parser.add_argument("--draws", type=int, help="for each case; by default 20, 40 or 12")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    parser.add_argument("--library", type=int, default=0, help="records in a library")
    parser.add_argument("--ranked", type=int, default=0, help="rows that `next_runs` chooses")
    given = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        for rows in given.rows:
            table = []
            for method in given.methods:
                trials = [
                    (case.number, method, rows, given.library, given.ranked, seed)
                    for case in cases()
                    for seed in range(given.draws or DRAWS.get(rows, 20))
                ]
                draws = pd.concat(pool.map(trial, *zip(*trials, strict=True), chunksize=20))
                table.append({"method": method, **figures(draws)})
                if method == "ensemble":
                    show(f"The default method's warnings, {rows} rows", warnings_judged(draws))
                    show("Its median and β", [summarise_quotes(draws)])
                    show("Its intervals on lognormal runs", [lognormal_coverage(pool, rows)])
            show(f"{rows} rows", table)


if __name__ == "__main__":
    main()
