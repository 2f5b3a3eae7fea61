"""The distribution of a response spectrum at a site, given its value at one period (Baker 2011).

A scenario's ln SA(T) is normal, with the mean μ(T) and the standard deviation σ(T). Given that
SA(T*) is ε standard deviations above its own mean, ln SA(T) has the mean μ(T) + ρ σ(T) ε and the
standard deviation σ(T) √(1 − ρ²), where ρ is the correlation between the two periods.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fragilis._util.arrays import Floats

MIN_PERIOD = 0.01
"""The shortest period of the correlation model, in seconds. It stands for the PGA too."""
MAX_PERIOD = 10.0


@dataclass(frozen=True)
class ScenarioSpectrum:
    """The spectrum of one earthquake before conditioning, at rising periods."""

    periods: Floats
    log_medians: Floats
    """The mean of ln SA, with SA in g."""
    sigmas: Floats
    weight: float = 1.0

    def at(self, periods: Floats) -> "ScenarioSpectrum":
        """Interpolate to other periods within its own, linearly in their logarithms."""
        log_medians, sigmas = (
            np.interp(np.log(periods), np.log(self.periods), values)
            for values in (self.log_medians, self.sigmas)
        )
        return ScenarioSpectrum(periods, log_medians, sigmas, self.weight)

    def epsilon(self, period: float, level: float) -> float:
        """Count the standard deviations by which a level lies above the median at a period."""
        own = self.at(np.array([period]))
        return float((math.log(level) - own.log_medians[0]) / own.sigmas[0])


@dataclass(frozen=True)
class ConditionalSpectrum:
    """The mean and the covariance of ln SA at some periods."""

    periods: Floats
    log_medians: Floats
    covariance: Floats

    @property
    def sigmas(self) -> Floats:
        """The standard deviation of ln SA at each period."""
        return np.asarray(np.sqrt(np.diag(self.covariance).clip(0)))

    def simulate(self, count: int, rng: np.random.Generator) -> Floats:
        """Draw the logarithms of some spectra, as (count, periods)."""
        variances, axes = np.linalg.eigh(self.covariance)
        root = (axes * np.sqrt(variances.clip(0))) @ axes.T
        return np.asarray(self.log_medians + rng.normal(size=(count, self.periods.size)) @ root)


def condition(
    scenarios: Sequence[ScenarioSpectrum], periods: Floats, period: float, level: float
) -> ConditionalSpectrum:
    """Compute the conditional spectrum of some scenarios, given SA(`period`) = `level`.

    The scenarios mix by their weights, and the spread of their means adds to the covariance.

    Args:
        periods: The periods at which to compute it, among which `period` is one.
    """
    from pygmm.baker_jayaram_2008 import calc_correls  # which is slow to import

    correlations = np.array([calc_correls(periods, each) for each in periods])
    np.fill_diagonal(correlations, 1)
    with_given = correlations[np.abs(periods - period).argmin()]
    remaining = correlations - np.outer(with_given, with_given)
    weights = np.array([scenario.weight for scenario in scenarios])
    weights = weights / weights.sum()
    means = []
    covariance = np.zeros_like(remaining)
    for scenario, weight in zip(scenarios, weights, strict=True):
        own = scenario.at(periods)
        means.append(own.log_medians + with_given * own.sigmas * own.epsilon(period, level))
        covariance += weight * remaining * np.outer(own.sigmas, own.sigmas)
    mean = weights @ np.array(means)
    offsets = np.array(means) - mean
    return ConditionalSpectrum(periods, mean, covariance + (weights * offsets.T) @ offsets)
