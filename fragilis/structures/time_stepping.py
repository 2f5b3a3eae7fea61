"""Compiled time stepping by central differences, with many motions side by side.

The inner loops run over the motions, and so vectorise. `ground` is (points, motions), in m/s²;
each motion has its own step `dt`, takes `substeps` of them between two points, and ends at its
own point. Velocities are held half a step back, and brought forward for the forces that need them.
"""

import numpy as np

from fragilis._util.arrays import Floats, Ints
from fragilis._util.compiled import inlined, kernel


@inlined
def _decay(x: float) -> float:
    """exp(−x) for x ≥ 0, to 1e-5, in a form that vectorises."""
    y = x / 8
    root = 1 / (1 + y * (1 + y * (1 / 2 + y * (1 / 6 + y / 24))))
    root = root * root
    root = root * root
    return root * root


@kernel
def isolated(
    ground: Floats, ends: Ints, dt: Floats, substeps: int, floors: int, p: Floats
) -> Floats:
    """(1 + floors, motions): the bearings' peak displacement, then each floor's peak acceleration.

    The rows of `p`, with forces per unit of floor mass: stiffness, damping, 1/base mass, weight/R,
    weight·μmax, weight·(μmax − μmin), the friction's rate, 1/sticking displacement.
    """
    lanes = dt.size
    u = np.zeros((floors + 1, lanes))
    v = np.zeros((floors + 1, lanes))
    a = np.zeros((floors + 1, lanes))
    shear, peaks = np.zeros((floors + 2, lanes)), np.zeros((floors + 1, lanes))
    grip, shaking, live = np.zeros(lanes), np.zeros(lanes), np.zeros(lanes)
    for point in range(ground.shape[0] - 1):
        for substep in range(substeps):
            part = substep / substeps
            for m in range(lanes):
                shaking[m] = ground[point, m] + part * (ground[point + 1, m] - ground[point, m])
                live[m] = 1.0 if point < ends[m] else 0.0
            for m in range(lanes):
                trial = grip[m] + v[0, m] * dt[m] * p[7, m]
                trial = 1.0 if trial > 1.0 else trial
                grip[m] = -1.0 if trial < -1.0 else trial
            for m in range(lanes):
                speed = abs(v[0, m] + 0.5 * dt[m] * a[0, m])
                friction = p[4, m] - p[5, m] * _decay(p[6, m] * speed)
                shear[0, m] = p[3, m] * u[0, m] + friction * grip[m]
            for k in range(1, floors + 1):
                for m in range(lanes):
                    rate = v[k, m] - v[k - 1, m] + 0.5 * dt[m] * (a[k, m] - a[k - 1, m])
                    shear[k, m] = p[0, m] * (u[k, m] - u[k - 1, m]) + p[1, m] * rate
            for m in range(lanes):
                a[0, m] = (shear[1, m] - shear[0, m]) * p[2, m] - shaking[m]
                seen = abs(u[0, m]) * live[m]
                peaks[0, m] = seen if seen > peaks[0, m] else peaks[0, m]
            for k in range(1, floors + 1):
                for m in range(lanes):
                    total = shear[k + 1, m] - shear[k, m]
                    a[k, m], seen = total - shaking[m], abs(total) * live[m]
                    peaks[k, m] = seen if seen > peaks[k, m] else peaks[k, m]
            for k in range(floors + 1):
                for m in range(lanes):
                    v[k, m] += dt[m] * a[k, m]
                    u[k, m] += dt[m] * v[k, m]
    return peaks


@kernel
def bilinear(ground: Floats, ends: Ints, dt: Floats, substeps: int, p: Floats) -> Floats:
    """(2, motions): the peak displacement and total acceleration, with kinematic hardening.

    The rows of `p`, per unit mass: the hardening stiffness, the rest of the stiffness, damping,
    and the yield displacement.
    """
    u, v, a, elastic = np.zeros(dt.size), np.zeros(dt.size), np.zeros(dt.size), np.zeros(dt.size)
    displacement, acceleration = np.zeros(dt.size), np.zeros(dt.size)
    for point in range(ground.shape[0] - 1):
        for substep in range(substeps):
            part = substep / substeps
            for m in range(dt.size):
                trial = elastic[m] + v[m] * dt[m]
                trial = p[3, m] if trial > p[3, m] else trial
                elastic[m] = -p[3, m] if trial < -p[3, m] else trial
            for m in range(dt.size):
                force = (
                    p[0, m] * u[m] + p[1, m] * elastic[m] + p[2, m] * (v[m] + 0.5 * dt[m] * a[m])
                )
                a[m] = -force - ground[point, m] - part * (ground[point + 1, m] - ground[point, m])
                seen = abs(force) if point < ends[m] else 0.0
                acceleration[m] = seen if seen > acceleration[m] else acceleration[m]
            for m in range(dt.size):
                v[m] += dt[m] * a[m]
                u[m] += dt[m] * v[m]
                seen = abs(u[m]) if point < ends[m] else 0.0
                displacement[m] = seen if seen > displacement[m] else displacement[m]
    return np.stack((displacement, acceleration))
