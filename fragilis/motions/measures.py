"""Intensity measures of accelerograms. `docs/motions.md` defines them."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft
from scipy.integrate import cumulative_trapezoid

from fragilis.arrays import Floats
from fragilis.errors import InputError
from fragilis.motions.spectra import ROTATIONS, rotd50, spectrum
from fragilis.tables.units import GRAVITY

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
        return spectrum(
            self.acceleration, self.dt, periods, self.damping if damping is None else damping
        )

    def each_way(self, measure: Callable[[Floats], float]) -> float:
        ways = np.ones((1, 1)) if len(self.acceleration) == 1 else ROTATIONS
        return float(np.median([measure(way @ self.acceleration) for way in ways]))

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
    power: int
    """Scaling a record by s scales the measure by s to this power."""
    of: Callable[[Motion], float]


def _energy(m: Motion) -> float:
    return m.each_way(lambda a: m.integral(a**2)[-1])


_PLAIN = {
    "pga": Measure("g", 1, lambda m: m.peak(m.acceleration) / GRAVITY),
    "pgv": Measure("m/s", 1, lambda m: m.peak(m.velocity)),
    "pgd": Measure("m", 1, lambda m: m.peak(m.integral(m.velocity))),
    **dict.fromkeys(
        ("ia", "ai", "arias"), Measure("m/s", 2, lambda m: np.pi / (2 * GRAVITY) * _energy(m))
    ),
    "cav": Measure("m/s", 1, lambda m: m.each_way(lambda a: m.integral(np.abs(a))[-1])),
    "si": Measure(
        "m",
        1,
        lambda m: float(np.trapezoid(m.spectrum(_HOUSNER) * _HOUSNER / (2 * np.pi), _HOUSNER)),
    ),
    "tp": Measure("s", 0, lambda m: float(_PREDOMINANT[m.spectrum(_PREDOMINANT).argmax()])),
    "tm": Measure("s", 0, lambda m: m.each_way(m.mean_period)),
}
_DURATION = re.compile(r"(?:ds?|rsd)(5|\d\d?(?=-))-?(\d\d)")
_SPECTRAL = re.compile(r"(sa|sv|sd|avgsa|asa)\((\d*\.?\d+)(?:s|hz)?(?:,(\d*\.?\d+)(%|s|hz)?)?\)")
_KNOWN = (
    "PGA, PGV, PGD, Ia, CAV, D5-95, SI, Tp, Tm, SA(T), SA(T, 2%), SV(T), SD(T), AvgSA(T), "
    "AvgSA(T1, T2) or ASA(f1, f2)"
)


def measure(name: str) -> Measure:
    key = "".join(name.lower().split())
    if key in _PLAIN:
        return _PLAIN[key]
    if (found := _DURATION.fullmatch(key)) and (start := int(found[1]) / 100) < (
        end := int(found[2]) / 100
    ):
        return Measure("s", 0, lambda m: m.each_way(lambda a: m.duration(a, start, end)))
    if not (found := _SPECTRAL.fullmatch(key)) or (found[1] == "asa" and not found[3]):
        raise InputError(f"no intensity measure {name!r}; use {_KNOWN}")
    kind, first, second = found[1], float(found[2]), float(found[3]) if found[3] else None
    if kind == "asa":
        periods = 1 / np.linspace(first or 1e-9, second or 1e-9, 21)
        own = Measure("g", 1, lambda m: float(np.trapezoid(m.spectrum(periods)) / 20 / GRAVITY))
    elif kind == "avgsa":
        periods = (
            np.linspace(0.2 * first, 1.5 * first, 10)
            if second is None
            else np.linspace(first, second, 10)
        )
        own = Measure("g", 1, lambda m: float(np.exp(np.log(m.spectrum(periods)).mean()) / GRAVITY))
    else:
        if second is not None and (found[4] != "%" or second > 90):
            raise InputError(
                f"in {name!r}, give the damping as a percentage up to 90, as in SA(1.0, 2%)"
            )
        periods, damping = np.array([first]), None if second is None else second / 100
        unit, factor = {
            "sa": ("g", 1 / GRAVITY),
            "sv": ("m/s", first / (2 * np.pi)),
            "sd": ("m", (first / (2 * np.pi)) ** 2),
        }[kind]
        own = Measure(unit, 1, lambda m: float(factor * m.spectrum(periods, damping)[0]))
    if periods.min() < SHORTEST or periods.max() > LONGEST:
        raise InputError(
            f"{name!r} needs periods outside {SHORTEST} to {LONGEST:g} s; keep within them"
        )
    return own
