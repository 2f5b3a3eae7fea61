"""A bank of yielding oscillators under each of many records, for any strength and scale factor.

Scaling a record by s and the strength by s scales the response by s. So each record is run once, at
a ladder of ratios R of its elastic demand to the strength, and the rest is interpolation.
"""

from dataclasses import dataclass

import numpy as np

from fragilis._util.arrays import Floats, Ints
from fragilis.measures.units import GRAVITY
from fragilis.motions.records import Record
from fragilis.motions.yielding import ELASTIC, peak_displacements

PERIODS = np.array([float(f"{period:.2g}") for period in np.geomspace(0.1, 4, 16)])
_RUNG, _RUNGS = np.log(1.35), 11
_STRENGTHS = 2.0 ** np.linspace(-4, 1.5, 10)  # over the pool's median elastic demand
_STEPS_PER_PERIOD = 12  # coarse, as the peaks need only rank the records


@dataclass(frozen=True)
class Oscillator:
    period: int
    """Its place in PERIODS."""
    strength: float | None = None
    """In g. None if it is elastic."""
    peak_oriented: bool = False

    @property
    def name(self) -> str:
        """As the kind `intensity` takes it."""
        if self.strength is None:
            return f"SD({PERIODS[self.period]:g})"
        word = "SDp" if self.peak_oriented else "SDi"
        return f"{word}({PERIODS[self.period]:g}, {self.strength:g})"


def compute_ladders(record: Record) -> Floats:
    """(2, periods, rungs + 1): ln peak displacement, bilinear and peak-oriented, from R = 1 up."""

    def peaks(periods: Floats, strengths: Floats, oriented: Floats) -> Floats:
        every = np.broadcast_arrays(periods, strengths, oriented)
        periods, strengths, oriented = (each.ravel() for each in every)
        return peak_displacements(
            record.acceleration,
            record.dt,
            periods,
            strengths,
            oriented > 0,
            0.05,
            _STEPS_PER_PERIOD,
        )

    elastic = peaks(PERIODS, np.array(ELASTIC), np.array(0))[:, None]
    periods, ratios = PERIODS[:, None], np.exp(_RUNG * np.arange(1, _RUNGS + 1))
    strengths = elastic * (2 * np.pi / periods) ** 2 / ratios
    yielding = peaks(periods, strengths, np.arange(2.0)[:, None, None]).reshape(2, -1, _RUNGS)
    return np.asarray(np.log(np.concatenate([[elastic, elastic], yielding], axis=2) + 1e-300))


@dataclass(frozen=True)
class Bank:
    logs: Floats
    """(records, ...) of `responses`."""

    def _demands(self, period: int) -> Floats:
        """ln of each record's elastic demand, in g."""
        return np.asarray(
            self.logs[:, 0, period, 0] + np.log((2 * np.pi / PERIODS[period]) ** 2 / GRAVITY)
        )

    def oscillators(self, usual_scale: float) -> list[Oscillator]:
        """At every period: an elastic one, and strengths from those that nearly all of the records
        pass to those that few do."""
        every = []
        for period in range(PERIODS.size):
            strengths = usual_scale * np.exp(np.median(self._demands(period))) * _STRENGTHS
            every += [Oscillator(period)] + [
                Oscillator(period, float(f"{strength:.2g}"), oriented)
                for strength in strengths
                for oriented in (False, True)
            ]
        return every

    def log_peaks(self, oscillator: Oscillator, records: Ints, scales: Floats) -> Floats:
        ladder = self.logs[:, int(oscillator.peak_oriented), oscillator.period]
        demands = self._demands(oscillator.period)[records] + np.log(scales)
        place = ((demands - np.log(oscillator.strength or ELASTIC)) / _RUNG).clip(0, _RUNGS)
        rung = np.minimum(place.astype(int), _RUNGS - 1)
        below, above = ladder[records, rung], ladder[records, rung + 1]
        return np.asarray(below + (place - rung) * (above - below) + np.log(scales))
