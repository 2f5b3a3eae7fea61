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
from fragilis.analyses.references import DatasetField
from fragilis.analyses.reliability.models import check_structure, check_work
from fragilis.charts.chart import Chart
from fragilis.charts.columns import scatter
from fragilis.errors import LimitError
from fragilis.measures.intensity_measure import is_intensity_measure
from fragilis.motions.measures import Motion, find_measure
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
from fragilis.tables.writer import format_header

_MEASURES = ["PGA", "PGV", "Ia", "CAV", "SA(0.5)", "SA(2.0)"]
_MOST_CELLS = 20_000_000


class SimulationSpec(Spec):
    """Shake a structure with `size` simulated motions, or once with each of some `records`."""

    kind: Literal["simulation"]
    structure: Structure
    variables: Variables | None = None
    """Drawn anew for each motion, for the structure's parameters."""
    correlations: Correlations | None = None
    size: Annotated[Count, Field(ge=1, le=1_000_000)] | None = None
    scenario: Scenario | None = None
    records: Annotated[Text | None, DatasetField] = None
    measures: Annotated[list[Text], Field(max_length=100)] = _MEASURES

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.size is None) == (self.records is None) or (self.records and self.scenario):
            raise ValueError("give either size, and perhaps a scenario; or records")
        self.scenario = None if self.records else self.scenario or Scenario()
        return self


class SimulationResult(TableResult):
    kind: Literal["simulation"]
    bearing: BearingDesign | None = None
    """The design for the structure's `bearing`, if it has one."""

    def figures(self) -> dict[str, Figure]:
        if self.bearing is None:
            return super().figures()
        return super().figures() | {
            "Bearing's radius (m)": self.bearing.radius,
            "Its design displacement (m)": self.bearing.displacement,
            "Its friction": self.bearing.friction,
        }


def _prepare(spec: SimulationSpec, datasets: Datasets) -> JointDistribution:
    joint, size = (
        JointDistribution.from_variables(spec.variables or [], spec.correlations),
        _count_histories(spec, datasets),
    )
    check_structure(spec.structure, joint)
    check_work(
        size,
        HISTORY_COST
        * (spec.structure.refinement + len(list(map(find_measure, spec.measures))) // 4),
    )
    if (
        size
        * (
            NORMALS_PER_MOTION
            + len(joint.variables)
            + len(spec.measures)
            + len(spec.structure.outputs)
        )
        > _MOST_CELLS
    ):
        raise LimitError(f"the table would have over {_MOST_CELLS:,} cells; lower its size")
    return joint


def _run(spec: SimulationSpec, context: Context) -> Outcome[SimulationResult]:
    joint, scenario = _prepare(spec, context.datasets), spec.scenario
    given = context.datasets.records(spec.records) if spec.records else None
    records, size = given.records if given else [], spec.size or len(given.records if given else ())
    # The motions are drawn first, so that one seed gives those of the kind `motions`.
    normals = draw_normals("lhs", NORMALS_PER_MOTION, size, context.rng)
    variables = joint(draw_normals("lhs", len(joint.random_names), size, context.rng))
    measures = {name: find_measure(name) for name in spec.measures}

    def shake(part: slice) -> dict[str, Floats]:
        if scenario:
            motions = scenario.accelerations(normals[:, part])
            dts = np.full(len(motions), scenario.dt)
        else:
            motions, dts = (
                [r.acceleration for r in records[part]],
                np.array([r.dt for r in records[part]]),
            )
        peaks = spec.structure.peak_responses(
            {name: values[part] for name, values in variables.items()}, motions, dts
        )
        each = [Motion(motion[None], dt, 0.05) for motion, dt in zip(motions, dts, strict=True)]
        return {
            **{
                format_header(name, recipe.unit): np.array(list(map(recipe.compute, each)))
                for name, recipe in measures.items()
            },
            **{
                format_header(name, unit): peaks[name]
                for name, unit in spec.structure.outputs.items()
            },
        }

    parts = context.runtime.spread(shake, chunks(size, HISTORIES_PER_CHUNK), dict[str, Floats])
    drawn = scenario.parameters(normals) if scenario else {}
    frames: list[Mapping[str, object]] = [
        {"record": [record.name for record in records] or motion_names(size)},
        variables,
        {format_header(name, VARIABLE_UNITS.get(name)): values for name, values in drawn.items()},
        {header: np.concatenate([part[header] for part in parts]) for header in parts[0]},
    ]
    table = read_table_file(
        pd.concat([pd.DataFrame(dict(frame)) for frame in frames if frame], axis=1)
    )
    outcome = SimulationResult.make_outcome(
        spec,
        context,
        table,
        table.warnings + (given.warnings + vertical_record_warnings(given) if given else []),
    )
    if isinstance(spec.structure, IsolatedBuilding) and spec.structure.bearing:
        outcome.result.bearing = spec.structure.bearing.design()
    return outcome


def _count_histories(spec: SimulationSpec, datasets: Datasets) -> int:
    """Count the time histories that the job computes."""
    return spec.size or len(datasets.records(spec.records or "").records)


def _work(spec: SimulationSpec, datasets: Datasets, _: object) -> float:
    size = _count_histories(spec, datasets)
    floors = max(len(spec.structure.outputs) / 8, 1)  # up to there, making the motion costs more
    return size * HISTORY_COST * spec.structure.refinement * floors / MULTIPLICATIONS_PER_SECOND


def _rows(job: Job[SimulationSpec, SimulationResult]) -> Chart:
    """The structure's last output against the first IM, or else the first input."""
    table = job.datasets.table(job.id)
    output = table.column(list(job.spec.structure.outputs)[-1])
    others = [column for column in table.columns if column.numeric and column is not output]
    return scatter(min(others, key=lambda column: not is_intensity_measure(column.name)), output)


_METHOD = MethodText(
    "Nonlinear time histories",
    "The structure is stepped through each motion, and its peak responses are kept.",
    (citations.MOEINDARBARI, citations.BOORE),
)
ANALYSIS = Analysis(
    title="Shake a structure",
    outputs=("dataset",),
    spec=SimulationSpec,
    result=SimulationResult,
    check=_prepare,
    run=_run,
    charts=lambda job: {"rows": partial(_rows, job)},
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
    work=_work,
    most_parts=lambda spec, datasets, _: _count_histories(spec, datasets) // HISTORIES_PER_CHUNK,
)
