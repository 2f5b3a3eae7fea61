"""Elastic response spectra, by the recurrence of Nigam & Jennings (1969).

The oscillator obeys ü + 2ζωu̇ + ω²u = −a. The recurrence is exact if the ground acceleration a is
linear within each time step.
"""

import numpy as np
from scipy import fft

from fragilis._util.arrays import Floats
from fragilis._util.compiled import kernel

_ANGLES = np.radians(np.arange(180))
ROTATIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
"""The unit vector of each horizontal direction, one degree apart, with the shape (180, 2)."""

_MIN_STEPS_PER_PERIOD = 20
_MAX_REFINEMENT = 4  # a record holds nothing faster than two steps
_MIN_PADDING = 16
_VECTOR_WIDTH = 8
_MAX_POINTS_ROTATED_AT_ONCE = 5000


def response_spectrum(components: Floats, dt: float, periods: Floats, damping: float) -> Floats:
    """Return the pseudo-spectral accelerations, ω² · max|u|, of one component or the RotD50 of two.

    At short periods the record is resampled within its band, since straight lines between its
    points would flatten the waves that matter there.

    Args:
        components: The accelerations, with the shape (1 or 2, points). The result has their unit.
        dt: The time step, in seconds.
        periods: The oscillators' periods, in seconds.
        damping: The damping ratio ζ.
    """
    doublings = np.ceil(np.log2(_MIN_STEPS_PER_PERIOD * dt / periods) - 1e-9)
    refinements = (2.0**doublings).clip(1, _MAX_REFINEMENT).astype(int)
    coefficients = _step_coefficients(periods, damping, dt / refinements)

    # The peak may come up to half a period after the shaking ends.
    point_count = components.shape[1]
    min_length = point_count + int(periods.max() / (2 * dt)) + _MIN_PADDING
    length = fft.next_fast_len(min_length, real=True)
    padded = np.zeros((len(components), length))
    padded[:, :point_count] = components
    finest = refinements.max()
    resampled = fft.irfft(finest * fft.rfft(padded), finest * length) if finest > 1 else padded

    peaks = np.empty(periods.size)
    for refinement in np.unique(refinements):
        if refinement == 1:
            series = padded
        else:
            series = np.ascontiguousarray(resampled[:, :: finest // refinement])
        chosen = np.flatnonzero(refinements == refinement)
        if len(series) == 1:
            # The periods are repeated to fill whole vectors, or the last would run one by one.
            filled = np.resize(chosen, chosen.size + -chosen.size % _VECTOR_WIDTH)
            filled_peaks = _elastic_peaks(coefficients.take(filled, axis=1), series[0])
            peaks[chosen] = filled_peaks[: chosen.size]
            continue
        for k in chosen:
            c = coefficients[:, k].copy()
            peaks[k] = rotd50(np.array([_displacement_history(c, a) for a in series]))
    return np.asarray(peaks * (2 * np.pi / periods) ** 2)


def rotd50(pair: Floats) -> float:
    """Return the median, over all directions, of the peak of two perpendicular histories.

    This is RotD50 of Boore (2010). `pair` has the shape (2, points).
    """
    # The peaks of every twentieth direction give a lower bound on the peak in any direction. A
    # point nearer to the origin than that is a peak in none, and need not be rotated.
    some_peaks = pair[:, np.abs(ROTATIONS[::20] @ pair).argmax(axis=1)]
    lower_bound = np.abs(ROTATIONS @ some_peaks).max(axis=1).min()
    outer_points = pair[:, np.hypot(*pair) >= lower_bound * (1 - 1e-9)]

    chunk_count = 1 + outer_points.shape[1] // _MAX_POINTS_ROTATED_AT_ONCE
    chunks = np.array_split(outer_points, chunk_count, axis=1)
    peaks_by_chunk = [np.abs(ROTATIONS @ chunk).max(axis=1) for chunk in chunks]
    return float(np.median(np.max(peaks_by_chunk, axis=0)))


def _step_coefficients(periods: Floats, damping: float, dt: Floats) -> Floats:
    """Return the coefficients c of one time step, with the shape (8, periods).

    With v = u̇, and a prime for the end of the step:

        u' = c₀u + c₁v + c₂a + c₃a'
        v' = c₄u + c₅v + c₆a + c₇a'
    """
    omega = 2 * np.pi / periods
    damped_omega = omega * np.sqrt(1 - damping**2)
    decay = np.exp(-damping * omega * dt)
    sine = decay * np.sin(damped_omega * dt) / damped_omega
    cosine = decay * np.cos(damped_omega * dt)

    # Free vibration.
    u_from_u = cosine + damping * omega * sine
    u_from_v = sine
    v_from_u = -(omega**2) * sine
    v_from_v = cosine - damping * omega * sine

    # The response to a constant a, and to one that rises from 0 to 1. Each is the particular
    # solution at the step's end, less the free vibration from that solution's start.
    u_from_constant = (u_from_u - 1) / omega**2
    v_from_constant = v_from_u / omega**2
    offset = 2 * damping / omega**3
    u_from_ramp = (offset * (1 - u_from_u) + (u_from_v - dt) / omega**2) / dt
    v_from_ramp = ((v_from_v - 1) / omega**2 - offset * v_from_u) / dt

    for_u = [u_from_u, u_from_v, u_from_constant - u_from_ramp, u_from_ramp]
    for_v = [v_from_u, v_from_v, v_from_constant - v_from_ramp, v_from_ramp]
    return np.array(for_u + for_v)


@kernel
def _elastic_peaks(c: Floats, a: Floats) -> Floats:
    """Return max|u| for each column of step coefficients c, under the ground acceleration a.

    The loop over the periods, which are independent, vectorises. Inside it four steps stay in
    registers, so that the coefficients are loaded once for them all. That may leave out the last
    three points, which are padding.
    """
    displacements = np.zeros(c.shape[1])
    velocities = np.zeros(c.shape[1])
    peaks = np.zeros(c.shape[1])
    for i in range(0, a.size - 4, 4):
        ground = (a[i], a[i + 1], a[i + 2], a[i + 3], a[i + 4])
        for k in range(c.shape[1]):
            u = displacements[k]
            v = velocities[k]
            peak = peaks[k]
            for j in range(4):
                a_start = ground[j]
                a_end = ground[j + 1]
                next_u = c[2, k] * a_start + c[3, k] * a_end + c[1, k] * v + c[0, k] * u
                v = c[6, k] * a_start + c[7, k] * a_end + c[5, k] * v + c[4, k] * u
                u = next_u
                peak = abs(u) if abs(u) > peak else peak
            displacements[k] = u
            velocities[k] = v
            peaks[k] = peak
    return peaks


@kernel
def _displacement_history(c: Floats, a: Floats) -> Floats:
    """Return u at every step, for one period's coefficients c and the ground acceleration a."""
    u = np.zeros(a.size)
    v = 0.0
    for i in range(a.size - 1):
        u[i + 1] = c[0] * u[i] + c[1] * v + c[2] * a[i] + c[3] * a[i + 1]
        v = c[4] * u[i] + c[5] * v + c[6] * a[i] + c[7] * a[i + 1]
    return u
