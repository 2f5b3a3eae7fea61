"""A bank of cheap structures under each of many records, for any strength and scale factor.

Scaling a record by s and the strength by s scales the response by s. So the response depends only
on the strength ratio R, which is the record's elastic demand over the yield strength. Each record
is run once at a ladder of ratios, R = 1.5^k, and any other case is interpolated between two rungs.

A *model* is an oscillator or a building of any strength, and a *structure* is a model with one
strength. An *output* is one response of one structure, such as its drift.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fragilis._util.arrays import Floats, Ints, Structs
from fragilis.measures.units import GRAVITY
from fragilis.motions import shear_buildings, yielding
from fragilis.motions.records import Record
from fragilis.motions.shear_buildings import DRIFT, EQUIPMENT_FREQUENCIES, FLOOR, Building


def _periods(shortest: float, longest: float, count: int) -> list[float]:
    """Space some periods evenly in their logarithm, rounded so that they make short names."""
    return [float(f"{period:.2g}") for period in np.geomspace(shortest, longest, count)]


_OSCILLATOR_PERIODS = np.tile(_periods(0.1, 4, 16), 2)
_IS_PEAK_ORIENTED = np.repeat([False, True], _OSCILLATOR_PERIODS.size // 2)
_BUILDINGS = (
    *(
        Building(period, design)
        for period in _periods(0.12, 2.6, 28)
        for design in ("bilinear", "degrading", "brittle")
    ),
    *(Building(period, "isolated") for period in _periods(0.5, 1.6, 12)),
)

_OSCILLATOR_COUNT = _OSCILLATOR_PERIODS.size
_BUILDING_RESPONSES = shear_buildings.FIRST_EQUIPMENT + len(EQUIPMENT_FREQUENCIES)
_MODEL_COUNT = _OSCILLATOR_COUNT + len(_BUILDINGS)
# A record has a ladder for each response of each model. These give each ladder's two positions.
_LADDER_MODELS = np.r_[
    :_OSCILLATOR_COUNT, np.arange(_OSCILLATOR_COUNT, _MODEL_COUNT).repeat(_BUILDING_RESPONSES)
]
_LADDER_RESPONSES = np.r_[
    np.full(_OSCILLATOR_COUNT, DRIFT), np.tile(np.arange(_BUILDING_RESPONSES), len(_BUILDINGS))
]

_DAMPING = 0.05
_RUNG_RATIO = 1.5
_YIELDING_RUNGS = 7
_RELATIVE_STRENGTHS = 2.0 ** np.linspace(-3.5, 1.9, 10)  # over the pool's median elastic demand
_STEPS_PER_PERIOD = 12  # coarse, since the peaks need only rank the records
_QUIET_ENDS = (1e-4, 1 - 1e-3)  # the shares of a record's energy between which it is run
_SECONDS_KEPT = 3.0  # after that, in which a flexible structure may still reach its peak

_ELASTIC_STRENGTH = 1e6  # m/s², under a record whose peak is 1

RESPONSES_DTYPE = np.dtype(
    [
        ("log_pga", "<f8"),
        ("log_demands", "<f4", _MODEL_COUNT),
        ("log_ladders", "<f2", (_LADDER_MODELS.size, 1 + _YIELDING_RUNGS)),
    ]
)
"""What is kept of one record: ln of its peak, and for the record scaled to a peak of 1 m/s², ln of
each model's elastic demand and of each ladder. The first rung, R = 1, is the elastic response."""


def compute_responses(record: Record) -> Structs:
    """Run a record through every model at each rung, and return one item of `RESPONSES_DTYPE`."""
    pga = np.abs(record.acceleration).max() or 1.0
    ground = _strong_part(record.acceleration / pga, record.dt)
    ratios = _RUNG_RATIO ** np.arange(1.0, _YIELDING_RUNGS + 1)[:, None]
    oscillator_demands, oscillators = _run_oscillators(ground, record.dt, ratios)
    building_demands, buildings = _run_buildings(ground, record.dt, ratios)
    log_demands = np.log(np.r_[oscillator_demands, building_demands] + 1e-30)
    log_ladders = np.log(np.hstack([oscillators, buildings]).T + 1e-30)
    return np.array([(np.log(pga), log_demands, log_ladders)], RESPONSES_DTYPE)


def _strong_part(acceleration: Floats, dt: float) -> Floats:
    """Cut off the quiet start and end of a record, which take time and decide no peak."""
    energy = np.cumsum(acceleration**2)
    first, last = np.searchsorted(energy, energy[-1] * np.array(_QUIET_ENDS))
    return acceleration[max(first - 1, 0) : last + 2 + int(_SECONDS_KEPT / dt)]


def _run_oscillators(ground: Floats, dt: float, ratios: Floats) -> tuple[Floats, Floats]:
    """Return the oscillators' elastic demands, and their peaks as (rungs, oscillators)."""

    def peaks(strengths: Floats) -> Floats:
        rungs = len(strengths)
        flat = yielding.peak_displacements(
            ground,
            dt,
            np.tile(_OSCILLATOR_PERIODS, rungs),
            strengths.ravel(),
            np.tile(_IS_PEAK_ORIENTED, rungs),
            _DAMPING,
            _STEPS_PER_PERIOD,
        )
        return flat.reshape(rungs, -1)

    elastic = peaks(np.full((1, _OSCILLATOR_COUNT), yielding.ELASTIC_STRENGTH))
    demands = elastic[0] * (2 * np.pi / _OSCILLATOR_PERIODS) ** 2
    return demands, np.vstack([elastic, peaks(demands / ratios + 1e-30)])


def _run_buildings(ground: Floats, dt: float, ratios: Floats) -> tuple[Floats, Floats]:
    """Return the buildings' elastic demands, and their peaks as (rungs, buildings · responses).

    A building's elastic demand is the strength at which its first storey to yield just does.
    """
    strengths = np.full(len(_BUILDINGS), _ELASTIC_STRENGTH)
    elastic = shear_buildings.peak_responses(ground, dt, _BUILDINGS, strengths)
    demands = elastic.ductility * _ELASTIC_STRENGTH
    strengths = (demands / ratios).ravel() + 1e-30
    peaks = shear_buildings.peak_responses(ground, dt, _BUILDINGS * ratios.size, strengths)
    return demands, np.vstack([elastic.responses.ravel(), peaks.responses.reshape(ratios.size, -1)])


@dataclass(frozen=True)
class Bank:
    """The responses of the bank to each record of a pool. Its outputs are known by number."""

    responses: Structs
    """What `compute_responses` gives for each record."""
    usual_scale: float = 1.0
    """The records' typical scale factor, for which the structures' strengths are chosen."""

    @cached_property
    def strengths(self) -> Floats:
        """The strength of each structure in g, as (models, strengths).

        They run from those that nearly all of the records exceed to those that few do.
        """
        log_demands = self.responses["log_demands"] + self.responses["log_pga"][:, None]
        medians = self.usual_scale * np.exp(np.median(log_demands, axis=0)) / GRAVITY
        exact = medians[:, None] * _RELATIVE_STRENGTHS
        return np.array([[float(f"{strength:.2g}") for strength in row] for row in exact])

    @cached_property
    def structures(self) -> Ints:
        """The number of each output's structure."""
        count = _RELATIVE_STRENGTHS.size
        return np.asarray(_LADDER_MODELS[:, None] * count + np.arange(count)).ravel()

    @cached_property
    def drifts(self) -> Ints:
        """The output that is each structure's drift, or an oscillator's displacement."""
        return np.flatnonzero(np.repeat(_LADDER_RESPONSES == DRIFT, _RELATIVE_STRENGTHS.size))

    def name(self, output: int) -> str:
        """Return an output's name as a measure that an `intensity` job can compute."""
        ladder = output // _RELATIVE_STRENGTHS.size
        model = _LADDER_MODELS[ladder]
        strength = self.strengths.flat[self.structures[output]]
        if model < _OSCILLATOR_COUNT:
            kind = "SDp" if _IS_PEAK_ORIENTED[model] else "SDi"
            return f"{kind}({_OSCILLATOR_PERIODS[model]:g}, {strength:g})"
        building = _BUILDINGS[model - _OSCILLATOR_COUNT]
        arguments = f"{building.period:g}, {strength:g}, {building.design}"
        response = _LADDER_RESPONSES[ladder]
        if response in (DRIFT, FLOOR):
            return f"building_{'drift' if response == DRIFT else 'floor'}({arguments})"
        frequency = EQUIPMENT_FREQUENCIES[response - shear_buildings.FIRST_EQUIPMENT]
        return f"building_equipment({arguments}, {frequency:g} Hz)"

    def log_peaks(self, records: Ints, scales: Floats, outputs: Ints) -> Floats:
        """Interpolate ln of some outputs, in SI units, under scaled records, as (runs, outputs).

        Args:
            records: The index of the record of each run.
            scales: The scale factor of each run.
            outputs: The outputs' numbers.
        """
        records = records[:, None]
        ladders = outputs // _RELATIVE_STRENGTHS.size
        log_pgas = self.responses["log_pga"][records] + np.log(scales)[:, None]
        log_demands = self.responses["log_demands"][records, _LADDER_MODELS[ladders]] + log_pgas
        log_strengths = np.log(GRAVITY * self.strengths.flat[self.structures[outputs]] + 1e-300)
        position = ((log_demands - log_strengths) / np.log(_RUNG_RATIO)).clip(0, _YIELDING_RUNGS)
        rung = np.minimum(position.astype(int), _YIELDING_RUNGS - 1)
        below = self.responses["log_ladders"][records, ladders, rung].astype(float)
        above = self.responses["log_ladders"][records, ladders, rung + 1]
        return np.asarray(below + (position - rung) * (above - below) + log_pgas)
