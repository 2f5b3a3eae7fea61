"""The structures that can be shaken, and their nonlinear time histories."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fragilis._util.arrays import Floats, Ints
from fragilis._util.text import join_names
from fragilis.errors import InputError
from fragilis.measures.units import GRAVITY
from fragilis.reliability import expressions
from fragilis.runtime import chunks
from fragilis.schema import Count, Model, Number, Text
from fragilis.structures import time_stepping
from fragilis.structures.bearing import BearingTargets

Parameter = Number | Text | None
"""A value, or an expression in the variables. Without one: the variable of its name, or else its
default."""
Values = Mapping[str, Floats]
_LANES = 64
_MOST_SUBSTEPS = 200
_REST = 2.0  # seconds after a record's end, in which a peak may still come

PARAMETER_UNITS = {
    "floor_mass": "kg",
    "storey_stiffness": "N/m",
    "radius": "m",
    "friction_rate": "s/m",
    "sticking_displacement": "m",
    "period": "s",
    "yield_acceleration": "g",
}


class _Structure(Model):
    refinement: Annotated[Count, Field(ge=1, le=16)] = 1
    """Divides the time step, to check that it is fine enough."""
    RANGES: ClassVar[dict[str, tuple[float, float, float]]]
    """Each parameter's default, least and greatest value."""

    @property
    @abstractmethod
    def outputs(self) -> dict[str, str | None]:
        """With their units."""

    @abstractmethod
    def _longest_step(self, p: Values) -> Floats: ...

    @abstractmethod
    def _step(self, p: Values, ground: Floats, ends: Ints, dt: Floats, substeps: int) -> Floats: ...

    def parameters(self, variables: Values, count: int) -> dict[str, Floats]:
        parameters, used = {}, set[str]()
        for name, (default, least, most) in self.RANGES.items():
            given = getattr(self, name)
            given = (name if name in variables else default) if given is None else given
            if isinstance(given, str):
                tree = expressions.parse(given, list(variables))
                used |= expressions.variable_names(tree)
                with np.errstate(all="ignore"):
                    given = expressions.evaluate(tree, variables)
            parameters[name] = values = np.broadcast_to(np.asarray(given, dtype=float), (count,))
            if (bad := values[~((values >= least) & (values <= most))]).size:
                raise InputError(
                    f"{name} is {bad[0]:g}, outside {least:g} to {most:g}; correct it, or truncate "
                    "its variable with min and max"
                )
        if unused := [repr(name) for name in variables if name not in used]:
            raise InputError(
                f"no parameter uses the variable {join_names(unused)}; name it after one, or use "
                "it "
                f"in an expression for one: {', '.join(self.RANGES)}"
            )
        return parameters

    def peak_responses(
        self, variables: Values, motions: list[Floats], dts: Floats
    ) -> dict[str, Floats]:
        """The peak responses. Each depends on its own motion and parameters alone."""
        p = self.parameters(variables, len(motions))
        substeps = np.ceil(dts / self._longest_step(p) - 1e-9).astype(int)
        if substeps.max() > _MOST_SUBSTEPS:
            raise InputError(
                "the structure is too stiff or too damped to step through; check its units"
            )
        ends = np.array([motion.size for motion in motions]) + (_REST / dts).astype(int)
        peaks = np.empty((len(self.outputs), len(motions)))
        for count in np.unique(substeps) * self.refinement:
            alike = np.flatnonzero(substeps * self.refinement == count)
            alike = alike[np.argsort(ends[alike], kind="stable")]
            for part in chunks(alike.size, _LANES):
                lanes = np.resize(alike[part], -(-alike[part].size // 8) * 8)  # whole vectors
                ground = np.zeros((lanes.size, ends[lanes].max() + 1))
                for row, k in zip(ground, lanes, strict=True):
                    row[: motions[k].size] = motions[k]
                of_lanes = {name: values[lanes] for name, values in p.items()}
                peaks[:, lanes] = self._step(
                    of_lanes, ground.T.copy(), ends[lanes], dts[lanes] / count, int(count)
                )
        return dict(zip(self.outputs, peaks, strict=True))


class IsolatedBuilding(_Structure):
    """A shear building of equal storeys, on a base slab and friction-pendulum bearings."""

    type: Literal["isolated_building"]
    storeys: Annotated[Count, Field(ge=1, le=100)] = 3
    floor_mass: Parameter = None
    base_mass_ratio: Parameter = None
    storey_stiffness: Parameter = None
    damping: Parameter = None
    radius: Parameter = None
    friction: Parameter = None
    slow_friction_ratio: Parameter = None
    friction_rate: Parameter = None
    sticking_displacement: Parameter = None
    bearing: BearingTargets | None = None
    """Targets to design the bearings for, in place of `radius` and `friction`."""

    RANGES: ClassVar = {
        "floor_mass": (40_500, 1, 1e9),
        "base_mass_ratio": (1, 0.01, 100),
        "storey_stiffness": (32.4e6, 1, 1e13),
        "damping": (0.05, 0, 0.5),
        "radius": (1, 0.01, 100),
        "friction": (0.11, 0, 1),
        "slow_friction_ratio": (0.5, 0, 1),
        "friction_rate": (50, 0, 1000),
        "sticking_displacement": (0.00025, 1e-6, 0.1),
    }

    @model_validator(mode="after")
    def _one_bearing(self) -> Self:
        if self.bearing and (self.radius, self.friction) != (None, None):
            raise ValueError("bearing sets the radius and the friction; leave out it, or those two")
        return self

    def parameters(self, variables: Values, count: int) -> dict[str, Floats]:
        if self.bearing is None:
            return super().parameters(variables, count)
        if clash := [name for name in ("radius", "friction") if name in variables]:
            raise InputError(f"bearing sets the {clash[0]}, which then cannot vary; leave one out")
        design = self.bearing.design()
        sized = {"bearing": None, "radius": design.radius, "friction": design.friction}
        return self.model_copy(update=sized).parameters(variables, count)

    @property
    def outputs(self) -> dict[str, str | None]:
        floors = {f"floor_acceleration_{k + 1}": "g" for k in range(self.storeys)}
        return {"isolator_displacement": "m", **floors}

    def _rows(self, p: Values) -> Floats:
        stiffness = p["storey_stiffness"] / p["floor_mass"]
        weight = GRAVITY * (self.storeys + p["base_mass_ratio"])
        # Damping is proportional to stiffness, at its ratio in the first fixed-base mode.
        first = 2 * np.sqrt(stiffness) * np.sin(np.pi / (4 * self.storeys + 2))
        friction = weight * p["friction"]
        return np.array(
            [
                stiffness,
                2 * p["damping"] * stiffness / first,
                1 / p["base_mass_ratio"],
                weight / p["radius"],
                friction,
                friction * (1 - p["slow_friction_ratio"]),
                p["friction_rate"],
                1 / p["sticking_displacement"],
            ]
        )

    def _longest_step(self, p: Values) -> Floats:
        """By Gershgorin's bounds on the highest frequency and on the fastest decay."""
        stiffness, damping, lightness, pendulum, friction, rise, rate, sticking = self._rows(p)
        squared = np.maximum(
            4 * stiffness, (2 * stiffness + pendulum + friction * sticking) * lightness
        )
        decay = np.maximum(4 * damping, (2 * damping + rise * rate) * lightness)
        return np.asarray(1 / np.maximum(np.sqrt(squared) / 0.35, decay / 0.5))

    def _step(self, p: Values, ground: Floats, ends: Ints, dt: Floats, substeps: int) -> Floats:
        peaks = time_stepping.isolated(ground, ends, dt, substeps, self.storeys, self._rows(p))
        peaks[1:] /= GRAVITY
        return peaks


class Oscillator(_Structure):
    """A bilinear oscillator with kinematic hardening."""

    type: Literal["oscillator"]
    period: Parameter = None
    damping: Parameter = None
    yield_acceleration: Parameter = None
    hardening: Parameter = None

    RANGES: ClassVar = {
        "period": (0.5, 0.01, 30),
        "damping": (0.05, 0, 0.9),
        "yield_acceleration": (0.2, 1e-4, 1000),
        "hardening": (0.05, 0, 1),
    }

    @property
    def outputs(self) -> dict[str, str | None]:
        return {"displacement": "m", "acceleration": "g", "ductility": None}

    def _longest_step(self, p: Values) -> Floats:
        return np.minimum(p["period"] / 100, 0.005)

    def _step(self, p: Values, ground: Floats, ends: Ints, dt: Floats, substeps: int) -> Floats:
        w = 2 * np.pi / p["period"]
        reach = GRAVITY * p["yield_acceleration"] / w**2
        rows = np.array(
            [p["hardening"] * w**2, (1 - p["hardening"]) * w**2, 2 * p["damping"] * w, reach]
        )
        displacement, acceleration = time_stepping.bilinear(ground, ends, dt, substeps, rows)
        return np.array([displacement, acceleration / GRAVITY, displacement / reach])


Structure = Annotated[IsolatedBuilding | Oscillator, Field(discriminator="type")]
