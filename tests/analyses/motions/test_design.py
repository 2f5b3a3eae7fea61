"""The `design` kind."""

import re

import pytest

from examples import moeindarbari
from tests.analyses.motions.shaking import ROOF, run
from tests.populations import codes


def test_design_trades_acceleration_against_displacement():
    spec = {
        "model": ROOF,
        "ranges": {"friction": [0.01, 0.2]},
        "failure": {"above": 0.1},
        "size": 2000,
        "samples": 2000,
    }
    free, held, stuck = (
        run("design", **spec, constraints=[{"above": limit, "probability": 0.05}]).result
        for limit in (10, 0.01, 1e-5)
    )
    assert free.best.design["friction"] < held.best.design["friction"]
    assert free.best.probability.upper < held.best.probability.lower
    assert held.best.constraints[0].value < 0.07
    chosen = next(point for point in held.map if point.design == held.best.design)
    assert chosen.probability == pytest.approx(held.best.probability.value, abs=0.04)
    assert (stuck.best, codes(stuck)) == (None, {"no_feasible_design"})


@pytest.mark.slow
def test_the_papers_study_runs_at_a_small_size(capsys):
    moeindarbari.sobol_indices(64)
    moeindarbari.surrogates(None, 1000, [300])
    moeindarbari.design_map(200, 200)
    printed = capsys.readouterr().out
    assert all(float(index) > 0.7 for index in re.findall(r"ground_motion (\S+)", printed))
    shares = re.findall(r"is (\S+) in 1,000 histories", printed)
    assert list(map(float, shares)) == pytest.approx([0.22, 0.35], abs=0.05)
    assert "Best: radius" in printed


@pytest.mark.parametrize("name", ["distance", "displacement", "T (s)"])
def test_the_map_does_not_depend_on_a_parameters_name(name):
    def probabilities(name):
        model = {"structure": {"type": "oscillator", "period": f"`{name}`"}}
        spec = {"model": model | {"output": "displacement"}, "failure": {"above": 0.02}}
        job = run("design", **spec, ranges={name: [0.2, 2]}, size=200, samples=100, steps=3)
        return [candidate.probability for candidate in job.result.map]

    assert probabilities(name) == probabilities("T") != [0, 0, 0]
