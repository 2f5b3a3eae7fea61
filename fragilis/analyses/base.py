"""What an analysis is: a pure function from a typed spec to a typed result."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Generic, Self, TypeVar

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from fragilis._util.json_coercion import Request
from fragilis.analyses.datasets import Datasets, Overlaid
from fragilis.analyses.references import CurveReference, Resource, map_references
from fragilis.analyses.shaping import Derive, Shaping, Where, derived_alike, shaped
from fragilis.charts.chart import Chart
from fragilis.curves.curve_set import CurveSet, group_label
from fragilis.notices import Notice, restore_subjects
from fragilis.runtime import Runtime
from fragilis.schema import Count, Model, Number, Text
from fragilis.surrogates.surrogate import Surrogate
from fragilis.tables.display import Figure, Listing, Wording, format_table
from fragilis.tables.table import Table
from fragilis.tables.writer import Columns, format_header

if TYPE_CHECKING:
    from fragilis.motions.records import Records
    from fragilis.sources import Content

Confidence = Annotated[Number, Field(ge=0.5, le=0.999)]
MAX_SEED = 2**53  # what JSON carries exactly


class Spec(Request):
    kind: str
    name: Text | None = None
    seed: Annotated[Count, Field(ge=0, le=MAX_SEED)] | None = None
    """The same spec, data and seed give the same numbers. Without one, one is drawn."""

    def references(self, resource: Resource) -> dict[str, str]:
        """The ids that it refers to, by the path of the field."""
        ids = {}

        def note(field_resource: Resource, path: str, reference: str) -> str:
            if field_resource == resource:
                ids[path] = reference
            return reference

        map_references(type(self), self.model_dump(), note)
        return ids

    def curves(self) -> list[CurveReference]:
        return []


class TableSpec(Spec):
    """Of a kind that reads a table, which it gets with these applied."""

    derive: Derive | None = None
    """New columns from expressions, such as {"drift": "max(abs(`1-PID-*`))"}."""
    where: Where | None = None
    """The rows to keep, such as {"class": 1, "site": ["A", "B"], "PGA": {"min": 0.05}}."""

    table_field: ClassVar[str] = "dataset"

    @model_validator(mode="after")
    def _has_a_table(self) -> Self:
        if (self.derive or self.where) and not getattr(self, self.table_field):
            raise ValueError(f"derive and where need a table; give {self.table_field}")
        return self

    def on(self, table: Table, datasets: Datasets) -> tuple[Self, Datasets]:
        """The same spec with this table in place of its own."""
        plain = {self.table_field: "\0table", "derive": None, "where": None}
        return self.model_copy(update=plain), Overlaid(datasets, {"\0table": table})


def with_table_shaped(spec: "SpecT", datasets: Datasets) -> tuple["SpecT", Datasets]:
    """What a kind is given, so that none knows of `derive` or `where`."""
    if not isinstance(spec, TableSpec) or not (spec.derive or spec.where):
        return spec, datasets
    table = datasets.table(getattr(spec, spec.table_field))
    plain, overlaid = spec.on(shaped(table, spec.derive, spec.where), datasets)
    if spec.derive and (library := getattr(spec, "library", None)):
        alike = derived_alike(datasets.table(library), table, spec.derive)
        overlaid = Overlaid(overlaid, {library: alike})
    return plain, overlaid


def refuse_ignored(spec: Spec, options: Mapping[Any, Mapping[str, Any]], *methods: str) -> None:
    """Refuse an option that none of the methods takes, and fill in the defaults of the others.

    `options` has each method's, with their defaults.
    """
    defaults = {name: default for method in methods for name, default in options[method].items()}
    for option in {name: None for each in options.values() for name in each}:
        if getattr(spec, option) in (None, []):
            setattr(spec, option, defaults.get(option))
        elif option not in defaults:
            takers = " or ".join(repr(method) for method in options if option in options[method])
            raise ValueError(
                f"the method {methods[0]!r} would ignore {option}; leave it out, or use {takers}"
            )


def records(items: Sequence[Model], **units: str | None) -> Columns:
    """A row for each item, and a column for each field at any depth."""
    rows = [
        {
            k: dict(enumerate(v, 1)) if isinstance(v, list) else v
            for k, v in item.model_dump().items()
        }
        for item in items
    ]
    frame = pd.json_normalize(rows, sep="_")
    return {
        format_header(name.removesuffix("_value"), units.get(name)): [
            None if pd.isna(c) else c if isinstance(c, str) else float(c) for c in frame[name]
        ]
        for name in map(str, frame)
    }


class Provenance(Model):
    version: str
    seed: int
    inputs: dict[str, str]
    """The SHA-256 of each dataset, surrogate and job's curves, by the field that names it."""
    components: dict[str, list[int]] = Field(default_factory=dict)
    """The versions that it used."""
    shaping: Shaping | None = None


class Result(Model):
    kind: str
    warnings: list[Notice]
    provenance: Provenance

    wording: ClassVar[Wording] = Wording()
    unlisted: ClassVar[tuple[str, ...]] = ()
    """Tables that people read in another form, such as a chart."""

    def figures(self) -> dict[str, Figure]:
        """The leading figures, by label. One that is None is not shown."""
        return {}

    def legend(self) -> str:
        """What a report must say for the figures to be read rightly."""
        return ""

    def listings(self, most_rows: int) -> list[Listing]:
        """The tables as people read them."""
        return [
            format_table(self.wording.title(name), columns, most_rows, self.wording)
            for name, columns in self.tables().items()
            if name not in ("warnings", *self.unlisted) and any(columns.values())
        ]

    def tables(self) -> dict[str, Columns]:
        """The result for a spreadsheet, the main table first."""
        names = ("code", "message", "severity", "curve")
        columns = {name: [getattr(w, name) for w in self.warnings] for name in names}
        columns["group"] = [group_label(w.group) if w.group else None for w in self.warnings]
        return {"warnings": dict(columns)}

    def with_subjects_restored(self) -> Self:
        """Return the same result, with `curve` and `group` on warnings of an earlier release."""
        group_of = {curve.name: curve.group for curve in getattr(self, "curves", None) or ()}
        fitted_groups = getattr(self, "groups", None) if group_of else None
        groups = {group_label(each.group): each.group for each in fitted_groups or ()}
        warnings = restore_subjects(self.warnings, group_of, groups)
        return self.model_copy(update={"warnings": warnings})


@dataclass(frozen=True)
class Context:
    datasets: Datasets
    rng: np.random.Generator
    runtime: Runtime
    provenance: Provenance
    new_dataset: str
    """The id that a dataset among the outcome will be stored under."""


SpecT = TypeVar("SpecT", bound=Spec)
ResultT = TypeVar("ResultT", bound=Result, covariant=True)


@dataclass(frozen=True)
class Outcome(Generic[ResultT]):
    """A result, with the models behind it."""

    result: ResultT
    _family: CurveSet | None = None
    _surrogate: Surrogate | None = None
    _dataset: "Content | None" = None

    def artifacts(self) -> dict[str, Any]:
        models = {"curves": self._family, "surrogate": self._surrogate, "dataset": self._dataset}
        return {name: model for name, model in models.items() if model is not None}


class TableResult(Result):
    """Of a job that makes a table."""

    dataset: str
    """The id of the new dataset."""
    rows: int
    columns: list[str]

    def figures(self) -> dict[str, Figure]:
        return {"Rows": self.rows, "Columns": len(self.columns)}

    @classmethod
    def outcome(
        cls, spec: Spec, context: Context, table: Table, warnings: list[Notice]
    ) -> Outcome[Self]:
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
    """One that has succeeded."""

    id: str
    spec: SpecT
    result: ResultT
    datasets: Datasets
    """What the spec refers to, and under `id` the curves or the dataset that the job made."""


Charts = dict[str, Callable[[], Chart]]
"""By name, the main one first. Each is drawn when it is asked for."""


@dataclass(frozen=True)
class MethodText:
    """What a report says of a method."""

    title: str
    text: str
    references: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Analysis(Generic[SpecT, ResultT]):
    """All that there is to a kind. Its result brings the leading figures and the tables."""

    spec: type[SpecT]
    result: type[ResultT]
    check: Callable[[SpecT, Datasets], object]
    """Raises what `run` would for this spec and data. It is quick, and is called on submission."""
    run: Callable[[SpecT, Context], Outcome[ResultT]]
    charts: Callable[[Job[SpecT, ResultT]], Charts]
    method: Callable[[SpecT], MethodText]
    examples: Mapping[str, Mapping[str, Any]]
    """Specs that run on the example datasets, by title. Workers warm up on them."""
    work: Callable[[SpecT, Datasets, Any], float] = lambda spec, datasets, checked: 0.0
    """Roughly how many seconds of one core it takes, given also what `check` returned."""
    records: "Callable[[Job[SpecT, ResultT]], Records] | None" = None
    """The accelerograms that a job hands out, as the format `zip`."""
