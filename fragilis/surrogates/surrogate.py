"""A trained surrogate as it is stored, and its predictions in the user's units."""

from dataclasses import dataclass, field
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy.special import ndtri

from fragilis._util.arrays import Bools, Floats
from fragilis._util.text import join_names
from fragilis.errors import InputError, LimitError
from fragilis.measures.definition import Definition
from fragilis.notices import Notice
from fragilis.runtime import chunks
from fragilis.schema import Model, Quantity
from fragilis.surrogates.gmdh import Gmdh
from fragilis.surrogates.kriging import Kriging
from fragilis.surrogates.logistic_parts import LogisticParts
from fragilis.surrogates.noise import Noise
from fragilis.surrogates.polynomial import Polynomial
from fragilis.surrogates.regressors import BayesianAverage, DeltaNetwork, Ensemble
from fragilis.surrogates.scaling import Standardiser, Warp
from fragilis.tables.table import Table, check_definition

_MOST_ROWS = 100_000
_LIKELY_COLLAPSE = 0.05
_MOST_WORK = 5_000_000_000  # multiplications: a few seconds
_MOST_LOG = 300.0  # its exponential can still be squared


class Metrics(Model):
    """On rows that were not trained on; in logarithms, unless the transform is none."""

    rows: int
    rmse: float
    mae: float
    r2: float | None

    @classmethod
    def from_predictions(cls, predicted: Floats, observed: Floats) -> "Metrics":
        error, variance = np.mean((predicted - observed) ** 2), observed.var()
        r2 = 1 - error / variance if variance > 1e-20 * np.mean(observed**2) else None
        return cls(
            rows=observed.size,
            rmse=np.sqrt(error),
            mae=float(np.mean(np.abs(predicted - observed))),
            r2=r2,
        )


class IntervalQuality(Model):
    coverage_probability: float
    """The share of unseen rows inside their intervals (Ferrario et al. 2017, eq. 9)."""
    normalised_width: float
    """The intervals' mean width over the range of the output (eq. 10)."""

    @classmethod
    def from_intervals(cls, ends: Floats, observed: Floats, span: float) -> "IntervalQuality":
        inside = (ends[0] <= observed) & (observed <= ends[1])
        return cls(
            coverage_probability=inside.mean(), normalised_width=np.mean(ends[1] - ends[0]) / span
        )


class Prediction(Model):
    output: Quantity
    mean: list[float]
    """The surrogate's mean. Taken in logarithms, it estimates the median response."""
    lower: list[float]
    """The confidence interval of `mean`."""
    upper: list[float]
    prediction_lower: list[float]
    """The interval for one new run, which includes the scatter."""
    prediction_upper: list[float]
    probability: list[float] | None
    """With `above`: that a new run's output lies above it, by the scatter about the mean.
    A collapse passes every limit."""
    collapse_probability: list[float] | None = None
    """If some of the runs collapsed. The mean and the intervals are those of runs that stand."""
    confidence: float
    warnings: list[Notice]


AnyModel = Ensemble | BayesianAverage | DeltaNetwork | Gmdh | Kriging | Polynomial


@dataclass(frozen=True)
class Surrogate:
    inputs: list[Quantity]
    output: Quantity
    standardise: Standardiser
    warp: Warp
    model: Annotated[AnyModel, Field(discriminator="kind")]
    noise: Noise
    confidence: float
    log: bool = True
    """Whether it works in the logarithms of its inputs and output."""
    noisy: bool = True
    """Whether its residuals are scatter in the data, and not just its own small error."""
    extremes: LogisticParts | None = None
    """The collapses and zeros among a `fragility` job's runs. Release 1.0.0 did not store them."""
    definitions: list[Definition] | None = None
    """Of the inputs."""
    warnings: list[Notice] = field(default_factory=list)
    """Doubts about it, which whatever uses it repeats."""

    @property
    def chunk_size(self) -> int:
        """How many rows to take at a time, for arrays of a few megabytes."""
        return int(np.clip(2e7 // self.model.cost, 256, 8192))

    def encode(self, values: Floats) -> Floats:
        return self.standardise(np.log(values) if self.log else values).clip(-1e6, 1e6)

    def decode(self, standardised: Floats) -> Floats:
        values = self.warp.inverse(standardised)
        return np.exp(np.minimum(values, _MOST_LOG)) if self.log else values

    def outside(self, values: Floats) -> Bools:
        """(inputs, rows): where a value lies beyond those that it was trained on."""
        return self.standardise.outside(np.log(values) if self.log else values)

    def bands(self, x: Floats) -> Floats:
        """(5, rows), standardised: the mean, then the confidence and prediction intervals."""
        pieces = [
            self.model.mean_and_interval(x[:, rows], self.confidence)
            for rows in chunks(x.shape[1], self.chunk_size)
        ]
        mean, lower, upper = np.hstack(pieces)
        score = float(ndtri((1 + self.confidence) / 2))
        below = np.hypot(self.noise.offset(x, mean, -score), lower - mean)
        above = np.hypot(self.noise.offset(x, mean, score), upper - mean)
        return np.array([mean, lower, upper, mean - below, mean + above])

    def predict(self, table: Table, above: float | None = None) -> Prediction:
        most = min(_MOST_ROWS, _MOST_WORK // self.model.cost)
        if len(table) > most:
            raise LimitError(f"this surrogate predicts {most:,} rows at a time; send them in parts")
        values = np.array([table.numbers_as(quantity) for quantity in self.inputs])
        for quantity, definition in zip(self.inputs, self.definitions or (), strict=False):
            if (column := table.column(quantity.name)).definition.is_unusual:
                check_definition(column, definition)
        for quantity, row in zip(self.inputs, values, strict=True):
            if (bad := np.flatnonzero(~(np.abs(row) < 1e100) | (self.log & (row <= 0)))).size:
                raise InputError(
                    f"{quantity.name!r} is not a {'positive ' * self.log}finite number in row "
                    f"{join_names(bad + 1)}; the surrogate needs one for every input"
                )
        x = self.encode(values)
        standardised, probability = self.bands(x), None
        extremes = self.extremes or LogisticParts(None, None)
        collapse, standing = (share[0] for share in extremes.for_estimate().probabilities(x))
        if above is not None:
            limit = self.warp(np.array(np.log(max(above, 1e-300)) if self.log else above))
            exceeds = self.noise.exceedance(x, standardised[0], float(limit))
            if above >= (extremes.collapse_above or np.inf):
                exceeds[:] = 0
            probability = (collapse + standing * exceeds).tolist()
        bands = self.decode(standardised).tolist()
        return Prediction(
            output=self.output,
            mean=bands[0],
            lower=bands[1],
            upper=bands[2],
            prediction_lower=bands[3],
            prediction_upper=bands[4],
            probability=probability,
            collapse_probability=None if extremes.collapse is None else collapse.tolist(),
            confidence=self.confidence,
            warnings=self.warnings + self._extrapolation(values) + _likely_collapses(collapse),
        )

    def _extrapolation(self, values: Floats) -> list[Notice]:
        ranges = np.array([self.standardise.low, self.standardise.high])
        warnings = []
        for k, outside in enumerate(self.outside(values)):
            if outside.any():
                low, high = np.exp(ranges[:, k]) if self.log else ranges[:, k]
                message = (
                    f"{self.inputs[k].name!r} lies outside the training range, {low:.4g} to "
                    f"{self.inputs[k].show(high)}, in row {join_names(np.flatnonzero(outside) + 1)}"
                )
                warnings.append(Notice(code="extrapolation", message=message))
        return warnings


def _likely_collapses(collapse: Floats) -> list[Notice]:
    if not (rows := np.flatnonzero(collapse > _LIKELY_COLLAPSE)).size:
        return []
    message = (
        f"a run collapses with a probability of up to {collapse.max():.2g}, in row "
        f"{join_names(rows + 1)}. The mean and the intervals are those of runs that stand; see "
        "`collapse_probability`"
    )
    return [Notice(code="collapses", message=message)]
