"""Choose the default estimator's constants, and test them on populations that were left out.

The constants minimise the score and the error, with a penalty on any level or case whose coverage
falls short. They are chosen once on all populations, which gives those of `fragilis.curves.blend`,
and once without each.
The figures that are printed, and drawn in docs/coverage.svg, are of the populations left out.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict, astuple
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import ndtr, ndtri

from benchmarks.calibration import fitted, hazard_of
from benchmarks.cases import DRAWS, TARGETS, cases, figures, judged, score
from benchmarks.common import show
from fragilis.charts import marks
from fragilis.curves import blend, grids
from fragilis.curves.blend import BlendConstants
from fragilis.curves.curve_set import probabilities_at
from fragilis.curves.steps import StepFit
from fragilis.risk.fragility import Fragility
from fragilis.risk.frequency import HazardBranches, convolve
from fragilis.risk.shapes import Fitted

SHARES = {60: 1 / 0.3, 150: 3 / 0.21, 600: 1 / 0.15}  # over the usual score; 150 rows count thrice
ERROR_WEIGHT = 4  # makes the estimate's error count about as much as the band's score
LEAST_COVERAGE = {60: 0.9, 150: 0.9, 600: 0.875}
LEAST_CASE_COVERAGE = 0.85  # at 150 rows
STEP_COLUMNS = ["gain", "probit", "variance"]
START = BlendConstants(0.4, 0.2, 0.6, 0.5, 0.5, 0.8, 0.3, 0.05, 3.0)


def evidence_of(number, rows, seed):
    """What the estimator knows before any constant enters. The draws are not the study's."""
    case = cases()[number]
    with mock.patch.object(blend, "blend_curve", wraps=blend.blend_curve) as blended:
        fitted(case, case.drawn(rows, seed, 1), seed=seed)
    return blended.call_args.args[0]


def at_levels(number, evidence):
    case, members = cases()[number], evidence.resampled.clip(-4, 4)
    spread = np.ptp(np.quantile(members, [0.16, 0.84], axis=0), axis=0) / 2
    known = np.vstack([evidence.estimates, spread, evidence.nearby_runs, *astuple(evidence.step)])
    columns = grids.interpolate(evidence.log_im, known, np.log(case.levels))
    return pd.DataFrame(columns.T, columns=[0, 1, 2, 3, "spread", "runs", *STEP_COLUMNS]).assign(
        case=number,
        truth=case.truth,
        level=[TARGETS.index(target) for target in case.targets],
        population=case.population,
        weight=1 / len(case.targets),
    )


def loss(values, points):
    """With the members taken as normal at each level, which is quick."""
    constants, total = BlendConstants(*np.abs(values)), 0.0
    for rows, (estimates, step, spread, runs, truth, level, weight, case) in points.items():
        z, disagreement = blend.combine_estimates(estimates, rows / 150, constants)
        z, step_variance = blend.follow_step(z, step, constants)
        unseen = blend.unseen_error(z, disagreement, runs, 1.0, constants)
        reach = ndtri(0.95) * np.sqrt(
            (constants.bootstrap * spread) ** 2 + unseen**2 + step_variance
        )
        total += SHARES[rows] * np.average(
            score(ndtr(z - reach), ndtr(z + reach), truth), weights=weight
        )
        error = np.sqrt(np.average((ndtr(z) - truth) ** 2, weights=weight))
        total += SHARES[rows] * ERROR_WEIGHT * error
        held = ndtr((1 - np.abs(ndtri(truth) - z) / reach) / 0.04)  # a smooth count
        coverage = np.bincount(level, held) / np.bincount(level)
        total += 200 * np.sum(np.maximum(LEAST_COVERAGE[rows] - coverage, 0) ** 2)
        if rows == 150:
            by_case = np.bincount(case, held) / np.bincount(case).clip(1)
            shortfall = (LEAST_CASE_COVERAGE - by_case[np.unique(case)]).clip(0, 0.15)
            total += 6 * np.sum(shortfall**2)
    return total


def chosen(tables, without):
    points = {}
    for rows, table in tables.items():
        used = table[table.population != without]
        step = StepFit(*used[STEP_COLUMNS].to_numpy().T)
        names = ("spread", "runs", "truth", "level", "weight", "case")
        rest = (used[name].to_numpy() for name in names)
        points[rows] = (used[[0, 1, 2, 3]].to_numpy().T, step, *rest)
    # The score is nearly flat in the three weights, so the shipped curve keeps those that it has.
    held = () if without else astuple(blend.CONSTANTS)[:3]
    best = minimize(
        lambda free: loss([*held, *free], points),
        astuple(START)[len(held) :],
        method="Nelder-Mead",
        options={"xatol": 0.005, "fatol": 1e-4},
    )
    return BlendConstants(*held, *np.abs(best.x).round(2).tolist())


def tested(number, evidence, constants):
    case, curve = (
        cases()[number],
        blend.blend_curve(evidence, 0.9, constants).with_confidence_curves(),
    )
    band = (
        probabilities_at(curve.grid, z, np.array(case.levels))
        for z in (curve.probit, curve.lower, curve.upper)
    )
    hazard = HazardBranches([hazard_of(number)], np.ones(1))
    frequency = convolve(Fragility("", None, Fitted(curve, 0.9)), hazard, 0.9).annual
    return judged(case, *band, curve.read_off["hclpf"], frequency)


def picture(table):
    rows = [
        {"name": f"{row['rows']} runs", "target": target, "coverage": row[f"at {target:g}"]}
        for row in table
        for target in TARGETS
    ]
    series = list(dict.fromkeys(row["name"] for row in rows))
    x = marks.linear("target", "True probability of failure", [0, 1], values=TARGETS)
    y = marks.linear("coverage", "Share of the bands that held it", [0.7, 1])
    layers = [
        marks.layer({"type": "rule", "color": marks.GREY}, [{"coverage": 0.9}], y=y),
        marks.layer("line", rows, x=x, y=y, **marks.lines(series)),
        marks.layer(marks.dots(opacity=1, size=45), rows, x=x, y=y, color=marks.colour(series)),
    ]
    return marks.chart("Coverage of the 90% band", layers, "On populations left out of the tuning.")


def main():
    with ProcessPoolExecutor() as pool:
        evidence = {}
        for rows, draws in DRAWS.items():
            trials = [(case.number, rows, seed) for case in cases() for seed in range(draws)]
            gathered = pool.map(evidence_of, *zip(*trials, strict=True), chunksize=20)
            evidence[rows] = list(zip((trial[0] for trial in trials), gathered, strict=True))
            print(f"Fitted the draws of {rows} rows.", file=sys.stderr)
        tables = {
            rows: pd.concat(at_levels(*pair) for pair in pairs) for rows, pairs in evidence.items()
        }
        populations = [None, *dict.fromkeys(case.population for case in cases())]
        constants = dict(
            zip(
                populations, pool.map(chosen, [tables] * len(populations), populations), strict=True
            )
        )
    show("Constants", [{"left out": name or "none", **asdict(c)} for name, c in constants.items()])
    table = [
        {"rows": rows}
        | figures(
            pd.concat(tested(k, known, constants[cases()[k].population]) for k, known in pairs)
        )
        for rows, pairs in evidence.items()
    ]
    show("Each population, with the constants chosen without it", table)
    Path(__file__).parents[1].joinpath("docs/coverage.svg").write_bytes(
        picture(table).render("svg")
    )


if __name__ == "__main__":
    main()
