"""The kind sample: designs of random variables."""

import numpy as np
import pytest
from scipy import stats

import fragilis
from tests.reliability.problems import normal, sample


@pytest.mark.parametrize("distribution", ["normal", "lognormal", "gumbel", "weibull"])
def test_moments(distribution):
    values = sample([{"name": "x", "distribution": distribution, "mean": 10, "std": 3}], 100_000).x
    assert [values.mean(), values.std()] == pytest.approx([10, 3], rel=1e-3)


def test_correlations_are_those_of_the_underlying_normals():
    variables = [{"name": "a", "distribution": "lognormal", "median": 1, "beta": 1}, normal("b")]
    variables.insert(1, {"name": "c", "distribution": "constant", "value": 0})
    table = sample(variables, 2**14, design="sobol", correlations=[["a", "b", -0.7]])
    assert np.corrcoef(np.log(table.a), table.b)[0, 1] == pytest.approx(-0.7, abs=0.002)
    assert set(table.c) == {0}


def test_a_latin_hypercube_fills_every_stratum():
    strata = np.floor(50 * stats.norm.cdf(sample([normal("a"), normal("b")])))
    assert np.array_equal(np.sort(strata, axis=0).T, [range(50)] * 2)


def test_a_grid_steps_in_the_logarithm():
    table = sample(
        [{"name": "a", "distribution": "lognormal", "median": 2, "beta": 0.4}, normal("b")],
        25,
        design="grid",
    )
    assert np.unique(table.a) == pytest.approx(2 * np.exp(0.4 * np.arange(-2, 3)))
    assert len(table.drop_duplicates()) == 25


@pytest.mark.parametrize(
    ("variables", "options", "cause"),
    [
        ([normal("a"), normal("a")], {}, "given twice"),
        ([normal("a") | {"median": 1}], {}, "takes `mean` and `std`"),
        ([normal("a") | {"min": 50}], {}, "next to no probability"),
        ([normal("a", -1) | {"distribution": "lognormal"}], {}, "positive `mean`"),
        ([normal("a")], {"correlations": [["a", "z", 0.5]]}, "must name two"),
        (
            [*map(normal, "abc")],
            {"correlations": [["a", "b", 0.9], ["a", "c", 0.9]]},
            "not positive definite",
        ),
        ([*map(normal, "abc")], {"design": "grid"}, "125 for 5 steps"),
        ([*map(normal, "abc")], {"design": "saltelli", "size": 500_000}, "limits are"),
        ([normal("a")], {"model": {"expression": "log(a)"}}, "is NaN at a = -"),
    ],
)
def test_refusals_name_their_cause(variables, options, cause):
    with pytest.raises(fragilis.InputError, match=cause):
        sample(variables, **options)
