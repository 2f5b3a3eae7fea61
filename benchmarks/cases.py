"""The cases of the calibration study, and the figures by which a band is judged on them."""

import json
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from benchmarks import brittle
from benchmarks.common import reference, reference_path

TARGETS = [0.05, 0.25, 0.5, 0.75, 0.95]
DRAWS = {60: 20, 150: 40, 600: 12}
MISS_PENALTY = 20  # 2/α, which makes the score of a 90% interval a proper one


@dataclass(frozen=True)
class Case:
    number: int
    population: str
    ims: list
    im: str
    demand: str
    threshold: float
    targets: list
    levels: list
    """Where the population's own curve is near the targets."""
    truth: list
    hazard: dict
    annual_frequency: float

    def drawn(self, rows, *seed):
        """Rows of its population, at random."""
        rng = np.random.default_rng([self.number, rows, *seed])
        is_brittle = self.population == brittle.NAME
        population = brittle.population() if is_brittle else reference(self.population)
        return population.sample(rows, random_state=rng)[[*self.ims, self.demand]]


@cache
def cases():
    listed = json.loads(reference_path("populations/cases.json").read_text())
    listed += brittle.listed_cases(TARGETS)
    return [Case(number, **fields) for number, fields in enumerate(listed)]


def score(lower, upper, truth):
    """The band's width, plus a penalty for the distance by which it misses. Lower is better."""
    return (
        upper - lower + MISS_PENALTY * (np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0))
    )


def judged(case, probability, lower, upper, hclpf, frequency):
    """One row for each level of one draw. `frequency` is the interval of the annual frequency."""
    truth, (lower, upper) = np.array(case.truth), np.array([lower, upper])
    has_five_percent = case.targets[0] == TARGETS[0]
    return pd.DataFrame(
        {
            "case": case.number,
            "target": case.targets,
            "covered": (lower <= truth) & (truth <= upper),
            "error": np.array(probability, dtype=float) - truth,
            "width": upper - lower,
            "score": score(lower, upper, truth),
            # No HCLPF makes no unsafe claim.
            "safe": float((hclpf or 0) <= case.levels[0]) if has_five_percent else np.nan,
            "risk": float(
                bool(frequency) and frequency.lower <= case.annual_frequency <= frequency.upper
            ),
        }
    )


def figures(draws):
    """Each is averaged over a case's draws, and then over the cases."""
    by_case = draws.assign(square=draws.error**2).groupby("case")
    means = by_case[["covered", "square", "width", "score", "safe", "risk"]].mean()
    by_level = draws.groupby(["target", "case"]).covered.mean().groupby("target").mean()
    return {
        **{f"at {target:g}": coverage for target, coverage in by_level.items()},
        "cases ≥ 0.8": (means.covered >= 0.8).mean(),
        "RMS error": np.sqrt(means.square).mean(),
        "width": means.width.mean(),
        "score": means.score.mean(),
        "HCLPF safe": means.safe.mean(),
        "risk held": means.risk.mean(),
    }
