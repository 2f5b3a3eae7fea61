"""Random variables, designs and expressions."""

import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import fragilis
from fragilis.reliability import expressions
from fragilis.reliability.variables import Variable


def normal(name, mean=0, std=1):
    return {"name": name, "distribution": "normal", "mean": mean, "std": std}


def sample(variables, size=50, **options):
    return fragilis.run(
        {"kind": "sample", "variables": variables, "size": size, "seed": 1, **options}
    ).to_frame()


@pytest.mark.parametrize("distribution", ["normal", "lognormal", "gumbel", "weibull"])
def test_moments(distribution):
    values = sample([{"name": "x", "distribution": distribution, "mean": 10, "std": 3}], 100_000).x
    assert [values.mean(), values.std()] == pytest.approx([10, 3], rel=1e-3)


@pytest.mark.parametrize(
    ("parameters", "law"),
    [
        ({"distribution": "lognormal", "median": 2, "beta": 0.5}, stats.lognorm(0.5, scale=2)),
        ({"distribution": "uniform", "min": -1, "max": 3}, stats.uniform(-1, 4)),
        ({"distribution": "weibull", "shape": 1.5, "scale": 2}, stats.weibull_min(1.5, scale=2)),
        (
            {"distribution": "normal", "mean": 1, "std": 2, "min": 0},
            stats.truncnorm(-0.5, np.inf, 1, 2),
        ),
        (
            {"distribution": "normal", "mean": 0, "std": 1, "min": 6, "max": 7},
            stats.truncnorm(6, 7),
        ),
        (
            {"distribution": "gutenberg_richter", "b": 1, "min": 5, "max": 8},
            stats.truncexpon(3 * np.log(10), 5, 1 / np.log(10)),
        ),
    ],
)
def test_quantiles_match_scipy(parameters, law):
    u = np.linspace(-5, 5, 21)
    assert Variable(name="x", **parameters).marginal()(u) == pytest.approx(
        law.ppf(stats.norm.cdf(u)), rel=1e-6, abs=1e-9
    )


def test_the_far_upper_tail_keeps_its_digits():
    marginal = Variable(name="x", distribution="weibull", shape=1, scale=1).marginal()
    assert marginal(np.array([9.0])) == pytest.approx(-stats.norm.logsf(9))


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
        ([normal("a") | {"median": 1}], {}, "takes mean and std"),
        ([normal("a") | {"min": 50}], {}, "next to no probability"),
        ([normal("a", -1) | {"distribution": "lognormal"}], {}, "positive mean"),
        ([normal("a")], {"correlations": [["a", "z", 0.5]]}, "must name two"),
        (
            [*map(normal, "abc")],
            {"correlations": [["a", "b", 0.9], ["a", "c", 0.9]]},
            "not positive definite",
        ),
        ([*map(normal, "abc")], {"design": "grid"}, "such as 125"),
        ([*map(normal, "abc")], {"design": "saltelli", "size": 500_000}, "limits are"),
        ([normal("a")], {"model": {"expression": "log(a)"}}, "is NaN at a = -"),
    ],
)
def test_refusals_name_their_cause(variables, options, cause):
    with pytest.raises(fragilis.InputError, match=cause):
        sample(variables, **options)


def value(text):
    values = {"x": np.array([2.0]), "lambda": np.array([3.0]), "θ": np.array([0.5])}
    return expressions.evaluate(expressions.parse(text, list(values)), values)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x**2 + 1/4*lambda", -3.25),
        ("2**-x**2", 2**-4),
        ("max(x, lambda, 1e-3) -\n min(θ, 1.5E2)", 2.5),
        ("abs(cos(pi)) * log10(100) + log(exp(sqrt(4)))", 4),
    ],
)
def test_arithmetic(text, expected):
    assert value(text) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x + lamda", "unknown variable 'lamda'; did you mean 'lambda'"),
        ("x^2", r"write \*\*"),
        ("open(x)", "unknown function 'open'"),
        ("__import__('os')", 'has "\'"'),
        ("x.real", "not plain arithmetic"),
        ("x // 2", "not plain arithmetic"),
        ("1j", "not plain arithmetic"),
        ("x if x else 1", "cannot be read"),
        ("sin(x, x)", "one value"),
        ("-" * 200 + "x", "operations deep"),
        ("(" * 1000 + "x" + ")" * 1000, "cannot be read"),
        ("x+" * 3000 + "x", "characters long"),
    ],
    ids=lambda text: text[:20],
)
def test_only_arithmetic_is_taken(text, cause):
    with pytest.raises(fragilis.InputError, match=cause):
        value(text)


def test_a_tower_of_powers_overflows_at_once():
    with np.errstate(over="ignore"):
        assert value("9**9**9**9") == np.inf


@given(
    st.lists(
        st.sampled_from([*"x()+-*/.,_ 019ej", "**", "max", "sin", "or", "θ", "²"]), max_size=12
    )
)
def test_any_text_is_arithmetic_or_refused(pieces):
    with contextlib.suppress(fragilis.InputError), np.errstate(all="ignore"):
        assert np.asarray(value("".join(pieces))).dtype == float
