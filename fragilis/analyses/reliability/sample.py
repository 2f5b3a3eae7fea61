"""The `sample` kind: a design of experiments, as a new dataset to run in one's own solver."""

from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from fragilis.analyses.base import Analysis, Context, MethodText, Outcome, Spec, TableResult
from fragilis.analyses.datasets import Datasets
from fragilis.analyses.reliability.groups import Groups, masks
from fragilis.analyses.reliability.models import HAT, ModelSpec, extrapolation
from fragilis.charts.chart import Chart
from fragilis.charts.columns import histogram, scatter
from fragilis.errors import InputError, LimitError
from fragilis.reliability import designs
from fragilis.reliability.responses import Response, mean_in_chunks
from fragilis.reliability.variables import Correlations, JointDistribution, Variables
from fragilis.runtime import MULTIPLICATIONS_PER_SECOND
from fragilis.schema import Count, Text
from fragilis.tables.reader import read_table_file
from fragilis.tables.table import Table

_MOST_ROWS, _MOST_CELLS = 1_000_000, 20_000_000


class SampleSpec(Spec):
    """Draw values of random variables."""

    kind: Literal["sample"]
    variables: Variables
    correlations: Correlations | None = None
    design: Literal["lhs", "sobol", "random", "grid", "saltelli"] = "lhs"
    size: Annotated[Count, Field(ge=2, le=_MOST_ROWS)]
    """The rows. For `saltelli`, the base N: each gives a block of 2 + groups rows."""
    groups: Groups | None = None
    """For `saltelli`."""
    model: ModelSpec | None = None
    """Evaluated at each row, into the column `output`."""
    output: Text | None = None
    """Another name for that column."""

    @model_validator(mode="after")
    def _nothing_ignored(self) -> Self:
        if self.groups and self.design != "saltelli":
            raise ValueError("only the design 'saltelli' takes groups; leave them out")
        if self.model and self.model.structure:
            raise ValueError("for a structure, use the kind 'simulation'")
        if all(variable.distribution == "constant" for variable in self.variables):
            raise ValueError("every variable is a constant; give at least one a distribution")
        if self.output and not self.model:
            raise ValueError("output names the column of a model's values; give a model")
        if self.design == "grid" and self.correlations:
            raise ValueError("a grid steps each variable on its own; leave the correlations out")
        return self


class SampleResult(TableResult):
    kind: Literal["sample"]


def _prepare(spec: SampleSpec, datasets: Datasets) -> tuple[JointDistribution, Response | None]:
    joint, rows = JointDistribution.from_variables(spec.variables, spec.correlations), spec.size
    if spec.design == "saltelli":
        rows *= 2 + len(masks(joint, spec.groups, spec.correlations))
    if spec.design == "grid":
        designs.grid_steps(len(joint.random_names), spec.size)
    if rows > min(_MOST_ROWS, _MOST_CELLS // len(spec.variables)):
        raise LimitError(
            f"the design has {rows:,} rows, and the limits are {_MOST_ROWS:,} rows and "
            f"{_MOST_CELLS:,} cells; lower its size"
        )
    if spec.model and (spec.output or "output") in [variable.name for variable in spec.variables]:
        raise InputError(
            "a variable has the name of the model's column; give that another with `output`"
        )
    return joint, spec.model.response(joint, datasets, rows, False) if spec.model else None


def _run(spec: SampleSpec, context: Context) -> Outcome[SampleResult]:
    joint, response = _prepare(spec, context.datasets)
    dimensions = len(joint.random_names)
    if spec.design == "grid":
        normals = designs.grid_design(dimensions, spec.size)
    elif spec.design == "saltelli":
        groups = np.array(list(masks(joint, spec.groups, spec.correlations).values()))
        normals = designs.saltelli_design(
            designs.draw_normals("sobol", 2 * dimensions, spec.size, context.rng), groups
        )
    else:
        normals = designs.draw_normals(spec.design, dimensions, spec.size, context.rng)
    values, warnings = joint(normals), []
    context.runtime.progress(0.5)
    if response:
        values[spec.output or "output"] = mean_in_chunks(response, normals)
        warnings = response.warnings + extrapolation(
            float(response.outside(normals).mean()), "rows"
        )
    return SampleResult.make_outcome(spec, context, read_table_file(pd.DataFrame(values)), warnings)


def _work(
    spec: SampleSpec, datasets: Datasets, checked: tuple[JointDistribution, Response | None]
) -> float:
    return spec.size * (
        3e-7 * len(spec.variables)
        + (checked[1].cost if checked[1] else 0) / MULTIPLICATIONS_PER_SECOND
    )


def _rows(table: Table) -> Chart:
    *others, last = table.columns
    return scatter(others[0], last) if others else histogram(last)


_METHOD = MethodText("A sample", "Values of the random variables, drawn by the chosen design.")
ANALYSIS = Analysis(
    title="Design of experiments",
    outputs=("dataset",),
    spec=SampleSpec,
    result=SampleResult,
    check=_prepare,
    run=_run,
    charts=lambda job: {"rows": lambda: _rows(job.datasets.table(job.id))},
    method=lambda spec: _METHOD,
    examples={"A Latin hypercube": {"kind": "sample", **HAT, "size": 200}},
    work=_work,
)
