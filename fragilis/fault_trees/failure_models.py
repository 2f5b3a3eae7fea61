"""The probabilities of non-seismic basic events, by Open-PSA's formulas. Times are in hours."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from fragilis.errors import InputError, error_in

_SUM_TOLERANCE = 1e-4


@dataclass(frozen=True)
class Expression:
    """An arithmetic expression of an Open-PSA model, as an operator with its arguments."""

    operator: str
    """The tag of its Open-PSA element, such as "exponential", or the name of a check."""
    arguments: list["Expression"] = field(default_factory=list)
    value: float = 0.0
    """The number, if the operator is "float"."""
    parameter: str = ""
    """The parameter's name, if the operator is "parameter"."""

    @classmethod
    def constant(cls, value: float) -> "Expression":
        """Make the expression that is just this number."""
        return cls("float", value=value)


def _exponential(failure_rate: float, time: float) -> float:
    """Compute the probability of failure by a time, at a constant rate: 1 − exp(−λt)."""
    return -math.expm1(-failure_rate * time)


def _repairable(on_demand: float, failure_rate: float, repair_rate: float, time: float) -> float:
    """Compute a repairable component's unavailability, which Open-PSA calls GLM.

    It is γ + (λ/(λ + μ) − γ) (1 − exp(−(λ + μ) t)), with γ the probability of failure on demand.
    """
    total_rate = failure_rate + repair_rate
    if not total_rate:
        return on_demand
    return on_demand + (failure_rate / total_rate - on_demand) * -math.expm1(-total_rate * time)


def _weibull(scale: float, shape: float, start: float, time: float) -> float:
    """Compute the probability of failure by a time, as 1 − exp(−((t − start)/scale)^shape)."""
    return -math.expm1(-math.pow(max(time - start, 0) / scale, shape))


def _periodically_tested(
    failure_rate: float, interval: float, first_test: float, time: float
) -> float:
    """Compute the unavailability of a component that is repaired at once at each test."""
    if time <= first_test:
        return _exponential(failure_rate, time)
    # At the very time of a test, the component is as it was just before it.
    since_last_test = (time - first_test) % interval or interval
    return _exponential(failure_rate, since_last_test)


def _check_fraction(value: float) -> float:
    """Return a factor or the probability of a common-cause group, if it lies from 0 to 1."""
    if not 0 <= value <= 1:
        raise InputError(
            f"The event's common-cause group has a factor or a probability of {value:g}, which is "
            "not from 0 to 1. Correct it.",
            code="invalid_common_cause_group",
        )
    return value


def _check_sum_is_one(total: float) -> float:
    """Return exactly 1, if the phi factors of a common-cause group sum to nearly that."""
    if abs(total - 1) > _SUM_TOLERANCE:
        raise InputError(
            f"The phi factors of the event's common-cause group sum to {total:g}. Make them sum "
            "to 1.",
            code="invalid_common_cause_group",
        )
    return 1.0


_CHECKS = {"fraction": _check_fraction, "sum-of-one": _check_sum_is_one}
"""Operators that `common_cause` adds, since a group's values are known only once a job runs."""

FUNCTIONS: dict[tuple[str, int], Callable[..., float]] = {
    ("exponential", 2): _exponential,
    ("GLM", 4): _repairable,
    ("Weibull", 4): _weibull,
    ("periodic-test", 4): _periodically_tested,
    # A random deviate is replaced by its mean.
    ("lognormal-deviate", 3): lambda mean, error_factor, level: mean,
    ("lognormal-deviate", 2): lambda mu, sigma: math.exp(mu + sigma**2 / 2),
    ("normal-deviate", 2): lambda mean, sigma: mean,
    ("uniform-deviate", 2): lambda low, high: (low + high) / 2,
    ("gamma-deviate", 2): lambda shape, scale: shape * scale,
    ("beta-deviate", 2): lambda alpha, beta: alpha / (alpha + beta),
    ("neg", 1): lambda value: -value,
    ("exp", 1): math.exp,
    ("log", 1): math.log,
    ("sqrt", 1): math.sqrt,
    ("pow", 2): math.pow,
}
"""The operators with a fixed number of arguments, by their name and that number."""

VARIADIC_FUNCTIONS: dict[str, Callable[[list[float]], float]] = {
    "add": sum,
    "sub": lambda terms: terms[0] - sum(terms[1:]),
    "mul": math.prod,
    "div": lambda terms: terms[0] / math.prod(terms[1:]),
    "min": min,
    "max": max,
    "mean": lambda terms: sum(terms) / len(terms),
}
"""The operators that take any number of arguments."""


@dataclass
class Evaluator:
    """Evaluates a model's expressions for one mission time."""

    parameters: Mapping[str, Expression]
    mission_hours: float
    has_met_deviates: bool = False
    """Whether a random deviate has been replaced by its mean so far."""
    _parameter_values: dict[str, float] = field(default_factory=dict)

    def probability(self, event: str, expression: Expression) -> float:
        """Evaluate the expression of an event, and refuse a value that is not a probability."""
        try:
            value = self._evaluate(expression)
        except RecursionError as error:
            raise InputError(
                f"The parameters of {event!r} form a loop. Change one so that none depends on "
                "itself.",
                code="circular_definition",
            ) from error
        except InputError as error:
            raise error_in(f"Event {event!r}", error) from error
        except (ArithmeticError, ValueError) as error:
            raise InputError(
                f"The probability of {event!r} cannot be computed ({error}). Correct its "
                "expression.",
                code="invalid_probability",
            ) from error
        if not 0 <= value <= 1:
            raise InputError(
                f"The probability of {event!r} is {value:g}. It must lie from 0 to 1.",
                code="invalid_probability",
            )
        return value

    def _evaluate(self, expression: Expression) -> float:
        """Compute the value of an Open-PSA expression, and cache those of its parameters."""
        operator = expression.operator
        if operator == "float":
            return expression.value
        if operator == "system-mission-time":
            return self.mission_hours
        if operator == "parameter":
            name = expression.parameter
            if name not in self._parameter_values:
                self._parameter_values[name] = self._evaluate(self.parameters[name])
            return self._parameter_values[name]

        if operator.endswith("-deviate"):
            self.has_met_deviates = True
        values = [self._evaluate(argument) for argument in expression.arguments]
        if operator in _CHECKS:
            return _CHECKS[operator](*values)
        if operator in VARIADIC_FUNCTIONS:
            return VARIADIC_FUNCTIONS[operator](values)
        return FUNCTIONS[operator, len(values)](*values)
