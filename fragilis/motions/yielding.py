"""Peak displacements of yielding oscillators under one record, stepped side by side.

Each has an elastic-plastic spring beside a linear one with 3% of the stiffness. A bilinear
oscillator reloads along its elastic slope. A peak-oriented one (Clough 1966) aims at its largest
displacement so far. They give the measures SDi and SDp of `docs/motions.md`.
"""

import numpy as np
from numpy.typing import NDArray

from fragilis._util.arrays import Bools, Floats
from fragilis._util.compiled import kernel

ELASTIC_STRENGTH = 1e30
"""A yield strength that is never reached."""

_HARDENING_RATIO = 0.03
_VECTOR_WIDTH = 8

# The rows of the kernel's array of properties, which has a column for each oscillator.
_LINEAR_STIFFNESS = 0
_PLASTIC_STIFFNESS = 1
_DAMPING_COEFFICIENT = 2
_YIELD_DISPLACEMENT = 3
_MIN_CAPACITY = 4  # the yield displacement again if it is bilinear, and 0 if it is peak-oriented


def peak_displacements(
    acceleration: Floats,
    dt: float,
    periods: Floats,
    strengths: Floats,
    peak_oriented: Bools,
    damping: float = 0.05,
    steps_per_period: int = 100,
) -> Floats:
    """Return the peak displacement, in m, of each of some oscillators under one record.

    Args:
        acceleration: The record, in m/s².
        dt: Its time step, in seconds.
        periods: The elastic period of each oscillator, in seconds.
        strengths: The yield strength of each, as an acceleration in m/s².
        peak_oriented: For each, whether it is peak-oriented and not bilinear.
        damping: The damping ratio of them all.
        steps_per_period: The record's step is halved until a period has at least this many.
    """
    # Single precision holds any record once its peak is 1.
    pga = np.abs(acceleration).max() or 1.0
    # The peak may come up to half a period after the shaking ends.
    silence = np.zeros(int(periods.max() / (2 * dt)) + 2)
    ground = np.r_[acceleration / pga, silence].astype(np.float32)
    halvings = np.ceil(np.log2(steps_per_period * dt / periods) - 1e-9)
    substeps = (2**halvings).clip(1).astype(int)

    peaks = np.empty(periods.size)
    for substep_count in np.unique(substeps).tolist():
        chosen = np.flatnonzero(substeps == substep_count)
        # The oscillators are repeated to fill whole vectors.
        filled = np.resize(chosen, chosen.size + -chosen.size % _VECTOR_WIDTH)
        stiffness = (2 * np.pi / periods[filled] * dt / substep_count) ** 2
        yield_displacement = np.minimum(strengths[filled] / pga / stiffness, ELASTIC_STRENGTH)
        properties = np.empty((5, filled.size), np.float32)
        properties[_LINEAR_STIFFNESS] = _HARDENING_RATIO * stiffness
        properties[_PLASTIC_STIFFNESS] = (1 - _HARDENING_RATIO) * stiffness
        properties[_DAMPING_COEFFICIENT] = 2 * damping * np.sqrt(stiffness)
        properties[_YIELD_DISPLACEMENT] = yield_displacement
        properties[_MIN_CAPACITY] = yield_displacement * ~peak_oriented[filled]
        peaks[chosen] = _inelastic_peaks(ground, substep_count, properties)[: chosen.size]
    return np.asarray(peaks * pga * (dt / substeps) ** 2)


@kernel
def _inelastic_peaks(
    ground: NDArray[np.float32], substeps: int, properties: NDArray[np.float32]
) -> Floats:
    """Step unit masses by central differences, and return the largest |u| of each.

    The equation is ü = −ground − k₁u − k₂z − cu̇, where z is the elastic stretch of the plastic
    spring. The unit of time is one substep, so v, which lags u by half a step, is the last change
    in u. Each loop over k is short and has no branches, so that it vectorises.
    """
    count = properties.shape[1]
    zero = np.float32(0)
    half = np.float32(0.5)
    u = np.zeros_like(properties[0])
    v = np.zeros_like(u)
    a = np.zeros_like(u)
    z = np.zeros_like(u)
    max_u = np.zeros_like(u)
    min_u = np.zeros_like(u)
    # The displacements at which the spring's force last passed through zero, upwards and downwards.
    rises_from = np.zeros_like(u)
    falls_from = np.zeros_like(u)
    for point in range(ground.size - 1):
        for substep in range(substeps):
            fraction = np.float32(substep / substeps)
            shaking = ground[point] + fraction * (ground[point + 1] - ground[point])
            for k in range(count):
                unloaded_u = u[k] - v[k] - z[k]
                rises_from[k] = unloaded_u if z[k] <= zero else rises_from[k]
                falls_from[k] = unloaded_u if z[k] >= zero else falls_from[k]
            for k in range(count):
                yield_u = properties[_YIELD_DISPLACEMENT, k]
                min_capacity = properties[_MIN_CAPACITY, k]
                # Each way, reloading follows a line from zero force to the furthest point so far,
                # or to the yield point. The line is never steeper than the elastic slope.
                span_up = (max_u[k] if max_u[k] > yield_u else yield_u) - rises_from[k]
                span_down = falls_from[k] - (min_u[k] if min_u[k] < -yield_u else -yield_u)
                slope_up = yield_u / (span_up if span_up > yield_u else yield_u)
                slope_down = yield_u / (span_down if span_down > yield_u else yield_u)
                line_up = slope_up * (u[k] - rises_from[k])
                line_down = slope_down * (falls_from[k] - u[k])
                # The spring's capacity is that line, held between `min_capacity` and yield.
                capacity_up = line_up if line_up > min_capacity else min_capacity
                capacity_up = yield_u if line_up > yield_u else capacity_up
                capacity_down = line_down if line_down > min_capacity else min_capacity
                capacity_down = yield_u if line_down > yield_u else capacity_down
                trial_z = z[k] + v[k]
                trial_z = capacity_up if trial_z > capacity_up else trial_z
                z[k] = -capacity_down if trial_z < -capacity_down else trial_z
            for k in range(count):
                damping_force = properties[_DAMPING_COEFFICIENT, k] * (v[k] + half * a[k])
                # Naming the other two forces would change how the compiler rounds their sum.
                a[k] = (
                    -shaking
                    - properties[_LINEAR_STIFFNESS, k] * u[k]
                    - properties[_PLASTIC_STIFFNESS, k] * z[k]
                    - damping_force
                )
                v[k] += a[k]
            for k in range(count):
                max_u[k] = u[k] if u[k] > max_u[k] else max_u[k]
                min_u[k] = u[k] if u[k] < min_u[k] else min_u[k]
                u[k] += v[k]
    peaks = np.empty(count)
    for k in range(count):
        peaks[k] = max_u[k] if max_u[k] > -min_u[k] else -min_u[k]
    return peaks
