"""Peak displacements of yielding oscillators under one record, stepped side by side.

Each has an elastic-plastic spring beside one with 3% of the stiffness. A bilinear one reloads
along its elastic slope. A peak-oriented one (Clough 1966) aims at its largest displacement so far.
"""

import numpy as np
from numpy.typing import NDArray

from fragilis._util.arrays import Bools, Floats
from fragilis._util.compiled import kernel

ELASTIC = 1e30
"""A strength that is never reached."""
_HARDENING = 0.03
_LANES = 8


@kernel
def _peaks(ground: NDArray[np.float32], substeps: int, p: NDArray[np.float32]) -> Floats:
    """By central differences, in time steps as the unit of time. The rows of `p` are the two
    stiffnesses, the damping, the yield displacement, and that again or 0 if peak-oriented."""
    lanes, zero, half = p.shape[1], np.float32(0), np.float32(0.5)
    u, v, a = np.zeros_like(p[0]), np.zeros_like(p[0]), np.zeros_like(p[0])
    spring, top, bottom = np.zeros_like(p[0]), np.zeros_like(p[0]), np.zeros_like(p[0])
    rises_from, falls_from = np.zeros_like(p[0]), np.zeros_like(p[0])
    for point in range(ground.size - 1):
        for substep in range(substeps):
            part = np.float32(substep / substeps)
            shaking = ground[point] + part * (ground[point + 1] - ground[point])
            for k in range(lanes):
                unloaded = u[k] - v[k] - spring[k]
                rises_from[k] = unloaded if spring[k] <= zero else rises_from[k]
                falls_from[k] = unloaded if spring[k] >= zero else falls_from[k]
            for k in range(lanes):
                limit, least = p[3, k], p[4, k]
                up = (top[k] if top[k] > limit else limit) - rises_from[k]
                down = falls_from[k] - (bottom[k] if bottom[k] < -limit else -limit)
                most = limit / (up if up > limit else limit) * (u[k] - rises_from[k])
                fewest = limit / (down if down > limit else limit) * (falls_from[k] - u[k])
                most = limit if most > limit else (most if most > least else least)
                fewest = limit if fewest > limit else (fewest if fewest > least else least)
                trial = spring[k] + v[k]
                trial = most if trial > most else trial
                spring[k] = -fewest if trial < -fewest else trial
            for k in range(lanes):
                damping = p[2, k] * (v[k] + half * a[k])
                a[k] = -shaking - p[0, k] * u[k] - p[1, k] * spring[k] - damping
                v[k] += a[k]
            for k in range(lanes):
                top[k] = u[k] if u[k] > top[k] else top[k]
                bottom[k] = u[k] if u[k] < bottom[k] else bottom[k]
                u[k] += v[k]
    peaks = np.empty(lanes)
    for k in range(lanes):
        peaks[k] = top[k] if top[k] > -bottom[k] else -bottom[k]
    return peaks


def peak_displacements(
    acceleration: Floats,
    dt: float,
    periods: Floats,
    strengths: Floats,
    peak_oriented: Bools,
    damping: float = 0.05,
    steps_per_period: int = 100,
) -> Floats:
    """In m, for each period with its yield strength, which like the shaking is in m/s²."""
    # Single precision holds any record once its peak is 1.
    pga, peaks = np.abs(acceleration).max() or 1.0, np.empty(periods.size)
    ground = np.r_[acceleration / pga, np.zeros(int(periods.max() / (2 * dt)) + 2)].astype("f4")
    substeps = (2 ** np.ceil(np.log2(steps_per_period * dt / periods) - 1e-9)).clip(1).astype(int)
    for count in np.unique(substeps).tolist():
        members = np.flatnonzero(substeps == count)
        lanes = np.resize(members, members.size + -members.size % _LANES)
        stiffness = (2 * np.pi / periods[lanes] * dt / count) ** 2
        limit = np.minimum(strengths[lanes] / pga / stiffness, ELASTIC)
        springs = [_HARDENING * stiffness, (1 - _HARDENING) * stiffness]
        rows = [*springs, 2 * damping * np.sqrt(stiffness), limit, limit * ~peak_oriented[lanes]]
        peaks[members] = _peaks(ground, count, np.array(rows, "f4"))[: members.size]
    return np.asarray(peaks * pga * (dt / substeps) ** 2)
