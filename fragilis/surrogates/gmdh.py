"""The group method of data handling, GMDH (Karimi Ghaleh Jough et al. 2021, section 2.1.1).

The model is a stack of layers. Each neuron is a quadratic in two values u and v from below (eq. 6):

    g(u, v) = c₀ + c₁u + c₂v + c₃u² + c₄uv + c₅v²

A layer tries every pair and keeps the best neurons. Layers are added for as long as that helps.
"""

from dataclasses import dataclass
from itertools import combinations
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from fragilis._util.arrays import Floats, Ints
from fragilis.schema import Count, Model, Number
from fragilis.surrogates.polynomial import polynomial_terms
from fragilis.surrogates.regressors import NormalRegressor
from fragilis.surrogates.resampling import ONE_SIGMA_CONFIDENCE, percentile_interval

RESAMPLES = 20

_TERMS = 6  # of a quadratic in two values
_RIDGE = 1e-4  # good neurons are nearly alike, and the plain fit to a pair of them would be wild
_MIN_NEURONS = 2
_COST_PER_NEURON = 50


class GmdhSettings(Model):
    """The settings of the group method of data handling (GMDH).

    The defaults are those of Karimi Ghaleh Jough et al. (2021).
    """

    neurons: Annotated[Count, Field(ge=2, le=30)] = 5
    """The largest number of neurons that a layer keeps."""
    layers: Annotated[Count, Field(ge=1, le=15)] = 7
    pressure: Annotated[Number, Field(ge=0, le=1)] = 0.9
    """The selection pressure. At 0 a layer keeps every neuron that it has room for, and at 1 only
    the best two."""
    train_ratio: Annotated[Number, Field(ge=0.3, le=0.95)] = 0.9
    """The share of the rows that the neurons are fitted to. The other rows rank the neurons."""


@dataclass(frozen=True)
class Layer:
    """One layer of neurons, the best first."""

    pairs: Ints
    """The two values that each neuron reads, as (neurons, 2).

    They index the outputs of the layer below, followed by the model's own inputs.
    """
    coefficients: Floats
    """Each neuron's coefficients, as (neurons, 6)."""
    bounds: Floats
    """The least and the greatest output. Stacked quadratics would explode outside the data."""

    def __call__(self, below: Floats) -> Floats:
        """Compute the outputs, (neurons, rows), from the values that `pairs` indexes."""
        outputs = [
            coefficients @ polynomial_terms(below[pair], 2)
            for pair, coefficients in zip(self.pairs, self.coefficients, strict=True)
        ]
        return np.asarray(np.clip(outputs, self.bounds[0], self.bounds[1]))


@dataclass(frozen=True)
class Gmdh(NormalRegressor):
    """A GMDH model. The paper gives it no intervals, so they come from bootstrap resamples."""

    layers: list[Layer]
    resampled: list[list[Layer]]
    """The layers that were grown on each resample."""
    kind: Literal["gmdh"] = "gmdh"

    @classmethod
    def fit(cls, x: Floats, y: Floats, settings: GmdhSettings, rng: np.random.Generator) -> "Gmdh":
        """Grow the model on all the rows, and again on each of 20 bootstrap resamples."""
        layers = _grow_layers(x, y, np.ones(y.size), settings, rng)
        resamples = rng.multinomial(y.size, np.full(y.size, 1 / y.size), RESAMPLES).astype(float)
        return cls(layers, [_grow_layers(x, y, counts, settings, rng) for counts in resamples])

    def mean(self, x: Floats) -> Floats:
        """Predict each row by the model that was grown on all the rows."""
        return _predict(self.layers, x)

    def standard_error(self, x: Floats) -> Floats:
        """Estimate each prediction's standard error, as half the bootstrap models' 68% range."""
        predictions = np.array([_predict(layers, x) for layers in self.resampled])
        lower, upper = percentile_interval(predictions, ONE_SIGMA_CONFIDENCE)
        return np.asarray((upper - lower) / 2)

    @property
    def cost(self) -> int:
        """The rough number of multiplications to predict one row with its uncertainty."""
        neurons = sum(len(layer.pairs) for layers in self.resampled for layer in layers)
        return _COST_PER_NEURON * neurons


def _predict(layers: list[Layer], x: Floats) -> Floats:
    """Pass x through the layers, and return the output of the last layer's best neuron."""
    outputs = x[:0]
    for layer in layers:
        outputs = layer(np.vstack([outputs, x]))
    return np.asarray(outputs[0])


def _grow_layers(
    x: Floats, y: Floats, counts: Floats, settings: GmdhSettings, rng: np.random.Generator
) -> list[Layer]:
    """Add layers until the best neuron's error on the ranking rows stops falling.

    `counts` says how often each row is in the sample.
    """
    rows = rng.permutation(np.flatnonzero(counts))
    ranking_count = min(max(round(rows.size * (1 - settings.train_ratio)), 2), rows.size - 1)
    ranking_rows = rows[:ranking_count]
    fitting_rows = rows[ranking_count:]
    margin = np.ptp(y) / 4
    bounds = np.array([y.min() - margin, y.max() + margin])

    layers: list[Layer] = []
    below = x
    best_error = np.inf
    while len(layers) < settings.layers:
        # A lone input is paired with itself.
        pairs = np.array(list(combinations(range(len(below)), 2)) or [(0, 0)])
        coefficients = _fit_neurons(below, pairs, y, counts, fitting_rows)
        predicted = Layer(pairs, coefficients, bounds)(below[:, ranking_rows])
        errors = np.sqrt(np.mean((predicted - y[ranking_rows]) ** 2, axis=1))
        if layers and errors.min() >= best_error:
            break
        best_error = errors.min()
        survivors = _select_neurons(errors, settings)
        layers.append(Layer(pairs[survivors], coefficients[survivors], bounds))
        below = np.vstack([layers[-1](below), x])
    return layers


def _fit_neurons(below: Floats, pairs: Ints, y: Floats, counts: Floats, rows: Ints) -> Floats:
    """Fit a quadratic in each pair of the previous layer's outputs, by weighted ridge regression.

    Only the given `rows` are used. The coefficients have the shape (pairs, 6).
    """
    root_weights = np.sqrt(counts[rows])
    target = y[rows] * root_weights
    ridge = _RIDGE * rows.size * np.eye(_TERMS)
    coefficients = []
    for pair in pairs:
        design = polynomial_terms(below[pair][:, rows], 2) * root_weights
        coefficients.append(np.linalg.solve(design @ design.T + ridge, design @ target))
    return np.array(coefficients)


def _select_neurons(errors: Floats, settings: GmdhSettings) -> Ints:
    """Choose which neurons of a GMDH layer to keep, by their errors, the best first.

    The settings' selection pressure decides how many.
    """
    cutoff = settings.pressure * errors.min() + (1 - settings.pressure) * errors.max()
    count = np.clip(np.count_nonzero(errors <= cutoff), _MIN_NEURONS, settings.neurons)
    return np.argsort(errors)[:count]
