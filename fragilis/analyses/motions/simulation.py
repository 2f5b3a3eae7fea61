"""The `simulation` kind: nonlinear time histories, as a table of inputs, IMs and peak responses."""

from collections.abc import Mapping
from functools import partial
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from fragilis._util.arrays import Floats
from fragilis.analyses import citations
from fragilis.analyses.base import Analysis, Context, Job, MethodText, Outcome, Spec, TableResult
from fragilis.analyses.datasets import Datasets
from fragilis.analyses.motions.motions import motion_names
from fragilis.analyses.references import RecordsField
from fragilis.analyses.reliability.models import check_structure, check_work
from fragilis.charts.chart import Chart
from fragilis.charts.columns import scatter
from fragilis.errors import InputError, LimitError
from fragilis.measures.intensity_measure import is_intensity_measure
from fragilis.motions.measures import Measure, Motion, find_measure
from fragilis.motions.pairs import vertical_record_warnings
from fragilis.motions.stochastic import NORMALS_PER_MOTION, VARIABLE_UNITS, Scenario
from fragilis.reliability.designs import draw_normals
from fragilis.reliability.variables import Correlations, JointDistribution, Variables
from fragilis.runtime import MULTIPLICATIONS_PER_SECOND, chunks
from fragilis.schema import Count, Text
from fragilis.structures.bearing import BearingDesign
from fragilis.structures.simulated_response import HISTORIES_PER_CHUNK, HISTORY_COST
from fragilis.structures.structures import IsolatedBuilding, Structure
from fragilis.tables.display import Figure
from fragilis.tables.reader import read_table_file
from fragilis.tables.table import Table
from fragilis.tables.writer import format_header

_DEFAULT_MEASURES = ["PGA", "PGV", "Ia", "CAV", "SA(0.5)", "SA(2.0)"]
_SPECTRAL_DAMPING = 0.05
_MAX_CELLS = 20_000_000
_MEASURES_PER_HISTORY = 4  # so many IMs take as long as one time history
_OUTPUTS_PER_HISTORY = 8  # up to so many, making the motion takes longer than the structure


class SimulationSpec(Spec):
    """Shake a structure with simulated ground motions, or once with each of your records."""

    kind: Literal["simulation"]
    structure: Structure
    variables: Variables | None = None
    """Random variables for the structure's parameters. They are drawn anew for each motion."""
    correlations: Correlations | None = None
    size: Annotated[Count, Field(ge=1, le=1_000_000)] | None = None
    scenario: Scenario | None = None
    records: Annotated[Text | None, RecordsField] = None
    measures: Annotated[list[Text], Field(max_length=100)] = _DEFAULT_MEASURES

    @model_validator(mode="after")
    def _check_one_source(self) -> Self:
        """Require either simulated motions or given records, and fill in the default scenario."""
        advice = "Give either `size`, with a `scenario` if you wish, or else only `records`."
        if self.records and (self.size or self.scenario):
            raise InputError(
                advice,
                code="conflicting_fields",
                field="records",
                other_fields=["size", "scenario"],
            )
        if not self.records:
            if not self.size:
                raise InputError(
                    advice, code="missing_field", field="size", other_fields=["records"]
                )
            self.scenario = self.scenario or Scenario()
        return self


class SimulationResult(TableResult):
    """A new dataset, with the variables, the IMs and the peak responses of each time history."""

    kind: Literal["simulation"]
    bearing: BearingDesign | None = None
    """The bearing that was designed for the structure's `bearing`, if it has one."""

    def figures(self) -> dict[str, Figure]:
        """Return the table's size, and the properties of a bearing that was designed."""
        if self.bearing is None:
            return super().figures()
        return super().figures() | {
            "Bearing's radius (m)": self.bearing.radius,
            "Bearing's design displacement (m)": self.bearing.displacement,
            "Bearing's friction coefficient": self.bearing.friction,
        }


def _count_histories(spec: SimulationSpec, datasets: Datasets) -> int:
    """Count the time histories that the job computes."""
    return spec.size or len(datasets.records(spec.records or "").records)


def _prepare(spec: SimulationSpec, datasets: Datasets) -> JointDistribution:
    """Check the structure, the IMs and the job's size, and return the variables' distribution."""
    joint = JointDistribution.from_variables(spec.variables or [], spec.correlations)
    size = _count_histories(spec, datasets)
    check_structure(spec.structure, joint)
    measures = [find_measure(name) for name in spec.measures]
    histories_worth = spec.structure.refinement + len(measures) // _MEASURES_PER_HISTORY
    check_work(size, HISTORY_COST * histories_worth)
    input_count = NORMALS_PER_MOTION + len(joint.variables)
    column_count = input_count + len(measures) + len(spec.structure.outputs)
    if size * column_count > _MAX_CELLS:
        raise LimitError(
            f"The table of simulated runs would be over the limit of {_MAX_CELLS:,} cells. Lower "
            "`size`.",
            field="size",
        )
    return joint


def _compute_histories(
    structure: Structure,
    variables: dict[str, Floats],
    accelerations: list[Floats],
    dts: Floats,
    measures: dict[str, Measure],
) -> dict[str, Floats]:
    """Shake the structure with each motion, and return the IMs and the peaks by their headers."""
    peaks = structure.peak_responses(variables, accelerations, dts)
    motions = [
        Motion(acceleration[None], dt, _SPECTRAL_DAMPING)
        for acceleration, dt in zip(accelerations, dts, strict=True)
    ]
    columns = {}
    for name, measure in measures.items():
        values = [measure.compute(motion) for motion in motions]
        columns[format_header(name, measure.unit)] = np.array(values)
    for name, unit in structure.outputs.items():
        columns[format_header(name, unit)] = peaks[name]
    return columns


def _join_columns(*column_sets: Mapping[str, object]) -> Table:
    """Put sets of columns side by side as one table. A header may stand in several sets."""
    frames = [pd.DataFrame(dict(columns)) for columns in column_sets if columns]
    return read_table_file(pd.concat(frames, axis=1))


def _run(spec: SimulationSpec, context: Context) -> Outcome[SimulationResult]:
    """Compute the time histories in batches, and make the table with a row for each."""
    joint = _prepare(spec, context.datasets)
    size = _count_histories(spec, context.datasets)
    given = context.datasets.records(spec.records) if spec.records else None
    records = given.records if given else []
    scenario = spec.scenario
    # The motions are drawn first, so that one seed gives those of the kind `motions`.
    motion_normals = draw_normals("lhs", NORMALS_PER_MOTION, size, context.rng)
    variables = joint(draw_normals("lhs", len(joint.random_names), size, context.rng))
    measures = {name: find_measure(name) for name in spec.measures}

    def shake(batch: slice) -> dict[str, Floats]:
        if scenario:
            accelerations = scenario.accelerations(motion_normals[:, batch])
            dts = np.full(len(accelerations), scenario.dt)
        else:
            accelerations = [record.acceleration for record in records[batch]]
            dts = np.array([record.dt for record in records[batch]])
        batch_variables = {name: values[batch] for name, values in variables.items()}
        return _compute_histories(spec.structure, batch_variables, accelerations, dts, measures)

    batches = context.runtime.spread(shake, chunks(size, HISTORIES_PER_CHUNK), dict[str, Floats])
    computed = {
        header: np.concatenate([batch[header] for batch in batches]) for header in batches[0]
    }
    motion_variables = {}
    if scenario:
        for name, values in scenario.parameters(motion_normals).items():
            motion_variables[format_header(name, VARIABLE_UNITS.get(name))] = values
    names = [record.name for record in records] or motion_names(size)
    table = _join_columns({"record": names}, variables, motion_variables, computed)

    warnings = list(table.warnings)
    if given:
        warnings += given.warnings + vertical_record_warnings(given)
    outcome = SimulationResult.make_outcome(spec, context, table, warnings)
    if isinstance(spec.structure, IsolatedBuilding) and spec.structure.bearing:
        outcome.result.bearing = spec.structure.bearing.design()
    return outcome


def _estimate_work(spec: SimulationSpec, datasets: Datasets, _: object) -> float:
    """Estimate the job's seconds of one core."""
    size = _count_histories(spec, datasets)
    height_factor = max(len(spec.structure.outputs) / _OUTPUTS_PER_HISTORY, 1)
    multiplications = size * HISTORY_COST * spec.structure.refinement * height_factor
    return multiplications / MULTIPLICATIONS_PER_SECOND


def _rows_chart(job: Job[SimulationSpec, SimulationResult]) -> Chart:
    """Plot the simulated runs: the structure's last output against the first IM or first input."""
    table = job.datasets.table(job.id)
    output = table.column(list(job.spec.structure.outputs)[-1])
    others = [column for column in table.columns if column.numeric and column is not output]
    ims = [column for column in others if is_intensity_measure(column.name)]
    return scatter((ims or others)[0], output)


_METHOD = MethodText(
    "Nonlinear time histories",
    "The structure's response to each motion is integrated step by step, and its peaks are kept.",
    (citations.MOEINDARBARI, citations.BOORE),
)
ANALYSIS = Analysis(
    title="Shake a structure",
    outputs=("dataset",),
    spec=SimulationSpec,
    result=SimulationResult,
    check=_prepare,
    run=_run,
    charts=lambda job: {"rows": partial(_rows_chart, job)},
    method=lambda spec: _METHOD,
    examples={
        "An isolated building": {
            "kind": "simulation",
            "structure": {"type": "isolated_building"},
            "size": 50,
        },
        "An oscillator under a record": {
            "kind": "simulation",
            "structure": {"type": "oscillator"},
            "records": "example-record",
        },
    },
    work=_estimate_work,
    most_parts=lambda spec, datasets, _: _count_histories(spec, datasets) // HISTORIES_PER_CHUNK,
)
