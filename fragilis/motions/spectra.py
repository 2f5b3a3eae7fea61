"""Response spectra by the exact recurrence for piecewise linear shaking (Nigam & Jennings 1969)."""

import numpy as np
from scipy import fft

from fragilis._util.arrays import Floats
from fragilis._util.compiled import kernel

ANGLES = np.radians(np.arange(180))
ROTATIONS = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
_STEPS_PER_PERIOD = 20
_MOST_REFINEMENT = 4  # a record holds nothing faster than two steps


def _coefficients(periods: Floats, damping: float, dt: Floats) -> Floats:
    """(8, periods): one step of (u, v) from (u, v, a now, a next), for ü + 2ζωu̇ + ω²u = −a."""
    w = 2 * np.pi / periods
    wd, decay = w * np.sqrt(1 - damping**2), np.exp(-damping * w * dt)
    sin, cos = decay * np.sin(wd * dt) / wd, decay * np.cos(wd * dt)
    uu, uv, vu, vv = cos + damping * w * sin, sin, -(w**2) * sin, cos - damping * w * sin
    # The free response to the start, less the particular solution's start, plus its end.
    held = np.array([uu - 1, vu]) / w**2
    offset = 2 * damping / w**3
    ramp = np.array([offset * (1 - uu) + (uv - dt) / w**2, (vv - 1) / w**2 - offset * vu]) / dt
    return np.array([uu, uv, held[0] - ramp[0], ramp[0], vu, vv, held[1] - ramp[1], ramp[1]])


@kernel
def _peaks(c: Floats, a: Floats) -> Floats:
    """The loop over the periods, which are independent, vectorises. Inside it a few steps stay in
    registers, so that the coefficients are loaded once for them all. It may leave out the last
    three points, which are padding."""
    u, v, peak = np.zeros(c.shape[1]), np.zeros(c.shape[1]), np.zeros(c.shape[1])
    for i in range(0, a.size - 4, 4):
        shaking = a[i], a[i + 1], a[i + 2], a[i + 3], a[i + 4]
        for k in range(c.shape[1]):
            x, y, most = u[k], v[k], peak[k]
            for j in range(4):
                now, then = shaking[j], shaking[j + 1]
                x, y = (
                    c[2, k] * now + c[3, k] * then + c[1, k] * y + c[0, k] * x,
                    c[6, k] * now + c[7, k] * then + c[5, k] * y + c[4, k] * x,
                )
                most = abs(x) if abs(x) > most else most
            u[k], v[k], peak[k] = x, y, most
    return peak


@kernel
def _history(c: Floats, a: Floats) -> Floats:
    u, v = np.zeros(a.size), 0.0
    for i in range(a.size - 1):
        u[i + 1] = c[0] * u[i] + c[1] * v + c[2] * a[i] + c[3] * a[i + 1]
        v = c[4] * u[i] + c[5] * v + c[6] * a[i] + c[7] * a[i + 1]
    return u


def rotd50(pair: Floats) -> float:
    """The median, over all directions, of the peak of two perpendicular histories (Boore 2010)."""
    some = pair[:, np.abs(ROTATIONS[::20] @ pair).argmax(axis=1)]
    least = np.abs(ROTATIONS @ some).max(axis=1).min()
    outer = pair[:, np.hypot(*pair) >= least * (1 - 1e-9)]  # no other point is a peak anywhere
    peaks = [
        np.abs(ROTATIONS @ part).max(axis=1)
        for part in np.array_split(outer, 1 + outer.shape[1] // 5000, axis=1)
    ]
    return float(np.median(np.max(peaks, axis=0)))


def response_spectrum(components: Floats, dt: float, periods: Floats, damping: float) -> Floats:
    """Pseudo-spectral accelerations of one component, or the RotD50 of two.

    At short periods the record is resampled within its band, since straight lines between its
    points would flatten the waves that matter there.
    """
    wanted = np.ceil(np.log2(_STEPS_PER_PERIOD * dt / periods) - 1e-9)
    factors = (2.0**wanted).clip(1, _MOST_REFINEMENT).astype(int)
    # The peak may come after the shaking ends.
    length = fft.next_fast_len(components.shape[1] + int(periods.max() / (2 * dt)) + 16, real=True)
    padded = np.zeros((len(components), length))
    padded[:, : components.shape[1]] = components
    most = factors.max()
    finest = fft.irfft(most * fft.rfft(padded), most * length) if most > 1 else padded
    c, peaks = _coefficients(periods, damping, dt / factors), np.empty(periods.size)
    for factor in np.unique(factors):
        series = padded if factor == 1 else np.ascontiguousarray(finest[:, :: most // factor])
        members = np.flatnonzero(factors == factor)
        if len(series) == 1:  # filled to whole vectors, or the last periods would run one by one
            whole = c.take(np.resize(members, members.size + -members.size % 8), axis=1)
            peaks[members] = _peaks(whole, series[0])[: members.size]
        else:
            peaks[members] = [
                rotd50(np.array([_history(c[:, k].copy(), a) for a in series])) for k in members
            ]
    return np.asarray(peaks * (2 * np.pi / periods) ** 2)
