"""The `motions` kind: simulated accelerograms, as a dataset of records."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from fragilis._util.arrays import Floats
from fragilis.analyses import citations
from fragilis.analyses.base import Analysis, Context, MethodText, Outcome, Result, Spec
from fragilis.analyses.datasets import Datasets
from fragilis.analyses.motions import charts
from fragilis.errors import LimitError
from fragilis.motions.records import Record, Records
from fragilis.motions.stochastic import NORMALS_PER_MOTION, VARIABLE_UNITS, Scenario
from fragilis.reliability.designs import draw_normals
from fragilis.runtime import chunks
from fragilis.schema import Count
from fragilis.tables.display import Figure, Listing, format_table
from fragilis.tables.writer import Columns, format_header

_MOST_POINTS = 30_000_000


class MotionsSpec(Scenario, Spec):
    """Ground motions by the stochastic point-source method."""

    kind: Literal["motions"]
    size: Annotated[Count, Field(ge=1, le=10_000)]


class MotionsResult(Result):
    kind: Literal["motions"]
    dataset: str
    """The id of the new dataset."""
    records: list[str]
    parameters: dict[str, list[float]]
    """Each record's ten variables."""

    def figures(self) -> dict[str, Figure]:
        return {"Records": len(self.records)}

    def listings(self, most_rows: int) -> list[Listing]:
        return [format_table("Records", self.tables()["records"], most_rows)]

    def tables(self) -> dict[str, Columns]:
        columns = {
            format_header(name, VARIABLE_UNITS.get(name)): values
            for name, values in self.parameters.items()
        }
        return {"records": {"record": self.records, **columns}, **super().tables()}


def motion_names(count: int) -> list[str]:
    return [f"GM{k + 1:0{max(len(str(count)), 4)}}" for k in range(count)]


def _check(spec: MotionsSpec, datasets: Datasets) -> None:
    durations = spec.parameters(
        draw_normals("sobol", NORMALS_PER_MOTION, 256, np.random.default_rng(0))
    )["duration"]
    if spec.size > (most := int(_MOST_POINTS * spec.dt / (3 * durations.mean() + 5))):
        raise LimitError(f"the limit is {most:,} such records; for more, use the kind 'simulation'")


def _run(spec: MotionsSpec, context: Context) -> Outcome[MotionsResult]:
    _check(spec, context.datasets)
    normals, names = (
        draw_normals("lhs", NORMALS_PER_MOTION, spec.size, context.rng),
        motion_names(spec.size),
    )
    parts = context.runtime.map(
        lambda batch: spec.accelerations(normals[:, batch]), chunks(spec.size, 256)
    )
    motions: list[Floats] = [motion for part in parts for motion in part]
    records = [
        Record(name, spec.dt, motion, "simulated", name)
        for name, motion in zip(names, motions, strict=True)
    ]
    result = MotionsResult(
        kind=spec.kind,
        dataset=context.new_dataset,
        records=names,
        parameters={name: values.tolist() for name, values in spec.parameters(normals).items()},
        warnings=[],
        provenance=context.provenance,
    )
    return Outcome(result, _dataset=Records(records, []))


def _work(spec: MotionsSpec, datasets: Datasets, _: object) -> float:
    return 3e-6 * spec.size / spec.dt


_METHOD = MethodText(
    "Simulated ground motions",
    "Windowed noise, shaped to the spectrum of a point source.",
    (citations.BOORE, citations.MOEINDARBARI),
)
_EXAMPLE = {"kind": "motions", "size": 10, "magnitude": 6.5, "distance": 15}
ANALYSIS = Analysis(
    title="Simulate motions",
    outputs=("dataset",),
    spec=MotionsSpec,
    result=MotionsResult,
    check=_check,
    run=_run,
    charts=lambda job: charts.of_records(lambda: job.datasets.records(job.id)),
    method=lambda spec: _METHOD,
    examples={"Simulated ground motions": _EXAMPLE},
    work=_work,
)
