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

_MAX_ROWS = 100_000
_MAX_WORK = 5_000_000_000  # multiplications: a few seconds
_MAX_INPUT = 1e100
_MAX_STANDARDISED_INPUT = 1e6
_MAX_LOG_OUTPUT = 300.0  # its exponential can still be squared
_MIN_COLLAPSE_PROBABILITY_TO_NOTE = 0.05

_WORK_PER_CHUNK = 2e7  # multiplications
_MIN_CHUNK_SIZE = 256
_MAX_CHUNK_SIZE = 8192


class Metrics(Model):
    """A surrogate's errors on rows that it was not trained on.

    They are in logarithms of the output, unless the `transform` is `none`.
    """

    rows: int
    rmse: float
    mae: float
    r2: float | None

    @classmethod
    def from_predictions(cls, predicted: Floats, observed: Floats) -> "Metrics":
        """Compare predictions with what was observed. R² is None if the observations are equal."""
        errors = predicted - observed
        mean_squared_error = np.mean(errors**2)
        variance = observed.var()
        output_varies = variance > 1e-20 * np.mean(observed**2)
        return cls(
            rows=observed.size,
            rmse=np.sqrt(mean_squared_error),
            mae=float(np.mean(np.abs(errors))),
            r2=1 - mean_squared_error / variance if output_varies else None,
        )


class IntervalQuality(Model):
    """How well a surrogate's intervals did on rows that it was not trained on."""

    coverage_probability: float
    """The share of those rows that lie inside their intervals (Ferrario et al. 2017, eq. 9)."""
    normalised_width: float
    """The intervals' mean width, divided by the range of the output (eq. 10)."""

    @classmethod
    def from_intervals(cls, ends: Floats, observed: Floats, span: float) -> "IntervalQuality":
        """Score how well prediction intervals cover the observed values, and how wide they are.

        `ends` is (2, rows), and `span` is the range of the output.
        """
        lower, upper = ends
        inside = (lower <= observed) & (observed <= upper)
        return cls(
            coverage_probability=inside.mean(), normalised_width=np.mean(upper - lower) / span
        )


class Prediction(Model):
    """A surrogate's predictions. Each list has one value for each row of the inputs."""

    output: Quantity
    mean: list[float]
    """The predicted output. If the surrogate works in logarithms, this is the median response."""
    lower: list[float]
    """The lower end of the confidence interval of `mean`."""
    upper: list[float]
    prediction_lower: list[float]
    """The lower end of the interval for one new run, which includes the scatter between runs."""
    prediction_upper: list[float]
    probability: list[float] | None
    """The probability that a new run's output is above the limit `above`, if that was given.
    It comes from the scatter about the mean. A collapse counts as above every limit."""
    collapse_probability: list[float] | None = None
    """The probability that a new run collapses, if some of the training runs did. The mean and the
    intervals are then for runs that do not collapse."""
    confidence: float
    warnings: list[Notice]


AnyModel = Ensemble | BayesianAverage | DeltaNetwork | Gmdh | Kriging | Polynomial


@dataclass(frozen=True)
class Surrogate:
    """A trained model, with all that is needed to use it on values in the user's units.

    In its methods, `values` are inputs in the user's units and `x` are standardised ones. Both are
    (inputs, rows).
    """

    inputs: list[Quantity]
    output: Quantity
    standardise: Standardiser
    """The map from the inputs, or their logarithms, to the model's units."""
    warp: Warp
    """The map from the output, or its logarithm, to the model's units."""
    model: Annotated[AnyModel, Field(discriminator="kind")]
    noise: Noise
    confidence: float
    log: bool = True
    """Whether it works in the logarithms of its inputs and output."""
    noisy: bool = True
    """Whether its residuals are scatter in the data, and not just its own small error."""
    extremes: LogisticParts | None = None
    """The models of a `fragility` job's collapses and zeros. Release 1.0.0 did not store them."""
    definitions: list[Definition] | None = None
    """How each input's intensity measure is defined, such as its damping and its component."""
    warnings: list[Notice] = field(default_factory=list)
    """Warnings about the surrogate, which every result that uses it repeats."""

    @property
    def chunk_size(self) -> int:
        """The number of rows to predict at a time, which keeps the arrays to a few megabytes."""
        return int(np.clip(_WORK_PER_CHUNK // self.model.cost, _MIN_CHUNK_SIZE, _MAX_CHUNK_SIZE))

    def encode(self, values: Floats) -> Floats:
        """Convert input values from the user's units to the model's standardised ones."""
        x = self.standardise(np.log(values) if self.log else values)
        return x.clip(-_MAX_STANDARDISED_INPUT, _MAX_STANDARDISED_INPUT)

    def decode(self, standardised: Floats) -> Floats:
        """Convert the model's standardised outputs back to the user's units."""
        outputs = self.warp.inverse(standardised)
        return np.exp(np.minimum(outputs, _MAX_LOG_OUTPUT)) if self.log else outputs

    def outside(self, values: Floats) -> Bools:
        """Mark each value that lies beyond the range that the surrogate was trained on."""
        return self.standardise.outside(np.log(values) if self.log else values)

    def bands(self, x: Floats) -> Floats:
        """Predict each row with its intervals, in the model's units.

        Returns:
            An array of (5, rows): the mean, the two ends of its confidence interval, and the two
            ends of the prediction interval. The last adds the scatter in quadrature.
        """
        pieces = [
            self.model.mean_and_interval(x[:, rows], self.confidence)
            for rows in chunks(x.shape[1], self.chunk_size)
        ]
        mean, lower, upper = np.hstack(pieces)
        score = float(ndtri((1 + self.confidence) / 2))
        below = np.hypot(self.noise.residual_at(x, mean, -score), lower - mean)
        above = np.hypot(self.noise.residual_at(x, mean, score), upper - mean)
        return np.array([mean, lower, upper, mean - below, mean + above])

    def predict(self, table: Table, above: float | None = None) -> Prediction:
        """Predict the output for each row of a table that has a column for each input.

        Args:
            above: A limit on the output. If it is given, so is the probability of passing it.
        """
        values = self._read_inputs(table)
        x = self.encode(values)
        standardised = self.bands(x)
        parts = self.extremes or LogisticParts(None, None)
        outcomes = parts.for_estimate().probabilities(x)
        collapse = outcomes.collapse[0]

        probability = None
        if above is not None:
            limit = self.warp(np.array(np.log(max(above, 1e-300)) if self.log else above))
            exceeds = self.noise.exceedance(x, standardised[0], float(limit))
            if above >= (parts.collapse_above or np.inf):  # only a collapse passes such a limit
                exceeds[:] = 0
            probability = (collapse + outcomes.measured[0] * exceeds).tolist()

        mean, lower, upper, prediction_lower, prediction_upper = self.decode(standardised).tolist()
        return Prediction(
            output=self.output,
            mean=mean,
            lower=lower,
            upper=upper,
            prediction_lower=prediction_lower,
            prediction_upper=prediction_upper,
            probability=probability,
            collapse_probability=None if parts.collapse is None else collapse.tolist(),
            confidence=self.confidence,
            warnings=self.warnings
            + self._warn_of_extrapolation(values)
            + _note_collapses(collapse),
        )

    def _read_inputs(self, table: Table) -> Floats:
        """Take the inputs from a table, in the surrogate's units, and refuse unusable ones."""
        max_rows = min(_MAX_ROWS, _MAX_WORK // self.model.cost)
        if len(table) > max_rows:
            raise LimitError(
                f"This surrogate predicts at most {max_rows:,} rows at a time. Send the rows in "
                "parts."
            )
        self._check_own_columns(table)
        values = np.array([table.numbers_as(quantity) for quantity in self.inputs])
        for quantity, definition in zip(self.inputs, self.definitions or (), strict=False):
            column = table.column(quantity.name)
            if column.definition.is_unusual:
                check_definition(column, definition)
        for quantity, input_values in zip(self.inputs, values, strict=True):
            self._check_input(quantity.name, input_values)
        return values

    def _check_own_columns(self, table: Table) -> None:
        """Refuse a table in which one column would serve two inputs, such as `D` and `d`."""
        input_of_column: dict[str, str] = {}
        for quantity in self.inputs:
            column = table.column(quantity.name).name
            if column in input_of_column:
                raise InputError(
                    f"The surrogate has the inputs {input_of_column[column]!r} and "
                    f"{quantity.name!r}, but the table has only the column {column!r} for both. "
                    "Give each input a column of exactly its name.",
                    code="invalid_surrogate_input",
                    column=column,
                )
            input_of_column[column] = quantity.name

    def _check_input(self, name: str, values: Floats) -> None:
        """Refuse an input that is blank or infinite, or has no logarithm where one is needed."""
        usable = np.abs(values) < _MAX_INPUT
        if self.log:
            usable &= values > 0
        if usable.all():
            return
        needed = "a positive finite number" if self.log else "a finite number"
        raise InputError(
            f"The input {name!r} is not {needed} in row {join_names(np.flatnonzero(~usable) + 1)}. "
            "The surrogate needs one for every input, so correct or remove those rows.",
            code="invalid_surrogate_input",
            column=name,
        )

    def _warn_of_extrapolation(self, values: Floats) -> list[Notice]:
        """Make a warning for each input that lies outside the training range in some row."""
        ranges = np.array([self.standardise.low, self.standardise.high])
        warnings = []
        for k, outside in enumerate(self.outside(values)):
            if not outside.any():
                continue
            quantity = self.inputs[k]
            low, high = np.exp(ranges[:, k]) if self.log else ranges[:, k]
            rows = join_names(np.flatnonzero(outside) + 1)
            message = (
                f"The input {quantity.name!r} lies outside the training range, {low:.4g} to "
                f"{quantity.show(high)}, in row {rows}. The predictions there are extrapolated, "
                "and may be far off. Add runs that cover those values, and train again."
            )
            warnings.append(Notice(code="extrapolation", message=message, column=quantity.name))
        return warnings


def _note_collapses(collapse_probability: Floats) -> list[Notice]:
    """Make a note of the rows at which a collapse is likely enough to matter."""
    rows = np.flatnonzero(collapse_probability > _MIN_COLLAPSE_PROBABILITY_TO_NOTE)
    if not rows.size:
        return []
    message = (
        f"A run collapses with a probability of up to {collapse_probability.max():.2g}, in row "
        f"{join_names(rows + 1)}. The mean and the intervals are for runs that do not collapse, "
        "so read them together with `collapse_probability`."
    )
    return [Notice(code="collapses", message=message)]
