"""The scatter that is kept with a trained surrogate, in standardised units."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from fragilis._util.arrays import Floats
from fragilis.runtime import Runtime
from fragilis.surrogates.networks import Networks, TrainingSettings, train_networks
from fragilis.surrogates.resampling import bootstrap_counts, out_of_bag_mean
from fragilis.surrogates.scatter import PREDICTION_GRID, Scatter

_SCORES = ndtri(np.arange(1, 400) / 400)
_FEWEST_FOR_FACTOR, _MOST_FOR_FACTOR = 1000, 20_000
_FACTORS = 0.25, 4.0
_FACTOR_MEMBERS = 10


@dataclass(frozen=True)
class Noise:
    predictions: Floats
    sd: Floats
    quantiles: Floats
    """Of the residuals over their sd, at equal steps of probability."""
    factor: Networks | None = None
    """On the sd, where it follows the inputs in a way that the prediction does not show."""

    @classmethod
    def normal(cls, sd: float) -> "Noise":
        return cls(np.zeros(1), np.full(1, sd), _SCORES)

    @classmethod
    def from_scatter(cls, scatter: Scatter) -> "Noise":
        return cls(PREDICTION_GRID, scatter.sd[0], _quantiles(scatter.standardised[0]))

    @classmethod
    def fit(
        cls, x: Floats, predicted: Floats, y: Floats, rng: np.random.Generator, runtime: Runtime
    ) -> "Noise":
        """From predictions of unseen rows. With many, networks learn the residuals' size."""
        scatter = Scatter.fit(predicted[None], y, np.ones((1, y.size)), (y.size / 150) ** -0.2)
        rows = rng.permutation(y.size)[:_MOST_FOR_FACTOR]
        x, residuals = x[:, rows], scatter.standardised[0, rows]
        if y.size < _FEWEST_FOR_FACTOR or not residuals.any():
            return cls.from_scatter(scatter)
        size = np.abs(residuals) / np.abs(residuals).mean()
        weights = bootstrap_counts(np.arange(size.size), _FACTOR_MEMBERS, rng)
        units = int(np.clip(np.sqrt(size.size) / 15, 2, 8))
        # Most of this loss is noise that no step removes, so small gains still count.
        training = TrainingSettings(
            (units,), 1 / size.size, linear=True, iterations=25, tolerance=1e-4
        )
        networks = train_networks(x, size, weights, training, rng=rng, runtime=runtime)
        unseen = out_of_bag_mean(networks.predict(x), weights).clip(*_FACTORS)
        gain = size - size / unseen - np.log(unseen)  # in Laplace's log-likelihood
        if gain.mean() < 2 * gain.std() / np.sqrt(gain.size):
            return cls.from_scatter(scatter)
        return replace(
            cls.from_scatter(scatter), quantiles=_quantiles(residuals / unseen), factor=networks
        )

    def _sd(self, x: Floats, predicted: Floats) -> Floats:
        sd = np.interp(predicted, self.predictions, self.sd)
        if self.factor is not None:
            sd *= self.factor.mean(x, Runtime(1)).clip(*_FACTORS)
        return np.asarray(sd)

    def offset(self, x: Floats, predicted: Floats, score: Floats | float) -> Floats:
        """The residual at a normal score. Beyond the known quantiles, its tail is normal."""
        within = np.clip(score, _SCORES[0], _SCORES[-1])
        residual = np.interp(within, _SCORES, self.quantiles) + score - within
        return np.asarray(residual * self._sd(x, predicted))

    def exceedance(self, x: Floats, predicted: Floats, limit: float) -> Floats:
        """The inverse of `offset`."""
        residual = (limit - predicted) / self._sd(x, predicted)
        within = residual.clip(self.quantiles[0], self.quantiles[-1])
        return np.asarray(ndtr(within - residual - np.interp(within, self.quantiles, _SCORES)))


def _quantiles(residuals: Floats) -> Floats:
    return np.asarray(np.quantile(residuals, ndtr(_SCORES), method="weibull"))
