"""Time histories against an independent solver."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from fragilis.measures.units import GRAVITY
from fragilis.motions.spectra import response_spectrum
from tests.analyses.motions.shaking import BUILDING, shaken, under
from tests.motions.samples import SHAKING


def building_by_solve_ivp(shaking, storeys, radius, friction):
    """The reference case in its own terms: matrices, and a slider that sticks over 0.25 mm."""
    drift = np.eye(storeys + 1)[1:] - np.eye(storeys + 1)[:-1]
    stiffness = 32.4e6 / 40_500 * drift.T @ drift
    damping = 0.1 / np.sqrt(np.linalg.eigvalsh(stiffness[1:, 1:])[0]) * stiffness
    time, weight = np.arange(shaking.size) * 0.01, GRAVITY * (storeys + 1)

    def totals(state):
        u, v, grip = state[: storeys + 1], state[storeys + 1 : -1], state[-1]
        total = -stiffness @ u - damping @ v
        total[0] -= weight * (
            u[0] / radius + friction * (1 - 0.5 * np.exp(-50 * abs(v[0]))) * np.clip(grip, -1, 1)
        )
        return total

    def rates(t, state):
        v, grip = state[storeys + 1 : -1], state[-1]
        gripping = v[0] / 0.00025 * (1 - min(abs(grip), 1.01) ** 100 * (v[0] * grip > 0))
        return [*v, *(totals(state) - np.interp(t, time, shaking)), gripping]

    solution = solve_ivp(
        rates, (0, time[-1]), np.zeros(2 * storeys + 3), rtol=1e-6, atol=1e-9, max_step=0.005
    )
    return [np.abs(solution.y[0]).max(), *np.abs(totals(solution.y))[1:].max(axis=1) / GRAVITY]


@pytest.mark.parametrize(
    ("storeys", "radius", "friction", "scale"),
    [(3, 1, 0.11, 1), (3, 1, 0.11, 0.2), pytest.param(5, 3, 0.04, 2, marks=pytest.mark.slow)],
)
def test_the_building_agrees_with_solve_ivp(storeys, radius, friction, scale):
    ours = under(
        BUILDING | {"storeys": storeys, "radius": radius, "friction": friction}, scale * SHAKING
    )
    assert ours.tolist()[1:] == pytest.approx(
        building_by_solve_ivp(scale * SHAKING, storeys, radius, friction), rel=0.03
    )


def test_the_oscillator_agrees_with_solve_ivp_and_the_spectrum():
    elastic = under({"type": "oscillator", "yield_acceleration": 100}, SHAKING).displacement
    squared = (4 * np.pi) ** 2
    assert elastic * squared == pytest.approx(
        response_spectrum(SHAKING[None], 0.01, np.array([0.5]), 0.05)[0], rel=0.01
    )
    time, reach = np.arange(SHAKING.size) * 0.01, 0.1 * GRAVITY / squared

    def rates(t, state):
        u, v, z = state
        force = squared * (0.05 * u + 0.95 * reach * z) + 0.4 * np.pi * v
        return [
            v,
            -force - np.interp(t, time, SHAKING),
            v / reach * (1 - min(abs(z), 1.01) ** 100 * (v * z > 0)),
        ]

    peak = np.abs(
        solve_ivp(rates, (0, time[-1]), [0, 0, 0], rtol=1e-7, atol=1e-10, max_step=0.005).y[0]
    ).max()
    assert under(
        {"type": "oscillator", "yield_acceleration": 0.1}, SHAKING
    ).ductility == pytest.approx(peak / reach, rel=0.01)


def test_halving_the_step_changes_little():
    usual, finer = (shaken(BUILDING | {"refinement": k}, size=300).iloc[:, -4:] for k in (1, 2))
    assert (finer / usual - 1).abs().median().max() < 0.01
