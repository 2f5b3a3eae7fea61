"""Compiled time stepping by central differences, with many motions side by side.

The inner loops run over the motions, and so vectorise. The kernels share these arguments:

- `ground` holds the ground accelerations in m/s², as (points, motions).
- `ends` is the point at which each motion ends. Its peaks are not read after that.
- `dt` is each motion's integration step, of which `substeps` lie between two points.
- `properties` has one column for each motion, and the rows that the kernel's constants name.

u, v and a are the displacement, velocity and acceleration relative to the ground. Each step is

    v ← v + dt · a        u ← u + dt · v

so v is held half a step back. It is brought forward, as v + dt · a/2, for the forces that need it.
The loops are compiled with fast-math, so changing their structure can change the last digits.
"""

import numpy as np

from fragilis._util.arrays import Floats, Ints
from fragilis._util.compiled import inlined, kernel

# These are the rows of an isolated building's `properties`, as in `structures._BuildingProperties`.
_STOREY_STIFFNESS = 0
_STOREY_DAMPING = 1
_INVERSE_BASE_MASS = 2
_PENDULUM_STIFFNESS = 3
_FAST_FRICTION = 4
_FRICTION_RISE = 5
_FRICTION_RATE = 6
_INVERSE_STICKING_DISPLACEMENT = 7

# These are the rows of an oscillator's `properties`. Forces are per unit of mass.
_HARDENING_STIFFNESS = 0
_YIELDING_STIFFNESS = 1  # the rest of the initial stiffness
_DAMPING = 2
_YIELD_DISPLACEMENT = 3


@inlined
def _exp_of_negative(x: float) -> float:
    """Return exp(−x) for x ≥ 0, to 1e-5, in a form that vectorises.

    It is the eighth power of exp(−x/8), whose inverse comes from Taylor's series.
    """
    y = x / 8
    root = 1 / (1 + y * (1 + y * (1 / 2 + y * (1 / 6 + y / 24))))
    root = root * root
    root = root * root
    return root * root


@kernel
def isolated_building_peaks(
    ground: Floats, ends: Ints, dt: Floats, substeps: int, floors: int, properties: Floats
) -> Floats:
    """Integrate a shear building on friction pendulums through each motion.

    Level 0 is the base slab, and `shear[k]` is the force in the storey below level k. For the
    weight W, the radius R and the friction's rate r, the bearings' force is

        W·u/R + W·(μmax − (μmax − μmin) · exp(−r·|v|)) · z

    where z, `mobilised`, follows the displacement between −1 and 1 while the bearings stick.

    Returns:
        An array of (1 + floors, motions): the bearings' peak displacement in m, and then each
        floor's peak total acceleration in m/s².
    """
    motions = dt.size
    u = np.zeros((floors + 1, motions))
    v = np.zeros((floors + 1, motions))
    a = np.zeros((floors + 1, motions))
    shear = np.zeros((floors + 2, motions))  # the last stays 0, above the roof
    peaks = np.zeros((floors + 1, motions))
    mobilised = np.zeros(motions)
    shaking = np.zeros(motions)
    active = np.zeros(motions)
    for point in range(ground.shape[0] - 1):
        for substep in range(substeps):
            fraction = substep / substeps
            for m in range(motions):
                shaking[m] = ground[point, m] + fraction * (ground[point + 1, m] - ground[point, m])
                active[m] = 1.0 if point < ends[m] else 0.0

            # The forces in the bearings, and in each storey.
            for m in range(motions):
                slip = v[0, m] * dt[m]
                trial = mobilised[m] + slip * properties[_INVERSE_STICKING_DISPLACEMENT, m]
                trial = 1.0 if trial > 1.0 else trial
                mobilised[m] = -1.0 if trial < -1.0 else trial
            for m in range(motions):
                speed = abs(v[0, m] + 0.5 * dt[m] * a[0, m])
                slowness = _exp_of_negative(properties[_FRICTION_RATE, m] * speed)
                friction = properties[_FAST_FRICTION, m] - properties[_FRICTION_RISE, m] * slowness
                shear[0, m] = properties[_PENDULUM_STIFFNESS, m] * u[0, m] + friction * mobilised[m]
            for k in range(1, floors + 1):
                for m in range(motions):
                    drift_rate = v[k, m] - v[k - 1, m] + 0.5 * dt[m] * (a[k, m] - a[k - 1, m])
                    spring_force = properties[_STOREY_STIFFNESS, m] * (u[k, m] - u[k - 1, m])
                    shear[k, m] = spring_force + properties[_STOREY_DAMPING, m] * drift_rate

            # The accelerations and the peaks of the base, and of each floor.
            for m in range(motions):
                net_force = shear[1, m] - shear[0, m]
                a[0, m] = net_force * properties[_INVERSE_BASE_MASS, m] - shaking[m]
                magnitude = abs(u[0, m]) * active[m]
                peaks[0, m] = magnitude if magnitude > peaks[0, m] else peaks[0, m]
            for k in range(1, floors + 1):
                for m in range(motions):
                    total_acceleration = shear[k + 1, m] - shear[k, m]
                    magnitude = abs(total_acceleration) * active[m]
                    a[k, m] = total_acceleration - shaking[m]
                    peaks[k, m] = magnitude if magnitude > peaks[k, m] else peaks[k, m]

            for k in range(floors + 1):
                for m in range(motions):
                    v[k, m] += dt[m] * a[k, m]
                    u[k, m] += dt[m] * v[k, m]
    return peaks


@kernel
def bilinear_oscillator_peaks(
    ground: Floats, ends: Ints, dt: Floats, substeps: int, properties: Floats
) -> Floats:
    """Integrate a bilinear oscillator with kinematic hardening through each motion.

    Its spring is a linear one beside an elastic-perfectly-plastic one, whose stretch is `elastic`.

    Returns:
        An array of (2, motions): the peak displacement in m, and the peak total acceleration in
        m/s².
    """
    u = np.zeros(dt.size)
    v = np.zeros(dt.size)
    a = np.zeros(dt.size)
    elastic = np.zeros(dt.size)
    peak_displacement = np.zeros(dt.size)
    peak_acceleration = np.zeros(dt.size)
    for point in range(ground.shape[0] - 1):
        for substep in range(substeps):
            fraction = substep / substeps
            for m in range(dt.size):
                trial = elastic[m] + v[m] * dt[m]
                limit = properties[_YIELD_DISPLACEMENT, m]
                trial = limit if trial > limit else trial
                elastic[m] = -limit if trial < -limit else trial
            for m in range(dt.size):
                force = (
                    properties[_HARDENING_STIFFNESS, m] * u[m]
                    + properties[_YIELDING_STIFFNESS, m] * elastic[m]
                    + properties[_DAMPING, m] * (v[m] + 0.5 * dt[m] * a[m])
                )
                a[m] = (
                    -force - ground[point, m] - fraction * (ground[point + 1, m] - ground[point, m])
                )
                magnitude = abs(force) if point < ends[m] else 0.0
                peak = peak_acceleration[m]
                peak_acceleration[m] = magnitude if magnitude > peak else peak
            for m in range(dt.size):
                v[m] += dt[m] * a[m]
                u[m] += dt[m] * v[m]
                magnitude = abs(u[m]) if point < ends[m] else 0.0
                peak = peak_displacement[m]
                peak_displacement[m] = magnitude if magnitude > peak else peak
    return np.stack((peak_displacement, peak_acceleration))
