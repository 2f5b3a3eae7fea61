"""A population of brittle walls, whose fragility curves have a sharp step and then a plateau.

A wall is elastic until it cracks, so its drift is then nearly a function of the spectral
acceleration at its period. Once cracked, it loses much of its strength, and the drift jumps by an
amount that differs from record to record. Each of 1,828 records is run at 30 scale factors.
"""

from dataclasses import dataclass
from functools import cache

import numba
import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression

import fragilis
from benchmarks.common import reference, reference_path

NAME = "brittle walls"
IMS = ["PGA", "PGV", "SA(0.16)", "SA(0.25)", "SA(0.39)", "SA(0.61)"]
SCALES = 30
GRAVITY = 9.80665
STEP = 0.01  # of the records, in seconds
SUBSTEPS = 3
RUNS_PER_BIN = 400  # over which the population's own curve is averaged


@dataclass(frozen=True)
class Wall:
    period: float
    damping: float
    strength: float
    """The spectral acceleration in g at which it cracks."""
    strength_scatter: float
    """The logarithmic standard deviation of that, from run to run."""
    residual: float
    """The share of its strength that it keeps at twice the cracking drift."""


WALLS = {
    "squat": Wall(0.16, 0.05, 0.8, 0.03, 0.6),
    "coupled": Wall(0.25, 0.04, 1.5, 0.08, 0.9),
    "slender": Wall(0.41, 0.05, 0.4, 0.0, 0.8),
    "infill": Wall(0.29, 0.05, 0.7, 0.1, 0.3),
}
# The wall, the curve's IM, and the threshold as a multiple of the cracking drift.
CURVES = [
    ("squat", "SA(0.16)", 2),
    ("squat", "SA(0.16)", 6),
    ("squat", "PGA", 3),
    ("coupled", "SA(0.25)", 1.3),
    ("coupled", "SA(0.25)", 2.5),
    ("slender", "SA(0.39)", 1.2),
    ("slender", "SA(0.39)", 2.5),
    ("infill", "SA(0.25)", 2),
    ("infill", "SA(0.25)", 8),
    ("infill", "PGV", 4),
]


@numba.njit
def peak_ductilities(ground, period, damping, strengths, residual):
    """Peak drift over the cracking drift, for each strength. A wall unloads towards the origin."""
    omega = 2 * np.pi / period
    dt = STEP / SUBSTEPS
    drift = np.zeros(strengths.size)
    velocity = np.zeros(strengths.size)
    peak = np.zeros(strengths.size)
    for i in range(ground.size - 1):
        for substep in range(SUBSTEPS):
            shaking = ground[i] + (ground[i + 1] - ground[i]) * substep / SUBSTEPS
            for k in range(strengths.size):
                reached = max(peak[k], 1.0)
                force = max(1 - (1 - residual) * (reached - 1), residual)
                restoring = omega**2 * (drift[k] * force / reached + shaking / strengths[k])
                velocity[k] -= dt * (restoring + 2 * damping * omega * velocity[k])
                drift[k] += dt * velocity[k]
                peak[k] = max(peak[k], abs(drift[k]))
    return peak


@cache
def population():
    """One row for each record and scale factor, with its IMs and each wall's demand."""
    pool = fragilis.read_dataset(reference_path("records/nga_1828.zip"), unit="g", dt=STEP)
    ims = reference("populations/nga_wall.csv.gz").set_index("record")[IMS]
    rng = np.random.default_rng(0)
    tables = []
    for record in pool.records:
        scales = rng.lognormal(0, 0.5, SCALES)
        table = pd.DataFrame(np.outer(scales, ims.loc[record.name]), columns=IMS)
        for name, wall in WALLS.items():
            strengths = wall.strength * rng.lognormal(0, wall.strength_scatter, SCALES)
            ground = record.acceleration / GRAVITY
            ductilities = peak_ductilities(
                ground, wall.period, wall.damping, strengths / scales, wall.residual
            )
            table[name] = ductilities * strengths / wall.strength
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def true_curve(im, demand, threshold):
    """The population's own curve, as levels and probabilities. Only narrow bins smooth it."""
    runs = population().sort_values(im)
    bins = np.arange(len(runs)) // RUNS_PER_BIN
    levels = runs[im].groupby(bins).median().to_numpy()
    shares = (runs[demand] > threshold).groupby(bins).mean().to_numpy()
    return levels, isotonic_regression(shares).x


def listed_cases(targets):
    """The fields of each case, as `cases.json` has them for the other populations."""
    for demand, im, threshold in CURVES:
        levels, probabilities = true_curve(im, demand, threshold)
        reached = [target for target in targets if target < probabilities[-2]]
        first, *at_targets = np.interp([0.01, *reached], probabilities, levels)
        hazard_levels = np.geomspace(first, 100 * first, 200)
        rates = 1e-3 * (hazard_levels / first) ** -2.5
        middles = np.sqrt(hazard_levels[1:] * hazard_levels[:-1])
        frequency = np.interp(middles, levels, probabilities) @ -np.diff(rates) + rates[-1]
        yield {
            "population": NAME,
            "ims": IMS,
            "im": im,
            "demand": demand,
            "threshold": threshold,
            "targets": reached,
            "levels": at_targets,
            "truth": reached,
            "hazard": {"levels": hazard_levels.tolist(), "rates": rates.tolist()},
            "annual_frequency": frequency,
        }
