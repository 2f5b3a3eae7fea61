"""The cheap buildings, against SciPy's exact linear response, a plain integration and the bank."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import fragilis
from fragilis import examples
from fragilis.errors import InputError
from fragilis.measures.intensity_measure import is_intensity_measure
from fragilis.measures.units import GRAVITY
from fragilis.motions.measures import Motion, find_measure
from fragilis.motions.response_bank import Bank, compute_responses

RECORD = examples.dataset("example-record").records[0]
MOTION = Motion(RECORD.acceleration[None], RECORD.dt, 0.05)
TIMES = np.arange(RECORD.acceleration.size) * RECORD.dt
LINKS = np.eye(4) - np.eye(4, k=-1)
SHEARS = np.array([1, 0.9, 0.7, 0.4])


def matrices(period):
    """The storeys' stiffnesses and the damping matrix, as the manual defines them."""
    storeys = 1 + 3 * SHEARS
    modes = np.sqrt(np.linalg.eigvalsh(LINKS.T @ np.diag(storeys) @ LINKS))
    storeys *= (2 * np.pi / period / modes[0]) ** 2
    first, second = 2 * np.pi / period * modes[:2] / modes[0]
    stiffness = LINKS.T @ np.diag(storeys) @ LINKS
    return storeys, 2 * 0.04 / (first + second) * (first * second * np.eye(4) + stiffness)


def measure(name):
    return find_measure(name).compute(MOTION)


@pytest.mark.parametrize("period", [0.2, 1.0])
def test_an_elastic_building_and_its_equipment_respond_as_the_linear_system_does(period):
    storeys, damping = matrices(period)
    forces = -np.hstack([LINKS.T @ np.diag(storeys) @ LINKS, damping])
    outputs = np.vstack([np.hstack([LINKS, 0 * LINKS]), forces])
    dynamics = np.vstack([np.eye(4, 8, k=4), forces])
    system = (dynamics, -np.repeat([0.0, 1.0], 4)[:, None], outputs, np.zeros((8, 1)))
    times = np.linspace(0, TIMES[-1], 4 * TIMES.size)
    responses = signal.lsim(system, np.interp(times, TIMES, RECORD.acceleration), times)[1]
    roof = Motion(responses[None, :, -1].copy(), times[1], 0.05)
    building = f"{period}, 100, brittle"
    assert measure(f"building_drift({building})") == pytest.approx(
        np.abs(responses[:, :4]).max() / 3, rel=0.02
    )
    assert measure(f"building_floor({building})") == pytest.approx(
        np.abs(responses[:, 4:]).max() / GRAVITY, rel=0.02
    )
    assert measure(f"building_equipment({building}, 7 Hz)") == pytest.approx(
        find_measure("SA(7 Hz)").compute(roof), rel=0.03
    )


@pytest.mark.parametrize(
    ("design", "hardening", "softening", "decay"),
    [("bilinear", 0.03, 0, 0), ("degrading", 0.02, 0.3, 0), ("brittle", -0.01, 0.8, 0.01)],
)
def test_a_yielding_building_drifts_as_a_plain_integration_does(
    design, hardening, softening, decay
):
    strength = round(measure("SA(0.8)") / 3, 3)
    storeys, damping = matrices(0.8)
    yields = 4 * GRAVITY * strength * (1 + 5 * SHEARS) / 6 / storeys
    capacity = yields.copy()
    step = 0.004
    u, v, stretch, peak = np.zeros((4, 4))
    for ground in np.interp(np.arange(0, TIMES[-1], step), TIMES, RECORD.acceleration):
        change = LINKS @ v * step
        u += v * step
        peak = np.maximum(peak, np.abs(LINKS @ u))
        trial = stretch + change / (1 + softening * np.maximum(peak / yields - 1, 0))
        stretch = trial.clip(-capacity, capacity)
        capacity = np.maximum(capacity - decay * np.abs(trial - stretch), 0.2 * yields)
        shears = storeys * (hardening * LINKS @ u + (1 - hardening) * stretch)
        v -= (LINKS.T @ shears + damping @ v + ground) * step
    assert (peak / yields).max() > 2
    assert measure(f"building_drift(0.8, {strength}, {design})") == pytest.approx(
        peak.max() / 3, rel=0.03
    )


def test_isolation_spares_the_floors():
    assert measure("building_floor(0.8, 0.03, isolated)") < measure("PGA") / 2


@pytest.mark.parametrize("scale", [0.3, 1, 3])
def test_the_bank_is_near_the_measures_that_it_names_at_any_scale(scale):
    bank = Bank(compute_responses(RECORD))
    outputs = np.arange(3, bank.structures.size, 97)
    outputs = outputs[outputs % 10 >= 3]  # weaker ones lie past the last rung
    peaks = bank.log_peaks(np.array([0]), np.array([scale]), outputs)[0]
    errors = []
    for output, peak in zip(outputs, peaks, strict=True):
        named = find_measure(bank.name(output))
        exact = named.compute_scaled(MOTION, np.array([scale])).item()
        errors.append(peak - np.log(exact * (GRAVITY if named.unit == "g" else 1)))
    assert np.median(np.abs(errors)) < 0.04
    assert np.quantile(np.abs(errors), 0.9) < 0.15


@pytest.mark.parametrize(
    "name",
    [
        "building_drift(1, 0.2)",
        "building_drift(1, 0.2, timber)",
        "building_floor(1, 0.2, brittle, 5 Hz)",
        "building_equipment(1, 0.2, brittle)",
        "building_equipment(1, 0.2, brittle, 900 Hz)",
        "building_drift(0, 0.2, brittle)",
        "building_drift(1, 0, brittle)",
    ],
)
def test_a_wrong_name_is_refused(name):
    with pytest.raises(InputError, match="building_"):
        find_measure(name)


def test_intensity_gives_a_column_that_fragility_takes_for_a_feature():
    names = ["building_drift(0.5, 0.1, degrading)", "building_equipment(0.5, 0.1, bilinear, 5 Hz)"]
    demands = pd.DataFrame({"record": RECORD.name, "scale": [1, 4]})
    spec = {"kind": "intensity", "dataset": "example-record", "demands": demands}
    table = fragilis.run(spec | {"measures": names}).to_frame()
    assert all(map(is_intensity_measure, table.columns[-2:]))
    assert not is_intensity_measure("building_drift")
    assert table.iloc[0, -1] == pytest.approx(measure(names[1]))
    assert table.iloc[1, -1] < 3 * table.iloc[0, -1]
