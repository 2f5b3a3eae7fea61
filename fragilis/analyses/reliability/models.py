"""The `model` of a spec, the limit at which it fails, and the checks before it is evaluated."""

from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from fragilis._util.arrays import Floats
from fragilis.analyses.datasets import Datasets
from fragilis.analyses.references import SurrogateField
from fragilis.errors import InputError, LimitError
from fragilis.motions.stochastic import Scenario
from fragilis.notices import Notice
from fragilis.reliability.designs import draw_normals
from fragilis.reliability.expressions import MAX_LENGTH
from fragilis.reliability.responses import ExpressionResponse, Response, SurrogateResponse
from fragilis.reliability.variables import Bounded, JointDistribution
from fragilis.schema import Model, Quantity, Text, check_storable
from fragilis.structures.simulated_response import SimulatedResponse
from fragilis.structures.structures import Structure

_MAX_WORK = 4e15  # multiplications: 100 hours of one core. A server also limits each part.
_MAX_EXTRAPOLATED_SHARE = 0.25

HAT = {
    "variables": [
        {"name": name, "distribution": "normal", "mean": 0.5, "std": 1} for name in ("x1", "x2")
    ],
    "model": {"expression": "20 - (x1 - x2)**2 - 8*(x1 + x2 - 4)**3"},
}
"""The hat function of Oparaji et al. (2017), for the examples."""

_Expression = Annotated[
    str, Field(min_length=1, max_length=MAX_LENGTH), AfterValidator(check_storable)
]


class ModelSpec(Model):
    """What turns the variables into an output: an expression, a surrogate, or a structure."""

    expression: _Expression | None = None
    """An arithmetic expression in the variables' names, such as `capacity - 1.2 * load`."""
    surrogate: Annotated[Text | None, SurrogateField] = None
    """The id of a job that has trained a surrogate. The variables must be its inputs."""
    structure: Structure | None = None
    """A structure, which is shaken by a new simulated ground motion at each evaluation. Name one of
    its peak responses as `output`."""
    output: Text | None = None
    scenario: Scenario | None = None

    @model_validator(mode="after")
    def _check_one_form(self) -> Self:
        """Require exactly one of `expression`, `surrogate` and `structure`.

        Fields that belong to another of the three are refused.
        """
        forms = ("expression", "surrogate", "structure")
        given = [form for form in forms if getattr(self, form) is not None]
        if len(given) != 1:
            raise InputError(
                "The `model` says how the response is computed: by an `expression`, a `surrogate` "
                "or a `structure`. Give exactly one of them.",
                code="conflicting_fields" if given else "missing_field",
            )
        if self.structure and self.output is None:
            raise InputError(
                "A structure needs an `output`, which names the peak response to analyse. Add it "
                "to the `model`.",
                code="missing_field",
                field="output",
                choices=self.structure.outputs,
            )
        if not self.structure and (self.output or self.scenario):
            raise InputError(
                "Only a structure takes an `output` or a `scenario`, and this `model` is an "
                "expression or a surrogate. Leave them out.",
                code="unused_field",
                field="output" if self.output else "scenario",
            )
        return self

    def output_quantity(self, datasets: Datasets) -> Quantity:
        """Return the name and the unit of the model's output."""
        if self.surrogate:
            return datasets.surrogate(self.surrogate).output
        if self.structure and self.output:
            return Quantity(name=self.output, unit=self.structure.outputs.get(self.output))
        return Quantity(name="output")

    def build_response(
        self, joint: JointDistribution, datasets: Datasets, evaluations: int, residual: bool | None
    ) -> Response:
        """Make the model a function of standard normals, and try it at a few points.

        The trial finds most undefined outputs at once, and not only when the job runs.

        Args:
            joint: The distribution of the variables.
            datasets: Where to find a surrogate.
            evaluations: How often the job will evaluate the model, which is held to a limit.
            residual: Whether to add a surrogate's scatter. None adds it if the surrogate is noisy.
        """
        if residual and self.surrogate is None:
            raise InputError(
                "`residual` adds the scatter of the runs about a surrogate model's prediction, "
                "and this `model` is not a surrogate. Leave `residual` out.",
                code="unused_field",
                field="residual",
            )
        response: Response
        if self.structure is not None:
            check_structure(self.structure, joint)
            scenario = self.scenario or Scenario()
            response = SimulatedResponse(joint, self.structure, scenario, self.output or "")
        elif not joint.random_names:
            raise no_random_variable()
        elif self.surrogate is not None:
            surrogate = datasets.surrogate(self.surrogate)
            adds_scatter = surrogate.noisy if residual is None else residual
            response = SurrogateResponse.from_surrogate(joint, surrogate, adds_scatter)
        else:
            response = ExpressionResponse.parse(joint, self.expression or "")
        check_work(evaluations, response.cost)
        if self.structure is None:
            response.mean(trial_points(response.dimensions))
        return response


class Failure(Model):
    """The limit at which the model's output counts as a failure. Give `below` or `above`."""

    below: Bounded | None = None
    """The output fails if it is at or below this limit."""
    above: Bounded | None = None

    @model_validator(mode="after")
    def _check_one_side(self) -> Self:
        """Require exactly one of the limits `below` and `above`."""
        if (self.below is None) == (self.above is None):
            raise InputError(
                "Failure is defined by one limit on the model's output. Give one limit, either as "
                '{"below": value} or as {"above": value}.',
                code="missing_field" if self.below is None else "conflicting_fields",
            )
        return self

    @property
    def limit(self) -> float:
        """The value at which the model's output fails, whether given as `below` or as `above`."""
        return (self.above or 0.0) if self.below is None else self.below


def no_random_variable() -> InputError:
    """Make the error for a job in which nothing is random."""
    return InputError(
        "No variable is random. Give at least one of the `variables` a distribution other than "
        "'constant'.",
        code="no_random_variable",
        field="variables",
    )


def trial_points(dimensions: int, size: int = 256) -> Floats:
    """Return well-spread standard normals, (dimensions, size), that are the same for every seed."""
    return draw_normals("sobol", dimensions, size, np.random.default_rng(0))


def check_structure(structure: Structure, joint: JointDistribution) -> None:
    """Refuse a structure whose parameters do not match the variables, or leave their ranges."""
    normals = trial_points(len(joint.random_names))
    structure.parameters(joint(normals), normals.shape[1])


def check_work(evaluations: int, cost: int) -> None:
    """Refuse too many evaluations of a model that takes `cost` multiplications for each."""
    if evaluations * cost > _MAX_WORK:
        raise LimitError(
            f"{evaluations:,} evaluations of this model are over the limit of "
            f"{int(_MAX_WORK / cost):,}. Use fewer samples, or a surrogate with fewer `members`."
        )


def warn_of_extrapolation(share: float, points: str) -> list[Notice]:
    """Warn if a large share of some points lies outside a surrogate's training range.

    Args:
        share: The share that lies outside.
        points: What the message calls the points, such as "failures".
    """
    if share <= _MAX_EXTRAPOLATED_SHARE:
        return []
    message = (
        f"{share:.0%} of the {points} lie outside the range that the surrogate model was trained "
        "on, where its predictions may be far off. Add runs there, and train it again."
    )
    return [Notice(code="extrapolation", message=message)]
