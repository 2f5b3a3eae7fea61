"""The cases on which studies are measured, each with its true curve and annual frequency.

A column of demands stands in for the solver. The truth is the curve of all the pool's runs, by a
local quadratic logistic regression that shares no code with the study's.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import expit

import fragilis
from benchmarks.buildings import BUILDINGS, population

TARGETS = [0.05, 0.25, 0.5, 0.75, 0.95]
DEMANDS = ("drift", "floor_acceleration", "cabinet")
HAZARD_SLOPE = 2.5


class Case(NamedTuple):
    building: str
    demand: str
    im: str
    quantile: float
    """That of the demands at which the threshold lies."""

    def __str__(self):
        return f"{self.building}, {self.demand}, {self.im}, {self.quantile:.0%}"

    @property
    def is_left_out(self):
        """Whether the study's constants were chosen without it."""
        return self.building in ("reactor", "tower")


CASES = [
    Case(building, demand, im, quantile)
    for building, demand in [
        ("wall", "drift"),
        ("frame", "drift"),
        ("concrete", "floor_acceleration"),
        ("wall", "cabinet"),
        ("frame", "cabinet"),
    ]
    for im, quantile in [("PGA", 0.6), ("PGA", 0.75), ("PGV", 0.7)]
] + [
    Case(building, demand, "PGV" if building != "reactor" and demand == "drift" else "PGA", 0.7)
    for building in BUILDINGS
    for demand in DEMANDS
]


def local_curve(x, failed, at):
    offsets = (x - at) / (0.35 * x.std())
    design = offsets[:, None] ** np.arange(3)
    weights = np.exp(-(offsets**2) / 2)

    def loss(coefficients):
        eta = design @ coefficients
        value = weights @ (np.logaddexp(0, eta) - failed * eta)
        return value, weights * (expit(eta) - failed) @ design

    return expit(minimize(loss, np.zeros(3), jac=True).x[0])


def hazard_and_frequency(im, x, failed):
    """A power-law hazard that starts at the weakest record to fail, and the true frequency."""
    edges = np.linspace(x[failed].min(), np.quantile(x, 0.995), 60)
    rates = 1e-2 * np.exp(-HAZARD_SLOPE * (edges - edges[0]))
    middles = np.r_[(edges[1:] + edges[:-1]) / 2, edges[-1]]
    curve = np.maximum.accumulate([local_curve(x, failed, at) for at in middles])
    hazard = fragilis.read_dataset(pd.DataFrame({im: np.exp(edges), "annual_rate": rates}), im=im)
    return hazard, curve @ -np.diff(np.r_[rates, 0])


class Problem(NamedTuple):
    table: pd.DataFrame
    """The IMs and the demands, by record."""
    ims: list
    fields: dict
    """Those of the spec. Its levels are where the true curve is at the targets."""
    targets: list
    truth: np.ndarray
    hazard: object
    frequency: float


@cache
def problem(case):
    table = population(case.building).set_index("record", drop=False)
    ims = [name for name in table if name not in ("record", "residual_drift", *DEMANDS)]
    threshold = np.quantile(table[case.demand], case.quantile, method="lower") * (1 + 1e-9)
    x = np.log(table[case.im].to_numpy())
    failed = (table[case.demand] > threshold).to_numpy()
    grid = np.linspace(*np.quantile(x, [0.01, 0.99]), 60)
    curve = np.maximum.accumulate([local_curve(x, failed, at) for at in grid])
    targets = [target for target in TARGETS if curve[0] < target < curve[-1]]
    log_levels = np.interp(targets, curve, grid)
    fields = {
        "im": case.im,
        "demand": case.demand,
        "thresholds": [threshold],
        "levels": np.exp(log_levels).tolist(),
    }
    truth = np.array([local_curve(x, failed, at) for at in log_levels])
    return Problem(table, ims, fields, targets, truth, *hazard_and_frequency(case.im, x, failed))
