"""Simulating ground motions by Boore's (2003) stochastic point-source method.

The source spectrum is that of Atkinson & Silva (2000). The ten random variables are those of
Moeindarbari & Taghikhany (2018), section 3.6, and the numbers of equations and tables are theirs.
"""

import math
from collections.abc import Mapping
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import fft
from scipy.special import ndtr

from fragilis._util.arrays import Floats
from fragilis.errors import InputError
from fragilis.schema import Model, Number

NORMALS_PER_MOTION = 11
"""Each motion takes a standard normal for each of the ten variables, and one to seed its noise."""
VARIABLE_UNITS = {
    "distance": "km",
    "kappa": "s",
    "fa": "Hz",
    "fb": "Hz",
    "fmax": "Hz",
    "duration": "s",
}

_SHEAR_VELOCITY = 3.5  # km/s
_DENSITY = 2.8  # g/cm³
_RADIATION_PATTERN = 0.55
_HORIZONTAL_PARTITION = 0.707
_FREE_SURFACE = 2.0
# Eq. 11, with 1e-20 for the mixed units and 1e-2 from cm to m.
_SOURCE_CONSTANT = (
    _RADIATION_PATTERN
    * _HORIZONTAL_PARTITION
    * _FREE_SURFACE
    / (4 * math.pi * _DENSITY * _SHEAR_VELOCITY**3)
    * 1e-22
)
_FAULT_DISTANCE = 10  # km, from the site to the nearest point of the fault
_SPREADING_HINGE = 40  # km, beyond which waves spread as 1/√R and not as 1/R
# The filter spreads the noise into these silences before and after it.
_LEAD_SECONDS = 2.0
_TAIL_SECONDS = 3.0

Magnitude = Annotated[Number, Field(ge=3, le=8.5)]


class Scenario(Model):
    """The earthquakes to simulate.

    By default they lie on a fault 10 km away, and their magnitudes follow Gutenberg-Richter.
    """

    magnitude: Magnitude | tuple[Magnitude, Magnitude] = (4.5, 7.0)
    """The moment magnitude: one value, or the smallest and the largest."""
    distance: Annotated[Number, Field(ge=0, le=500)] | None = None
    """The distance to the source, in km. Without it, the source lies anywhere on a fault whose
    length follows from the magnitude."""
    b: Annotated[Number, Field(ge=0.01, le=3)] = 0.9
    scatter: bool = True
    """Whether the eight variables other than magnitude and distance are random. If not, they are
    held at their medians."""
    dt: Annotated[Number, Field(ge=0.001, le=0.02)] = 0.01

    @model_validator(mode="after")
    def _check_magnitude_order(self) -> Self:
        """Refuse a range of magnitudes that is empty or the wrong way round."""
        if isinstance(self.magnitude, tuple) and self.magnitude[0] >= self.magnitude[1]:
            raise InputError(
                "Give the smallest `magnitude` first, and then a larger one.",
                code="invalid_value",
                field="magnitude",
            )
        return self

    def parameters(self, normals: Floats) -> dict[str, Floats]:
        """Turn standard normals into the ten variables of each motion (Table 4).

        Args:
            normals: Independent values, with the shape (NORMALS_PER_MOTION, motions).
        """
        magnitude = self._magnitudes(normals[0])
        distance = self._distances(normals[1], magnitude)
        z = normals[2:] * self.scatter
        fa = _lognormal(z[0], median=10 ** (2.181 - 0.496 * magnitude), cov=0.2)
        epsilon = _lognormal(z[4], median=10 ** (0.605 - 0.255 * magnitude), cov=0.2)
        median_duration = 0.5 / fa + 0.05 * _path_length(magnitude, distance)
        return {
            "magnitude": magnitude,
            "distance": distance,
            "kappa": 0.02 + 0.02 * ndtr(z[1]),
            "fa": fa,
            "fb": _lognormal(z[2], median=10 ** (2.41 - 0.408 * magnitude), cov=0.2),
            "fmax": _lognormal(z[3], median=100, cov=0.2),
            "epsilon": np.minimum(epsilon, 1),
            "duration": _lognormal(z[5], median=median_duration, cov=0.4),
            "window_peak": np.minimum(_lognormal(z[6], median=0.2, cov=0.4), 0.9),
            "window_end": np.minimum(_lognormal(z[7], median=0.05, cov=0.4), 0.5),
        }

    def accelerations(self, normals: Floats) -> list[Floats]:
        """Simulate one accelerogram, in m/s², for each column of standard normals.

        The bits of the last normal seed the white noise. So equal normals give equal motions, as a
        Sobol analysis needs.
        """
        parameters = self.parameters(normals)
        seeds = np.ascontiguousarray(normals[-1]).view(np.uint64)
        motions = []
        for k, seed in enumerate(seeds.tolist()):
            variables = {name: values[k] for name, values in parameters.items()}
            motions.append(_simulate_motion(variables, self.dt, np.random.default_rng(seed)))
        return motions

    def _magnitudes(self, normals: Floats) -> Floats:
        """Draw from the truncated Gutenberg-Richter distribution, unless the magnitude is fixed.

        M = Mmin − ln(1 − U · (1 − exp(−β · (Mmax − Mmin)))) / β, where β = b · ln 10 (eq. 19).
        """
        if not isinstance(self.magnitude, tuple):
            return np.full(normals.size, self.magnitude)
        smallest, largest = self.magnitude
        beta = self.b * math.log(10)
        truncation = math.expm1(-beta * (largest - smallest))
        return np.asarray(smallest - np.log1p(ndtr(normals) * truncation) / beta)

    def _distances(self, normals: Floats, magnitudes: Floats) -> Floats:
        """Draw the distance to a point on the fault, in km, unless the distance is fixed.

        r = √((U · L/2)² + 10²), where the fault's length is L = 10^(−3.55 + 0.74M) (eq. 21).
        """
        if self.distance is not None:
            return np.full(magnitudes.size, self.distance)
        fault_length = 10 ** (-3.55 + 0.74 * magnitudes)
        return np.asarray(np.hypot(ndtr(normals) * fault_length / 2, _FAULT_DISTANCE))


def fourier_amplitude(variables: Mapping[str, float], f: Floats) -> Floats:
    """Return the Fourier amplitude of the acceleration, in m/s (eqs. 8 to 17).

    It is the product of the source's spectrum, the effects of the path and of the site, and (2πf)².

    Args:
        variables: One motion's values of `Scenario.parameters`.
        f: The frequencies, in Hz.
    """
    moment = 10 ** (1.5 * (variables["magnitude"] + 10.7))  # dyne·cm
    epsilon = variables["epsilon"]
    lower_corner = (1 - epsilon) / (1 + (f / variables["fa"]) ** 2)
    upper_corner = epsilon / (1 + (f / variables["fb"]) ** 2)
    source = lower_corner + upper_corner

    path = float(_path_length(variables["magnitude"], variables["distance"]))
    if path < _SPREADING_HINGE:
        spreading = 1 / path
    else:
        spreading = math.sqrt(_SPREADING_HINGE / path) / _SPREADING_HINGE
    # This is exp(−πfR/(Qβ)) along the path, with Q = 180 f^0.45, times exp(−πκf) at the site.
    along_path = f**0.55 * path / (180 * _SHEAR_VELOCITY)
    attenuation = np.exp(-math.pi * (along_path + variables["kappa"] * f))

    amplification = 1.274 * f**0.2541 + 0.455
    site = amplification / np.sqrt(1 + (f / variables["fmax"]) ** 8)
    displacement = _SOURCE_CONSTANT * moment * spreading * source * attenuation * site
    return np.asarray(displacement * (2 * math.pi * f) ** 2)


def _lognormal(normals: Floats, median: Floats | float, cov: float) -> Floats:
    """Turn standard normals into lognormal values with a median and a coefficient of variation."""
    log_deviation = math.sqrt(math.log1p(cov**2))
    return np.asarray(median * np.exp(log_deviation * normals))


def _path_length(magnitude: Floats | float, distance: Floats | float) -> Floats:
    """Return R = √(r² + h²) in km, with the equivalent depth h = 10^(−0.05 + 0.15M)."""
    # The paper prints the depth as 10^(0.15 − 0.05M), which would shrink as earthquakes grow.
    return np.asarray(np.hypot(distance, 10 ** (-0.05 + 0.15 * magnitude)))


def _simulate_motion(variables: Mapping[str, float], dt: float, rng: np.random.Generator) -> Floats:
    """Shape windowed white noise to the Fourier amplitude spectrum, giving m/s² (section 3.5)."""
    window = _time_window(variables, dt)
    noise = rng.standard_normal(window.size) * window
    length = fft.next_fast_len(noise.size + int((_LEAD_SECONDS + _TAIL_SECONDS) / dt), real=True)
    lead = np.zeros(int(_LEAD_SECONDS / dt))
    transform = fft.rfft(np.concatenate([lead, noise]), length)
    # By Parseval's theorem, the divisor gives the noise's spectrum a mean square of 1.
    transform *= fourier_amplitude(variables, fft.rfftfreq(length, dt)) / math.sqrt(noise @ noise)
    return np.asarray(fft.irfft(transform, length) / dt)


def _time_window(variables: Mapping[str, float], dt: float) -> Floats:
    """Return the envelope of the noise at each time step (eq. 18).

    It is w = (τ · exp(1 − τ))^b, where τ is the time over that of the peak. The window's length is
    twice the duration. It peaks at 1 after the fraction ε (`window_peak`) of that length, and has
    fallen to η (`window_end`) at its end, so b = −ε ln η / (1 + ε (ln ε − 1)). It is cut off at one
    and a half lengths.
    """
    epsilon = variables["window_peak"]
    window_length = 2 * variables["duration"]
    b = -epsilon * math.log(variables["window_end"]) / (1 + epsilon * (math.log(epsilon) - 1))
    steps = np.arange(1, 2 + int(1.5 * window_length / dt))
    tau = steps * dt / (window_length * epsilon)
    return np.asarray(np.exp(b * (np.log(tau) + 1 - tau)))
