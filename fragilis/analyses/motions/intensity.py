"""The `intensity` kind: a table of IMs from accelerograms, ready to be a dataset or a library."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from fragilis._util.arrays import Floats
from fragilis._util.text import join_names, normalize_name, pluralize
from fragilis.analyses import citations, columns
from fragilis.analyses.base import Analysis, Context, MethodText, Outcome, TableResult, TableSpec
from fragilis.analyses.datasets import Datasets
from fragilis.analyses.motions import charts
from fragilis.analyses.references import DatasetField
from fragilis.errors import InputError, LimitError
from fragilis.measures.definition import Definition
from fragilis.measures.intensity_measure import IntensityMeasure
from fragilis.motions.measures import Measure, Motion, find_measure
from fragilis.motions.pairs import pair_records, vertical_record_warnings
from fragilis.motions.records import Record, match_record_names
from fragilis.notices import Notice
from fragilis.schema import Number, Text
from fragilis.tables.reader import read_table_file
from fragilis.tables.table import Table
from fragilis.tables.writer import cells_by_header, format_header

_MEASURES = [
    "PGA",
    "PGV",
    "PGD",
    "Ia",
    "CAV",
    "D5-95",
    "SI",
    "Tm",
    "SA(0.2)",
    "SA(0.5)",
    "SA(1.0)",
    "SA(2.0)",
]
_MOST_CELLS = 20_000_000
_SCALE = re.compile(r"scal[ei]|multiplier|^(gm|eq)?sf$|^(amp(litude)?)?factor$")
_SURELY_SCALE = re.compile(r"(gm|record)?scal(e|ing)(factor)?")


class IntensitySpec(TableSpec):
    """Intensity measures of a dataset of records."""

    kind: Literal["intensity"]
    dataset: Annotated[Text, DatasetField]
    measures: Annotated[list[Text], Field(min_length=1, max_length=500)] = _MEASURES
    damping: Annotated[Number, Field(ge=0, le=0.9)] = 0.05
    components: Literal["single", "geometric_mean", "maximum", "rotd50"] = "single"
    """Each record on its own, or how the two horizontal ones of a station combine."""
    pairs: Annotated[dict[Text, tuple[Text, Text]], Field(min_length=1)] | None = None
    """The two records of each station, where their headers and names do not show them."""
    table_field: ClassVar[str] = "demands"
    demands: Annotated[Text | None, DatasetField] = None
    """A table of runs, to which the IMs are added as columns."""
    record: Text | None = None
    """Its column of record names: `record` by default."""
    scale: Text | None = None
    """Its column of the factors by which the records were scaled: `scale` by default."""

    @model_validator(mode="after")
    def _nothing_ignored(self) -> Self:
        if self.pairs and self.components == "single":
            raise ValueError("pairs need a way to combine them; set components")
        if (self.record or self.scale) and not self.demands:
            raise ValueError("record and scale name columns of a table; give it as demands")
        return self


class IntensityResult(TableResult):
    kind: Literal["intensity"]


@dataclass(frozen=True)
class _Plan:
    measures: dict[str, Measure]
    groups: list[list[Record]]
    table: pd.DataFrame
    """The columns that come before the IMs."""
    group_of: list[int | None]
    """For each row."""
    scales: Floats
    warnings: list[Notice]


def _prepare(spec: IntensitySpec, datasets: Datasets) -> _Plan:
    records = datasets.records(spec.dataset)
    measures, warnings = (
        {name: find_measure(name) for name in spec.measures},
        list(records.warnings),
    )
    if spec.components == "single":
        groups = {record.name: [record] for record in records.records}
        warnings += [] if spec.demands else vertical_record_warnings(records)
    else:
        groups = pair_records(records, spec.pairs, warnings)
    names = list(groups)
    table, group_of = pd.DataFrame({"record": names}), list[int | None](range(len(names)))
    scales = np.ones(len(names))
    if spec.demands:
        runs = datasets.table(spec.demands)
        if taken := [repr(name) for name in measures if runs.find_columns(name)]:
            raise InputError(
                f"the demands already have a column {join_names(taken)}; leave that measure out"
            )
        labels = runs.column(spec.record or "record").labels()
        # A pair also answers to the name of either of its records.
        known = {r.name: k for k, group in enumerate(groups.values()) for r in group} | {
            n: k for k, n in enumerate(names)
        }
        places = list(known.values())
        group_of = [
            None if k is None else places[k] for k in match_record_names(labels, list(known))
        ]
        if all(k is None for k in group_of):
            raise InputError(
                f"no run names a record: the runs have {join_names(map(repr, labels), 3)}, and the "
                f"records are {join_names(map(repr, names), 3)}"
            )
        table = pd.DataFrame(cells_by_header(runs))
        scales, of_scales = _scales(runs, spec.scale, labels)
        warnings += runs.warnings + _unmatched(labels, group_of, names) + of_scales
    if len(table) * len(measures) > _MOST_CELLS:
        raise LimitError(
            f"the table would have over the limit of {_MOST_CELLS:,} cells; ask for fewer measures"
        )
    return _Plan(measures, list(groups.values()), table, group_of, scales, warnings)


def _scales(runs: Table, scale: str | None, labels: list[str]) -> tuple[Floats, list[Notice]]:
    if scale:
        return columns.read_intensities(runs, scale), []
    likely = [
        column.name
        for column in runs.columns
        if _SCALE.search(normalize_name(column.name))
        and column.numeric
        and np.any(column.values != 1)
    ]
    plain = [name for name in likely if _SURELY_SCALE.fullmatch(normalize_name(name))]
    if len(plain) == 1:
        message = f"each run's record was scaled by its factor in the column {plain[0]!r}"
        return columns.read_intensities(runs, plain[0]), [
            Notice(code="records_scaled", message=message)
        ]
    if likely:
        raise InputError(
            f"the column {join_names(map(repr, likely))} of the demands may hold the factors by "
            "which "
            "the records were scaled; name it as `scale`, or if it does not, rename it"
        )
    message = (
        "records repeat among the runs, and each gets the same IMs every time; if they were "
        "scaled, name the column of their factors as `scale`"
    )
    repeats = len(set(labels)) < len(labels) and not any(
        _SCALE.search(normalize_name(column.name)) for column in runs.columns
    )
    return np.ones(len(runs)), [Notice(code="records_unscaled", message=message)] * repeats


def _unmatched(labels: list[str], group_of: list[int | None], names: list[str]) -> list[Notice]:
    lacking, used = (
        [label for label, k in zip(labels, group_of, strict=True) if k is None],
        set(group_of),
    )
    unused = [repr(name) for k, name in enumerate(names) if k not in used]
    warnings = []
    if lacking:
        shown = join_names(map(repr, dict.fromkeys(lacking)), 20)
        message = f"no record for {pluralize(len(lacking), 'run')}, whose IMs are blank: {shown}"
        warnings.append(Notice(code="unmatched_runs", message=message))
    if unused:
        warnings.append(
            Notice(code="unmatched_records", message=f"no run names {join_names(unused, 20)}")
        )
    return warnings


def _values(
    spec: IntensitySpec, measures: list[Measure], records: list[Record], scales: Floats
) -> Floats:
    """(measures, scales)"""
    if spec.components == "rotd50":
        length = max(record.acceleration.size for record in records)
        pair = np.array(
            [np.pad(r.acceleration, (0, length - r.acceleration.size)) for r in records]
        )
        motions = [Motion(pair, records[0].dt, spec.damping)]
    else:
        motions = [Motion(r.acceleration[None], r.dt, spec.damping) for r in records]
    values = np.array(
        [[recipe.compute_scaled(motion, scales) for recipe in measures] for motion in motions]
    )
    return np.asarray(
        np.sqrt(values.prod(axis=0)) if spec.components == "geometric_mean" else values.max(axis=0)
    )


def _run(spec: IntensitySpec, context: Context) -> Outcome[IntensityResult]:
    plan = _prepare(spec, context.datasets)
    measures, rows_of = list(plan.measures.values()), defaultdict[int, list[int]](list)
    for row, group in enumerate(plan.group_of):
        if group is not None:
            rows_of[group].append(row)
    values = np.full((len(plan.table), len(measures)), np.nan)

    def fill(group: int) -> None:
        rows = rows_of[group]
        values[rows] = _values(spec, measures, plan.groups[group], plan.scales[rows]).T

    context.runtime.map(fill, list(rows_of))
    headers = [format_header(name, recipe.unit) for name, recipe in plan.measures.items()]
    table = read_table_file(pd.concat([plan.table, pd.DataFrame(values, columns=headers)], axis=1))
    first = len(table.columns) - len(measures)
    defined = [
        replace(column, definition=_definition(spec, name))
        for column, name in zip(table.columns[first:], plan.measures, strict=True)
    ]
    table = replace(table, columns=table.columns[:first] + defined)
    return IntensityResult.make_outcome(spec, context, table, plan.warnings)


def _definition(spec: IntensitySpec, name: str) -> Definition:
    im, component = IntensityMeasure.parse(name), spec.components
    damping = spec.damping if im.damping is None else im.damping
    return Definition(
        damping if im.is_damped else None, None if component == "single" else component
    )


def _work(spec: IntensitySpec, datasets: Datasets, _: object) -> float:
    points = sum(record.acceleration.size for record in datasets.records(spec.dataset).records)
    return 3e-8 * points * len(spec.measures)


_METHOD = MethodText(
    "Intensity measures",
    "Spectra are by the exact recurrence for piecewise linear shaking, with the record "
    "resampled at short periods.",
    (citations.NIGAM,),
)
ANALYSIS = Analysis(
    title="IMs of records",
    outputs=("dataset",),
    spec=IntensitySpec,
    result=IntensityResult,
    check=_prepare,
    run=_run,
    charts=lambda job: {
        "spectra": lambda: charts.spectra(job.datasets.records(job.spec.dataset), job.spec.damping)
    },
    method=lambda spec: _METHOD,
    examples={
        "Intensity measures": {
            "kind": "intensity",
            "dataset": "example-record",
            "measures": ["PGA", "Ia", "SA(0.3)"],
        }
    },
    work=_work,
)
