"""What `surrogate` and `learning_curve` share: their fields, their data and their limits."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fragilis._util.arrays import Floats
from fragilis.analyses import columns
from fragilis.analyses.base import Confidence, TableSpec, resolve_method_options
from fragilis.analyses.datasets import Datasets
from fragilis.analyses.references import DatasetField
from fragilis.errors import InputError, LimitError
from fragilis.measures.definition import Definition
from fragilis.notices import Notice
from fragilis.schema import Count, Number, Quantity, Text
from fragilis.surrogates import adam, fitting, kernels, kriging
from fragilis.surrogates.fitting import SurrogateMethod, SurrogateSettings, TrainedModel
from fragilis.surrogates.gmdh import GmdhSettings
from fragilis.surrogates.networks import is_large_network, weight_count
from fragilis.surrogates.noise import Noise
from fragilis.surrogates.polynomial import polynomial_terms
from fragilis.surrogates.scaling import Standardiser, Warp
from fragilis.surrogates.surrogate import Surrogate

Transform = Literal["log", "none"]
HiddenLayers = Annotated[
    list[Annotated[Count, Field(ge=1, le=200)]], Field(min_length=1, max_length=2)
]
FEWEST_ROWS = 10
_MOST_WEIGHTS = 20_000
_MOST_CELLS = 20_000_000  # held at once
_MOST_WORK = 4e13  # multiplications: about an hour of one core

_NETWORK = {
    "hidden": None,
    "members": SurrogateSettings.members,
    "decay": None,
    "iterations": SurrogateSettings.iterations,
}
_OPTIONS: dict[str, dict[str, Any]] = {
    "bootstrap": _NETWORK,
    "bayesian": _NETWORK | {"resample": False},
    "delta": {"hidden": None},
    "gmdh": {"gmdh": GmdhSettings()},
    "kriging": {"noise": True},
    "quadratic": {},
    "linear": {},
}


class TrainingSpec(TableSpec):
    dataset: Annotated[Text, DatasetField]
    inputs: Annotated[list[Text], Field(min_length=1, max_length=50)]
    output: Text
    transform: Transform | None = None
    """Of the inputs and the output. By default `log` if every value is positive, else `none`."""
    method: SurrogateMethod = "bootstrap"
    hidden: HiddenLayers | None = None
    """Units in each hidden layer. By default one layer, its size chosen by cross-validation."""
    members: Annotated[Count, Field(ge=1, le=10_000)] | None = None
    """Networks: 100 by default."""
    decay: Annotated[Number, Field(ge=0, le=1)] | None = None
    """The weight of Σw² against the mean squared error. By default, chosen by cross-validation."""
    iterations: Annotated[Count, Field(ge=5, le=1000)] | None = None
    """The most Levenberg-Marquardt steps: 60 by default. More help on a noiseless solver."""
    resample: bool | None = None
    """`bayesian`: train on bootstrap resamples, so that the interval reflects the data too."""
    noise: bool | None = None
    """`kriging`: with a noise term, the default, or interpolating."""
    gmdh: GmdhSettings | None = None
    confidence: Confidence = 0.9

    def methods(self) -> list[SurrogateMethod]:
        return [self.method]

    @model_validator(mode="after")
    def _options_of_the_methods(self) -> Self:
        resolve_method_options(self, _OPTIONS, *self.methods())
        return self

    def settings(self, method: SurrogateMethod) -> SurrogateSettings:
        given = {
            name: value for name in _OPTIONS[method] if (value := getattr(self, name)) is not None
        }
        if "hidden" in given:
            given["hidden"] = tuple(given["hidden"])
        return SurrogateSettings(method, **given)


@dataclass(frozen=True)
class TrainingData:
    inputs: list[Quantity]
    output: Quantity
    standardise: Standardiser
    warp: Warp
    x: Floats
    y: Floats
    """Both standardised."""
    log: bool
    warnings: list[Notice]
    work: float
    """Multiplications, for all the fits."""
    definitions: list[Definition]

    def surrogate(
        self, trained: TrainedModel, noise: Noise, confidence: float, noisy: bool = True
    ) -> Surrogate:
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


def prepare(spec: TrainingSpec, datasets: Datasets, fits: int = 1) -> TrainingData:
    """`fits` is how many times each method will be trained."""
    table = datasets.table(spec.dataset)
    named = [table.column(name) for name in (*spec.inputs, spec.output)]
    if len({column.name for column in named}) < len(named):
        raise InputError("a column is named twice among the inputs and the output; name each once")
    values = np.array([columns.read_finite(table, column.name) for column in named])
    rows, warnings = columns.find_complete_rows(
        table, {c.name: np.isnan(row) for c, row in zip(named, values, strict=True)}
    )
    values = values[:, rows]
    if rows.sum() < FEWEST_ROWS:
        raise InputError(
            f"too few rows: {rows.sum()}, and a surrogate needs {FEWEST_ROWS}; add more runs"
        )
    log = spec.transform == "log" or (spec.transform is None and bool(np.all(values > 0)))
    for column, row in zip(named, values, strict=True):
        if log and (bad := np.flatnonzero(rows)[row <= 0]).size:
            raise InputError(
                f"column {column.name!r} is not above 0 in {table.describe_rows(bad)}, so it has "
                "no "
                "logarithm; use the transform 'none'"
            )
        if np.ptp(row) <= 1e-12 * np.abs(row).max() + 1e-100:
            remedy = (
                "there is nothing to learn" if column is named[-1] else "take it out of the inputs"
            )
            raise InputError(f"column {column.name!r} is constant; {remedy}")
    work = sum(
        check_size(spec.settings(method), len(spec.inputs), int(rows.sum()), fits)
        for method in spec.methods()
    )
    values = np.log(values) if log else values
    standardise, warp = Standardiser.fit(values[:-1]), Warp.standard(values[-1])
    quantities = [column.quantity for column in named]
    return TrainingData(
        quantities[:-1],
        quantities[-1],
        standardise,
        warp,
        standardise(values[:-1]),
        warp(values[-1]),
        log,
        warnings,
        work,
        [column.definition for column in named[:-1]],
    )


def check_size(settings: SurrogateSettings, inputs: int, rows: int, fits: int) -> float:
    """The multiplications of that many fits, if they are within the limits."""
    sizes = (inputs, *(settings.hidden or fitting.HIDDEN_SIZES[-1:]), 1)
    weights, cells = weight_count(sizes), rows * inputs
    work = float(settings.iterations) * rows * weights**2
    if settings.method in ("bootstrap", "bayesian"):
        if is_large_network(sizes, rows):
            work = 10.0 * adam.step_count(rows) * kernels.BLOCK * weights
        work *= settings.members
        cells = max(
            settings.members
            * max(weights, rows * (settings.method == "bootstrap" or settings.resample)),
            cells,
        )
        if weights > _MOST_WEIGHTS:
            raise LimitError(
                f"the network has {weights:,} weights, over the limit of {_MOST_WEIGHTS:,}; use "
                "fewer hidden units"
            )
        if settings.members < 2:
            raise InputError("one member gives no interval; use at least 2, or the method 'delta'")
    elif settings.method == "delta":
        work, cells = 100 * work, rows * weights
        if weights > 1000:
            raise LimitError(
                f"the network has {weights:,} weights, over the limit of 1,000 for 'delta'; use "
                "fewer hidden units"
            )
    elif settings.method == "kriging":
        if rows > kriging.MAX_ROWS:
            raise LimitError(
                f"kriging takes up to {kriging.MAX_ROWS:,} rows, not {rows:,}; use another method"
            )
        work = 1e3 * inputs * min(rows, 400) ** 3
    elif settings.method == "gmdh":
        pairs = (inputs + settings.gmdh.neurons) ** 2 / 2
        work = 20 * settings.gmdh.layers * pairs * (500 * rows + 1e6)
    else:
        count = len(polynomial_terms(np.zeros((inputs, 1)), 1 + (settings.method == "quadratic")))
        work, cells = rows * count**2, rows * count
        if rows * (1 - 1 / fitting.FOLDS) <= count:
            raise InputError(
                f"a {settings.method} surface in {inputs} inputs has {count} terms, too many to "
                f"fit and check on {rows} rows; add runs, or use fewer inputs"
            )
    if cells > _MOST_CELLS or work * fits > _MOST_WORK:
        raise LimitError(
            f"training by {settings.method!r} would need {cells:.2g} numbers in memory and "
            f"{work * fits:.2g} multiplications, and the limits are {_MOST_CELLS:.2g} and "
            f"{_MOST_WORK:.2g}; use fewer members, hidden units, rows or repeats"
        )
    return work * fits
