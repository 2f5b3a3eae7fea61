"""Intensity measures against closed forms."""

import numpy as np
import pytest

import fragilis
from fragilis import examples
from fragilis.measures.units import GRAVITY
from fragilis.motions.spectra import response_spectrum
from tests.motions.samples import SHAKING, SHORT, WAVE, at2, intensity, measured, records


def test_measures_of_a_sine():
    amplitude, omega = 0.3 * GRAVITY, 4 * np.pi
    expected = {
        "PGA": 0.3,
        "PGV": 2 * amplitude / omega,
        "PGD": 10 * amplitude / omega,
        "Ia": np.pi / (2 * GRAVITY) * amplitude**2 * 5,
        "CAV": amplitude * 20 / np.pi,
        "D5-95": 9,
        "D575": 7,
        "Tm": 0.5,
        "Tp": 0.5,
        "SA(0.5)": 3,
        "SA(0.5, 10%)": 1.5,
        "SD(0.5)": 3 * GRAVITY / omega**2,
    }
    assert measured(records(at2(WAVE)), list(expected)) == pytest.approx(
        list(expected.values()), rel=0.02
    )


def test_averages_of_the_spectrum():
    def at(periods):
        return response_spectrum(SHAKING[None], 0.01, periods, 0.05)

    band, periods = np.linspace(3.5, 4.5, 200), np.linspace(0.1, 2.5, 1000)
    expected = [
        np.exp(np.log(at(np.linspace(0.2, 1.5, 10))).mean()) / GRAVITY,
        at(1 / band).mean() / GRAVITY,
        np.trapezoid(at(periods) * periods / (2 * np.pi), periods),
    ]
    assert measured(
        examples.dataset("example-record"), ["AvgSA(1.0)", "ASA(3.5, 4.5)", "SI"]
    ) == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("PGZ", "no intensity measure"), ("SA(0)", "periods outside"), ("SA(1, 0.05)", "percentage")],
)
def test_unknown_measures_are_refused(name, cause):
    with pytest.raises(fragilis.InputError, match=cause):
        intensity(records(at2(SHORT)), [name])
