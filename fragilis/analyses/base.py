"""What an analysis is: a pure function from a typed spec to a typed result."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Generic, Self, TypeVar

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from fragilis._util.json_coercion import Request
from fragilis.analyses.datasets import Datasets, WithExtraTables
from fragilis.analyses.extraction import Extract, extract_fields
from fragilis.analyses.references import CurveReference, Resource, map_references
from fragilis.analyses.shaping import (
    Derive,
    Recode,
    Shaping,
    Where,
    derive_and_filter,
    derive_for_library,
    recode_columns,
)
from fragilis.charts.chart import Chart
from fragilis.curves.curve_set import CurveSet, group_label
from fragilis.errors import InputError
from fragilis.notices import Notice, restore_subjects
from fragilis.runtime import Runtime
from fragilis.schema import Count, Model, Number, Text
from fragilis.surrogates.surrogate import Surrogate
from fragilis.tables.display import Figure, Listing, Wording, format_table
from fragilis.tables.table import Cell, Table
from fragilis.tables.writer import Columns, format_header

if TYPE_CHECKING:
    from fragilis.exchange.vulnerability import VulnerabilityFunction
    from fragilis.motions.records import ListedRecords, Records
    from fragilis.sources import Content

Confidence = Annotated[Number, Field(ge=0.5, le=0.999)]
MAX_SEED = 2**53  # the largest whole number that JSON carries exactly
MAX_PARTS = 1000
"""The most parts that one stage of a job is split into."""
_OWN_TABLE = "\0table"
"""The id of a table that exists only within a job. No user's text can hold its first character."""


class Spec(Request):
    """The fields that every kind of job has."""

    kind: str
    name: Text | None = None
    seed: Annotated[Count, Field(ge=0, le=MAX_SEED)] | None = None
    """The seed of the random numbers. The same spec, data and seed give the same result. By
    default one is drawn."""

    def references(self, resource: Resource) -> dict[str, str]:
        """Return the ids that the spec gives for one type of input, such as datasets.

        The key of each id is the path of the field that holds it.
        """
        return {path: id_ for sort, path, id_ in self._walk_references() if sort == resource}

    def all_references(self) -> list[tuple[Resource, str]]:
        """List the id of every input that the spec names, each with its type, such as "dataset"."""
        return [(resource, id_) for resource, _, id_ in self._walk_references()]

    def _walk_references(self) -> list[tuple[Resource, str, str]]:
        """List the type, field path and id of each input that the spec names, at any depth."""
        found = []

        def note(resource: Resource, path: str, reference: str) -> str:
            found.append((resource, path, reference))
            return reference

        map_references(type(self), self.model_dump(), note)
        return found

    def curve_references(self) -> list[CurveReference]:
        """List the spec's references to existing fragility curves.

        Those that name a published component get its current version written in when the job is
        submitted.
        """
        return []


class TableSpec(Spec):
    """The fields of a kind that reads a table. The kind gets the table with these applied."""

    extract: Extract | None = None
    """Patterns that take new columns out of columns of names, such as {"Case": "{record}-{Sa} *"}.
    Rows that do not match are left out and counted."""
    derive: Derive | None = None
    """New columns, each computed from an expression, such as {"drift": "max(abs(`1-PID-*`))"}."""
    where: Where | None = None
    """The rows to keep, such as {"class": 1, "site": ["A", "B"], "PGA": {"min": 0.05}}."""
    recode: Recode | None = None
    """Values to read as others, in each of some columns, such as {"class": {"Masonry": "masonry"}}.
    It is done before `derive` and `where`."""

    table_field: ClassVar[str] = "dataset"
    """The name of the field that holds the table's id."""

    @model_validator(mode="after")
    def _check_has_a_table(self) -> Self:
        """Refuse a spec that shapes its table, if that table is optional and was left out."""
        if self.shapes_table and not getattr(self, self.table_field):
            raise InputError(
                "`extract`, `recode`, `derive` and `where` need a table, since they change its "
                f"columns and filter its rows. Give `{self.table_field}`.",
                code="missing_field",
                field=self.table_field,
            )
        return self

    @property
    def shapes_table(self) -> bool:
        """Whether the spec adds columns to its table or filters its rows."""
        return bool(self.extract or self.recode or self.derive or self.where)

    def shaped(self, table: Table) -> Table:
        """Apply `extract`, `recode`, `derive` and `where` to a table, in that order."""
        recoded = recode_columns(extract_fields(table, self.extract), self.recode)
        return derive_and_filter(recoded, self.derive, self.where)

    def with_table(self, table: Table, datasets: Datasets) -> tuple[Self, Datasets]:
        """Return a copy of the spec that reads the given table, and the datasets to run it on."""
        changes = {self.table_field: _OWN_TABLE} | dict.fromkeys(
            ("extract", "recode", "derive", "where")
        )
        return self.model_copy(update=changes), WithExtraTables(datasets, {_OWN_TABLE: table})


def apply_shaping(spec: "SpecT", datasets: Datasets) -> tuple["SpecT", Datasets]:
    """Apply a spec's `extract`, `recode`, `derive` and `where` to its table.

    This is done once, before any kind of analysis reads the table.
    """
    if not isinstance(spec, TableSpec) or not spec.shapes_table:
        return spec, datasets
    table = datasets.table(getattr(spec, spec.table_field))
    shaped_table = spec.shaped(table)
    plain_spec, shaped_datasets = spec.with_table(shaped_table, datasets)
    library_id = getattr(spec, "library", None)
    if spec.derive and library_id:
        library = derive_for_library(datasets.table(library_id), table, spec.derive)
        shaped_datasets = WithExtraTables(shaped_datasets, {library_id: library})
    return plain_spec, shaped_datasets


def resolve_method_options(
    spec: Spec, options: Mapping[Any, Mapping[str, Any]], *methods: str
) -> None:
    """Fill in the defaults of the methods' options, and refuse an option that none of them takes.

    Args:
        spec: The spec, which is changed in place.
        options: The options of every method that the kind has, with their defaults.
        *methods: The methods that the spec uses, the main one first.
    """
    defaults: dict[str, Any] = {}
    for method in methods:
        defaults.update(options[method])
    for option in dict.fromkeys(chain.from_iterable(options.values())):
        if getattr(spec, option) in (None, []):
            setattr(spec, option, defaults.get(option))
        elif option not in defaults:
            takers = " or ".join(repr(method) for method in options if option in options[method])
            raise InputError(
                f"The method {methods[0]!r} would ignore `{option}`. Leave it out, or "
                f"use {takers}.",
                code="unused_field",
                field=option,
            )


def models_to_columns(items: Sequence[Model], **units: str | None) -> Columns:
    """Lay models out as a table, with a row for each and a column for each field at any depth.

    A list's items are numbered from 1. `units` gives the unit of a column, by its name.
    """
    rows = []
    for item in items:
        fields = item.model_dump()
        for name, value in fields.items():
            if isinstance(value, list):
                fields[name] = dict(enumerate(value, 1))
        rows.append(fields)
    frame = pd.json_normalize(rows, sep="_")
    return {
        format_header(name.removesuffix("_value"), units.get(name)): list(map(_cell, frame[name]))
        for name in map(str, frame)
    }


def _cell(value: Any) -> Cell:
    """Turn a value of a DataFrame into a table's cell: a text, a number or a blank."""
    if pd.isna(value):
        return None
    return value if isinstance(value, str) else float(value)


class Provenance(Model):
    """What a result was computed from."""

    version: str
    seed: int
    inputs: dict[str, str]
    """The SHA-256 of each dataset, surrogate and job's curves, by the field that names it."""
    components: dict[str, list[int]] = Field(default_factory=dict)
    """The versions of each component that the job used."""
    shaping: Shaping | None = None


class Result(Model):
    """The fields that every kind's result has, and the ways in which it is shown."""

    kind: str
    warnings: list[Notice]
    provenance: Provenance

    wording: ClassVar[Wording] = Wording()
    hidden_tables: ClassVar[tuple[str, ...]] = ()
    """The tables that summaries leave out, since people read them in another form."""

    def figures(self) -> dict[str, Figure]:
        """Return the leading figures, by their labels. One that is None is not shown."""
        return {}

    def legend(self) -> str:
        """Return the note that explains the result's figures in a report.

        By default there is none.
        """
        return ""

    def listings(self, most_rows: int) -> list[Listing]:
        """Return the result's tables as text for display, each cut to `most_rows` rows."""
        return [
            format_table(self.wording.title(name), columns, most_rows, self.wording)
            for name, columns in self.tables().items()
            if name not in ("warnings", *self.hidden_tables) and any(columns.values())
        ]

    def tables(self) -> dict[str, Columns]:
        """Return the result as tables for a spreadsheet, by name, the main one first."""
        names = ("code", "message", "severity", "curve")
        columns = {name: [getattr(w, name) for w in self.warnings] for name in names}
        columns["group"] = [group_label(w.group) if w.group else None for w in self.warnings]
        return {"warnings": dict(columns)}

    def with_subjects_restored(self) -> Self:
        """Return the result with `curve` and `group` filled in on an old release's warnings.

        Those releases named a warning's curve or group only in its message.
        """
        group_of = {curve.name: curve.group for curve in getattr(self, "curves", None) or ()}
        fitted_groups = getattr(self, "groups", None) if group_of else None
        groups = {group_label(each.group): each.group for each in fitted_groups or ()}
        warnings = restore_subjects(self.warnings, group_of, groups)
        return self.model_copy(update={"warnings": warnings})


@dataclass(frozen=True)
class Context:
    """What a kind's `run` is given beside its spec."""

    datasets: Datasets
    rng: np.random.Generator
    runtime: Runtime
    provenance: Provenance
    new_dataset: str
    """The id under which a dataset that the job makes will be stored."""


SpecT = TypeVar("SpecT", bound=Spec)
ResultT = TypeVar("ResultT", bound=Result, covariant=True)


@dataclass(frozen=True)
class Outcome(Generic[ResultT]):
    """A result, with the models behind it."""

    result: ResultT
    _curves: CurveSet | None = None
    _surrogate: Surrogate | None = None
    _dataset: "Content | None" = None

    def artifacts(self) -> dict[str, Any]:
        """Return what the job has made besides its result, by name.

        That is any of `curves`, `surrogate` and `dataset`.
        """
        models = {"curves": self._curves, "surrogate": self._surrogate, "dataset": self._dataset}
        return {name: model for name, model in models.items() if model is not None}


class TableResult(Result):
    """The result of a job that makes a table."""

    dataset: str
    """The id of the new dataset."""
    rows: int
    columns: list[str]

    def figures(self) -> dict[str, Figure]:
        """Return the size of the table that the job has made, as labelled figures for a summary."""
        return {"Rows": self.rows, "Columns": len(self.columns)}

    @classmethod
    def make_outcome(
        cls, spec: Spec, context: Context, table: Table, warnings: list[Notice]
    ) -> Outcome[Self]:
        """Package a table that a job has made, with the job's result, as the outcome to store."""
        result = cls(
            kind=spec.kind,
            dataset=context.new_dataset,
            rows=len(table),
            columns=[column.name for column in table.columns],
            warnings=warnings,
            provenance=context.provenance,
        )
        # Later jobs repeat a table's warnings. A stray file beside the records is no news there.
        lasting = [warning for warning in warnings if warning.code != "files_skipped"]
        return Outcome(result, _dataset=replace(table, warnings=lasting))


@dataclass(frozen=True)
class Job(Generic[SpecT, ResultT]):
    """A job that has succeeded, as a kind's charts see it."""

    id: str
    spec: SpecT
    result: ResultT
    datasets: Datasets
    """What the spec refers to, and under `id` the curves or the dataset that the job made."""


Charts = dict[str, Callable[[], Chart]]
"""A job's charts by name, the main one first. Each is drawn when it is asked for."""


@dataclass(frozen=True)
class MethodText:
    """What a report says of a method."""

    title: str
    text: str
    references: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Analysis(Generic[SpecT, ResultT]):
    """Everything that makes a kind of job. Its result brings the leading figures and the tables."""

    spec: type[SpecT]
    result: type[ResultT]
    check: Callable[[SpecT, Datasets], object]
    """Raises what `run` would for this spec and data. It is quick, and is called on submission."""
    run: Callable[[SpecT, Context], Outcome[ResultT]]
    charts: Callable[[Job[SpecT, ResultT]], Charts]
    method: Callable[[SpecT], MethodText]
    examples: Mapping[str, Mapping[str, Any]]
    """Specs that run on the example datasets, by title. Workers warm up on them."""
    title: str = ""
    """What people call the kind. By default it is shown under its name."""
    outputs: tuple[Resource, ...] = ()
    """What its jobs can give to other jobs."""
    work: Callable[[SpecT, Datasets, Any], float] = lambda spec, datasets, checked: 0.0
    """Estimates the job's seconds of one core, given also what `check` returned."""
    most_parts: Callable[[SpecT, Datasets, Any], int] = lambda spec, datasets, checked: 1
    """Tells into how many parts `Runtime.spread` can at most divide that work."""
    records: "Callable[[Job[SpecT, ResultT]], Records | ListedRecords] | None" = None
    """Gives the accelerograms that a job hands out, as the format `zip`."""
    appendix: Callable[[Job[SpecT, ResultT]], dict[str, Columns]] | None = None
    """Gives tables of the job's inputs, from which a reviewer can recompute its result. The report
    and the workbook have them in full."""
    vulnerability: "Callable[[Job[SpecT, ResultT]], VulnerabilityFunction] | None" = None
    """Gives a job's vulnerability curve, which is then what the format `nrml` holds."""
