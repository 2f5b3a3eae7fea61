"""What a reliability or sensitivity analysis evaluates: an expression, or a surrogate."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import ndtr, ndtri

from fragilis._util.arrays import Bools, Floats
from fragilis._util.text import join_names, normalize_name
from fragilis.errors import InputError
from fragilis.measures.units import conversion_factor, split_header
from fragilis.notices import Notice
from fragilis.reliability import expressions
from fragilis.reliability.variables import JointDistribution
from fragilis.schema import Quantity
from fragilis.surrogates.logistic_parts import LogisticParts
from fragilis.surrogates.surrogate import Surrogate

_HUGE = 1e150  # stands for infinity, and can still be squared

# These costs are in multiplications for one point.
_COST_PER_CHARACTER = 5  # of an expression
_COST_PER_VARIABLE = 400

_MAX_CHUNK_POINTS = 2**16
_MAX_CHUNK_NORMALS = 2**20


class Response(Protocol):
    """A model's output, as a function of independent standard normals of (dimensions, points)."""

    @property
    def dimensions(self) -> int:
        """The number of standard normals that make one point."""

    @property
    def cost(self) -> int:
        """The rough number of multiplications to evaluate all the model's versions at a point."""

    @property
    def chunk_size(self) -> int:
        """The number of points to evaluate at a time."""

    @property
    def warnings(self) -> list[Notice]:
        """The warnings that any result from this response must carry."""

    def mean(self, normals: Floats) -> Floats:
        """Return the best estimate of the output at each point."""

    def members(self, normals: Floats) -> Floats:
        """Return the output of each version of a surrogate, as (members, points).

        An exact response has one member.
        """

    def combine(self, values: Floats, confidence: float) -> Floats:
        """Return the mean and both bounds of a quantity over the model's versions (members)."""

    def outside(self, normals: Floats) -> Bools:
        """Mark the points at which a surrogate extrapolates."""


class ExactResponse(ABC):
    """A response without surrogate error. It has one member, which is itself."""

    @property
    def warnings(self) -> list[Notice]:
        """An exact response has no warnings."""
        return []

    @abstractmethod
    def mean(self, normals: Floats) -> Floats:
        """Compute the output at each point."""

    def members(self, normals: Floats) -> Floats:
        """Compute the output at each point, as (1, points)."""
        return self.mean(normals)[None]

    def combine(self, values: Floats, confidence: float) -> Floats:
        """Return the value itself as mean, lower and upper bound, since the model has no error."""
        return values[[0, 0, 0]]

    def outside(self, normals: Floats) -> Bools:
        """Mark no point, since an exact response never extrapolates."""
        return np.zeros(normals.shape[1], dtype=bool)


@dataclass(frozen=True)
class ExpressionResponse(ExactResponse):
    """The value of a user's arithmetic expression in the variables."""

    joint: JointDistribution
    tree: expressions.Node
    cost: int

    @classmethod
    def parse(cls, joint: JointDistribution, text: str) -> "ExpressionResponse":
        """Make the response from an expression's text."""
        tree = expressions.parse(text, [variable.name for variable in joint.variables])
        cost = _COST_PER_CHARACTER * len(text) + _COST_PER_VARIABLE * len(joint.random_names)
        return cls(joint, tree, cost)

    @property
    def dimensions(self) -> int:
        """The number of standard normals in a point: one for each random variable."""
        return len(self.joint.random_names)

    @property
    def chunk_size(self) -> int:
        """The number of points to evaluate at a time."""
        return min(_MAX_CHUNK_POINTS, _MAX_CHUNK_NORMALS // self.dimensions)

    def mean(self, normals: Floats) -> Floats:
        """Evaluate the expression at each point, and refuse it if it is undefined at one."""
        values = self.joint(normals)
        with np.errstate(all="ignore"):
            output = np.broadcast_to(expressions.evaluate(self.tree, values), normals.shape[1:])
        undefined = np.isnan(output)
        if undefined.any():
            raise InputError(
                "The expression is NaN at "
                f"{_describe_point(values, int(undefined.argmax()))}. Keep roots, logarithms and "
                "powers within their domain, or truncate the variable with `min` or `max`.",
                code="undefined_expression",
                field="model",
                other_fields=["variables"],
            )
        return np.asarray(output.clip(-_HUGE, _HUGE))


@dataclass(frozen=True)
class SurrogateResponse:
    """The output of a trained surrogate whose inputs are the variables."""

    joint: JointDistribution
    surrogate: Surrogate
    names: list[str]
    """The name of the variable for each of the surrogate's inputs."""
    factors: Floats
    """For each input, the factor from the unit in its variable's name to the surrogate's unit."""
    residual: bool
    """Whether the surrogate's scatter is added. It then takes the last of a point's normals."""

    @classmethod
    def from_surrogate(
        cls, joint: JointDistribution, surrogate: Surrogate, residual: bool
    ) -> "SurrogateResponse":
        """Make a surrogate model a function of the random variables, for a reliability analysis.

        The variables are matched to its inputs by name, and their units are converted.
        """
        names = _match_variables(joint, surrogate.inputs)
        stated = [Quantity(name=name, unit=split_header(name)[1]) for name in names]
        factors = np.array(list(map(conversion_factor, stated, surrogate.inputs)))
        return cls(joint, surrogate, names, factors, residual)

    @property
    def dimensions(self) -> int:
        """The number of standard normals in a sample: one per variable, and any for scatter."""
        return len(self.joint.random_names) + int(self.residual)

    @property
    def cost(self) -> int:
        """The rough number of multiplications to evaluate all the members at one point."""
        return self.surrogate.model.cost + _COST_PER_VARIABLE * self.dimensions

    @property
    def chunk_size(self) -> int:
        """The number of points to evaluate at a time."""
        return self.surrogate.chunk_size

    @property
    def warnings(self) -> list[Notice]:
        """The surrogate's own warnings, and one more if it ignores its runs' collapses."""
        if self.residual or not self.surrogate.extremes:
            return self.surrogate.warnings
        message = (
            "Some of the surrogate's training runs collapsed or had a demand of 0. Its mean "
            "describes only the other runs, so collapses are left out of this result. To count "
            "them, use a `reliability` job with `residual` turned on."
        )
        return [*self.surrogate.warnings, Notice(code="collapses_left_out", message=message)]

    def mean(self, normals: Floats) -> Floats:
        """Return the output of the surrogate's mean at each point."""
        x = self.surrogate.encode(self._input_values(normals))
        predicted = self.surrogate.model.mean(x)[None]
        parts = self.surrogate.extremes
        estimate_parts = parts.for_estimate() if parts else None
        return np.asarray(self._to_outputs(x, predicted, normals, estimate_parts)[0])

    def members(self, normals: Floats) -> Floats:
        """Return the output of each of the surrogate's members, as (members, points)."""
        x = self.surrogate.encode(self._input_values(normals))
        predicted = self.surrogate.model.members(x)
        parts = self.surrogate.extremes
        member_parts = parts.for_members(len(predicted)) if parts else None
        return self._to_outputs(x, predicted, normals, member_parts)

    def combine(self, values: Floats, confidence: float) -> Floats:
        """Reduce the members' values to a mean and an interval, as the surrogate's method does."""
        return self.surrogate.model.combine(values, confidence)

    def outside(self, normals: Floats) -> Bools:
        """Mark the points at which some input lies outside the surrogate's training range."""
        return np.asarray(self.surrogate.outside(self._input_values(normals)).any(axis=0))

    def _input_values(self, normals: Floats) -> Floats:
        """Return the inputs at each point, as (inputs, points), in the surrogate's units."""
        values = self.joint(normals[: len(self.joint.random_names)])
        inputs = np.array([values[name] for name in self.names]) * self.factors[:, None]
        if self.surrogate.log:
            not_positive = (inputs <= 0).any(axis=0)
            if not_positive.any():
                point = _describe_point(values, int(not_positive.argmax()))
                raise InputError(
                    "The surrogate model takes the logarithms of its inputs, so they must be "
                    f"positive, but the variables reach {point}. Give them a positive `min`, or "
                    "train the surrogate with `transform` set to 'none'.",
                    code="invalid_surrogate_input",
                    field="variables",
                )
        return inputs

    def _to_outputs(
        self, x: Floats, predicted: Floats, normals: Floats, parts: LogisticParts | None
    ) -> Floats:
        """Convert standardised predictions, (members, points), to outputs in the user's units.

        With `residual`, the last normal of each point adds the scatter. That one normal draws all
        three outcomes: a demand of 0 at its low end, a collapse at its high end, and a measured
        demand in between.
        """
        surrogate = self.surrogate
        if not self.residual:
            return surrogate.decode(predicted)
        mean = predicted.mean(axis=0)
        if not parts:
            return surrogate.decode(predicted + surrogate.noise.residual_at(x, mean, normals[-1]))

        collapse, measured = parts.probabilities(x)
        # This is the share of measured demands above the one drawn. Outside 0 to 1, none is drawn.
        share_above = (ndtr(-normals[-1]) - collapse) / np.maximum(measured, 1e-300)
        scores = -ndtri(share_above.clip(1e-300, 1 - 1e-16))
        outputs = surrogate.decode(predicted + surrogate.noise.residual_at(x, mean, scores))
        outputs = np.minimum(outputs, parts.collapse_above or _HUGE)
        outputs = np.where(share_above > 1, 0.0, outputs)
        return np.where(share_above <= 0, _HUGE, outputs)


def _match_variables(joint: JointDistribution, inputs: list[Quantity]) -> list[str]:
    """Return the name of the variable for each input, preferring an exact spelling.

    A variable's name may end with its unit. Every input needs a variable of its own, and every
    variable an input.
    """
    variable_by_spelling = {}
    for spell in (normalize_name, str):
        for variable in joint.variables:
            name_without_unit = split_header(variable.name)[0]
            variable_by_spelling[spell(name_without_unit)] = variable.name

    names = []
    for quantity in inputs:
        exact = variable_by_spelling.get(quantity.name)
        names.append(exact or variable_by_spelling.get(normalize_name(quantity.name), ""))
    if sorted(names) != sorted(variable.name for variable in joint.variables):
        input_names = join_names((repr(quantity.name) for quantity in inputs), 30)
        raise InputError(
            f"The variables must be the surrogate's inputs: {input_names}. Give one variable for "
            "each of these, and no others.",
            code="variables_do_not_match",
            field="variables",
        )
    return names


def _describe_point(values: Mapping[str, Floats], index: int) -> str:
    """Write the variables' values at one point for a message, as in "E = 10.2, load = 5"."""
    return join_names(f"{name} = {column[index]:.6g}" for name, column in values.items())


def mean_in_chunks(response: Response, normals: Floats) -> Floats:
    """Compute `response.mean` at any number of points, in bounded memory."""
    size = 8 * response.chunk_size  # one mean needs less memory than all the members do
    starts = range(0, normals.shape[1], size)
    pieces = [response.mean(normals[:, start : start + size]) for start in starts]
    return np.concatenate([np.empty(0), *pieces])
