"""The kinds of trained model. All work in standardised units, on x of (inputs, rows)."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import ndtri

from fragilis._util.arrays import Floats
from fragilis.runtime import Runtime
from fragilis.surrogates.networks import Networks
from fragilis.surrogates.resampling import percentile_interval

_SCORES = ndtri(np.arange(1, 40) / 40)


class Regressor(ABC):
    @abstractmethod
    def mean(self, x: Floats) -> Floats: ...

    @abstractmethod
    def members(self, x: Floats) -> Floats:
        """(members, rows): the versions of the model that the data allow."""

    @abstractmethod
    def mean_and_interval(self, x: Floats, confidence: float) -> Floats:
        """(3, rows): the mean and its confidence interval."""

    def combine(self, values: Floats, confidence: float) -> Floats:
        """The mean and the interval, over the first axis, of something computed from `members`."""
        mean, (lower, upper) = values.mean(axis=0), percentile_interval(values, confidence)
        return np.array([mean, np.minimum(lower, mean), np.maximum(upper, mean)])

    @property
    @abstractmethod
    def cost(self) -> int:
        """Roughly, the multiplications that `members` takes for one row."""


class NormalRegressor(Regressor):
    """A mean, with a normal error. Its members are that error's percentiles, alike at every
    row, which can only overstate the uncertainty of a failure probability."""

    @abstractmethod
    def standard_error(self, x: Floats) -> Floats:
        """The standard error of the mean."""

    def members(self, x: Floats) -> Floats:
        return np.asarray(self.mean(x) + _SCORES[:, None] * self.standard_error(x))

    def mean_and_interval(self, x: Floats, confidence: float) -> Floats:
        scores = ndtri((1 + confidence) / 2) * np.array([0, -1, 1])
        return np.asarray(self.mean(x) + scores[:, None] * self.standard_error(x))


@dataclass(frozen=True)
class Ensemble(Regressor):
    """Networks trained on bootstrap resamples."""

    networks: Networks
    kind: Literal["ensemble"] = "ensemble"

    def mean(self, x: Floats) -> Floats:
        return self.networks.mean(x, Runtime(1))

    def members(self, x: Floats) -> Floats:
        return self.networks.predict(x)

    def mean_and_interval(self, x: Floats, confidence: float) -> Floats:
        return self.combine(self.members(x), confidence)

    @property
    def cost(self) -> int:
        return self.networks.weights.size


@dataclass(frozen=True)
class BayesianAverage(Regressor):
    """Identical networks, weighted by their posterior (Oparaji et al. 2017)."""

    networks: Networks
    posterior: Floats
    kind: Literal["bayesian"] = "bayesian"

    def mean(self, x: Floats) -> Floats:
        return self.networks.mean(x, Runtime(1), self.posterior)

    def members(self, x: Floats) -> Floats:
        return self.networks.predict(x)

    def mean_and_interval(self, x: Floats, confidence: float) -> Floats:
        return self.combine(self.members(x), confidence)

    def combine(self, values: Floats, confidence: float) -> Floats:
        """The best network's value plus a normal adjustment factor (eqs. 11 to 17)."""
        mean = self.posterior @ values
        reach = ndtri((1 + confidence) / 2) * np.sqrt(self.posterior @ (values - mean) ** 2)
        return np.array([mean, mean - reach, mean + reach])

    @property
    def cost(self) -> int:
        return self.networks.weights.size


@dataclass(frozen=True)
class DeltaNetwork(NormalRegressor):
    """One network, with the intervals of its linearisation (Wang et al. 2018, eq. 14)."""

    networks: Networks
    sigma: float
    """The aleatory term."""
    root: Floats
    """Its product with the gradient of the output has the statistical term as its length."""
    kind: Literal["delta"] = "delta"

    def mean(self, x: Floats) -> Floats:
        return np.asarray(self.networks.predict(x)[0])

    def standard_error(self, x: Floats) -> Floats:
        return np.asarray(np.linalg.norm(self.root @ self.networks.jacobian(x), axis=0))

    @property
    def cost(self) -> int:
        return self.root.size
