"""Arithmetic that a user types."""

import numpy as np
import pytest
from hypothesis import given

from fragilis.reliability import expressions
from tests.refusals import accepts_at_least, may_be_refused, refused
from tests.reliability.strategies import formulas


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
    ("text", "code", "cause"),
    [
        ("x + lamda", "unknown_name", "variable 'lamda'. Did you mean 'lambda'"),
        ("x^2", "invalid_expression", r"write \*\*"),
        ("open(x)", "unknown_name", "function 'open'"),
        ("__import__('os')", "invalid_expression", 'has "\'"'),
        ("x.real", "invalid_expression", "not plain arithmetic"),
        ("x // 2", "invalid_expression", "not plain arithmetic"),
        ("1j", "invalid_expression", "not plain arithmetic"),
        ("x if x else 1", "invalid_expression", "cannot be read"),
        ("sin(x, x)", "invalid_expression", "one value"),
        ("-" * 200 + "x", "too_large", "operations deep"),
        ("(" * 1000 + "x" + ")" * 1000, "invalid_expression", "cannot be read"),
        ("x+" * 3000 + "x", "too_large", "characters long"),
    ],
    ids=lambda text: text[:20],
)
def test_only_arithmetic_is_taken(text, code, cause):
    with refused(code, cause):
        value(text)


def test_a_tower_of_powers_overflows_at_once():
    with np.errstate(over="ignore"):
        assert value("9**9**9**9") == np.inf


@accepts_at_least(0.5)
@given(formulas(["x"], [*"x()+-*/.,_ 019ej", "**", "max", "sin", "or", "θ", "²"]))
def test_any_text_is_arithmetic_or_refused(text):
    with may_be_refused(), np.errstate(all="ignore"):
        assert np.asarray(value(text)).dtype == float
