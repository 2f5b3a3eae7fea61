"""Simulated pairs of designs, whose annual frequencies under a power law have a closed form.

A record's drift is 0.02 · PGA/strength times a lognormal factor, most of which both designs share.
"""

import math

import numpy as np
import pandas as pd
from scipy.stats import norm

import fragilis
from tests.risk.hazards import LEVELS, closed_form

SCATTER, SHARED = 0.4, 0.85  # of ln drift, and the correlation of that between the designs
STRENGTHS = (1.0, 1.25)
THRESHOLDS, LOSSES = [0.005, 0.012], [0.05, 0.4]
HAZARD_SIGMA = 0.5


def uncertain_hazard():
    """A power law whose factor is lognormal, with a mean of 1."""
    rates = 1e-4 * LEVELS**-2.5
    fractiles = {f"{q}%": rates * hazard_factor(norm.ppf(q / 100)) for q in (5, 16, 50, 84, 95)}
    columns = {"PGA (g)": LEVELS, "mean annual rate": rates, **fractiles}
    return fragilis.read_dataset(pd.DataFrame(columns))


def hazard_factor(score):
    return math.exp(HAZARD_SIGMA * score - HAZARD_SIGMA**2 / 2)


def true_loss(strength):
    frequencies = [closed_form(50 * strength * each, SCATTER) for each in THRESHOLDS]
    return np.diff(LOSSES, prepend=0) @ frequencies


def suite(rng, size, prefix="R"):
    """Records with their PGA, the shape that their PGV reveals, and each design's drift."""
    pga, shape = 0.35 * rng.lognormal(0, 0.8, size), rng.normal(size=size)
    names = [f"{prefix}{k}" for k in range(size)]
    table = pd.DataFrame({"record": names, "PGA (g)": pga, "PGV": pga * np.exp(0.5 * shape)})
    tables = []
    for strength in STRENGTHS:
        score = math.sqrt(SHARED) * shape + math.sqrt(1 - SHARED) * rng.normal(size=size)
        tables.append(table.assign(drift=0.02 * pga / strength * np.exp(SCATTER * score)))
    return tables


def fit(table, method, seed):
    fields = {"im": "PGA", "demand": "drift", "thresholds": THRESHOLDS, "seed": seed}
    if method == "study":
        pool = table.drop(columns="drift")
        spec = {"kind": "study", "pool": pool, "runs": table[["record", "drift"]][:80], "batch": 0}
    elif method == "ida":
        per_g = table.drift / table["PGA (g)"]
        steps = [table.assign(**{"PGA (g)": x, "drift": x * per_g}) for x in (0.02, 0.5, 5)]
        spec = {"kind": "ida", "dataset": pd.concat(steps), "record": "record"}
    else:
        spec = {"kind": "fragility", "dataset": table, "method": method}
        spec |= {"members": 256} if method == "cloud" else {}
    return fragilis.run(spec | fields, threads=1)


def compare(tables, method, hazard, **fields):
    """Each design has its own seed, so that only the records can pair them."""
    before, after = (
        {
            "kind": "loss",
            "groups": [{"name": "all", "curves": {"job": job}, "losses": LOSSES}],
            "hazard": hazard,
        }
        for job in (fit(table, method, seed) for seed, table in enumerate(tables))
    )
    spec = {"kind": "comparison", "before": before, "after": after, **fields}
    return fragilis.run(spec, threads=1).result
