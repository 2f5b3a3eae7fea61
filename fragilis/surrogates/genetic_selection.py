"""Choosing inputs by a genetic algorithm that is wrapped around a small network.

The method is that of Ferrario et al. (2017). An individual is a mask over the inputs.
"""

from functools import cache

import numpy as np

from fragilis._util.arrays import Bools, Floats
from fragilis.runtime import Runtime
from fragilis.surrogates.networks import TrainingSettings, train_networks
from fragilis.surrogates.resampling import out_of_bag_mean

_SMALL_NETWORK = TrainingSettings(hidden=(3,), decay=1e-3)
_FOLDS = 10
_POPULATION = 24
_GENERATIONS = 15
_ELITE = 2  # the best individuals, which live on unchanged
_PENALTY_PER_INPUT = 0.02  # as a share of the error
_ERROR_FLOOR = 1e-3  # keeps rounding from choosing among masks that all fit exactly


def cross_validated_error(x: Floats, y: Floats, folds: int, seed: int, runtime: Runtime) -> float:
    """Return the RMS error of a small network on rows left out. The rows must be shuffled."""
    fold_of_row = np.arange(y.size) % folds
    row_weights = (fold_of_row != np.arange(folds)[:, None]).astype(float)
    rng = np.random.default_rng(seed)
    networks = train_networks(x, y, row_weights, _SMALL_NETWORK, rng=rng, runtime=runtime)
    predicted = out_of_bag_mean(networks.predict(x), row_weights)
    return float(np.sqrt(np.mean((predicted - y) ** 2)))


def select_inputs_genetically(
    x: Floats, y: Floats, rng: np.random.Generator, runtime: Runtime
) -> tuple[Bools, Floats]:
    """Search for the inputs that give the least cross-validated error, with a penalty on each.

    Returns:
        The best mask over the inputs, and each input's importance. That is how much larger the
        error is without the input than with it, while the rest of the mask stays as it is.
    """
    input_count = len(x)
    seed = int(rng.integers(2**32))

    @cache
    def cached_error(mask: tuple[bool, ...]) -> float:
        if not any(mask):
            return float(y.std())
        return cross_validated_error(x[list(mask)], y, _FOLDS, seed, Runtime(1))

    def error(mask: Bools) -> float:
        return cached_error(tuple(mask.tolist()))

    def cost(mask: Bools) -> float:
        return (error(mask) + _ERROR_FLOOR) * (1 + _PENALTY_PER_INPUT * int(mask.sum()))

    population = rng.random((_POPULATION, input_count)) < 0.5
    for generation in range(_GENERATIONS):
        stage = runtime.stage(generation / _GENERATIONS, (generation + 1) / _GENERATIONS)
        costs = stage.map(cost, list(population))
        population = population[np.argsort(costs, kind="stable")]
        population[_ELITE:] = _breed(population, rng)[_ELITE:]

    # Finish with a local search, which switches one input at a time.
    best = population[0]
    single_inputs = np.eye(input_count, dtype=bool)
    while True:
        neighbour = min(best ^ single_inputs, key=cost)
        if not cost(neighbour) < cost(best):
            break
        best = neighbour
    importances = [error(best & ~single) - error(best | single) for single in single_inputs]
    return best, np.array(importances)


def _breed(population: Bools, rng: np.random.Generator) -> Bools:
    """Make a generation of children by tournaments of two, uniform crossover and mutation.

    `population` is (individuals, inputs), with the fittest first, so the lower index wins.
    """
    winners = rng.integers(_POPULATION, size=(2, _POPULATION, 2)).min(axis=2)
    mothers, fathers = population[winners]
    children = np.where(rng.random(population.shape) < 0.5, mothers, fathers)
    mutations = rng.random(population.shape) < 1 / population.shape[1]
    return np.asarray(children ^ mutations)
