"""The papers' studies run to their end."""

import html
import re

import numpy as np
import pytest

import fragilis
from examples import ferrario, karimi, retrofit, wang
from fragilis.motions.spectra import response_spectrum


@pytest.mark.parametrize(
    ("study", "options", "last"),
    [
        (ferrario, {"repeats": 2}, "β "),
        (wang, {}, "Modified regression"),
        pytest.param(karimi, {"layers": [3]}, "neglect", marks=pytest.mark.slow),
    ],
)
def test_the_papers_studies_run(study, options, last, capsys):
    study.main(**options)
    assert last in capsys.readouterr().out.splitlines()[-1]


def test_from_a_site_to_a_decision(tmp_path, capsys):
    """Elastic oscillators stand in for OpenSeesPy, which the tests do not install."""

    def solver(trial, strengths, damping):
        periods = np.array([0.2, 0.6, 1.0])
        short, first, long = response_spectrum(trial.acceleration[None], trial.dt, periods, damping)
        drift = 0.012 * first + 0.02 * long * 550 / strengths[0]
        return {"drift": drift if drift < 0.03 else np.inf, "acceleration": (short + first) / 2}

    pool = fragilis.run(retrofit.SIMULATED_POOL | {"size": 150})
    retrofit.main(tmp_path, pool, solver, runs=40, parallel=1)
    conclusion = capsys.readouterr().out.splitlines()[-1]
    value, lower, upper = map(float, re.findall(r"-?\d+(?:\.\d+)?", conclusion))
    assert 0 < lower < value < upper
    assert conclusion in html.unescape((tmp_path / "report.html").read_text())
