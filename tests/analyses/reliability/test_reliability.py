"""The kind reliability: its limits, and surrogates as its model."""

import numpy as np
import pytest
from scipy import stats

import fragilis
from examples import oparaji
from examples.oparaji import CANTILEVER, CANTILEVER_PROBABILITY, HAT, HAT_PROBABILITY
from tests.populations import codes, holds, linear, linear_truth
from tests.reliability.problems import METHODS, reliability, standard


def noisy_problem(rows, seed=0, method="bootstrap"):
    spec = {
        "kind": "surrogate",
        "dataset": linear(rows, seed),
        "inputs": ["PGA", "PGV"],
        "output": "drift",
    }
    variables = [
        {"name": "PGA", "distribution": "constant", "value": 0.3},
        {"name": "PGV", "distribution": "lognormal", "median": 0.3, "beta": 0.5},
    ]
    surrogate = fragilis.run(spec | {"method": method, "seed": seed}, threads=1)
    return {"variables": variables, "model": {"surrogate": surrogate}, "failure": {"above": 0.01}}


def test_the_limit_itself_fails_only_from_below():
    below, above = (
        reliability(standard("max(x0, 0)", **{side: 0}), samples=1000)
        for side in ("below", "above")
    )
    assert below.probability.value == above.probability.value == 0.5


def test_a_request_past_the_limit_is_refused():
    variables = [{"name": "T", "distribution": "uniform", "min": 0.5, "max": 1}]
    model = {"structure": {"type": "oscillator", "period": "T"}, "output": "ductility"}
    problem = {"variables": variables, "model": model, "failure": {"above": 4}}
    with pytest.raises(fragilis.LimitError, match="Use fewer samples"):
        reliability(problem, samples=10**10)


def test_bayesian_averaging_on_the_hat_function():
    surrogate, result = oparaji.study(HAT, 2000, 100)
    assert result.probability.value == pytest.approx(HAT_PROBABILITY, rel=0.1)
    assert holds(result.probability, HAT_PROBABILITY)
    assert not result.residual
    assert 10 < surrogate.averaging.effective_networks < 100


def test_the_cantilevers_intervals_narrow_and_hold():
    estimates = [oparaji.study(CANTILEVER, points, 200)[1].probability for points in (50, 200)]
    assert all(holds(estimate, CANTILEVER_PROBABILITY) for estimate in estimates)
    assert estimates[1].upper - estimates[1].lower < estimates[0].upper - estimates[0].lower


@pytest.mark.parametrize("method", METHODS)
def test_scatter_counts_where_the_data_are_noisy(method):
    problem = noisy_problem(2000, method="linear")
    counted, bare = (
        reliability(problem, method=method, samples=50_000, residual=residual)
        for residual in (None, False)
    )
    assert counted.residual
    assert counted.probability.value == pytest.approx(linear_truth(0.3, 0.01), rel=0.1)
    assert bare.probability.value == pytest.approx(
        stats.norm.sf(np.log(0.01 / 0.006) / 0.3), rel=0.1
    )
    assert counted.probability.lower < counted.surrogate.lower < counted.probability.value


def test_an_ensembles_interval_holds_the_truth():
    estimates = [
        reliability(noisy_problem(100, seed), samples=20_000).probability for seed in range(40)
    ]
    assert np.mean([holds(estimate, linear_truth(0.3, 0.01)) for estimate in estimates]) >= 0.8


def test_failures_beyond_the_training_range_are_flagged():
    problem = noisy_problem(100, method="linear") | {"failure": {"above": 0.06}}
    assert "extrapolation" in codes(
        reliability(problem, method="importance", samples=20_000, residual=False)
    )
    with pytest.raises(fragilis.InputError, match="must be the surrogate's inputs"):
        reliability(problem | {"variables": problem["variables"][1:]})


def test_monte_carlo_converges_as_the_root_of_the_samples():
    result = reliability(standard("x0", below=-1), samples=2**19, design="random", confidence=0.99)
    first, *_, last = steps = result.convergence
    assert (last.samples, last.probability) == (2**19, result.probability)
    for step in steps:
        assert holds(step.probability, stats.norm.cdf(-1))
        error = np.sqrt(stats.norm.cdf(-1) * stats.norm.cdf(1) / step.samples)
        width = step.probability.upper - step.probability.lower
        assert width == pytest.approx(2 * 2.576 * error, rel=0.02)
    assert first.samples < last.samples / 4
    assert reliability(standard("x0", below=-1), method="subset", samples=2000).convergence is None
