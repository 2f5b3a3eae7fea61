"""A friction pendulum from its design targets (Moeindarbari & Taghikhany 2018, section 2.2)."""

import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from fragilis.errors import InputError
from fragilis.measures.units import GRAVITY
from fragilis.schema import Model, Number


class BearingDesign(Model):
    """The friction pendulum that meets the design targets.

    The equations are those of Moeindarbari & Taghikhany (2018).
    """

    radius: float
    """The radius of the sliding surface, in m (eq. 5)."""
    displacement: float
    """The design displacement, in m (eq. 6)."""
    friction: float
    """The coefficient of friction in fast sliding (eq. 7)."""


class BearingTargets(Model):
    """The targets that a friction pendulum bearing is designed for."""

    period: Annotated[Number, Field(ge=0.5, le=10)]
    """The period of the pendulum without its friction, in s."""
    damping: Annotated[Number, Field(gt=0, le=0.5)]
    """The effective damping ratio at the design displacement, such as 0.2."""
    spectral_acceleration: Annotated[Number, Field(ge=0.001, le=5)]
    """The design spectral acceleration S_D1 at a period of 1 s and 5% damping, in g."""
    damping_coefficient: Annotated[Number, Field(ge=0.5, le=4)]
    """The coefficient B by which your building code divides that spectrum at this damping, such
    as 1.5 for a damping ratio of 0.2."""

    @model_validator(mode="after")
    def _check_buildable(self) -> Self:
        """Refuse design targets that no friction pendulum bearing can meet."""
        design = self.design()
        if design.displacement >= design.radius or design.friction > 1:
            raise InputError(
                f"The bearing's design targets need a displacement of {design.displacement:.3g} m "
                f"on a radius of {design.radius:.3g} m, and a friction of {design.friction:.2g}, "
                "which no friction pendulum bearing gives. Lengthen `period`, and check that "
                "`spectral_acceleration` is in g.",
                code="infeasible_bearing",
            )
        return self

    def design(self) -> BearingDesign:
        """Compute the bearing's radius R, displacement D and friction μ from the design targets.

        These are the paper's eqs. 5 to 7.

        For the period T and the damping ratio β, they are

            T = 2π √(R/g)        D = g S_D1 T / (4π² B)        β = (2/π) · μ / (μ + D/R)
        """
        radius = GRAVITY * (self.period / (2 * math.pi)) ** 2
        damped_acceleration = self.spectral_acceleration / self.damping_coefficient
        displacement = GRAVITY * damped_acceleration * self.period / (4 * math.pi**2)
        friction = displacement / radius * self.damping / (2 / math.pi - self.damping)
        return BearingDesign(radius=radius, displacement=displacement, friction=friction)
