"""Training for networks that are too large for Levenberg-Marquardt: Adam (Kingma & Ba 2015)."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from fragilis._util.arrays import Floats, Ints
from fragilis.runtime import Runtime
from fragilis.surrogates import kernels

_RATE, _MOMENTUM, _MEMORY = 0.01, 0.9, 0.999
_EPOCHS = 30


def step_count(rows: int) -> int:
    return int(np.clip(_EPOCHS * rows / kernels.BLOCK, 3000, 50_000))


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
    """As `kernels.train`, in place, on batches drawn by the rows' weights, which are counts."""
    steps, done = step_count(y.size), np.zeros(len(weights))
    # Wide layers would saturate at the usual start.
    weights *= np.concatenate(
        [np.full((fan + 1) * units, 2 / np.sqrt(fan + 1)) for fan, units in pairwise(sizes)]
    )

    def train_member(task: tuple[int, np.random.Generator]) -> None:
        member, member_rng = task
        rows = np.repeat(np.arange(y.size), row_weights[member].round().astype(int))
        target, w = y - linear[member, 0] - linear[member, 1:] @ x, weights[member]
        work = np.empty((2 * sizes.sum() + w.size, kernels.BLOCK))
        first, second = np.zeros(w.size), np.zeros(w.size)
        for step in range(1, steps + 1):
            batch = (
                rows
                if rows.size <= kernels.BLOCK
                else rows[member_rng.integers(rows.size, size=kernels.BLOCK)]
            )
            slope = (
                kernels.gradient(sizes, w, x.take(batch, axis=1), target[batch], work)
                + 2 * penalty * w
            )
            first += (1 - _MOMENTUM) * (slope - first)
            second += (1 - _MEMORY) * (slope**2 - second)
            rate = _RATE * min(step / 100, 1) * (1 + np.cos(np.pi * step / steps)) / 2
            w -= (
                rate
                * first
                / (1 - _MOMENTUM**step)
                / (np.sqrt(second / (1 - _MEMORY**step)) + 1e-8)
            )
            if step % 200 == 0:
                done[member] = step / steps
                runtime.progress(float(done.mean()))

    replace(runtime, progress=lambda _: None).map(
        train_member, list(enumerate(rng.spawn(len(weights))))
    )
