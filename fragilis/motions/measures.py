"""Computing the intensity measures of accelerograms.

The section `intensity` of `docs/motions.md` defines each of them.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft
from scipy.integrate import cumulative_trapezoid

from fragilis._util.arrays import Floats
from fragilis.errors import InputError
from fragilis.measures.intensity_measure import IntensityMeasure
from fragilis.measures.units import GRAVITY
from fragilis.motions.building_measures import BuildingResponse
from fragilis.motions.spectra import ROTATIONS, response_spectrum, rotd50
from fragilis.motions.yielding import peak_displacements

MIN_PERIOD = 0.005
MAX_PERIOD = 30.0
_MAX_DAMPING = 0.9
_PREDOMINANT_PERIODS = np.geomspace(0.02, 4, 267)  # 2% apart
_HOUSNER_PERIODS = np.linspace(0.1, 2.5, 121)
_AVGSA_PERIOD_COUNT = 10
_ASA_INTERVAL_COUNT = 20
_MEAN_PERIOD_BAND = (0.25, 20)  # in Hz
_MIN_FOURIER_SECONDS = 20  # so that the frequencies are at most 0.05 Hz apart
_KNOWN_MEASURES = (
    "PGA, PGV, PGD, Ia, CAV, D5-95, SI, Tp, Tm, SA(T), SA(T, 2%), SV(T), SD(T), AvgSA(T), "
    "AvgSA(T1, T2), ASA(f1, f2), SDi(T, strength), SDp(T, strength) or a building's response, "
    "such as building_drift(T, strength, design)"
)


@dataclass(frozen=True)
class Motion:
    """One component of a ground motion, or two perpendicular ones.

    Of two components, every measure is its median over the horizontal directions, as in RotD50.
    """

    acceleration: Floats
    """The accelerations in m/s², with the shape (components, points)."""
    dt: float
    """The time step, in seconds."""
    damping: float
    """The damping ratio for the spectral measures that do not name their own."""

    @cached_property
    def velocity(self) -> Floats:
        """The velocities in m/s, with no filter or baseline correction."""
        return self.integrate(self.acceleration)

    def integrate(self, values: Floats) -> Floats:
        """Integrate histories over time by the trapezoidal rule, from 0 up to each point."""
        return np.asarray(cumulative_trapezoid(values, dx=self.dt, initial=0))

    def peak(self, histories: Floats) -> float:
        """Return the largest absolute value of one history, or the RotD50 of two."""
        return float(np.abs(histories).max()) if len(histories) == 1 else rotd50(histories)

    def spectrum(self, periods: Floats, damping: float | None = None) -> Floats:
        """Return the pseudo-spectral accelerations in m/s², by default at the motion's damping."""
        if damping is None:
            damping = self.damping
        return response_spectrum(self.acceleration, self.dt, periods, damping)

    def median_over_directions(self, measure: Callable[[Floats], float]) -> float:
        """Apply a measure to the acceleration in each direction, and return the median."""
        directions = np.ones((1, 1)) if len(self.acceleration) == 1 else ROTATIONS
        values = [measure(direction @ self.acceleration) for direction in directions]
        return float(np.median(values))


@dataclass(frozen=True)
class Measure:
    """How to compute one IM, and how it changes when a record is scaled."""

    unit: str
    scaling_exponent: int | None
    """Scaling a record by s scales the IM by s to this power. It is None for an IM that yields."""
    compute: Callable[[Motion], float]

    def compute_scaled(self, motion: Motion, scales: Floats) -> Floats:
        """Return the IM of a motion at each of some scale factors. A NaN factor gives NaN."""
        if self.scaling_exponent is not None:
            return np.asarray(self.compute(motion) * scales**self.scaling_exponent)
        values = []
        for scale in scales:
            scaled = replace(motion, acceleration=scale * motion.acceleration)
            values.append(np.nan if np.isnan(scaled.acceleration).any() else self.compute(scaled))
        return np.array(values)


def find_measure(name: str) -> Measure:
    """Return how to compute the IM with a name such as `SA(1.0)`, or refuse the name."""
    im = IntensityMeasure.parse(name)
    if im.unit or im.component:  # both are the job's to set
        raise InputError(
            f"There is no intensity measure {name!r}. Use {_KNOWN_MEASURES}, with no unit or "
            "component.",
            code="unknown_intensity_measure",
        )
    if im.kind in _MEASURES_WITHOUT_ARGUMENTS:
        return _MEASURES_WITHOUT_ARGUMENTS[im.kind]
    if im.kind == "building":
        return _building_measure(BuildingResponse.parse(name))
    if im.kind == "RSD" and im.span and im.span[0] < im.span[1]:
        return _duration_measure(start=im.span[0] / 100, end=im.span[1] / 100)

    if (im.is_ambiguous and "," in name) or (im.damping or 0) > _MAX_DAMPING:
        raise InputError(
            f"In {name!r}, give the damping as a percentage up to 90, as in SA(1.0, 2%).",
            code="invalid_value",
        )
    periods = _spectral_periods(im)
    if periods.min() < MIN_PERIOD or periods.max() > MAX_PERIOD:
        raise InputError(
            f"The measure {name!r} needs periods outside {MIN_PERIOD} to {MAX_PERIOD:g} s. Keep "
            "within that range.",
            code="invalid_value",
        )
    if im.strength == 0:
        raise InputError(f"In {name!r}, give a yield strength above 0, in g.", code="invalid_value")
    if im.strength:
        return _inelastic_measure(periods, GRAVITY * im.strength, peak_oriented=im.kind == "SDp")
    return _spectral_measure(im, periods)


def _pga(motion: Motion) -> float:
    """Return the peak ground acceleration, in g."""
    return motion.peak(motion.acceleration) / GRAVITY


def _pgv(motion: Motion) -> float:
    """Return the peak ground velocity, in m/s."""
    return motion.peak(motion.velocity)


def _pgd(motion: Motion) -> float:
    """Return the peak ground displacement, in m."""
    return motion.peak(motion.integrate(motion.velocity))


def _arias_intensity(motion: Motion) -> float:
    """Return Ia = π/(2g) · ∫a² dt, in m/s."""
    energy = motion.median_over_directions(lambda a: motion.integrate(a**2)[-1])
    return np.pi / (2 * GRAVITY) * energy


def _cumulative_absolute_velocity(motion: Motion) -> float:
    """Return CAV = ∫|a| dt, in m/s."""
    return motion.median_over_directions(lambda a: motion.integrate(np.abs(a))[-1])


def _housner_intensity(motion: Motion) -> float:
    """Return SI = ∫SV dT from 0.1 to 2.5 s, in m, where SV = SA · T/(2π)."""
    velocities = motion.spectrum(_HOUSNER_PERIODS) * _HOUSNER_PERIODS / (2 * np.pi)
    return float(np.trapezoid(velocities, _HOUSNER_PERIODS))


def _predominant_period(motion: Motion) -> float:
    """Return the period of the largest SA between 0.02 and 4 s."""
    return float(_PREDOMINANT_PERIODS[motion.spectrum(_PREDOMINANT_PERIODS).argmax()])


def _mean_period(motion: Motion) -> float:
    """Return Tm = Σ(C²/f) / ΣC² over the Fourier amplitudes C from 0.25 to 20 Hz, in s.

    That is the definition of Rathje et al. (1998).
    """
    min_length = max(motion.acceleration.shape[1], int(_MIN_FOURIER_SECONDS / motion.dt))
    length = fft.next_fast_len(min_length, real=True)
    frequencies = fft.rfftfreq(length, motion.dt)
    lowest, highest = _MEAN_PERIOD_BAND
    in_band = (frequencies >= lowest) & (frequencies <= highest)

    def in_one_direction(acceleration: Floats) -> float:
        """Return Tm of one history. The tiny weight keeps a silent one from dividing by zero."""
        power = np.abs(fft.rfft(acceleration, length)) ** 2
        return float(np.average(1 / frequencies[in_band], weights=power[in_band] + 1e-300))

    return motion.median_over_directions(in_one_direction)


_MEASURES_WITHOUT_ARGUMENTS = {
    "PGA": Measure("g", 1, _pga),
    "PGV": Measure("m/s", 1, _pgv),
    "PGD": Measure("m", 1, _pgd),
    "IA": Measure("m/s", 2, _arias_intensity),
    "CAV": Measure("m/s", 1, _cumulative_absolute_velocity),
    "SI": Measure("m", 1, _housner_intensity),
    "Tp": Measure("s", 0, _predominant_period),
    "Tm": Measure("s", 0, _mean_period),
}


def _duration_measure(start: float, end: float) -> Measure:
    """Make the significant duration: the time between two fractions of the Arias intensity."""

    def duration(motion: Motion) -> float:
        def in_one_direction(acceleration: Floats) -> float:
            energy = motion.integrate(acceleration**2)
            bounds = [start * energy[-1], end * energy[-1]]
            first_step, last_step = np.interp(bounds, energy, np.arange(energy.size))
            return float(motion.dt * (last_step - first_step))

        return motion.median_over_directions(in_one_direction)

    return Measure("s", 0, duration)


def _inelastic_measure(periods: Floats, strength: float, *, peak_oriented: bool) -> Measure:
    """Make SDi or SDp: the peak displacement of one oscillator that yields at `strength` m/s²."""
    strengths = np.array([strength])
    is_peak_oriented = np.array([peak_oriented])

    def displacement(motion: Motion) -> float:
        def in_one_direction(acceleration: Floats) -> float:
            [peak] = peak_displacements(
                acceleration, motion.dt, periods, strengths, is_peak_oriented, motion.damping
            )
            return float(peak)

        return motion.median_over_directions(in_one_direction)

    return Measure("m", None, displacement)


def _building_measure(response: BuildingResponse) -> Measure:
    """Make the measure that is one peak response of a cheap building."""

    def peak(motion: Motion) -> float:
        return motion.median_over_directions(lambda history: response.peak(history, motion.dt))

    return Measure(response.unit, None, peak)


def _spectral_measure(im: IntensityMeasure, periods: Floats) -> Measure:
    """Make an IM that is read off the elastic response spectrum at the given periods.

    ASA is the mean of SA over a band of frequencies, and AvgSA is its geometric mean over periods.
    SV = SA/ω and SD = SA/ω², where ω = 2π/T.
    """

    def band_mean(motion: Motion) -> float:
        area = np.trapezoid(motion.spectrum(periods, im.damping))
        return float(area / _ASA_INTERVAL_COUNT / GRAVITY)

    def geometric_mean(motion: Motion) -> float:
        return float(np.exp(np.log(motion.spectrum(periods, im.damping)).mean()) / GRAVITY)

    if im.kind == "ASA":
        return Measure("g", 1, band_mean)
    if im.kind == "AvgSA":
        return Measure("g", 1, geometric_mean)

    per_radian = float(periods[0]) / (2 * np.pi)  # 1/ω
    by_kind = {"SA": ("g", 1 / GRAVITY), "SV": ("m/s", per_radian), "SD": ("m", per_radian**2)}
    unit, factor = by_kind[im.kind or ""]
    return Measure(unit, 1, lambda motion: float(factor * motion.spectrum(periods, im.damping)[0]))


def _spectral_periods(im: IntensityMeasure) -> Floats:
    """Return the periods at which an IM reads the spectrum, or refuse an IM that is not known."""
    match im.kind, im.period, im.span:
        case "ASA", _, (first, last):
            # A frequency of 0 becomes a period that is then refused as too long.
            return 1 / np.linspace(first or 1e-9, last or 1e-9, _ASA_INTERVAL_COUNT + 1)
        case "AvgSA", _, (first, last):
            return np.linspace(first, last, _AVGSA_PERIOD_COUNT)
        case "AvgSA", float(period), _:
            return np.linspace(0.2 * period, 1.5 * period, _AVGSA_PERIOD_COUNT)
        case "SA" | "SV" | "SD" | "SDi" | "SDp", float(period), _:
            return np.array([period])
    raise InputError(
        f"There is no intensity measure {im.name!r}. Use {_KNOWN_MEASURES}.",
        code="unknown_intensity_measure",
    )
