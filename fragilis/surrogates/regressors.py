"""What every kind of trained model offers, and the three kinds that are made of networks.

All work in standardised units, on x of (inputs, rows).
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import ndtri

from fragilis._util.arrays import Floats
from fragilis.runtime import Runtime
from fragilis.surrogates.networks import Networks
from fragilis.surrogates.resampling import percentile_interval

_MEMBER_SCORES = ndtri(np.arange(1, 40) / 40)  # 39 evenly spaced normal percentiles


class Regressor(ABC):
    """A trained model of the mean output, with the uncertainty of that mean."""

    @abstractmethod
    def mean(self, x: Floats) -> Floats:
        """Predict the output at each row."""

    @abstractmethod
    def members(self, x: Floats) -> Floats:
        """Predict by each plausible version of the model (member), as (members, rows)."""

    @abstractmethod
    def mean_and_interval(self, x: Floats, confidence: float) -> Floats:
        """Return the prediction and the two ends of its confidence interval, as (3, rows)."""

    def combine(self, values: Floats, confidence: float) -> Floats:
        """Reduce a quantity that was computed for each member to its mean and its interval.

        Args:
            values: The quantity, with the members along the first axis.

        Returns:
            The mean, the lower end and the upper end, along the first axis.
        """
        mean = values.mean(axis=0)
        lower, upper = percentile_interval(values, confidence)
        return np.array([mean, np.minimum(lower, mean), np.maximum(upper, mean)])

    @property
    @abstractmethod
    def cost(self) -> int:
        """The rough number of multiplications to predict one row by every version of the model."""


class NormalRegressor(Regressor):
    """A model whose prediction has a normal error.

    Each of its members is one percentile of that error at every row. That makes the rows' errors
    perfectly correlated, which can only overstate the uncertainty of a failure probability.
    """

    @abstractmethod
    def standard_error(self, x: Floats) -> Floats:
        """Return the standard error of the prediction at each row."""

    def members(self, x: Floats) -> Floats:
        """Return 39 evenly spaced percentiles of the prediction, as (members, rows)."""
        return np.asarray(self.mean(x) + _MEMBER_SCORES[:, None] * self.standard_error(x))

    def mean_and_interval(self, x: Floats, confidence: float) -> Floats:
        """Return the prediction and the two ends of its normal interval, as (3, rows)."""
        scores = ndtri((1 + confidence) / 2) * np.array([0, -1, 1])
        return np.asarray(self.mean(x) + scores[:, None] * self.standard_error(x))


@dataclass(frozen=True)
class Ensemble(Regressor):
    """Networks that were trained on bootstrap resamples, and count equally."""

    networks: Networks
    kind: Literal["ensemble"] = "ensemble"

    def mean(self, x: Floats) -> Floats:
        """Predict each row by the mean of the networks."""
        return self.networks.mean(x, Runtime(1))

    def members(self, x: Floats) -> Floats:
        """Predict by each network, as (members, rows)."""
        return self.networks.predict(x)

    def mean_and_interval(self, x: Floats, confidence: float) -> Floats:
        """Return the networks' mean and two percentiles about it, as (3, rows)."""
        return self.combine(self.members(x), confidence)

    @property
    def cost(self) -> int:
        """The rough number of multiplications to predict one row by all the networks."""
        return self.networks.weights.size


@dataclass(frozen=True)
class BayesianAverage(Regressor):
    """Networks of one shape, weighted by their posterior probability (Oparaji et al. 2017)."""

    networks: Networks
    posterior: Floats
    """Each network's posterior probability. They sum to 1."""
    kind: Literal["bayesian"] = "bayesian"

    def mean(self, x: Floats) -> Floats:
        """Predict each row by the weighted mean of the networks."""
        return self.networks.mean(x, Runtime(1), self.posterior)

    def members(self, x: Floats) -> Floats:
        """Predict by each network, as (members, rows)."""
        return self.networks.predict(x)

    def mean_and_interval(self, x: Floats, confidence: float) -> Floats:
        """Return the networks' weighted mean and its normal interval, as (3, rows)."""
        return self.combine(self.members(x), confidence)

    def combine(self, values: Floats, confidence: float) -> Floats:
        """Return the weighted mean of the networks' values pₖ, and its normal interval.

        The paper adds a normal adjustment factor to the best network's value (eqs. 11 to 17).
        With the posterior probabilities wₖ, that comes to

            p = Σ wₖ pₖ    and    p ± z · √(Σ wₖ (pₖ − p)²)
        """
        mean = self.posterior @ values
        variance = self.posterior @ (values - mean) ** 2
        half_width = ndtri((1 + confidence) / 2) * np.sqrt(variance)
        return np.array([mean, mean - half_width, mean + half_width])

    @property
    def cost(self) -> int:
        """The rough number of multiplications to predict one row by all the networks."""
        return self.networks.weights.size


@dataclass(frozen=True)
class DeltaNetwork(NormalRegressor):
    """One network, with the intervals of its linearisation (Wang et al. 2018, eq. 14)."""

    networks: Networks
    """The network, as a set of one."""
    sigma: float
    """The aleatory term σ: the RMS residual."""
    root: Floats
    """A matrix R for which |R·h| is the statistical term, h being the output's gradient."""
    kind: Literal["delta"] = "delta"

    def mean(self, x: Floats) -> Floats:
        """Predict each row by the network."""
        return np.asarray(self.networks.predict(x)[0])

    def standard_error(self, x: Floats) -> Floats:
        """Return each prediction's standard error by the delta method, σ · √(hᵀ (J Jᵀ)⁻¹ h).

        That is the statistical term of eq. 14.
        """
        return np.asarray(np.linalg.norm(self.root @ self.networks.jacobian(x), axis=0))

    @property
    def cost(self) -> int:
        """The rough number of multiplications to predict one row with its uncertainty."""
        return self.root.size
