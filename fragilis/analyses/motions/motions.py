"""The `motions` kind: simulated accelerograms, as a dataset of records."""

from itertools import chain
from typing import Annotated, Literal

from pydantic import Field

from fragilis.analyses import citations
from fragilis.analyses.base import Analysis, Context, MethodText, Outcome, Result, Spec
from fragilis.analyses.datasets import Datasets
from fragilis.analyses.motions import charts
from fragilis.analyses.reliability.models import trial_points
from fragilis.errors import LimitError
from fragilis.motions.records import Record, Records
from fragilis.motions.stochastic import NORMALS_PER_MOTION, VARIABLE_UNITS, Scenario
from fragilis.reliability.designs import draw_normals
from fragilis.runtime import chunks
from fragilis.schema import Count
from fragilis.tables.display import Figure, Listing, format_table
from fragilis.tables.writer import Columns, format_header

_MAX_POINTS = 30_000_000  # in all the records together
_MOTIONS_PER_CHUNK = 256
_MIN_NAME_DIGITS = 4


class MotionsSpec(Scenario, Spec):
    """Simulate ground motions by the stochastic point-source method."""

    kind: Literal["motions"]
    size: Annotated[Count, Field(ge=1, le=10_000)]


class MotionsResult(Result):
    """A new dataset of simulated records, with the variables that each was simulated from."""

    kind: Literal["motions"]
    dataset: str
    """The id of the new dataset."""
    records: list[str]
    """The names of the records."""
    parameters: dict[str, list[float]]
    """The ten variables of the model, such as `magnitude`, each with a value for every record."""

    def figures(self) -> dict[str, Figure]:
        """Return the number of records."""
        return {"Records": len(self.records)}

    def listings(self, most_rows: int) -> list[Listing]:
        """Return the table of the simulated records for display, with the variables' own names."""
        return [format_table("Records", self.tables()["records"], most_rows)]

    def tables(self) -> dict[str, Columns]:
        """Return a table with a row for each simulated record, and its variables' values."""
        columns = {
            format_header(name, VARIABLE_UNITS.get(name)): values
            for name, values in self.parameters.items()
        }
        return {"records": {"record": self.records, **columns}, **super().tables()}


def motion_names(count: int) -> list[str]:
    """Name simulated motions GM0001, GM0002 and so on, all with the same number of digits."""
    digits = max(len(str(count)), _MIN_NAME_DIGITS)
    return [f"GM{number:0{digits}}" for number in range(1, count + 1)]


def _check_size(spec: MotionsSpec, datasets: Datasets) -> None:
    """Refuse more records than can be stored, judging by the scenario's mean duration."""
    durations = spec.parameters(trial_points(NORMALS_PER_MOTION))["duration"]
    seconds_per_record = 3 * durations.mean() + 5  # a record outlasts its strong shaking
    max_records = int(_MAX_POINTS * spec.dt / seconds_per_record)
    if spec.size > max_records:
        raise LimitError(
            f"Too many synthetic motions are asked for. The limit is {max_records:,} records of "
            "this length and time step. Lower `size`, or use the kind 'simulation', which does "
            "not store its motions.",
            field="size",
        )


def _run(spec: MotionsSpec, context: Context) -> Outcome[MotionsResult]:
    """Simulate the motions from a Latin hypercube of their variables."""
    _check_size(spec, context.datasets)
    normals = draw_normals("lhs", NORMALS_PER_MOTION, spec.size, context.rng)
    batches = context.runtime.map(
        lambda batch: spec.accelerations(normals[:, batch]), chunks(spec.size, _MOTIONS_PER_CHUNK)
    )
    names = motion_names(spec.size)
    records = [
        Record(name, spec.dt, acceleration, "simulated", name)
        for name, acceleration in zip(names, chain.from_iterable(batches), strict=True)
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


def _estimate_work(spec: MotionsSpec, datasets: Datasets, _: object) -> float:
    """Estimate the job's seconds of one core, which grow with the number of time steps."""
    return 3e-6 * spec.size / spec.dt


_METHOD = MethodText(
    "Simulated ground motions",
    "Each motion is white noise, which is windowed in time and then shaped to the Fourier spectrum "
    "of a point source.",
    (citations.BOORE, citations.MOEINDARBARI),
)
_EXAMPLE = {"kind": "motions", "size": 10, "magnitude": 6.5, "distance": 15}
ANALYSIS = Analysis(
    title="Simulate motions",
    outputs=("dataset",),
    spec=MotionsSpec,
    result=MotionsResult,
    check=_check_size,
    run=_run,
    charts=lambda job: charts.of_records(lambda: job.datasets.records(job.id)),
    method=lambda spec: _METHOD,
    examples={"Simulated ground motions": _EXAMPLE},
    work=_estimate_work,
)
