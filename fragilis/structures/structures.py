"""The structures that can be shaken, and their nonlinear time histories."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal, NamedTuple, Self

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
"""A number, or an expression in the variables.

A parameter that is left out takes the variable of its own name, or else its default.
"""
Values = Mapping[str, Floats]
"""The values of variables or parameters by name, with one value for each time history."""

PARAMETER_UNITS = {
    "floor_mass": "kg",
    "storey_stiffness": "N/m",
    "radius": "m",
    "friction_rate": "s/m",
    "sticking_displacement": "m",
    "period": "s",
    "yield_acceleration": "g",
}

_MOTIONS_PER_CALL = 64
_VECTOR_LENGTH = 8
_MAX_SUBSTEPS = 200
_FREE_VIBRATION_SECONDS = 2.0  # after a record's end, in which a peak may still come

# These limit the integration step dt.
_MAX_RADIANS_PER_STEP = 0.35  # of an isolated building's highest frequency
_MAX_DECAY_PER_STEP = 0.5  # its fastest rate of decay, times dt
_MIN_STEPS_PER_PERIOD = 100  # of an oscillator
_MAX_OSCILLATOR_STEP = 0.005  # seconds


class _ParameterRange(NamedTuple):
    """A parameter's default, and the least and greatest values that it may take."""

    default: float
    low: float
    high: float


class _Structure(Model):
    """What all structures share: parameters that may be random, and the running of motions."""

    refinement: Annotated[Count, Field(ge=1, le=16)] = 1
    """The time step is divided by this number. Raise it to check that the step is fine enough."""
    RANGES: ClassVar[dict[str, _ParameterRange]]

    @property
    @abstractmethod
    def outputs(self) -> dict[str, str | None]:
        """The names of the peak responses, each with its unit."""

    @abstractmethod
    def _max_time_step(self, parameters: Values) -> Floats:
        """Return the longest step, in s, that integrates each time history accurately."""

    @abstractmethod
    def _integrate(
        self, parameters: Values, ground: Floats, ends: Ints, dt: Floats, substeps: int
    ) -> Floats:
        """Integrate the equations of motion, and return the peak responses as (outputs, motions).

        `time_stepping` describes the arguments.
        """

    def parameters(self, variables: Values, count: int) -> dict[str, Floats]:
        """Compute every parameter for each of `count` time histories, and check their ranges.

        A variable that no parameter uses is refused, since it is probably misspelt.
        """
        parameters = {}
        used_variables: set[str] = set()
        for name, allowed in self.RANGES.items():
            given = getattr(self, name)
            if given is None:
                given = name if name in variables else allowed.default
            if isinstance(given, str):
                tree = expressions.parse(given, list(variables))
                used_variables |= expressions.variable_names(tree)
                with np.errstate(all="ignore"):
                    given = expressions.evaluate(tree, variables)
            parameters[name] = np.broadcast_to(np.asarray(given, dtype=float), (count,))
            _check_range(name, parameters[name], allowed)

        unused = [repr(name) for name in variables if name not in used_variables]
        if unused:
            parameter_names = ", ".join(f"`{name}`" for name in self.RANGES)
            raise InputError(
                f"No parameter uses the variable {join_names(unused)}, so it would not affect the "
                "structure. Name it after one of the structure's parameters, or use it in an "
                f"expression for one. The parameters are {parameter_names}.",
                code="variables_do_not_match",
                field="variables",
            )
        return parameters

    def peak_responses(
        self, variables: Values, motions: list[Floats], dts: Floats
    ) -> dict[str, Floats]:
        """Run a time history for each motion, and return the peak responses by name.

        Each history depends on its own motion and parameters alone.

        Args:
            motions: The ground accelerations in m/s². Their lengths may differ.
            dts: The time step of each motion, in s.
        """
        parameters = self.parameters(variables, len(motions))
        substeps = self._count_substeps(parameters, dts)
        lengths = np.array([motion.size for motion in motions])
        ends = lengths + (_FREE_VIBRATION_SECONDS / dts).astype(int)
        peaks = np.empty((len(self.outputs), len(motions)))
        for count in np.unique(substeps):
            for batch in _batch_by_length(np.flatnonzero(substeps == count), ends):
                ground = _stack_motions([motions[k] for k in batch], ends[batch].max() + 1)
                batch_parameters = {name: values[batch] for name, values in parameters.items()}
                peaks[:, batch] = self._integrate(
                    batch_parameters, ground, ends[batch], dts[batch] / count, int(count)
                )
        return dict(zip(self.outputs, peaks, strict=True))

    def _count_substeps(self, parameters: Values, dts: Floats) -> Ints:
        """Return how many integration steps each motion needs between two of its points."""
        substeps = np.ceil(dts / self._max_time_step(parameters) - 1e-9).astype(int)
        if substeps.max() > _MAX_SUBSTEPS:
            raise InputError(
                "The structure is too stiff or too damped to integrate: each time step of the "
                f"motion would take over {_MAX_SUBSTEPS} substeps. Check the units of its "
                "parameters.",
                code="structure_too_stiff",
                field="structure",
            )
        return np.asarray(substeps * self.refinement)


def _check_range(name: str, values: Floats, allowed: _ParameterRange) -> None:
    """Refuse a parameter that is NaN or outside its range in any time history."""
    within = (values >= allowed.low) & (values <= allowed.high)
    if not within.all():
        raise InputError(
            f"The structure's `{name}` is {values[~within][0]:g}, outside {allowed.low:g} to "
            f"{allowed.high:g}. Correct it, or truncate its variable with `min` and `max`.",
            code="parameter_out_of_range",
            field="structure",
            other_fields=["variables"],
        )


def _batch_by_length(histories: Ints, ends: Ints) -> list[Ints]:
    """Split time histories into batches of similar length, for one call of a kernel each.

    A batch repeats some of its histories to fill whole vectors.
    """
    by_length = histories[np.argsort(ends[histories], kind="stable")]
    batches = []
    for chunk in chunks(by_length.size, _MOTIONS_PER_CALL):
        batch = by_length[chunk]
        vectors = -(-batch.size // _VECTOR_LENGTH)
        batches.append(np.resize(batch, vectors * _VECTOR_LENGTH))
    return batches


def _stack_motions(motions: list[Floats], points: int) -> Floats:
    """Pad motions with zeros to so many points, and lay them side by side as (points, motions)."""
    padded = np.zeros((len(motions), points))
    for row, motion in zip(padded, motions, strict=True):
        row[: motion.size] = motion
    return padded.T.copy()


class _BuildingProperties(NamedTuple):
    """An isolated building as its kernel takes it. Masses and forces are over one floor's mass."""

    storey_stiffness: Floats
    storey_damping: Floats
    inverse_base_mass: Floats
    pendulum_stiffness: Floats
    """The building's weight over the bearings' radius."""
    fast_friction: Floats
    """The weight times μmax."""
    friction_rise: Floats
    """The weight times (μmax − μmin)."""
    friction_rate: Floats
    inverse_sticking_displacement: Floats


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
    """Targets to design the bearings for. Give them in place of `radius` and `friction`."""

    RANGES: ClassVar = {
        "floor_mass": _ParameterRange(default=40_500, low=1, high=1e9),
        "base_mass_ratio": _ParameterRange(default=1, low=0.01, high=100),
        "storey_stiffness": _ParameterRange(default=32.4e6, low=1, high=1e13),
        "damping": _ParameterRange(default=0.05, low=0, high=0.5),
        "radius": _ParameterRange(default=1, low=0.01, high=100),
        "friction": _ParameterRange(default=0.11, low=0, high=1),
        "slow_friction_ratio": _ParameterRange(default=0.5, low=0, high=1),
        "friction_rate": _ParameterRange(default=50, low=0, high=1000),
        "sticking_displacement": _ParameterRange(default=0.00025, low=1e-6, high=0.1),
    }

    @model_validator(mode="after")
    def _check_bearing_given_once(self) -> Self:
        """Refuse `bearing` (design targets) together with the radius or friction that it sets."""
        if self.bearing and (self.radius is not None or self.friction is not None):
            raise InputError(
                "`bearing` sets the radius and the friction of the isolator from design targets, "
                "so they cannot be given as well. Leave it out, or leave out `radius` and "
                "`friction`.",
                code="conflicting_fields",
                field="bearing",
                other_fields=["radius", "friction"],
            )
        return self

    def parameters(self, variables: Values, count: int) -> dict[str, Floats]:
        """Compute every parameter, with the radius and friction from any design targets."""
        if self.bearing is None:
            return super().parameters(variables, count)
        conflicting = [name for name in ("radius", "friction") if name in variables]
        if conflicting:
            raise InputError(
                f"`bearing` sets the {conflicting[0]}, which then cannot vary as a random "
                f"variable. Leave out `bearing`, or the variable {conflicting[0]!r}.",
                code="conflicting_fields",
                field="variables",
                other_fields=["structure"],
            )
        design = self.bearing.design()
        designed = {"bearing": None, "radius": design.radius, "friction": design.friction}
        return self.model_copy(update=designed).parameters(variables, count)

    @property
    def outputs(self) -> dict[str, str | None]:
        """The names of the peak responses, each with its unit. Floor 1 is above the base slab."""
        floors = {f"floor_acceleration_{k + 1}": "g" for k in range(self.storeys)}
        return {"isolator_displacement": "m", **floors}

    def _properties(self, parameters: Values) -> _BuildingProperties:
        """Convert the parameters to the coefficients of the equations of motion.

        Damping is proportional to stiffness, and has its ratio in the first fixed-base mode. For n
        storeys, that mode's frequency is 2 √(k/m) · sin(π/(4n + 2)).
        """
        stiffness = parameters["storey_stiffness"] / parameters["floor_mass"]
        first_frequency = 2 * np.sqrt(stiffness) * np.sin(np.pi / (4 * self.storeys + 2))
        weight = GRAVITY * (self.storeys + parameters["base_mass_ratio"])
        fast_friction = weight * parameters["friction"]
        return _BuildingProperties(
            storey_stiffness=stiffness,
            storey_damping=2 * parameters["damping"] * stiffness / first_frequency,
            inverse_base_mass=1 / parameters["base_mass_ratio"],
            pendulum_stiffness=weight / parameters["radius"],
            fast_friction=fast_friction,
            friction_rise=fast_friction * (1 - parameters["slow_friction_ratio"]),
            friction_rate=parameters["friction_rate"],
            inverse_sticking_displacement=1 / parameters["sticking_displacement"],
        )

    def _max_time_step(self, parameters: Values) -> Floats:
        """Limit the step by Gershgorin's bounds on the highest frequency and the fastest decay."""
        building = self._properties(parameters)
        sticking_stiffness = building.fast_friction * building.inverse_sticking_displacement
        base_stiffness = (
            2 * building.storey_stiffness + building.pendulum_stiffness + sticking_stiffness
        )
        squared_frequency = np.maximum(
            4 * building.storey_stiffness, base_stiffness * building.inverse_base_mass
        )
        base_damping = 2 * building.storey_damping + building.friction_rise * building.friction_rate
        decay = np.maximum(4 * building.storey_damping, base_damping * building.inverse_base_mass)
        steps_per_second = np.maximum(
            np.sqrt(squared_frequency) / _MAX_RADIANS_PER_STEP, decay / _MAX_DECAY_PER_STEP
        )
        return np.asarray(1 / steps_per_second)

    def _integrate(
        self, parameters: Values, ground: Floats, ends: Ints, dt: Floats, substeps: int
    ) -> Floats:
        """Return the bearings' peak displacement in m, and each floor's peak acceleration in g."""
        properties = np.array(self._properties(parameters))
        peaks = time_stepping.isolated_building_peaks(
            ground, ends, dt, substeps, self.storeys, properties
        )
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
        "period": _ParameterRange(default=0.5, low=0.01, high=30),
        "damping": _ParameterRange(default=0.05, low=0, high=0.9),
        "yield_acceleration": _ParameterRange(default=0.2, low=1e-4, high=1000),
        "hardening": _ParameterRange(default=0.05, low=0, high=1),
    }

    @property
    def outputs(self) -> dict[str, str | None]:
        """The names of the peak responses, each with its unit."""
        return {"displacement": "m", "acceleration": "g", "ductility": None}

    def _max_time_step(self, parameters: Values) -> Floats:
        """Limit the step to a hundredth of the period, and to 0.005 s."""
        return np.minimum(parameters["period"] / _MIN_STEPS_PER_PERIOD, _MAX_OSCILLATOR_STEP)

    def _integrate(
        self, parameters: Values, ground: Floats, ends: Ints, dt: Floats, substeps: int
    ) -> Floats:
        """Return the peak displacement in m, the peak acceleration in g, and the ductility."""
        omega = 2 * np.pi / parameters["period"]
        hardening_stiffness = parameters["hardening"] * omega**2
        yielding_stiffness = (1 - parameters["hardening"]) * omega**2
        damping = 2 * parameters["damping"] * omega
        yield_displacement = GRAVITY * parameters["yield_acceleration"] / omega**2
        properties = np.array(
            [hardening_stiffness, yielding_stiffness, damping, yield_displacement]
        )
        displacement, acceleration = time_stepping.bilinear_oscillator_peaks(
            ground, ends, dt, substeps, properties
        )
        return np.array([displacement, acceleration / GRAVITY, displacement / yield_displacement])


Structure = Annotated[IsolatedBuilding | Oscillator, Field(discriminator="type")]
