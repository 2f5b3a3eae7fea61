"""A bank of yielding oscillators under each of many records, for any strength and scale factor.

Scaling a record by s and the strength by s scales the response by s. So the response depends only
on the strength ratio R, which is the record's elastic demand over the yield strength. Each record
is run once at a ladder of ratios, R = 1.35^k, and any other case is interpolated between two rungs.
"""

from dataclasses import dataclass

import numpy as np

from fragilis._util.arrays import Floats, Ints
from fragilis.measures.units import GRAVITY
from fragilis.motions.records import Record
from fragilis.motions.yielding import ELASTIC_STRENGTH, peak_displacements

PERIODS = np.array([float(f"{period:.2g}") for period in np.geomspace(0.1, 4, 16)])
"""The periods of the bank's oscillators, in seconds."""

_DAMPING = 0.05
_LN_RUNG_RATIO = np.log(1.35)
_YIELDING_RUNGS = 11
_RELATIVE_STRENGTHS = 2.0 ** np.linspace(-4, 1.5, 10)  # over the pool's median elastic demand
_STEPS_PER_PERIOD = 12  # coarse, since the peaks need only rank the records


@dataclass(frozen=True)
class Oscillator:
    """One oscillator of the bank."""

    period: int
    """The index of its period in `PERIODS`."""
    strength: float | None = None
    """Its yield strength in g, or None if it is elastic."""
    peak_oriented: bool = False
    """Whether it reloads towards its largest displacement so far, and is not bilinear."""

    @property
    def name(self) -> str:
        """The name of its peak displacement as an IM, which an `intensity` job can compute."""
        period = PERIODS[self.period]
        if self.strength is None:
            return f"SD({period:g})"
        kind = "SDp" if self.peak_oriented else "SDi"
        return f"{kind}({period:g}, {self.strength:g})"


def compute_ladders(record: Record) -> Floats:
    """Run a record through every oscillator of the bank, at each rung of strength ratios.

    Returns:
        ln of the peak displacements in m, with the shape (2, periods, rungs). The first axis is
        bilinear and then peak-oriented. The first rung, R = 1, is the elastic response.
    """

    def peaks(periods: Floats, strengths: Floats, peak_oriented: Floats) -> Floats:
        """Return the peak for every combination of the arguments, in one flat array."""
        grids = np.broadcast_arrays(periods, strengths, peak_oriented)
        periods, strengths, peak_oriented = (grid.ravel() for grid in grids)
        return peak_displacements(
            record.acceleration,
            record.dt,
            periods,
            strengths,
            peak_oriented > 0,
            _DAMPING,
            _STEPS_PER_PERIOD,
        )

    elastic = peaks(PERIODS, np.array(ELASTIC_STRENGTH), np.array(0))[:, None]
    periods = PERIODS[:, None]
    ratios = np.exp(_LN_RUNG_RATIO * np.arange(1, _YIELDING_RUNGS + 1))
    strengths = elastic * (2 * np.pi / periods) ** 2 / ratios  # SD · ω² / R
    both_kinds = np.arange(2.0)[:, None, None]
    yielding = peaks(periods, strengths, both_kinds).reshape(2, -1, _YIELDING_RUNGS)
    ladders = np.concatenate([[elastic, elastic], yielding], axis=2)
    return np.asarray(np.log(ladders + 1e-300))


@dataclass(frozen=True)
class Bank:
    """The responses of the bank to each record of a pool."""

    ladders: Floats
    """What `compute_ladders` gives for each record, with the shape (records, 2, periods, rungs)."""

    def oscillators(self, usual_scale: float) -> list[Oscillator]:
        """List the oscillators that are worth trying for a pool with this typical scale factor.

        At each period there is an elastic one. The strengths of the others run from those that
        nearly all of the records exceed to those that few do.
        """
        oscillators = []
        for period in range(PERIODS.size):
            oscillators.append(Oscillator(period))
            median_demand = usual_scale * np.exp(np.median(self._ln_elastic_demands(period)))
            for strength in median_demand * _RELATIVE_STRENGTHS:
                rounded = float(f"{strength:.2g}")
                oscillators.append(Oscillator(period, rounded, peak_oriented=False))
                oscillators.append(Oscillator(period, rounded, peak_oriented=True))
        return oscillators

    def log_peaks(self, oscillator: Oscillator, records: Ints, scales: Floats) -> Floats:
        """Interpolate ln of an oscillator's peak displacement, in m, under scaled records.

        Args:
            oscillator: Any of the bank's periods, with any strength.
            records: The index of the record of each run.
            scales: The scale factor of each run.
        """
        ladders = self.ladders[:, int(oscillator.peak_oriented), oscillator.period]
        ln_demands = self._ln_elastic_demands(oscillator.period)[records] + np.log(scales)
        ln_ratios = ln_demands - np.log(oscillator.strength or ELASTIC_STRENGTH)
        position = (ln_ratios / _LN_RUNG_RATIO).clip(0, _YIELDING_RUNGS)
        rung = np.minimum(position.astype(int), _YIELDING_RUNGS - 1)
        below = ladders[records, rung]
        above = ladders[records, rung + 1]
        return np.asarray(below + (position - rung) * (above - below) + np.log(scales))

    def _ln_elastic_demands(self, period: int) -> Floats:
        """Return ln of each unscaled record's SA in g, at the period with this index."""
        ln_displacements = self.ladders[:, 0, period, 0]
        return np.asarray(ln_displacements + np.log((2 * np.pi / PERIODS[period]) ** 2 / GRAVITY))
