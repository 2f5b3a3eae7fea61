"""The responses of cheap buildings as measures, such as `building_drift(1, 0.2, brittle)`."""

import re
from dataclasses import dataclass

import numpy as np

from fragilis._util.arrays import Floats
from fragilis._util.text import join_names, normalize_name
from fragilis.errors import InputError
from fragilis.measures.units import GRAVITY
from fragilis.motions import shear_buildings
from fragilis.motions.shear_buildings import DESIGNS, Building

_NUMBER = r"\d*\.?\d+(?:e-?\d+)?"
_NAME = re.compile(
    rf"building(?P<response>drift|floor|equipment)\((?P<period>{_NUMBER})s?,"
    rf"(?P<strength>{_NUMBER})g?,(?P<design>[a-z]+)(?:,(?P<frequency>{_NUMBER})hz)?\)"
)
_POSITIONS = {
    "drift": shear_buildings.DRIFT,
    "floor": shear_buildings.FLOOR,
    "equipment": shear_buildings.FIRST_EQUIPMENT,
}
_PERIODS = (0.05, 10.0)
_FREQUENCIES = (0.1, 50.0)
_REFINEMENT = 4


@dataclass(frozen=True)
class BuildingResponse:
    """One response of one building."""

    response: str
    """One of `drift`, `floor` and `equipment`."""
    building: Building
    strength: float
    """The base shear at which it yields, over its weight."""
    frequency: float
    """That of the equipment, in Hz."""

    @classmethod
    def parse(cls, name: str) -> "BuildingResponse":
        """Read a measure's name, or refuse it with the forms that it may have."""
        match = _NAME.fullmatch(normalize_name(name))
        is_equipment = bool(match and match["response"] == "equipment")
        if not match or match["design"] not in DESIGNS or is_equipment != bool(match["frequency"]):
            raise InputError(
                f"There is no intensity measure {name!r}. Write building_drift(T, strength, "
                "design), building_floor(T, strength, design) or building_equipment(T, strength, "
                f"design, f Hz). The designs are {join_names(DESIGNS)}.",
                code="unknown_intensity_measure",
            )
        period = float(match["period"])
        strength = float(match["strength"])
        frequency = float(match["frequency"] or 1)
        has_period = _PERIODS[0] <= period <= _PERIODS[1]
        has_frequency = _FREQUENCIES[0] <= frequency <= _FREQUENCIES[1]
        if not (has_period and has_frequency and 0 < strength < np.inf):
            raise InputError(
                f"In {name!r}, give a period from {_PERIODS[0]:g} to {_PERIODS[1]:g} s, a yield "
                f"strength above 0 g, and any frequency from {_FREQUENCIES[0]:g} to "
                f"{_FREQUENCIES[1]:g} Hz.",
                code="invalid_value",
            )
        return cls(match["response"], Building(period, match["design"]), strength, frequency)

    @property
    def unit(self) -> str:
        """The unit of the peak. A drift is a ratio."""
        return "rad" if self.response == "drift" else "g"

    def peak(self, acceleration: Floats, dt: float) -> float:
        """Return the peak under one record, whose accelerations are in m/s²."""
        # A flexible building may reach its peak after the shaking has ended.
        silence = np.zeros(int(self.building.period / dt) + 2)
        peaks = shear_buildings.peak_responses(
            np.r_[acceleration, silence],
            dt,
            (self.building,),
            np.array([GRAVITY * self.strength]),
            [self.frequency],
            _REFINEMENT,
        )
        value = float(peaks.responses[0, _POSITIONS[self.response]])
        return value if self.response == "drift" else value / GRAVITY
