"""The kind sensitivity, against Ishigami's function and SALib."""

import numpy as np
import pandas as pd
import pytest
from SALib.analyze import sobol as salib_analysis
from SALib.sample import sobol as salib_sample

import fragilis
from tests.populations import codes, holds, message
from tests.refusals import refused
from tests.reliability.problems import _PARTS, FIRST, ISHIGAMI, TOTAL, normal, sample, values


def sensitivity(**spec):
    return fragilis.run({"kind": "sensitivity", "seed": 1, **spec}).result


@pytest.mark.parametrize("estimator", ["saltelli", "jansen", "sobol"])
def test_ishigami(estimator):
    result = sensitivity(**ISHIGAMI, estimator=estimator)
    assert values(result) == pytest.approx(np.array([FIRST, TOTAL]), abs=0.01)
    assert result.variance == pytest.approx(_PARTS.sum(), rel=0.01)
    assert result.convergence[-1].first == values(result)[0].tolist()
    assert not result.warnings


def test_intervals_hold_on_independent_points():
    held = []
    for seed in range(200):
        a, b = np.random.default_rng(seed).uniform(-np.pi, np.pi, (2, 300, 1, 3))
        table = pd.DataFrame(
            np.where(np.vstack([np.zeros(3), np.eye(3), np.ones(3)]), b, a).reshape(-1, 3),
            columns=list("abc"),
        )
        result = sensitivity(
            dataset=table.eval("y = " + ISHIGAMI["model"]["expression"]), output="y"
        )
        held += [
            [holds(i.first, f), holds(i.total, t)]
            for i, f, t in zip(result.indices[:2], FIRST, TOTAL, strict=False)
        ]
    assert np.mean(held, axis=0) == pytest.approx([0.9, 0.9], abs=0.04)


def test_a_design_run_elsewhere_gives_the_same_indices():
    table = sample(**ISHIGAMI, size=256, design="saltelli").reset_index()
    assert (
        sensitivity(dataset=table, output="output").indices
        == sensitivity(**ISHIGAMI, samples=256).indices
    )


def test_salibs_design_gives_salibs_indices():
    problem = {"num_vars": 3, "names": list("abc"), "bounds": [[-np.pi, np.pi]] * 3}
    table = pd.DataFrame(
        salib_sample.sample(problem, 1024, calc_second_order=False, seed=1), columns=list("abc")
    )
    table = table.eval("y = " + ISHIGAMI["model"]["expression"])
    peer = salib_analysis.analyze(problem, table.y.to_numpy(), calc_second_order=False)
    assert values(sensitivity(dataset=table, output="y")) == pytest.approx(
        np.array([peer["S1"], peer["ST"]]), abs=1e-3
    )


def test_a_group_holds_its_interactions_and_its_correlations():
    grouped = sensitivity(**ISHIGAMI, groups={"pair": ["a", "c"]})
    assert [index.name for index in grouped.indices] == ["pair", "b"]
    assert values(grouped)[0] == pytest.approx([TOTAL[0], FIRST[1]], abs=0.01)
    spec = {
        "variables": [*map(normal, "abc")],
        "model": {"expression": "a + b + c"},
        "correlations": [["a", "c", 0.5]],
    }
    assert values(sensitivity(**spec, groups={"pair": ["a", "c"]}))[0] == pytest.approx(
        [0.75, 0.25], abs=0.01
    )
    with pytest.raises(fragilis.InputError, match="need independent inputs"):
        sensitivity(**spec)


def test_few_samples_give_bounds_and_advice():
    result = sensitivity(
        variables=[*map(normal, "abc")], model={"expression": "a + 2*b"}, samples=64
    )
    assert result.indices[0].first.lower < 0.2 < result.indices[0].first.upper
    assert result.indices[2].total.model_dump() == {"value": 0, "lower": 0, "upper": 0}
    assert "samples would" in message(result, "few_samples")


@pytest.mark.slow
def test_indices_of_a_surrogate():
    spec = {
        "kind": "surrogate",
        "dataset": sample(**ISHIGAMI, size=300),
        "inputs": list("abc"),
        "output": "output",
    }
    surrogate = fragilis.run(spec | {"method": "kriging", "noise": False, "seed": 1})
    result = sensitivity(variables=ISHIGAMI["variables"], model={"surrogate": surrogate})
    assert values(result) == pytest.approx(np.array([FIRST, TOTAL]), abs=0.02)
    assert not codes(result)


def test_never_silent_zeros():
    table = sample(**ISHIGAMI, size=16, design="saltelli")
    for spec, cause in (
        ({"dataset": table.assign(output=table.output.mask(table.index == 11))}, "NaN in row 12"),
        ({"dataset": table.assign(output=3)}, "output is constant"),
        ({"dataset": table.sort_values("a")}, "not a Saltelli design"),
    ):
        with pytest.raises(fragilis.InputError, match=cause):
            sensitivity(**spec, output="output")
    with pytest.raises(fragilis.InputError, match="output is constant"):
        sensitivity(variables=ISHIGAMI["variables"], model={"expression": "a - a + 1"})


def test_no_group_is_overwritten_by_that_of_the_ground_motion():
    period = {"name": "period", "distribution": "uniform", "min": 0.3, "max": 1}
    model = {"structure": {"type": "oscillator"}, "output": "displacement"}
    with refused("invalid_variable_group", "'ground_motion'", field="groups"):
        sensitivity(variables=[period], groups={"ground_motion": ["period"]}, model=model)
