"""Choosing inputs by a genetic wrapper around a small network (Ferrario et al. 2017)."""

from functools import cache

import numpy as np

from fragilis._util.arrays import Bools, Floats
from fragilis.runtime import Runtime
from fragilis.surrogates.networks import TrainingSettings, train_networks
from fragilis.surrogates.resampling import out_of_bag_mean

_NETWORK = TrainingSettings(hidden=(3,), decay=1e-3)
_POPULATION, _GENERATIONS = 24, 15
_PENALTY = 0.02  # for each input, as a share of the error


def cross_validated_error(x: Floats, y: Floats, folds: int, seed: int, runtime: Runtime) -> float:
    """The RMS error of a small network on the rows left out. The rows must be in random order."""
    seen = (np.arange(y.size) % folds != np.arange(folds)[:, None]).astype(float)
    networks = train_networks(
        x, y, seen, _NETWORK, rng=np.random.default_rng(seed), runtime=runtime
    )
    return float(np.sqrt(np.mean((out_of_bag_mean(networks.predict(x), seen) - y) ** 2)))


def select_inputs_genetically(
    x: Floats, y: Floats, rng: np.random.Generator, runtime: Runtime
) -> tuple[Bools, Floats]:
    """The fittest bit mask over the inputs, and each input's worth: how much larger the error
    is without it than with it, beside the rest of that mask."""
    count, seed = len(x), int(rng.integers(2**32))

    @cache
    def error(chosen: tuple[bool, ...]) -> float:
        if not any(chosen):
            return float(y.std())
        return cross_validated_error(x[list(chosen)], y, 10, seed, Runtime(1))

    def cost(mask: Bools) -> float:
        # The floor keeps rounding from choosing among masks that all fit exactly.
        return (error(tuple(mask.tolist())) + 1e-3) * (1 + _PENALTY * int(mask.sum()))

    population = rng.random((_POPULATION, count)) < 0.5
    for generation in range(_GENERATIONS):
        stage = runtime.stage(generation / _GENERATIONS, (generation + 1) / _GENERATIONS)
        population = population[np.argsort(stage.map(cost, list(population)), kind="stable")]
        # Tournaments of two, uniform crossover and mutation; the best two live on.
        mothers, fathers = population[
            rng.integers(_POPULATION, size=(2, _POPULATION, 2)).min(axis=2)
        ]
        children = np.where(rng.random(population.shape) < 0.5, mothers, fathers)
        population[2:] = (children ^ (rng.random(population.shape) < 1 / count))[2:]
    best, flips = population[0], np.eye(count, dtype=bool)
    while cost(better := min(best ^ flips, key=cost)) < cost(best):
        best = better
    worth = [
        error(tuple((best & ~one).tolist())) - error(tuple((best | one).tolist())) for one in flips
    ]
    return best, np.array(worth)
