"""Training by Adam (Kingma & Ba 2015), for networks that are too large for Levenberg-Marquardt."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from fragilis._util.arrays import Floats, Ints
from fragilis.runtime import Runtime
from fragilis.surrogates import kernels

_LEARNING_RATE = 0.01
_BETA_1 = 0.9  # the decay of the gradient's running mean
_BETA_2 = 0.999  # the decay of its running mean square
_EPSILON = 1e-8
_EPOCHS = 30
_MIN_STEPS = 3000
_MAX_STEPS = 50_000
_WARM_UP_STEPS = 100
_STEPS_PER_REPORT = 200


def step_count(rows: int) -> int:
    """Return how many mini-batches each network is trained on, for a table of so many rows."""
    return int(np.clip(_EPOCHS * rows / kernels.BLOCK, _MIN_STEPS, _MAX_STEPS))


def train(
    sizes: Ints,
    weights: Floats,
    linear: Floats,
    penalty: Floats,
    x: Floats,
    y: Floats,
    row_weights: Floats,
    rng: np.random.Generator,
    runtime: Runtime,
) -> None:
    """Train each network of an ensemble in place by Adam, on what its linear part leaves over.

    With g the gradient of a mini-batch's loss at step t, the update is

        m ← m + (1 − β₁)(g − m)
        v ← v + (1 − β₂)(g² − v)
        w ← w − rate · m/(1 − β₁ᵗ) / (√(v/(1 − β₂ᵗ)) + ε)

    The arguments are those of `kernels.train`, but `row_weights` must be whole counts, since the
    mini-batches are drawn by them.
    """
    steps = step_count(y.size)
    fraction_done = np.zeros(len(weights))
    weights *= _initial_scales(sizes)

    def train_member(task: tuple[int, np.random.Generator]) -> Floats:
        member, member_rng = task
        rows = np.repeat(np.arange(y.size), row_weights[member].round().astype(int))
        target = y - linear[member, 0] - linear[member, 1:] @ x
        w: Floats = weights[member].copy()
        m = np.zeros(w.size)
        v = np.zeros(w.size)
        workspace = np.empty((2 * sizes.sum() + w.size, kernels.BLOCK))
        for step in range(1, steps + 1):
            batch = _draw_batch(rows, member_rng)
            batch_x = x.take(batch, axis=1)
            g = kernels.gradient(sizes, w, batch_x, target[batch], workspace) + 2 * penalty * w
            m += (1 - _BETA_1) * (g - m)
            v += (1 - _BETA_2) * (g**2 - v)
            root_mean_square = np.sqrt(v / (1 - _BETA_2**step)) + _EPSILON
            w -= _learning_rate(step, steps) * m / (1 - _BETA_1**step) / root_mean_square
            if step % _STEPS_PER_REPORT == 0:
                fraction_done[member] = step / steps
                runtime.progress(float(fraction_done.mean()))
        return w

    # The members report their own progress, so `map` must not.
    silent_runtime = replace(runtime, progress=lambda _: None)
    tasks = list(enumerate(rng.spawn(len(weights))))
    weights[:] = silent_runtime.spread(train_member, tasks, Floats)


def _initial_scales(sizes: Ints) -> Floats:
    """Return a factor for each starting weight, without which wide layers would saturate."""
    by_layer = [
        np.full((fan_in + 1) * units, 2 / np.sqrt(fan_in + 1)) for fan_in, units in pairwise(sizes)
    ]
    return np.concatenate(by_layer)


def _draw_batch(rows: Ints, rng: np.random.Generator) -> Ints:
    """Draw one mini-batch with replacement, or take all the rows if they fit in one."""
    if rows.size <= kernels.BLOCK:
        return rows
    return rows[rng.integers(rows.size, size=kernels.BLOCK)]


def _learning_rate(step: int, steps: int) -> float:
    """Return the rate at a step: it rises linearly at first, and falls to 0 along a cosine."""
    warm_up = min(step / _WARM_UP_STEPS, 1)
    return float(_LEARNING_RATE * warm_up * (1 + np.cos(np.pi * step / steps)) / 2)
