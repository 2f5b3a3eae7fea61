"""The scatter of single runs about a surrogate's prediction, as it is stored with the surrogate.

All is in standardised units. A residual is its local standard deviation times a draw from one
distribution of standardised residuals, which is held as quantiles.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from fragilis._util.arrays import Floats
from fragilis.runtime import Runtime
from fragilis.surrogates.networks import Networks, TrainingSettings, train_networks
from fragilis.surrogates.resampling import bootstrap_counts, out_of_bag_mean
from fragilis.surrogates.scatter import PREDICTION_GRID, REFERENCE_ROWS, Scatter, narrowing_for

_SCORES = ndtri(np.arange(1, 400) / 400)  # the normal scores at which the quantiles are held

_MIN_ROWS_FOR_FACTOR = 1000
_MAX_ROWS_FOR_FACTOR = 20_000
_MIN_FACTOR = 0.25
_MAX_FACTOR = 4.0
_FACTOR_MEMBERS = 10
_MIN_FACTOR_GAIN = 2  # standard errors of the gain in likelihood, for a factor to be kept


@dataclass(frozen=True)
class Noise:
    """The distribution of a run's residual, given its inputs and its predicted output."""

    predictions: Floats
    """The predicted outputs at which `sd` is tabulated."""
    sd: Floats
    """The residuals' standard deviation at each of `predictions`."""
    quantiles: Floats
    """The quantiles of the residuals over their standard deviation, at even probabilities."""
    factor: Networks | None = None
    """Networks that give a factor on `sd`, if it follows the inputs beyond the prediction."""

    @classmethod
    def normal(cls, sd: float) -> "Noise":
        """Make a model of the scatter about a surrogate that is normal, with a constant `sd`."""
        return cls(np.zeros(1), np.full(1, sd), _SCORES)

    @classmethod
    def from_scatter(cls, scatter: Scatter) -> "Noise":
        """Make a model of the scatter about a surrogate from a fitted `Scatter`'s best estimate."""
        return cls(PREDICTION_GRID, scatter.sd[0], _residual_quantiles(scatter.standardised[0]))

    @classmethod
    def fit(
        cls, x: Floats, predicted: Floats, y: Floats, rng: np.random.Generator, runtime: Runtime
    ) -> "Noise":
        """Fit the noise to the residuals of rows that were predicted without being trained on.

        From 1,000 rows on, small networks also learn how the residuals' size follows the inputs.
        They are kept only if they raise the likelihood of the rows that they did not see.
        """
        narrowing = narrowing_for(y.size / REFERENCE_ROWS)
        scatter = Scatter.fit(predicted[None], y, np.ones((1, y.size)), narrowing)
        noise = cls.from_scatter(scatter)
        rows = rng.permutation(y.size)[:_MAX_ROWS_FOR_FACTOR]
        residuals = scatter.standardised[0, rows]
        if y.size < _MIN_ROWS_FOR_FACTOR or not residuals.any():
            return noise

        magnitudes = np.abs(residuals) / np.abs(residuals).mean()
        networks, factors = _learn_factor(x[:, rows], magnitudes, rng, runtime)
        gain = magnitudes - magnitudes / factors - np.log(factors)  # in Laplace's log-likelihood
        if gain.mean() < _MIN_FACTOR_GAIN * gain.std() / np.sqrt(gain.size):
            return noise
        return replace(noise, quantiles=_residual_quantiles(residuals / factors), factor=networks)

    def _local_sd(self, x: Floats, predicted: Floats) -> Floats:
        """Return the residual's standard deviation at each row."""
        sd = np.interp(predicted, self.predictions, self.sd)
        if self.factor is not None:
            sd *= self.factor.mean(x, Runtime(1)).clip(_MIN_FACTOR, _MAX_FACTOR)
        return np.asarray(sd)

    def residual_at(self, x: Floats, predicted: Floats, score: Floats | float) -> Floats:
        """Return each row's residual at the percentile of a standard normal score.

        Beyond the known quantiles, the tail is normal.
        """
        score_within = np.clip(score, _SCORES[0], _SCORES[-1])
        standardised = np.interp(score_within, _SCORES, self.quantiles) + score - score_within
        return np.asarray(standardised * self._local_sd(x, predicted))

    def exceedance(self, x: Floats, predicted: Floats, limit: float) -> Floats:
        """Return the probability that each row's output is above a limit.

        This inverts `residual_at`.
        """
        standardised = (limit - predicted) / self._local_sd(x, predicted)
        within = standardised.clip(self.quantiles[0], self.quantiles[-1])
        score_within = np.interp(within, self.quantiles, _SCORES)
        return np.asarray(ndtr(within - standardised - score_within))


def _learn_factor(
    x: Floats, magnitudes: Floats, rng: np.random.Generator, runtime: Runtime
) -> tuple[Networks, Floats]:
    """Learn how the size of a surrogate's residuals varies with its inputs, by small networks.

    Each row's relative size is predicted by the networks that were not trained on it.
    """
    rows = magnitudes.size
    row_weights = bootstrap_counts(np.arange(rows), _FACTOR_MEMBERS, rng)
    units = int(np.clip(np.sqrt(rows) / 15, 2, 8))
    # Most of this loss is noise that no step removes, so small gains still count.
    training = TrainingSettings(hidden=(units,), decay=1 / rows, iterations=25, tolerance=1e-4)
    networks = train_networks(x, magnitudes, row_weights, training, rng=rng, runtime=runtime)
    factors = out_of_bag_mean(networks.predict(x), row_weights)
    return networks, factors.clip(_MIN_FACTOR, _MAX_FACTOR)


def _residual_quantiles(residuals: Floats) -> Floats:
    """Return the quantiles of standardised residuals that `Noise` holds."""
    return np.asarray(np.quantile(residuals, ndtr(_SCORES), method="weibull"))
