"""A trained surrogate as it is stored, and its predictions in the user's units."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import ndtri

from fragilis.arrays import Floats
from fragilis.errors import InputError, LimitError
from fragilis.schema import Model, Notice, Quantity, listing
from fragilis.surrogates.networks import Networks
from fragilis.surrogates.resampling import interval
from fragilis.surrogates.scaling import Standardiser, Warp
from fragilis.surrogates.scatter import Noise
from fragilis.tables.table import Table

_MOST_ROWS = 100_000
_MOST_LOG = 700.0  # its exponential is still a double


class Metrics(Model):
    """On rows that were not trained on, in logarithms of the output."""

    rows: int
    rmse: float
    r2: float | None

    @classmethod
    def of(cls, predicted: Floats, observed: Floats) -> "Metrics":
        error, variance = np.mean((predicted - observed) ** 2), observed.var()
        r2 = 1 - error / variance if variance > 1e-20 else None
        return cls(rows=observed.size, rmse=np.sqrt(error), r2=r2)


class Prediction(Model):
    output: Quantity
    mean: list[float]
    """The surrogate's mean, taken in logarithms and so an estimate of the median response."""
    lower: list[float]
    """The confidence interval of `mean`."""
    upper: list[float]
    prediction_lower: list[float]
    """The interval for one new run, which includes the scatter."""
    prediction_upper: list[float]
    confidence: float
    warnings: list[Notice]


@dataclass(frozen=True)
class Ensemble:
    networks: Networks
    noise: Noise
    kind: Literal["ensemble"] = "ensemble"

    def bands(self, x: Floats, confidence: float) -> Floats:
        """(5, rows): the mean, its confidence interval, and the prediction interval."""
        members = self.networks.predict(x)
        mean, tail = members.mean(axis=0), (1 - confidence) / 2
        lower, upper = interval(members, confidence)
        lower, upper = np.minimum(lower, mean), np.maximum(upper, mean)
        # Residuals of unseen rows hold the usual error of the mean, but not that far from the data.
        below = np.hypot(self.noise.offset(mean, tail), lower - mean)
        above = np.hypot(self.noise.offset(mean, 1 - tail), upper - mean)
        return np.array([mean, lower, upper, mean - below, mean + above])


@dataclass(frozen=True)
class DeltaNetwork:
    """One network, with the intervals of its linearisation (Wang et al. 2018, eq. 14)."""

    networks: Networks
    sigma: float
    """The aleatory term."""
    root: Floats
    """Its product with the gradient of the output has the statistical term as its length."""
    kind: Literal["delta"] = "delta"

    def statistical(self, x: Floats) -> Floats:
        return np.asarray(np.linalg.norm(self.root @ self.networks.jacobian(x), axis=0))

    def bands(self, x: Floats, confidence: float) -> Floats:
        own = self.statistical(x)
        total = np.hypot(own, self.sigma)
        offsets = ndtri((1 + confidence) / 2) * np.array([0 * own, -own, own, -total, total])
        return np.asarray(self.networks.predict(x) + offsets)


@dataclass(frozen=True)
class Surrogate:
    """It works in the logarithms of its inputs and output."""

    inputs: list[Quantity]
    output: Quantity
    standardise: Standardiser
    warp: Warp
    model: Ensemble | DeltaNetwork
    confidence: float

    def predict(self, table: Table) -> Prediction:
        if len(table) > _MOST_ROWS:
            raise LimitError(f"predict takes {_MOST_ROWS:,} rows at a time; send them in parts")
        values = np.array([table.numbers_as(quantity) for quantity in self.inputs])
        for quantity, row in zip(self.inputs, values, strict=True):
            if (bad := np.flatnonzero(~(np.isfinite(row) & (row > 0)))).size:
                raise InputError(
                    f"{quantity.name!r} is blank, infinite or not above 0 in row "
                    f"{listing(bad + 1)}; the surrogate needs a positive value of every input"
                )
        logs = np.log(values)
        x = self.standardise(logs).clip(-1e6, 1e6)
        pieces = [
            self.model.bands(x[:, start : start + 2000], self.confidence)
            for start in range(0, x.shape[1], 2000)
        ]
        bands = np.exp(np.minimum(self.warp.inverse(np.hstack(pieces)), _MOST_LOG)).tolist()
        return Prediction(
            output=self.output,
            mean=bands[0],
            lower=bands[1],
            upper=bands[2],
            prediction_lower=bands[3],
            prediction_upper=bands[4],
            confidence=self.confidence,
            warnings=self._extrapolation(logs),
        )

    def _extrapolation(self, logs: Floats) -> list[Notice]:
        warnings = []
        for k, outside in enumerate(self.standardise.outside(logs)):
            if outside.any():
                low, high = np.exp([self.standardise.low[k], self.standardise.high[k]])
                message = (
                    f"{self.inputs[k].name!r} lies outside the training range, {low:.4g} to "
                    f"{self.inputs[k].show(high)}, in row {listing(np.flatnonzero(outside) + 1)}"
                )
                warnings.append(Notice(code="extrapolation", message=message))
        return warnings
