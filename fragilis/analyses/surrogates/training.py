"""What the kinds `surrogate` and `learning_curve` share: their fields and their training data."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fragilis._util.arrays import Floats, Ints
from fragilis._util.text import pluralize
from fragilis.analyses import columns
from fragilis.analyses.base import Confidence, TableSpec, resolve_method_options
from fragilis.analyses.datasets import Datasets
from fragilis.analyses.references import ColumnField, DatasetField
from fragilis.analyses.surrogates.limits import estimate_training_work
from fragilis.errors import InputError
from fragilis.measures.definition import Definition
from fragilis.notices import Notice
from fragilis.schema import Count, Number, Quantity, Text
from fragilis.surrogates.fitting import SurrogateMethod, SurrogateSettings, TrainedModel
from fragilis.surrogates.gmdh import GmdhSettings
from fragilis.surrogates.noise import Noise
from fragilis.surrogates.scaling import Standardiser, Warp
from fragilis.surrogates.surrogate import Surrogate
from fragilis.tables.table import Column, Table

Transform = Literal["log", "none"]
HiddenLayers = Annotated[
    list[Annotated[Count, Field(ge=1, le=200)]], Field(min_length=1, max_length=2)
]
"""The number of units in each of a network's one or two hidden layers."""
MIN_ROWS = 10

_ENSEMBLE_OPTIONS = {
    "hidden": None,
    "members": SurrogateSettings.members,
    "decay": None,
    "iterations": SurrogateSettings.iterations,
}
_METHOD_OPTIONS: dict[str, dict[str, Any]] = {
    "bootstrap": _ENSEMBLE_OPTIONS,
    "bayesian": _ENSEMBLE_OPTIONS | {"resample": False},
    "delta": {"hidden": None},
    "gmdh": {"gmdh": GmdhSettings()},
    "kriging": {"noise": True},
    "quadratic": {},
    "linear": {},
}
"""The options that each method takes, with their defaults."""


class TrainingSpec(TableSpec):
    """The fields that say which surrogate to train, and on which columns."""

    dataset: Annotated[Text, DatasetField]
    inputs: Annotated[list[Text], Field(min_length=1, max_length=50), ColumnField]
    output: Annotated[Text, ColumnField]
    transform: Transform | None = None
    """Whether to work in the logarithms of the inputs and the output. The default is `log` if every
    value is positive, and otherwise `none`."""
    method: SurrogateMethod = "bootstrap"
    hidden: HiddenLayers | None = None
    """The number of units in each hidden layer of a network. By default there is one layer, whose
    size is chosen by cross-validation."""
    members: Annotated[Count, Field(ge=1, le=10_000)] | None = None
    """The number of networks, for the methods `bootstrap` and `bayesian`. The default is 100."""
    decay: Annotated[Number, Field(ge=0, le=1)] | None = None
    """The weight decay: training minimises the mean squared error plus this times the sum of the
    squared weights. By default it is chosen by cross-validation."""
    iterations: Annotated[Count, Field(ge=5, le=1000)] | None = None
    """The most Levenberg-Marquardt steps in a network's training. The default is 60. More help if
    the solver's output has no scatter."""
    resample: bool | None = None
    """For the method `bayesian`, whether each network is trained on a bootstrap resample, so that
    the interval also reflects how few the runs are."""
    noise: bool | None = None
    """For the method `kriging`, whether it has a noise term, as it does by default. Without one it
    passes through every run."""
    gmdh: GmdhSettings | None = None
    confidence: Confidence = 0.9

    def methods(self) -> list[SurrogateMethod]:
        """List the methods that the job trains, the main one first."""
        return [self.method]

    @model_validator(mode="after")
    def _resolve_options(self) -> Self:
        """Fill in the defaults of the methods' options, and refuse one that would be ignored."""
        resolve_method_options(self, _METHOD_OPTIONS, *self.methods())
        return self

    def settings(self, method: SurrogateMethod) -> SurrogateSettings:
        """Return the settings for training by one of the job's methods."""
        options = {name: getattr(self, name) for name in _METHOD_OPTIONS[method]}
        given = {name: value for name, value in options.items() if value is not None}
        if "hidden" in given:
            given["hidden"] = tuple(given["hidden"])
        return SurrogateSettings(method, **given)


@dataclass(frozen=True)
class TrainingData:
    """The checked rows of a table, in the standardised units that models are trained in."""

    inputs: list[Quantity]
    output: Quantity
    standardise: Standardiser
    """The map from the inputs, or their logarithms, to `x`."""
    warp: Warp
    """The map from the output, or its logarithm, to `y`."""
    x: Floats
    """The inputs, as (inputs, rows)."""
    y: Floats
    log: bool
    """Whether logarithms were taken of the inputs and the output."""
    warnings: list[Notice]
    work: float
    """The estimated multiplications of all the job's trainings."""
    definitions: list[Definition]
    """The damping and the component of each input, where it is an IM that states them."""

    @property
    def transform(self) -> Transform:
        """The name of the transform that was applied to the data before training."""
        return "log" if self.log else "none"

    def build_surrogate(
        self, trained: TrainedModel, noise: Noise, confidence: float, noisy: bool = True
    ) -> Surrogate:
        """Wrap a model trained on these standardised rows as a `Surrogate` in the user's units."""
        return Surrogate(
            self.inputs,
            self.output,
            self.standardise,
            self.warp,
            trained.model,
            noise,
            confidence,
            self.log,
            noisy,
            definitions=self.definitions,
        )


def read_training_data(spec: TrainingSpec, datasets: Datasets, fits: int = 1) -> TrainingData:
    """Read and standardise the inputs and the output, and refuse what cannot be trained.

    Args:
        spec: The job's spec.
        datasets: Where to find its table.
        fits: How many times each of its methods will be trained.
    """
    table = datasets.table(spec.dataset)
    used_columns = [table.column(name) for name in (*spec.inputs, spec.output)]
    *input_columns, output_column = used_columns
    _check_named_once(used_columns)

    values = np.array([columns.read_finite(table, column.name) for column in used_columns])
    blanks = {column.name: np.isnan(values[k]) for k, column in enumerate(used_columns)}
    is_complete, warnings = columns.find_complete_rows(table, blanks)
    rows = np.flatnonzero(is_complete)
    values = values[:, is_complete]
    if rows.size < MIN_ROWS:
        raise InputError(
            f"The table has only {pluralize(rows.size, 'usable row')}, and a surrogate needs at "
            f"least {MIN_ROWS}. Add runs.",
            code="too_few_runs",
        )

    log = spec.transform == "log" or (spec.transform is None and bool(np.all(values > 0)))
    for column, column_values in zip(used_columns, values, strict=True):
        if log:
            _check_positive(table, column.name, column_values, rows)
        _check_varies(column.name, column_values, is_output=column is output_column)
    work = sum(
        estimate_training_work(spec.settings(method), len(spec.inputs), rows.size, fits)
        for method in spec.methods()
    )

    if log:
        values = np.log(values)
    standardise = Standardiser.fit(values[:-1])
    warp = Warp.standard(values[-1])
    return TrainingData(
        inputs=[column.quantity for column in input_columns],
        output=output_column.quantity,
        standardise=standardise,
        warp=warp,
        x=standardise(values[:-1]),
        y=warp(values[-1]),
        log=log,
        warnings=warnings,
        work=work,
        definitions=[column.definition for column in input_columns],
    )


def _check_named_once(used_columns: list[Column]) -> None:
    """Refuse a column that stands twice among the inputs and the output."""
    names = [column.name for column in used_columns]
    for name in names:
        if names.count(name) > 1:
            raise InputError(
                f"The column {name!r} is named twice among `inputs` and `output`. Name each "
                "column once.",
                code="column_in_two_roles",
                field="inputs",
                other_fields=["output"],
                column=name,
            )


def _check_positive(table: Table, name: str, values: Floats, rows: Ints) -> None:
    """Refuse a column that has no logarithm. `rows` gives each value's row in the table."""
    not_positive = rows[values <= 0]
    if not_positive.size:
        raise InputError(
            f"The column {name!r} is not above 0 in {table.describe_rows(not_positive)}, so it has "
            "no logarithm. Set `transform` to 'none'.",
            code="value_not_positive",
            field="transform",
            choices=["none"],
            column=name,
        )


def _check_varies(name: str, values: Floats, *, is_output: bool) -> None:
    """Refuse a column whose values differ by no more than rounding."""
    rounding = 1e-12 * np.abs(values).max() + 1e-100
    if np.ptp(values) > rounding:
        return
    if is_output:
        raise InputError(
            f"The column {name!r} is constant, so a surrogate has nothing to learn. Name another "
            "column as `output`.",
            code="constant_output",
            field="output",
            column=name,
        )
    raise InputError(
        f"The column {name!r} is constant, so it predicts nothing. Take it out of `inputs`.",
        code="constant_input",
        field="inputs",
        column=name,
    )
