"""The `sample` kind: a design of experiments, as a new dataset to run in one's own solver."""

from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from fragilis._util.arrays import Floats
from fragilis.analyses.base import Analysis, Context, MethodText, Outcome, Spec, TableResult
from fragilis.analyses.datasets import Datasets
from fragilis.analyses.reliability.groups import Groups, group_masks
from fragilis.analyses.reliability.models import (
    HAT,
    ModelSpec,
    no_random_variable,
    warn_of_extrapolation,
)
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

_MAX_ROWS = 1_000_000
_MAX_CELLS = 20_000_000
_SECONDS_PER_CELL = 3e-7


class SampleSpec(Spec):
    """Draw values of random variables, as a table with a row for each run to make."""

    kind: Literal["sample"]
    variables: Variables
    correlations: Correlations | None = None
    design: Literal["lhs", "sobol", "random", "grid", "saltelli"] = "lhs"
    size: Annotated[Count, Field(ge=2, le=_MAX_ROWS)]
    """The number of rows. For the design `saltelli` it is the number of base points N, and the
    table has N · (2 + groups) rows."""
    groups: Groups | None = None
    """For the design `saltelli`, the variables that are to get one Sobol index together, by the
    name of their group."""
    model: ModelSpec | None = None
    """An expression or a surrogate to evaluate at each row. Its values go into a further column."""
    output: Text | None = None
    """The name of the column of the model's values. The default is `output`."""

    @model_validator(mode="after")
    def _check_fields_agree(self) -> Self:
        """Refuse a field that would be ignored, and a spec with nothing to draw."""
        if self.groups and self.design != "saltelli":
            raise InputError(
                "`groups` of variables are only for sensitivity analysis, with the sampling "
                "design 'saltelli'. Leave them out, or use that design.",
                code="unused_field",
                field="groups",
                other_fields=["design"],
            )
        if self.model and self.model.structure:
            raise InputError(
                "A job of the kind 'sample' draws values of variables, and cannot shake a "
                "structure with ground motions. Use the kind 'simulation' for that.",
                code="invalid_value",
                field="model",
            )
        if all(variable.distribution == "constant" for variable in self.variables):
            raise no_random_variable()
        if self.output and not self.model:
            raise InputError(
                "`output` names the column for the values that a model computes, but the job has "
                "no model. Give a `model`, or leave `output` out.",
                code="unused_field",
                field="output",
                other_fields=["model"],
            )
        if self.design == "grid" and self.correlations:
            raise InputError(
                "The sampling design 'grid' steps through each variable on its own, so it cannot "
                "correlate them. Leave `correlations` out.",
                code="unused_field",
                field="correlations",
                other_fields=["design"],
            )
        return self

    @property
    def output_column(self) -> str:
        """The name of the column of the model's values."""
        return self.output or "output"


class SampleResult(TableResult):
    """A new dataset, with a column for each variable and a row for each point of the design."""

    kind: Literal["sample"]


class _Problem(NamedTuple):
    """The checked variables of a job, and its model if it has one."""

    joint: JointDistribution
    response: Response | None


def _build_problem(spec: SampleSpec, datasets: Datasets) -> _Problem:
    """Build the variables and the model, and refuse a table that cannot be made."""
    joint = JointDistribution.from_variables(spec.variables, spec.correlations)
    rows = spec.size
    if spec.design == "saltelli":
        rows *= 2 + len(group_masks(joint, spec.groups, spec.correlations))
    if spec.design == "grid":
        designs.grid_steps(len(joint.random_names), spec.size)  # refuses a size that is no grid's
    if rows > min(_MAX_ROWS, _MAX_CELLS // len(spec.variables)):
        raise LimitError(
            f"The table of samples has {rows:,} rows, and the limits are {_MAX_ROWS:,} rows and "
            f"{_MAX_CELLS:,} cells. Lower `size`.",
            field="size",
        )
    if not spec.model:
        return _Problem(joint, None)
    if any(variable.name == spec.output_column for variable in spec.variables):
        raise InputError(
            "A variable and the column of the model's output are both named "
            f"{spec.output_column!r}. Set `output` to another name.",
            code="name_already_taken",
            field="output",
        )
    return _Problem(joint, spec.model.build_response(joint, datasets, rows, residual=False))


def _draw_design(spec: SampleSpec, joint: JointDistribution, rng: np.random.Generator) -> Floats:
    """Draw the points of the spec's sampling design, such as a Latin hypercube.

    They are standard normals, of the shape (random variables, rows).
    """
    dimensions = len(joint.random_names)
    if spec.design == "grid":
        return designs.grid_design(dimensions, spec.size)
    if spec.design == "saltelli":
        masks = group_masks(joint, spec.groups, spec.correlations)
        pairs = designs.draw_normals("sobol", 2 * dimensions, spec.size, rng)
        return designs.saltelli_design(pairs, np.array(list(masks.values())))
    return designs.draw_normals(spec.design, dimensions, spec.size, rng)


def _run(spec: SampleSpec, context: Context) -> Outcome[SampleResult]:
    """Draw the variables, and evaluate any model at each row."""
    joint, response = _build_problem(spec, context.datasets)
    normals = _draw_design(spec, joint, context.rng)
    values = joint(normals)
    context.runtime.progress(0.5)
    warnings = []
    if response:
        values[spec.output_column] = mean_in_chunks(response, normals)
        extrapolated_share = float(response.outside(normals).mean())
        warnings = response.warnings + warn_of_extrapolation(extrapolated_share, "rows")
    table = read_table_file(pd.DataFrame(values))
    return SampleResult.make_outcome(spec, context, table, warnings)


def _estimate_work(spec: SampleSpec, datasets: Datasets, problem: _Problem) -> float:
    """Estimate the job's seconds of one core."""
    drawing = _SECONDS_PER_CELL * len(spec.variables)
    model_cost = problem.response.cost if problem.response else 0
    return spec.size * (drawing + model_cost / MULTIPLICATIONS_PER_SECOND)


def _rows_chart(table: Table) -> Chart:
    """Plot the last column against the first, or draw the histogram of a lone column."""
    if len(table.columns) == 1:
        return histogram(table.columns[0])
    return scatter(table.columns[0], table.columns[-1])


_METHOD = MethodText("A sample", "The random variables' values are drawn by the chosen design.")
ANALYSIS = Analysis(
    title="Design of experiments",
    outputs=("dataset",),
    spec=SampleSpec,
    result=SampleResult,
    check=_build_problem,
    run=_run,
    charts=lambda job: {"rows": lambda: _rows_chart(job.datasets.table(job.id))},
    method=lambda spec: _METHOD,
    examples={"A Latin hypercube": {"kind": "sample", **HAT, "size": 200}},
    work=_estimate_work,
)
