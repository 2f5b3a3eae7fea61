"""The `intensity` kind: a table of IMs from accelerograms, ready to be a dataset or a library.

A ground motion is here one record, or the pair of a station's two horizontal records.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from fragilis._util.arrays import Floats
from fragilis._util.text import join_names
from fragilis.analyses import citations
from fragilis.analyses.base import (
    Analysis,
    Context,
    Job,
    MethodText,
    Outcome,
    TableResult,
    TableSpec,
)
from fragilis.analyses.datasets import Datasets
from fragilis.analyses.motions.charts import spectra_chart
from fragilis.analyses.motions.run_matching import match_runs, read_scale_factors, warn_of_unmatched
from fragilis.analyses.references import ColumnField, DatasetField, RecordsField
from fragilis.charts.chart import Chart
from fragilis.errors import InputError, LimitError
from fragilis.measures.definition import Definition
from fragilis.measures.intensity_measure import IntensityMeasure
from fragilis.motions.measures import Measure, Motion, find_measure
from fragilis.motions.pairs import pair_records, vertical_record_warnings
from fragilis.motions.records import Record
from fragilis.notices import Notice
from fragilis.schema import Number, Text
from fragilis.tables.reader import read_table_file
from fragilis.tables.table import Table
from fragilis.tables.writer import cells_by_header, format_header

_DEFAULT_MEASURES = [
    *("PGA", "PGV", "PGD", "Ia", "CAV", "D5-95", "SI", "Tm"),
    *("SA(0.2)", "SA(0.5)", "SA(1.0)", "SA(2.0)"),
]
_MAX_CELLS = 20_000_000
_SECONDS_PER_POINT = 3e-8  # of a record, for one IM


class IntensitySpec(TableSpec):
    """Compute intensity measures (IMs) of a dataset of records."""

    kind: Literal["intensity"]
    dataset: Annotated[Text, RecordsField]
    measures: Annotated[list[Text], Field(min_length=1, max_length=500)] = _DEFAULT_MEASURES
    damping: Annotated[Number, Field(ge=0, le=0.9)] = 0.05
    components: Literal["single", "geometric_mean", "maximum", "rotd50"] = "single"
    """How the two horizontal records of a station are combined. With `single`, each record is taken
    on its own."""
    pairs: Annotated[dict[Text, tuple[Text, Text]], Field(min_length=1)] | None = None
    """The names of the two records of each station, by the station's name. They are needed only if
    the records' headers and names do not show the pairs."""
    demands: Annotated[Text | None, DatasetField] = None
    """The id of a table of runs. The IMs of each run's record are added to it as columns."""
    record: Annotated[Text | None, ColumnField] = None
    """The column of `demands` that names each run's record. The default is `record`."""
    scale: Annotated[Text | None, ColumnField] = None
    """The column of `demands` that holds the factor by which each run's record was scaled. By
    default a column with a name such as `scale` is used, if there is one."""

    table_field: ClassVar[str] = "demands"

    @model_validator(mode="after")
    def _check_nothing_ignored(self) -> Self:
        """Refuse a field that has no effect without another."""
        if self.pairs and self.components == "single":
            raise InputError(
                "`pairs` names pairs of horizontal records, but not how to combine the IMs of the "
                "two. Set `components` to say how.",
                code="missing_field",
                field="components",
                choices=["geometric_mean", "maximum", "rotd50"],
            )
        if (self.record or self.scale) and not self.demands:
            raise InputError(
                "`record` and `scale` name columns of a table of runs. Give that table as "
                "`demands`.",
                code="missing_field",
                field="demands",
            )
        return self


class IntensityResult(TableResult):
    """A new dataset, with the IMs of each record or of each run."""

    kind: Literal["intensity"]


@dataclass(frozen=True)
class _Plan:
    """What to compute for each row of the new table."""

    measures: dict[str, Measure]
    motions: list[list[Record]]
    """The one or two records of each ground motion."""
    leading_columns: pd.DataFrame
    """The columns that come before the IMs."""
    motion_of_row: list[int | None]
    """The position in `motions` of each row's ground motion, or None if it was not found."""
    scales: Floats
    """The factor on each row's ground motion."""
    warnings: list[Notice]


def _plan_table(spec: IntensitySpec, datasets: Datasets) -> _Plan:
    """Work out the rows and the IMs of the table that an `intensity` job will compute.

    There is a row for each ground motion, or for each run if the spec gives a table of runs.
    """
    records = datasets.records(spec.dataset)
    measures = {name: find_measure(name) for name in spec.measures}
    warnings = list(records.warnings)
    if spec.components == "single":
        motions = {record.name: [record] for record in records.records}
        if not spec.demands:
            warnings += vertical_record_warnings(records)
    else:
        motions = pair_records(records, spec.pairs, warnings)

    if spec.demands:
        runs = datasets.table(spec.demands)
        _check_names_are_free(runs, list(measures))
        labels = runs.column(spec.record or "record").labels()
        motion_of_row = match_runs(labels, motions)
        leading_columns = pd.DataFrame(cells_by_header(runs))
        scales, scale_warnings = read_scale_factors(runs, spec.scale, labels)
        warnings += runs.warnings
        warnings += warn_of_unmatched(labels, motion_of_row, list(motions))
        warnings += scale_warnings
    else:
        motion_of_row = list(range(len(motions)))
        leading_columns = pd.DataFrame({"record": list(motions)})
        scales = np.ones(len(motions))
    if len(leading_columns) * len(measures) > _MAX_CELLS:
        raise LimitError(
            f"The table of intensity measures would be over the limit of {_MAX_CELLS:,} cells. "
            "Ask for fewer `measures`.",
            field="measures",
        )
    return _Plan(measures, list(motions.values()), leading_columns, motion_of_row, scales, warnings)


def _check_names_are_free(runs: Table, measure_names: list[str]) -> None:
    """Refuse to add an IM to a table of runs that already has a column of its name."""
    taken = [repr(name) for name in measure_names if runs.find_columns(name)]
    if taken:
        raise InputError(
            f"The table of runs already has a column {join_names(taken)}, which the computed IM "
            "would replace. Leave that IM out of `measures`, or rename the column.",
            code="name_already_taken",
            field="measures",
        )


def _compute_ims(
    spec: IntensitySpec, measures: list[Measure], records: list[Record], scales: Floats
) -> Floats:
    """Compute the IMs of one ground motion at each of some scale factors, as (measures, scales)."""
    if spec.components == "rotd50":  # the two records are rotated together
        length = max(record.acceleration.size for record in records)
        padded = [
            np.pad(record.acceleration, (0, length - record.acceleration.size))
            for record in records
        ]
        components = [Motion(np.array(padded), records[0].dt, spec.damping)]
    else:
        components = [
            Motion(record.acceleration[None], record.dt, spec.damping) for record in records
        ]
    by_component = []
    for component in components:
        by_component.append([measure.compute_scaled(component, scales) for measure in measures])
    if spec.components == "geometric_mean":
        return np.asarray(np.sqrt(np.prod(by_component, axis=0)))
    return np.asarray(np.max(by_component, axis=0))


def _run(spec: IntensitySpec, context: Context) -> Outcome[IntensityResult]:
    """Compute the IMs, once for all the rows that share a ground motion, and make the table."""
    plan = _plan_table(spec, context.datasets)
    measures = list(plan.measures.values())
    rows_of_motion = defaultdict[int, list[int]](list)
    for row, motion in enumerate(plan.motion_of_row):
        if motion is not None:
            rows_of_motion[motion].append(row)
    values = np.full((len(plan.leading_columns), len(measures)), np.nan)

    def fill_rows(motion: int) -> None:
        rows = rows_of_motion[motion]
        values[rows] = _compute_ims(spec, measures, plan.motions[motion], plan.scales[rows]).T

    context.runtime.map(fill_rows, list(rows_of_motion))
    table = _build_table(spec, plan, values)
    return IntensityResult.make_outcome(spec, context, table, plan.warnings)


def _build_table(spec: IntensitySpec, plan: _Plan, values: Floats) -> Table:
    """Make the result's table: the columns that identify each row, and then the computed IMs.

    `values` is (rows, measures). Each IM's column gets its unit and its definition.
    """
    headers = [format_header(name, measure.unit) for name, measure in plan.measures.items()]
    ims = pd.DataFrame(values, columns=headers)
    table = read_table_file(pd.concat([plan.leading_columns, ims], axis=1))
    first_im = len(table.columns) - len(plan.measures)
    im_columns = [
        replace(column, definition=_define_im(spec, name))
        for column, name in zip(table.columns[first_im:], plan.measures, strict=True)
    ]
    return replace(table, columns=table.columns[:first_im] + im_columns)


def _define_im(spec: IntensitySpec, name: str) -> Definition:
    """Return the damping and the component with which an IM was computed, where they apply."""
    im = IntensityMeasure.parse(name)
    damping = spec.damping if im.damping is None else im.damping
    component = None if spec.components == "single" else spec.components
    return Definition(damping if im.is_damped else None, component)


def _estimate_work(spec: IntensitySpec, datasets: Datasets, _: object) -> float:
    """Estimate the job's seconds of one core."""
    points = sum(record.acceleration.size for record in datasets.records(spec.dataset).records)
    return _SECONDS_PER_POINT * points * len(spec.measures)


def _spectra_chart(job: Job[IntensitySpec, IntensityResult]) -> Chart:
    """Draw the spectra of the job's records, at the job's damping."""
    return spectra_chart(job.datasets.records(job.spec.dataset), job.spec.damping)


_METHOD = MethodText(
    "Intensity measures",
    "Response spectra are computed by the recurrence that is exact for piecewise linear shaking. "
    "The record is resampled for short periods.",
    (citations.NIGAM,),
)
_EXAMPLE = {"kind": "intensity", "dataset": "example-record", "measures": ["PGA", "Ia", "SA(0.3)"]}
ANALYSIS = Analysis(
    title="IMs of records",
    outputs=("dataset",),
    spec=IntensitySpec,
    result=IntensityResult,
    check=_plan_table,
    run=_run,
    charts=lambda job: {"spectra": lambda: _spectra_chart(job)},
    method=lambda spec: _METHOD,
    examples={"Intensity measures": _EXAMPLE},
    work=_estimate_work,
)
