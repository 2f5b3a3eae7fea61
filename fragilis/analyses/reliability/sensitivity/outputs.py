"""Getting the outputs of a Saltelli design: by reading a table, or by evaluating a model.

Each base point of the design has a block of runs. They are the sample A, then A with each group of
variables taken from the sample B, and then B.
"""

from dataclasses import dataclass

import numpy as np

from fragilis._util.arrays import Bools, Floats
from fragilis.analyses import columns
from fragilis.analyses.base import Context
from fragilis.analyses.datasets import Datasets
from fragilis.analyses.reliability.groups import group_masks
from fragilis.analyses.reliability.models import trial_points, warn_of_extrapolation
from fragilis.analyses.reliability.sensitivity.spec import SensitivitySpec
from fragilis.errors import InputError, LimitError
from fragilis.notices import Notice
from fragilis.reliability import designs, sobol
from fragilis.reliability.responses import Response, SurrogateResponse, mean_in_chunks
from fragilis.reliability.variables import JointDistribution
from fragilis.runtime import chunks
from fragilis.structures.simulated_response import SimulatedResponse
from fragilis.tables.table import Table

_MAX_NUMBERS_HELD = 20_000_000
_MAX_OUTPUT = 1e100
_TRIAL_POINTS = 4096  # to check a model on
_MOTION_GROUP = "ground_motion"

# A surrogate's members are evaluated at only the first base points.
_MAX_MEMBER_OUTPUTS = 4_000_000
_MIN_MEMBER_POINTS = 8
_MAX_MEMBER_POINTS = 2048


@dataclass(frozen=True)
class DesignOutputs:
    """The output of every run of a Saltelli design."""

    names: list[str]
    """The name of each group, or of each variable that stands alone."""
    values: Floats
    """The outputs, as (base points, runs of a block)."""
    warnings: list[Notice]
    surrogate: SurrogateResponse | None = None
    member_values: Floats | None = None
    """Each of the surrogate's members' outputs, as (members, first base points, runs)."""


@dataclass(frozen=True)
class ModelDesign:
    """A model, and the Saltelli design to evaluate it on."""

    response: Response
    masks: dict[str, Bools]
    """For each group by name, which of the response's standard normals belong to it."""
    samples: int
    """The number of base points."""

    @property
    def block_size(self) -> int:
        """The number of model runs that the Saltelli design makes for each of its base points."""
        return len(self.masks) + 2

    def chunks(self, base_points: int) -> list[slice]:
        """Split base points into pieces whose runs the model can evaluate at one time."""
        return chunks(base_points, self.response.chunk_size // self.block_size)

    def runs(self, pairs: Floats) -> Floats:
        """Expand base points into all the runs of the Saltelli design, as standard normals.

        `pairs` holds the two independent samples, A stacked on B.
        """
        return designs.saltelli_design(pairs, np.array(list(self.masks.values())))


def read_outputs(table: Table, output: str) -> DesignOutputs:
    """Read the outputs of a Saltelli design that the user ran elsewhere, from its table.

    The groups of variables are recognised from the table's columns.
    """
    values = columns.read_finite(table, output)
    blank_rows = np.flatnonzero(np.isnan(values))
    if blank_rows.size:
        raise InputError(
            f"The column {output!r} is blank or NaN in {table.describe_rows(blank_rows)}. Sobol "
            "indices need every run of the sampling design, so repeat those runs.",
            code="design_incomplete",
            field="output",
            column=output,
        )
    inputs = {
        column.name: column.values
        for column in table.columns
        if column.numeric and column is not table.column(output)
    }
    groups = sobol.recognise_saltelli_design(inputs)
    if not groups:
        raise InputError(
            "The table is not a Saltelli design, the special order of samples that Sobol "
            "sensitivity indices need. Make one with the kind 'sample' and the design 'saltelli', "
            "and keep all its columns and rows, in their order.",
            code="not_a_saltelli_design",
            field="dataset",
        )
    blocks = values.reshape(-1, len(groups) + 2)
    _check_variance(blocks)
    return DesignOutputs([" + ".join(group) for group in groups], blocks, list(table.warnings))


def plan_model_design(spec: SensitivitySpec, datasets: Datasets) -> ModelDesign:
    """Build a spec's model and groups, and refuse too large a design or a constant model."""
    assert spec.variables  # the spec's validator has seen to all three
    assert spec.model
    assert spec.samples
    joint = JointDistribution.from_variables(spec.variables, spec.correlations)
    masks = group_masks(joint, spec.groups, spec.correlations)
    block_size = len(masks) + 2
    max_samples = _MAX_NUMBERS_HELD // (2 * len(joint.random_names) + block_size)
    if spec.samples > max_samples:
        raise LimitError(
            "With this many variables, the samples would not fit in memory: the limit on "
            f"`samples` is {max_samples:,}. Use fewer.",
            field="samples",
        )
    evaluations = spec.samples * block_size
    response = spec.model.build_response(joint, datasets, evaluations, residual=False)
    if isinstance(response, SimulatedResponse):  # the motion's normals are one more group
        if _MOTION_GROUP in masks:
            raise InputError(
                f"The name {_MOTION_GROUP!r} is taken by the index of the simulated ground motion. "
                "Rename your variable or group.",
                code="invalid_variable_group",
                field="groups" if _MOTION_GROUP in (spec.groups or ()) else "variables",
            )
        is_of_motion = np.arange(response.dimensions) >= len(joint.random_names)
        masks = {name: np.pad(mask, (0, is_of_motion.sum())) for name, mask in masks.items()}
        masks[_MOTION_GROUP] = is_of_motion
    elif not np.ptp(response.mean(trial_points(response.dimensions, _TRIAL_POINTS))):
        raise _constant_output()
    return ModelDesign(response, masks, spec.samples)


def evaluate_model(design: ModelDesign, context: Context) -> DesignOutputs:
    """Draw the design's points, and evaluate the model at each."""
    response = design.response
    pairs = designs.draw_normals("sobol", 2 * response.dimensions, design.samples, context.rng)

    def evaluate(base_points: slice) -> Floats:
        return mean_in_chunks(response, design.runs(pairs[:, base_points]))

    pieces = context.runtime.map(evaluate, design.chunks(design.samples))
    blocks = np.concatenate(pieces).reshape(-1, design.block_size)
    _check_variance(blocks)
    names = list(design.masks)
    if not isinstance(response, SurrogateResponse):
        return DesignOutputs(names, blocks, [])
    warnings = _warn_about_surrogate(response, pairs[: response.dimensions, :_TRIAL_POINTS])
    return DesignOutputs(names, blocks, warnings, response, _evaluate_members(design, pairs))


def _evaluate_members(design: ModelDesign, pairs: Floats) -> Floats:
    """Evaluate each member of a surrogate ensemble on the Saltelli design, for its uncertainty.

    Only as many of the first base points are used as is affordable.
    """

    def evaluate(base_points: slice) -> Floats:
        return design.response.members(design.runs(pairs[:, base_points]))

    member_count = len(evaluate(slice(1)))
    affordable = _MAX_MEMBER_OUTPUTS // (member_count * design.block_size)
    point_count = np.clip(affordable, _MIN_MEMBER_POINTS, min(design.samples, _MAX_MEMBER_POINTS))
    pieces = [evaluate(base_points) for base_points in design.chunks(int(point_count))]
    return np.hstack(pieces).reshape(member_count, -1, design.block_size)


def _warn_about_surrogate(response: SurrogateResponse, normals: Floats) -> list[Notice]:
    """Warn if a surrogate extrapolates at many of these points, or leaves scatter unexplained."""
    extrapolated_share = float(response.outside(normals).mean())
    warnings = response.warnings + warn_of_extrapolation(extrapolated_share, "samples")
    if response.surrogate.noisy:
        message = (
            "The sensitivity indices are shares of the variance of the surrogate model's mean "
            "prediction. The scatter of the runs about that mean is left out, so read them as "
            "shares of the explained variance."
        )
        warnings.append(Notice(code="scatter_left_out", message=message))
    return warnings


def _check_variance(blocks: Floats) -> None:
    """Refuse outputs that overflow, or that differ by only rounding over the samples A and B."""
    largest = np.abs(blocks).max()
    if largest >= _MAX_OUTPUT:
        raise InputError(
            "The model's output overflows, so its variance cannot be computed. Truncate the "
            "`variables` with `min` and `max`.",
            code="output_overflows",
            field="variables",
        )
    if np.ptp(blocks[:, [0, -1]]) <= 1e-12 * largest:
        raise _constant_output()


def _constant_output() -> InputError:
    """Make the error for an output that has no variance."""
    return InputError(
        "The output is constant, so it has no variance for the variables to explain. Check the "
        "model.",
        code="constant_output",
    )
