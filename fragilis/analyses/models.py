"""The `model` of a spec, and the limit on evaluating it."""

from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from fragilis.analyses.base import Datasets, JobField
from fragilis.errors import InputError, LimitError
from fragilis.reliability.designs import draw
from fragilis.reliability.expressions import LONGEST
from fragilis.reliability.responses import Formula, Response, Surrogated
from fragilis.reliability.variables import Joint
from fragilis.schema import Model, Notice, Text, storable

_MOST_WORK = 4e13  # multiplications: about an hour of one core
_EXTRAPOLATED_SHARE = 0.25

HAT = {
    "variables": [
        {"name": name, "distribution": "normal", "mean": 0.5, "std": 1} for name in ("x1", "x2")
    ],
    "model": {"expression": "20 - (x1 - x2)**2 - 8*(x1 + x2 - 4)**3"},
}
"""The hat function of Oparaji et al. (2017), for the examples."""


class ModelSpec(Model):
    """One of the two."""

    expression: (
        Annotated[str, Field(min_length=1, max_length=LONGEST), AfterValidator(storable)] | None
    ) = None
    """Arithmetic in the variables' names."""
    surrogate: Annotated[Text | None, JobField] = None
    """The id of a job that trained one."""

    @model_validator(mode="after")
    def _one(self) -> Self:
        if (self.expression is None) == (self.surrogate is None):
            raise ValueError("a model is either an expression or a surrogate; give one")
        return self

    def response(
        self, joint: Joint, datasets: Datasets, evaluations: int, residual: bool | None
    ) -> Response:
        """Tried on a few points, so that most NaNs are found at once."""
        response: Response
        if self.surrogate is not None:
            surrogate = datasets.surrogate(self.surrogate)
            response = Surrogated.of(
                joint, surrogate, surrogate.noisy if residual is None else residual
            )
        elif residual:
            raise InputError("an expression has no residual scatter; leave residual out")
        else:
            response = Formula.of(joint, self.expression or "")
        if evaluations * response.cost > _MOST_WORK:
            raise LimitError(
                f"{evaluations:,} evaluations of this model are over the limit of "
                f"{int(_MOST_WORK / response.cost):,}; use fewer samples, or fewer members"
            )
        response.mean(draw("sobol", response.dimensions, 256, np.random.default_rng(0)))
        return response


def extrapolation(share: float, points: str) -> list[Notice]:
    message = (
        f"{share:.0%} of the {points} lie outside the range that the surrogate was trained on; "
        "add runs there, and train it again"
    )
    return [Notice(code="extrapolation", message=message)] if share > _EXTRAPOLATED_SHARE else []
