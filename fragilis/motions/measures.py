"""Intensity measures of accelerograms. `docs/motions.md` defines them."""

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
from fragilis.motions.spectra import ROTATIONS, response_spectrum, rotd50
from fragilis.motions.yielding import peak_displacements

SHORTEST, LONGEST = 0.005, 30.0
_PREDOMINANT = np.geomspace(0.02, 4, 267)  # 2% apart
_HOUSNER = np.linspace(0.1, 2.5, 121)


@dataclass(frozen=True)
class Motion:
    """One component; or two, and then every measure is its median over the directions."""

    acceleration: Floats
    """(components, points), in m/s²."""
    dt: float
    damping: float

    def integral(self, values: Floats) -> Floats:
        return np.asarray(cumulative_trapezoid(values, dx=self.dt, initial=0))

    @cached_property
    def velocity(self) -> Floats:
        return self.integral(self.acceleration)

    def peak(self, values: Floats) -> float:
        return float(np.abs(values).max()) if len(values) == 1 else rotd50(values)

    def spectrum(self, periods: Floats, damping: float | None = None) -> Floats:
        return response_spectrum(
            self.acceleration, self.dt, periods, self.damping if damping is None else damping
        )

    def each_way(self, measure: Callable[[Floats], float]) -> float:
        ways = np.ones((1, 1)) if len(self.acceleration) == 1 else ROTATIONS
        return float(np.median([measure(way @ self.acceleration) for way in ways]))

    def yielding(self, acceleration: Floats, im: IntensityMeasure) -> float:
        period, strength = np.array([[im.period], [GRAVITY * (im.strength or 0)]])
        oriented = np.array([im.kind == "SDp"])
        peaks = peak_displacements(acceleration, self.dt, period, strength, oriented, self.damping)
        return float(peaks[0])

    def duration(self, acceleration: Floats, start: float, end: float) -> float:
        energy = self.integral(acceleration**2)
        steps = np.interp([start * energy[-1], end * energy[-1]], energy, np.arange(energy.size))
        return float(self.dt * (steps[1] - steps[0]))

    def mean_period(self, acceleration: Floats) -> float:
        """Rathje et al. (1998), with the frequencies at most 0.05 Hz apart."""
        length = fft.next_fast_len(max(acceleration.size, int(20 / self.dt)), real=True)
        frequencies, power = (
            fft.rfftfreq(length, self.dt),
            np.abs(fft.rfft(acceleration, length)) ** 2,
        )
        band = (frequencies >= 0.25) & (frequencies <= 20)
        return float(np.average(1 / frequencies[band], weights=power[band] + 1e-300))


@dataclass(frozen=True)
class Measure:
    unit: str
    power: int | None
    """Scaling a record by s scales the measure by s to this power. None if it yields."""
    compute: Callable[[Motion], float]

    def compute_scaled(self, motion: Motion, scales: Floats) -> Floats:
        if self.power is not None:
            return np.asarray(self.compute(motion) * scales**self.power)
        scaled = (replace(motion, acceleration=scale * motion.acceleration) for scale in scales)
        return np.array(
            [np.nan if np.isnan(m.acceleration).any() else self.compute(m) for m in scaled]
        )


def _energy(m: Motion) -> float:
    return m.each_way(lambda a: m.integral(a**2)[-1])


_PLAIN = {
    "PGA": Measure("g", 1, lambda m: m.peak(m.acceleration) / GRAVITY),
    "PGV": Measure("m/s", 1, lambda m: m.peak(m.velocity)),
    "PGD": Measure("m", 1, lambda m: m.peak(m.integral(m.velocity))),
    "IA": Measure("m/s", 2, lambda m: np.pi / (2 * GRAVITY) * _energy(m)),
    "CAV": Measure("m/s", 1, lambda m: m.each_way(lambda a: m.integral(np.abs(a))[-1])),
    "SI": Measure(
        "m",
        1,
        lambda m: float(np.trapezoid(m.spectrum(_HOUSNER) * _HOUSNER / (2 * np.pi), _HOUSNER)),
    ),
    "Tp": Measure("s", 0, lambda m: float(_PREDOMINANT[m.spectrum(_PREDOMINANT).argmax()])),
    "Tm": Measure("s", 0, lambda m: m.each_way(m.mean_period)),
}
_KNOWN = (
    "PGA, PGV, PGD, Ia, CAV, D5-95, SI, Tp, Tm, SA(T), SA(T, 2%), SV(T), SD(T), AvgSA(T), "
    "AvgSA(T1, T2), ASA(f1, f2), SDi(T, strength) or SDp(T, strength)"
)


def find_measure(name: str) -> Measure:
    """How to compute the IM of that name."""
    im = IntensityMeasure.parse(name)
    if im.unit or im.component:  # both are the job's to set
        raise InputError(f"no intensity measure {name!r}; use {_KNOWN}, with no unit or component")
    if im.kind in _PLAIN:
        return _PLAIN[im.kind]
    if im.kind == "RSD" and im.span and im.span[0] < im.span[1]:
        start, end = im.span[0] / 100, im.span[1] / 100
        return Measure("s", 0, lambda m: m.each_way(lambda a: m.duration(a, start, end)))
    if (im.unclear and "," in name) or (im.damping or 0) > 0.9:
        raise InputError(
            f"in {name!r}, give the damping as a percentage up to 90, as in SA(1.0, 2%)"
        )
    periods = _periods(im)
    if periods.min() < SHORTEST or periods.max() > LONGEST:
        raise InputError(
            f"{name!r} needs periods outside {SHORTEST} to {LONGEST:g} s; keep within them"
        )

    def spectrum(motion: Motion) -> Floats:
        return motion.spectrum(periods, im.damping)

    if im.strength == 0:
        raise InputError(f"in {name!r}, give a yield strength above 0, in g")
    if im.strength:
        return Measure("m", None, lambda m: m.each_way(lambda a: m.yielding(a, im)))
    if im.kind == "ASA":
        return Measure("g", 1, lambda m: float(np.trapezoid(spectrum(m)) / 20 / GRAVITY))
    if im.kind == "AvgSA":
        return Measure("g", 1, lambda m: float(np.exp(np.log(spectrum(m)).mean()) / GRAVITY))
    per_radian = float(periods[0]) / (2 * np.pi)
    pseudo = {"SA": ("g", 1 / GRAVITY), "SV": ("m/s", per_radian), "SD": ("m", per_radian**2)}
    unit, factor = pseudo[im.kind or ""]
    return Measure(unit, 1, lambda m: float(factor * spectrum(m)[0]))


def _periods(im: IntensityMeasure) -> Floats:
    """Those at which a spectral IM reads the spectrum."""
    match im.kind, im.period, im.span:
        case "ASA", _, (first, last):
            return 1 / np.linspace(first or 1e-9, last or 1e-9, 21)
        case "AvgSA", _, (first, last):
            return np.linspace(first, last, 10)
        case "AvgSA", float(period), _:
            return np.linspace(0.2 * period, 1.5 * period, 10)
        case "SA" | "SV" | "SD" | "SDi" | "SDp", float(period), _:
            return np.array([period])
    raise InputError(f"no intensity measure {im.name!r}; use {_KNOWN}")
