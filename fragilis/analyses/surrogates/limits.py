"""Estimating the work and the memory that training a surrogate takes, and refusing too much."""

from typing import NamedTuple

import numpy as np

from fragilis.errors import InputError, LimitError
from fragilis.surrogates import adam, fitting, gmdh, kernels, kriging
from fragilis.surrogates.fitting import SurrogateSettings
from fragilis.surrogates.networks import is_large_network, weight_count
from fragilis.surrogates.polynomial import polynomial_terms

_MAX_WEIGHTS = 20_000
_MAX_DELTA_WEIGHTS = 1000
_MAX_NUMBERS_HELD = 20_000_000
_MAX_WORK = 4e13  # multiplications: about an hour of one core

_NETWORKS_PER_DELTA_FIT = 100  # roughly, over its sizes and random starts


class _Cost(NamedTuple):
    """What one training takes, roughly."""

    multiplications: float
    numbers_held: int
    """The size of its largest array."""


def estimate_training_work(settings: SurrogateSettings, inputs: int, rows: int, fits: int) -> float:
    """Estimate the multiplications of training a surrogate, and refuse one beyond the limits.

    Args:
        settings: The method and its options.
        inputs: The number of inputs.
        rows: The number of training rows.
        fits: How many times the surrogate is trained, as for cross-validation.
    """
    match settings.method:
        case "bootstrap" | "bayesian":
            cost = _ensemble_cost(settings, inputs, rows)
        case "delta":
            cost = _delta_cost(settings, inputs, rows)
        case "kriging":
            cost = _kriging_cost(inputs, rows)
        case "gmdh":
            cost = _gmdh_cost(settings, inputs, rows)
        case "linear" | "quadratic":
            cost = _polynomial_cost(settings, inputs, rows)
    work = cost.multiplications * fits
    if cost.numbers_held > _MAX_NUMBERS_HELD or work > _MAX_WORK:
        raise LimitError(
            f"Training by the method {settings.method!r} would need {cost.numbers_held:.2g} "
            f"numbers in memory and {work:.2g} multiplications, and the limits are "
            f"{_MAX_NUMBERS_HELD:.2g} numbers and {_MAX_WORK:.2g} multiplications. Use fewer "
            "`members`, `hidden` units, rows or `repeats`."
        )
    return work


def _layer_sizes(settings: SurrogateSettings, inputs: int) -> tuple[int, ...]:
    """Return a network's units in each layer. If they are to be tuned, take the largest tried."""
    hidden = settings.hidden or fitting.HIDDEN_SIZES[-1:]
    return (inputs, *hidden, 1)


def _levenberg_marquardt_work(settings: SurrogateSettings, rows: int, weights: int) -> float:
    """Count the multiplications for one network, which forms JᵀJ at each step."""
    return float(settings.iterations) * rows * weights**2


def _ensemble_cost(settings: SurrogateSettings, inputs: int, rows: int) -> _Cost:
    """Estimate the cost of many networks. Refuse too large a network, or only one."""
    sizes = _layer_sizes(settings, inputs)
    weights = weight_count(sizes)
    if weights > _MAX_WEIGHTS:
        raise LimitError(
            f"The neural network has {weights:,} weights, over the limit of {_MAX_WEIGHTS:,}. Use "
            "fewer `hidden` units.",
            field="hidden",
        )
    if settings.members < 2:
        raise InputError(
            "One neural network gives no confidence interval. Set `members`, the number of "
            "networks, to 2 or more, or use the method 'delta'.",
            code="invalid_value",
            field="members",
            other_fields=["method"],
        )
    if is_large_network(sizes, rows):
        work_per_network = 10.0 * adam.step_count(rows) * kernels.BLOCK * weights
    else:
        work_per_network = _levenberg_marquardt_work(settings, rows, weights)
    is_resampled = settings.method == "bootstrap" or settings.resample
    numbers_per_network = max(weights, rows) if is_resampled else weights
    numbers_held = max(settings.members * numbers_per_network, rows * inputs)
    return _Cost(work_per_network * settings.members, numbers_held)


def _delta_cost(settings: SurrogateSettings, inputs: int, rows: int) -> _Cost:
    """Estimate the cost of the delta method, which holds a Jacobian. Refuse too large a network."""
    weights = weight_count(_layer_sizes(settings, inputs))
    if weights > _MAX_DELTA_WEIGHTS:
        raise LimitError(
            f"The neural network has {weights:,} weights, over the limit of "
            f"{_MAX_DELTA_WEIGHTS:,} for the method 'delta'. Use fewer `hidden` units.",
            field="hidden",
        )
    work = _NETWORKS_PER_DELTA_FIT * _levenberg_marquardt_work(settings, rows, weights)
    return _Cost(work, rows * weights)


def _kriging_cost(inputs: int, rows: int) -> _Cost:
    """Estimate the cost of kriging's search for its length scales. Refuse too many rows."""
    if rows > kriging.MAX_ROWS:
        raise LimitError(
            f"Kriging takes up to {kriging.MAX_ROWS:,} rows, and the table has {rows:,}. Use "
            "another `method`.",
            field="method",
        )
    return _Cost(1e3 * inputs * min(rows, kriging.MAX_TUNING_ROWS) ** 3, rows * inputs)


def _gmdh_cost(settings: SurrogateSettings, inputs: int, rows: int) -> _Cost:
    """Estimate the cost of GMDH, which fits a quadratic to each pair of a layer's inputs."""
    pairs = (inputs + settings.gmdh.neurons) ** 2 / 2
    work_per_pair = 500 * rows + 1e6
    return _Cost(gmdh.RESAMPLES * settings.gmdh.layers * pairs * work_per_pair, rows * inputs)


def _polynomial_cost(settings: SurrogateSettings, inputs: int, rows: int) -> _Cost:
    """Estimate the cost of least squares. Refuse more terms than cross-validation can fit."""
    degree = 2 if settings.method == "quadratic" else 1
    terms = len(polynomial_terms(np.zeros((inputs, 1)), degree))
    rows_per_fit = rows * (1 - 1 / fitting.FOLDS)
    if rows_per_fit <= terms:
        raise InputError(
            f"A {settings.method} response surface in {inputs} inputs has {terms} terms, which "
            f"are too many to fit and check on {rows} rows. Add runs, or use fewer `inputs`.",
            code="too_few_runs",
            field="inputs",
        )
    return _Cost(rows * terms**2, rows * terms)
