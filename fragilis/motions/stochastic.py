"""Boore's (2003) stochastic point-source method, with Atkinson & Silva's (2000) spectrum.

The ten random variables are those of Moeindarbari & Taghikhany (2018), section 3.6.
"""

import math
from collections.abc import Mapping
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import fft
from scipy.special import ndtr

from fragilis._util.arrays import Floats
from fragilis.schema import Model, Number

NORMALS_PER_MOTION = 11
"""Standard normals for each motion: the ten variables, and one that stands for the white noise."""
VARIABLE_UNITS = {
    "distance": "km",
    "kappa": "s",
    "fa": "Hz",
    "fb": "Hz",
    "fmax": "Hz",
    "duration": "s",
}

_SHEAR_VELOCITY = 3.5  # km/s
# Eq. 11, with 1e-20 for the mixed units and 1e-2 from cm to m.
_SOURCE = 0.55 * 0.707 * 2.0 / (4 * math.pi * 2.8 * _SHEAR_VELOCITY**3) * 1e-22
_LEAD, _TAIL = 2.0, 3.0  # seconds, for the filter to spread the noise into
Magnitude = Annotated[Number, Field(ge=3, le=8.5)]


class Scenario(Model):
    """By default a fault 10 km away, with Gutenberg-Richter magnitudes."""

    magnitude: Magnitude | tuple[Magnitude, Magnitude] = (4.5, 7.0)
    """A value, or the least and the greatest."""
    distance: Annotated[Number, Field(ge=0, le=500)] | None = None
    """In km. Without it, the source lies anywhere on a fault whose length follows the magnitude."""
    b: Annotated[Number, Field(ge=0.01, le=3)] = 0.9
    scatter: bool = True
    """Whether the other eight variables are random, or at their medians."""
    dt: Annotated[Number, Field(ge=0.001, le=0.02)] = 0.01

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if isinstance(self.magnitude, tuple) and self.magnitude[0] >= self.magnitude[1]:
            raise ValueError("give the least magnitude first")
        return self

    def parameters(self, normals: Floats) -> dict[str, Floats]:
        """From (NORMALS, motions)."""
        if isinstance(self.magnitude, tuple):
            (least, most), rate = self.magnitude, self.b * math.log(10)
            m = least - np.log1p(ndtr(normals[0]) * math.expm1(-rate * (most - least))) / rate
        else:
            m = np.full(normals.shape[1], self.magnitude)
        along = ndtr(normals[1]) * 10 ** (-3.55 + 0.74 * m) / 2  # eq. 21
        distance = np.hypot(along, 10) if self.distance is None else np.full(m.size, self.distance)
        rest = iter(normals[2:] * self.scatter)

        def lognormal(median: Floats | float, variation: float) -> Floats:
            return np.asarray(median * np.exp(math.sqrt(math.log1p(variation**2)) * next(rest)))

        fa = lognormal(10 ** (2.181 - 0.496 * m), 0.2)
        return {
            "magnitude": m,
            "distance": distance,
            "kappa": 0.02 + 0.02 * ndtr(next(rest)),
            "fa": fa,
            "fb": lognormal(10 ** (2.41 - 0.408 * m), 0.2),
            "fmax": lognormal(100, 0.2),
            "epsilon": np.minimum(lognormal(10 ** (0.605 - 0.255 * m), 0.2), 1),
            "duration": lognormal(0.5 / fa + 0.05 * _path(m, distance), 0.4),
            "window_peak": np.minimum(lognormal(0.2, 0.4), 0.9),
            "window_end": np.minimum(lognormal(0.05, 0.4), 0.5),
        }

    def accelerations(self, normals: Floats) -> list[Floats]:
        """In m/s². Equal normals give equal motions, as a Sobol analysis needs."""
        values, seeds = self.parameters(normals), np.ascontiguousarray(normals[-1]).view(np.uint64)
        return [
            _motion(
                {name: draws[k] for name, draws in values.items()},
                self.dt,
                np.random.default_rng(seed),
            )
            for k, seed in enumerate(seeds.tolist())
        ]


def _path(magnitude: Floats | float, distance: Floats | float) -> Floats:
    # The paper prints the depth as 10^(0.15 − 0.05M), which would shrink as earthquakes grow.
    return np.asarray(np.hypot(distance, 10 ** (-0.05 + 0.15 * magnitude)))


def fourier_amplitude(p: Mapping[str, float], f: Floats) -> Floats:
    """Of the acceleration, in m/s (eqs. 8 to 17)."""
    path, moment = (
        float(_path(p["magnitude"], p["distance"])),
        10 ** (1.5 * (p["magnitude"] + 10.7)),
    )
    source = (1 - p["epsilon"]) / (1 + (f / p["fa"]) ** 2) + p["epsilon"] / (1 + (f / p["fb"]) ** 2)
    spreading = 1 / path if path < 40 else math.sqrt(40 / path) / 40
    damped = np.exp(-math.pi * (f**0.55 * path / (180 * _SHEAR_VELOCITY) + p["kappa"] * f))
    site = (1.274 * f**0.2541 + 0.455) / np.sqrt(1 + (f / p["fmax"]) ** 8)
    return np.asarray(
        _SOURCE * moment * spreading * source * damped * site * (2 * math.pi * f) ** 2
    )


def _motion(p: Mapping[str, float], dt: float, rng: np.random.Generator) -> Floats:
    peak, span = p["window_peak"], 2 * p["duration"]
    power = -peak * math.log(p["window_end"]) / (1 + peak * (math.log(peak) - 1))
    time = np.arange(1, 2 + int(1.5 * span / dt)) * dt / (span * peak)
    noise = rng.standard_normal(time.size) * np.exp(power * (np.log(time) + 1 - time))  # eq. 18
    length = fft.next_fast_len(time.size + int((_LEAD + _TAIL) / dt), real=True)
    transform = fft.rfft(np.concatenate([np.zeros(int(_LEAD / dt)), noise]), length)
    transform *= fourier_amplitude(p, fft.rfftfreq(length, dt)) / math.sqrt(noise @ noise)
    return np.asarray(fft.irfft(transform, length) / dt)
