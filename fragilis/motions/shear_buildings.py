"""Peak responses of cheap four-storey shear buildings to one record, stepped side by side.

Each storey is a yielding spring beside a linear spring and a dashpot. Light oscillators on the roof
stand for equipment. The section `intensity` of `docs/motions.md` defines the four designs.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fragilis._util.arrays import Floats
from fragilis._util.compiled import inlined, kernel

EQUIPMENT_FREQUENCIES = (2.5, 3.15, 4.0, 5.0, 6.3, 8.0, 10.0, 12.5)
"""The usual frequencies of the equipment, in Hz, which are a third of an octave apart."""

DRIFT = 0
FLOOR = 1
FIRST_EQUIPMENT = 2
"""The positions of a building's peaks: its drift, its floors' acceleration and its equipment's."""

_STOREYS = 4
_STOREY_HEIGHT = 3.0  # m
_STRUCTURE_DAMPING = 0.04  # in the first two modes
_EQUIPMENT_DAMPING = 0.05
_MAX_DUCTILITY = 60.0  # a storey that gets this far has collapsed, and goes no further
_RESIDUAL_STRENGTH = 0.2
_MAX_STEP = 0.01  # s
_MAX_RADIANS_PER_STEP = 1.6  # of the highest mode: central differences are stable up to nearly 2
_LANES = 32  # the buildings that one call of the kernel steps


class Design(NamedTuple):
    """How a building's storeys yield."""

    hardening: float
    """The stiffness after yield, over the first stiffness."""
    softening: float
    """At a ductility μ, the stiffness of unloading is divided by 1 + softening · (μ − 1)."""
    decay: float
    """The share of its strength that a storey loses per yield displacement of plastic travel."""
    is_isolated: bool = False
    """Whether the lowest storey is a layer of bearings, under three stiff and elastic ones."""


DESIGNS = {
    "bilinear": Design(hardening=0.03, softening=0.0, decay=0.0),
    "degrading": Design(hardening=0.02, softening=0.3, decay=0.0),
    "brittle": Design(hardening=-0.01, softening=0.8, decay=0.01),
    "isolated": Design(hardening=0.1, softening=0.0, decay=0.0, is_isolated=True),
}


@dataclass(frozen=True)
class Building:
    """A building of any strength."""

    period: float
    """The elastic period of its first mode, in seconds."""
    design: str
    """One of `DESIGNS`."""


# The kernel keeps all its numbers in one array, so that the compiler can see that none overlap.
# Each of these is the place of a block of it, which has a row of lanes for each storey.
_BLOCK = _STOREYS * _LANES
_LINEAR = 0  # stiffness
_PLASTIC = 1 * _BLOCK  # stiffness
_DASHPOT = 2 * _BLOCK
_PER_YIELD = 3 * _BLOCK  # one over the yield displacement
_YIELD = 4 * _BLOCK
_SOFTENING = 5 * _BLOCK
_DECAY = 6 * _BLOCK
_MASS_DASHPOT = 7 * _BLOCK
_CAPACITY = 8 * _BLOCK  # the largest stretch of the plastic spring
_STRETCH = 9 * _BLOCK
_DRIFT = 10 * _BLOCK
_PEAK_DRIFT = 11 * _BLOCK
_PEAK_FLOOR = 12 * _BLOCK
_VELOCITY = 13 * _BLOCK + _LANES  # after a row of zeros for the ground
_SHEAR = 14 * _BLOCK + _LANES  # before a row of zeros for above the roof
_TOTAL = 15 * _BLOCK + 2 * _LANES  # acceleration
_ROOF = _TOTAL + _BLOCK - _LANES  # the last row of that
_EQUIPMENT = _TOTAL + _BLOCK  # three rows for each: displacement, velocity and peak displacement
_MAX_EQUIPMENT = len(EQUIPMENT_FREQUENCIES)
_STATE_SIZE = _EQUIPMENT + 3 * _MAX_EQUIPMENT * _LANES


class _Storeys(NamedTuple):
    """Some buildings' storeys for floors of unit mass. Each array is (storeys, buildings)."""

    linear: Floats
    plastic: Floats
    dashpot: Floats
    mass_dashpot: Floats
    yield_drift: Floats
    """The displacement at which the storey yields, for each m/s² of the building's strength."""
    softening: Floats
    decay: Floats
    highest_mode: Floats
    """The circular frequency of the building's highest mode, alike for all its storeys."""


@cache
def _storeys_of(buildings: tuple[Building, ...]) -> _Storeys:
    """Work out the springs and dashpots of some buildings."""
    return _Storeys(*np.stack([_design_storeys(building) for building in buildings], axis=2))


def _design_storeys(building: Building) -> Floats:
    """Give one building's fields of `_Storeys`, as (fields, storeys)."""
    design = DESIGNS[building.design]
    heights = np.arange(1.0, _STOREYS + 1)
    # The storeys' shares of the base shear, under lateral forces that grow with height.
    shears = np.cumsum(heights[::-1])[::-1] / heights.sum()
    stiffness = (1 + 3 * shears) / 4
    strength = _STOREYS * (1 + 5 * shears) / 6
    hardening = np.full(_STOREYS, design.hardening)
    if design.is_isolated:
        stiffness[1:] *= 12
        hardening[1:] = 1
        strength[1:] *= 1e3
    links = np.eye(_STOREYS) - np.eye(_STOREYS, k=-1)  # from the floors' displacements to drifts
    modes = np.sqrt(np.linalg.eigvalsh(links.T @ np.diag(stiffness) @ links))
    factor = 2 * np.pi / building.period / modes[0]
    stiffness *= factor**2
    first, second, *_, highest = factor * modes

    # This is Rayleigh damping. Bearings have none, since they lose energy by yielding.
    dashpot = 2 * _STRUCTURE_DAMPING / (first + second) * stiffness
    mass_dashpot = 2 * _STRUCTURE_DAMPING * first * second / (first + second)
    if design.is_isolated:
        dashpot[0] = mass_dashpot = 0
    fields = _Storeys(
        linear=hardening * stiffness,
        plastic=(1 - hardening) * stiffness,
        dashpot=dashpot,
        mass_dashpot=np.full(_STOREYS, mass_dashpot),
        yield_drift=strength / stiffness,
        softening=np.full(_STOREYS, design.softening),
        decay=np.full(_STOREYS, design.decay),
        highest_mode=np.full(_STOREYS, highest),
    )
    return np.array(fields)


class Peaks(NamedTuple):
    """What some buildings did under one record."""

    responses: Floats
    """As (buildings, responses): the largest drift ratio of any storey, the largest acceleration of
    any floor, and the pseudo-acceleration of each piece of equipment. Accelerations are in m/s²."""
    ductility: Floats
    """The largest displacement of any storey over that at which it yields."""


def peak_responses(
    acceleration: Floats,
    dt: float,
    buildings: tuple[Building, ...],
    strengths: Floats,
    frequencies: Sequence[float] = EQUIPMENT_FREQUENCIES,
    refinement: int = 1,
) -> Peaks:
    """Shake some buildings with one record, and return their peaks.

    Args:
        acceleration: The record, in m/s².
        dt: Its time step, in seconds.
        strengths: The base shear at which each building yields, over its mass, in m/s².
        frequencies: Those of up to eight pieces of equipment on the roof, in Hz.
        refinement: How many times shorter the steps are to be than the longest that are stable.
    """
    storeys = _storeys_of(buildings)
    pga = np.abs(acceleration).max() or 1.0  # single precision holds any record once its peak is 1
    ground = (acceleration / pga).astype(np.float32)
    omegas = 2 * np.pi * np.resize(frequencies, _MAX_EQUIPMENT)
    longest_steps = _MAX_RADIANS_PER_STEP / np.maximum(storeys.highest_mode[0], omegas.max())
    longest_steps = longest_steps.clip(max=_MAX_STEP) / refinement
    yield_drifts = storeys.yield_drift * strengths / pga

    responses = np.empty((len(buildings), FIRST_EQUIPMENT + _MAX_EQUIPMENT))
    ductility = np.empty(len(buildings))
    by_step = np.argsort(-longest_steps, kind="stable")
    for start in range(0, len(buildings), _LANES):
        lanes = np.resize(by_step[start : start + _LANES], _LANES)
        ratio = dt / longest_steps[lanes].min()
        step = dt / np.ceil(ratio - 1e-9) if ratio > 1 else dt * np.floor(1 / ratio + 1e-9)
        state = _initial_state(storeys, lanes, yield_drifts[:, lanes], step)
        equipment = _equipment_constants(omegas * step)
        _step_buildings(ground, step / dt, equipment, state)

        drifts = state[_PEAK_DRIFT:][:_BLOCK].reshape(_STOREYS, _LANES) * step**2
        floors = state[_PEAK_FLOOR:][:_BLOCK].reshape(_STOREYS, _LANES)
        responses[lanes, DRIFT] = drifts.max(axis=0) / _STOREY_HEIGHT
        responses[lanes, FLOOR] = floors.max(axis=0)
        stretches = state[_EQUIPMENT:].reshape(_MAX_EQUIPMENT, 3, _LANES)[:, 2]
        responses[lanes, FIRST_EQUIPMENT:] = stretches.T * equipment[0]
        ductility[lanes] = (drifts / yield_drifts[:, lanes]).max(axis=0)
    return Peaks(pga * responses[:, : FIRST_EQUIPMENT + len(frequencies)], ductility)


def _equipment_constants(radians_per_step: Floats) -> NDArray[np.float32]:
    """Return the stiffnesses and dashpots that keep each resonance true in spite of the step."""
    stiffness = (2 * np.sin(radians_per_step / 2)) ** 2
    dashpot = 2 * _EQUIPMENT_DAMPING * stiffness / np.sin(radians_per_step)
    # The divisor makes up for the kernel's velocity, which lags by half a step.
    return np.array([stiffness, dashpot] / (1 + dashpot / 2), np.float32)


def _initial_state(
    storeys: _Storeys, lanes: NDArray[np.intp], yield_drifts: Floats, step: float
) -> NDArray[np.float32]:
    """Fill the kernel's array for buildings at rest, with one step as the unit of time."""
    yields = (yield_drifts / step**2).clip(1e-20, 1e20)
    blocks = {
        _LINEAR: storeys.linear[:, lanes] * step**2,
        _PLASTIC: storeys.plastic[:, lanes] * step**2,
        _DASHPOT: storeys.dashpot[:, lanes] * step,
        _MASS_DASHPOT: storeys.mass_dashpot[:, lanes] * step,
        _YIELD: yields,
        _PER_YIELD: 1 / yields,
        _CAPACITY: yields,
        _SOFTENING: storeys.softening[:, lanes],
        _DECAY: storeys.decay[:, lanes],
    }
    state = np.zeros(_STATE_SIZE, np.float32)
    for place, values in blocks.items():
        state[place : place + _BLOCK] = values.ravel()
    return state


@kernel
def _step_buildings(
    ground: NDArray[np.float32],
    points_per_step: float,
    equipment: NDArray[np.float32],
    state: NDArray[np.float32],
) -> None:
    """Step the buildings through the record by central differences, changing `state`.

    The unit of time is one step, so a velocity is the last change in a displacement. The loops
    over k have no branches, so that they vectorise.
    """
    one = np.float32(1)
    max_ductility = np.float32(_MAX_DUCTILITY)
    residual = np.float32(_RESIDUAL_STRENGTH)
    s = state.copy()
    for step in range(int((ground.size - 1) / points_per_step)):
        position = step * points_per_step
        point = int(position)
        fraction = np.float32(position - point)
        shaking = ground[point] + fraction * (ground[point + 1] - ground[point])

        for k in range(_BLOCK):  # each storey's shear
            change = s[_VELOCITY + k] - s[_VELOCITY - _LANES + k]
            limit = max_ductility * s[_YIELD + k]
            drift = _clip(s[_DRIFT + k] + change, limit)
            peak = _larger(s[_PEAK_DRIFT + k], abs(drift))
            ductility = _larger(peak * s[_PER_YIELD + k], one)
            trial = s[_STRETCH + k] + change / (one + s[_SOFTENING + k] * (ductility - one))
            stretch = _clip(trial, s[_CAPACITY + k])
            decayed = s[_CAPACITY + k] - s[_DECAY + k] * abs(trial - stretch)
            s[_CAPACITY + k] = _larger(decayed, residual * s[_YIELD + k])
            s[_DRIFT + k] = drift
            s[_PEAK_DRIFT + k] = peak
            s[_STRETCH + k] = stretch
            springs = s[_LINEAR + k] * drift + s[_PLASTIC + k] * stretch
            s[_SHEAR + k] = springs + s[_DASHPOT + k] * change

        for k in range(_BLOCK):  # each floor's total acceleration
            net_shear = s[_SHEAR + _LANES + k] - s[_SHEAR + k]
            total = net_shear - s[_MASS_DASHPOT + k] * s[_VELOCITY + k]
            s[_VELOCITY + k] += total - shaking
            s[_PEAK_FLOOR + k] = _larger(s[_PEAK_FLOOR + k], abs(total))
            s[_TOTAL + k] = total

        for piece in range(_MAX_EQUIPMENT):
            stiffness = equipment[0, piece]
            dashpot = equipment[1, piece]
            row = _EQUIPMENT + 3 * _LANES * piece
            for k in range(_LANES):
                velocity = s[row + _LANES + k]
                velocity -= s[_ROOF + k] + stiffness * s[row + k] + dashpot * velocity
                s[row + _LANES + k] = velocity
                s[row + k] += velocity
                s[row + 2 * _LANES + k] = _larger(s[row + 2 * _LANES + k], abs(s[row + k]))
    for k in range(_STATE_SIZE):
        state[k] = s[k]


@inlined
def _larger(a: np.float32, b: np.float32) -> np.float32:
    """Return the larger number. Unlike `max`, this becomes one vector instruction."""
    return a if a > b else b


@inlined
def _clip(value: np.float32, limit: np.float32) -> np.float32:
    """Hold a number between −limit and limit."""
    return _larger(value if value < limit else limit, -limit)
