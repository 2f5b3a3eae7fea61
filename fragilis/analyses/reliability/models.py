"""The `model` of a spec, and the limit on evaluating it."""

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
from fragilis.reliability.variables import JointDistribution
from fragilis.schema import Model, Quantity, Text, check_storable
from fragilis.structures.simulated_response import SimulatedResponse
from fragilis.structures.structures import Structure

_MOST_WORK = 4e15  # multiplications: 100 hours of one core. A server also limits each part.
_EXTRAPOLATED_SHARE = 0.25

HAT = {
    "variables": [
        {"name": name, "distribution": "normal", "mean": 0.5, "std": 1} for name in ("x1", "x2")
    ],
    "model": {"expression": "20 - (x1 - x2)**2 - 8*(x1 + x2 - 4)**3"},
}
"""The hat function of Oparaji et al. (2017), for the examples."""


class ModelSpec(Model):
    """An expression, a surrogate, or a structure with one of its outputs."""

    expression: (
        Annotated[str, Field(min_length=1, max_length=MAX_LENGTH), AfterValidator(check_storable)]
        | None
    ) = None
    """Arithmetic in the variables' names."""
    surrogate: Annotated[Text | None, SurrogateField] = None
    """The id of a job that trained one."""
    structure: Structure | None = None
    """Shaken by a simulated ground motion at each evaluation."""
    output: Text | None = None
    scenario: Scenario | None = None

    @model_validator(mode="after")
    def _one(self) -> Self:
        if sum(form is not None for form in (self.expression, self.surrogate, self.structure)) != 1:
            raise ValueError("a model is an expression, a surrogate or a structure; give one")
        if (self.structure is None) != (self.output is None) or (
            self.scenario and not self.structure
        ):
            raise ValueError(
                "a structure needs an output, and only a structure takes that or a scenario"
            )
        return self

    def quantity(self, datasets: Datasets) -> Quantity:
        if self.surrogate:
            return datasets.surrogate(self.surrogate).output
        if self.structure and self.output:
            return Quantity(name=self.output, unit=self.structure.outputs.get(self.output))
        return Quantity(name="output")

    def response(
        self, joint: JointDistribution, datasets: Datasets, evaluations: int, residual: bool | None
    ) -> Response:
        """Tried on a few points, so that most NaNs are found at once."""
        response: Response
        if residual and self.surrogate is None:
            raise InputError("only a surrogate has residual scatter; leave residual out")
        if self.structure is not None:
            check_structure(self.structure, joint)
            response = SimulatedResponse(
                joint, self.structure, self.scenario or Scenario(), self.output or ""
            )
        elif not joint.random_names:
            raise InputError(
                "no variable is random; give variables, at least one with a distribution"
            )
        elif self.surrogate is not None:
            surrogate = datasets.surrogate(self.surrogate)
            response = SurrogateResponse.from_surrogate(
                joint, surrogate, surrogate.noisy if residual is None else residual
            )
        else:
            response = ExpressionResponse.parse(joint, self.expression or "")
        check_work(evaluations, response.cost)
        if self.structure is None:
            response.mean(_probes(response.dimensions))
        return response


def _probes(dimensions: int) -> Floats:
    return draw_normals("sobol", dimensions, 256, np.random.default_rng(0))


def check_structure(structure: Structure, joint: JointDistribution) -> None:
    probes = _probes(len(joint.random_names))
    structure.parameters(joint(probes), probes.shape[1])


def check_work(evaluations: int, cost: int) -> None:
    if evaluations * cost > _MOST_WORK:
        raise LimitError(
            f"{evaluations:,} evaluations of this model are over the limit of "
            f"{int(_MOST_WORK / cost):,}; use fewer samples, or fewer members"
        )


def extrapolation(share: float, points: str) -> list[Notice]:
    message = (
        f"{share:.0%} of the {points} lie outside the range that the surrogate was trained on; "
        "add runs there, and train it again"
    )
    return [Notice(code="extrapolation", message=message)] if share > _EXTRAPOLATED_SHARE else []
