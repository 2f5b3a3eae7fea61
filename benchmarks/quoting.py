"""How well a curve's median and β, by which people quote it, tell the curve."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

import fragilis

LOGNORMAL_DRAWS = 100
MAX_BETA = 5  # the most that a `risk` job takes
# The slope of ln demand on ln IM, the scatter about it, and the share of that which PGV explains.
LOGNORMALS = [(1.0, 0.35, 0.7), (1.0, 0.35, 0.0), (1.3, 0.25, 0.5), (0.8, 0.5, 0.5)]


def holds(estimate, truth):
    return (estimate.lower or 0) <= truth <= (estimate.upper or np.inf)


def judge_quote(case, job, hazard, frequency):
    """The figures of one draw, or none if its curve has no median."""
    curve = job.result.curves[0]
    if not (curve.median and frequency):
        return {}
    lognormal = {"median": curve.median.value, "beta": min(curve.beta.value, MAX_BETA)}
    quoted = fragilis.run({"kind": "risk", "curve": lognormal, "hazard": hazard}).result
    is_close = abs(quoted.annual_frequency.value / frequency.value - 1) <= 0.25
    is_warned = any(warning.code == "not_lognormal" for warning in job.result.warnings)
    figures = {
        "off a half": abs(job.curve()(curve.median.value) - 0.5),
        "frequency within 25%": float(is_close),
        "far, and unwarned": float(not (is_close or is_warned)),
    }
    if 0.5 in case.targets:
        log_median = np.interp(0, ndtri(case.truth), np.log(case.levels))
        figures["median held"] = float(holds(curve.median, np.exp(log_median)))
    return figures


def summarise_quotes(draws):
    by_draw = draws.groupby(["case", "seed"]).first(numeric_only=True)
    shares = by_draw[["frequency within 25%", "far, and unwarned", "median held"]].mean()
    return {"furthest from a half": by_draw["off a half"].max(), **shares}


def lognormal_trial(slope, scatter, explained, rows, seed):
    """Whether the intervals hold the median, 0.5, and the β of runs that are exactly lognormal."""
    x, shape, noise = np.random.default_rng([rows, seed]).normal(size=(3, rows))
    pga = 0.4 * np.exp(0.7 * x)
    residual = scatter * (np.sqrt(explained) * shape + np.sqrt(1 - explained) * noise)
    runs = {"PGA": pga, "PGV": pga * np.exp(0.5 * shape)}
    runs["drift"] = (pga / 0.5) ** slope * np.exp(residual)
    fields = {"im": "PGA", "demand": "drift", "thresholds": [1], "seed": seed, "threads": 1}
    curve = fragilis.fit(runs, **fields).result.curves[0]
    return {"median held": holds(curve.median, 0.5), "β held": holds(curve.beta, scatter / slope)}


def lognormal_coverage(pool, rows):
    trials = [
        (*model, rows, number * LOGNORMAL_DRAWS + seed)
        for number, model in enumerate(LOGNORMALS)
        for seed in range(LOGNORMAL_DRAWS)
    ]
    held = pool.map(lognormal_trial, *zip(*trials, strict=True), chunksize=20)
    return dict(pd.DataFrame(held).mean())
