"""What an analysis is: a pure function from a typed spec to a typed result."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Generic, Protocol, TypeVar, get_args

import numpy as np
import pandas as pd
from pydantic import Field, TypeAdapter, ValidationError

from fragilis.curves.family import Evaluation, Family, Levels
from fragilis.errors import InputError
from fragilis.runtime import Runtime
from fragilis.schema import Count, Model, Notice, Number, Text, explain
from fragilis.surrogates.surrogate import Prediction, Surrogate
from fragilis.tables.reader import read
from fragilis.tables.table import Table
from fragilis.tables.writer import Columns

_DATASET = {"format": "dataset"}
DatasetField = Field(json_schema_extra=dict(_DATASET))
"""Marks a field of a spec as the id of a dataset."""

Confidence = Annotated[Number, Field(ge=0.5, le=0.999)]
MAX_SEED = 2**53  # what JSON carries exactly


class Spec(Model):
    kind: str
    name: Text | None = None
    seed: Annotated[Count, Field(ge=0, le=MAX_SEED)] | None = None
    """The same spec, data and seed give the same numbers. Without one, one is drawn."""

    @classmethod
    def dataset_fields(cls) -> list[str]:
        return [name for name, own in cls.model_fields.items() if own.json_schema_extra == _DATASET]

    def datasets(self) -> dict[str, str]:
        """The ids that it refers to, by field."""
        return {name: value for name in self.dataset_fields() if (value := getattr(self, name))}


class Provenance(Model):
    version: str
    seed: int
    inputs: dict[str, str]
    """The SHA-256 of each dataset, by the field of the spec that names it."""


class Result(Model):
    kind: str
    warnings: list[Notice]
    provenance: Provenance

    def tables(self) -> dict[str, Columns]:
        """The result for a spreadsheet, the main table first."""
        return {
            "warnings": {
                name: [getattr(w, name) for w in self.warnings] for name in Notice.model_fields
            }
        }


class Datasets(Protocol):
    def table(self, reference: str) -> Table: ...

    def checksum(self, reference: str) -> str: ...


@dataclass(frozen=True)
class Context:
    datasets: Datasets
    rng: np.random.Generator
    runtime: Runtime
    provenance: Provenance


SpecT = TypeVar("SpecT", bound=Spec)
ResultT = TypeVar("ResultT", bound=Result, covariant=True)


@dataclass(frozen=True)
class Outcome(Generic[ResultT]):
    """A result, with the models behind it."""

    result: ResultT
    _family: Family | None = None
    _surrogate: Surrogate | None = None

    def evaluate(self, levels: list[float]) -> Evaluation:
        """The curves at other levels of the IM."""
        if self._family is None:
            raise InputError("this analysis gives no curves to evaluate")
        try:
            checked = TypeAdapter(Levels, config=Model.model_config).validate_python(levels)
        except ValidationError as error:
            raise InputError(f"levels {explain(error.errors())}") from error
        return self._family.evaluate(checked)

    def predict(self, columns: pd.DataFrame | Mapping[str, Any]) -> Prediction:
        """The surrogate's demand for other records."""
        if self._surrogate is None:
            raise InputError("this analysis trained no surrogate to predict with")
        return self._surrogate.predict(read(pd.DataFrame(columns)))

    def to_frame(self) -> pd.DataFrame:
        """The main table, as the CSV export has it."""
        return pd.DataFrame(next(iter(self.result.tables().values())))

    def artifacts(self) -> dict[str, object]:
        models = {"curves": self._family, "surrogate": self._surrogate}
        return {name: model for name, model in models.items() if model is not None}


@dataclass(frozen=True)
class Analysis(Generic[SpecT, ResultT]):
    spec: type[SpecT]
    result: type[ResultT]
    check: Callable[[SpecT, Datasets], object]
    """Raises what `run` would for this spec and data. It is quick, and is called on submission."""
    run: Callable[[SpecT, Context], Outcome[ResultT]]
    examples: Mapping[str, Mapping[str, Any]]
    """Specs that run on the example datasets, by title. Together they reach every kernel."""

    @property
    def kind(self) -> str:
        return str(get_args(self.spec.model_fields["kind"].annotation)[0])
