"""A set of tanh networks of one shape, trained side by side on standardised data."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from fragilis._util.arrays import Bools, Floats, Ints
from fragilis.runtime import Runtime, chunks
from fragilis.surrogates import adam, kernels


@dataclass(frozen=True)
class TrainingSettings:
    hidden: tuple[int, ...] = (4,)
    decay: float = 0.002
    """The weight of Σw², biases aside, against the mean squared error."""
    linear: bool = True
    """Fit a linear model first, and the network to its residual: extrapolation stays sane."""
    iterations: int = 100
    tolerance: float = 1e-3
    """Training ends after two steps in a row that lower the loss by less than this fraction."""
    patience: int = 6
    """Steps without a better error on the validation rows before stopping early."""


@dataclass(frozen=True)
class Networks:
    sizes: Ints
    weights: Floats
    """(members, weights), laid out as `kernels` describes."""
    linear: Floats
    """(members, 1 + inputs): the intercept and slopes added to each network."""
    settled: Bools
    """Whether each member's training ended before its iterations ran out."""

    def __len__(self) -> int:
        return len(self.weights)

    def __getitem__(self, members: slice | Bools | Ints) -> "Networks":
        return Networks(
            self.sizes, self.weights[members], self.linear[members], self.settled[members]
        )

    def predict(self, x: Floats) -> Floats:
        """(members, rows) from x of (inputs, rows)."""
        out = np.empty((len(self), x.shape[1]))
        kernels.predict(
            self.sizes, _single(self.weights), _single(self.linear), self._checked(x), out
        )
        return out

    def mean(self, x: Floats, runtime: Runtime, shares: Floats | None = None) -> Floats:
        """The members' mean at each row, without holding every member's predictions."""
        shares = np.full(len(self), 1 / len(self)) if shares is None else _plain(shares)
        weights, linear = _single(self.weights), shares @ self.linear
        totals = runtime.map(
            lambda rows: kernels.total(self.sizes, weights, shares, self._checked(x[:, rows])),
            chunks(x.shape[1], max(1_000_000 // len(self), kernels.BLOCK)),
        )
        return np.asarray(np.concatenate(totals) + linear[0] + linear[1:] @ x)

    def with_input_map(self, matrices: Floats, offsets: Floats) -> "Networks":
        """The same networks, with x first mapped to matrices[member] @ x + offsets[member]."""
        inputs, units = self.sizes[:2]
        weights, linear = self.weights.copy(), self.linear.copy()
        first_layer = weights[:, : units * (inputs + 1)].reshape(len(self), units, inputs + 1)
        for layer in (first_layer, linear[:, None, :]):
            layer[..., :1] += layer[..., 1:] @ offsets[..., None]
            layer[..., 1:] = layer[..., 1:] @ matrices
        return Networks(self.sizes, weights, linear, self.settled)

    def jacobian(self, x: Floats, member: int = 0) -> Floats:
        """(weights, rows): the gradient of one member's output at each row."""
        return kernels.jacobian(self.sizes, self.weights[member], self._checked(x))

    def _checked(self, x: Floats) -> Floats:
        if len(x) != self.sizes[0]:  # the kernels check no bounds
            raise ValueError(f"expected {self.sizes[0]} inputs, got {len(x)}")
        return _plain(x)


def weight_penalties(sizes: Ints, decay: float) -> Floats:
    """The decay on each weight: none on biases."""
    layers = [np.tile([0.0] + [decay] * fan, units) for fan, units in pairwise(sizes)]
    return np.concatenate(layers)


def weight_count(sizes: tuple[int, ...]) -> int:
    return sum(int((fan + 1) * units) for fan, units in pairwise(sizes))


def is_large_network(sizes: tuple[int, ...], rows: int) -> bool:
    """Whether Levenberg-Marquardt, whose steps grow as the weights squared, costs too much."""
    return weight_count(sizes) > 400 or rows * weight_count(sizes) ** 2 > 2e9


def train_networks(
    x: Floats,
    y: Floats,
    row_weights: Floats,
    training: TrainingSettings,
    *,
    rng: np.random.Generator,
    runtime: Runtime,
    validation: Ints | None = None,
) -> Networks:
    """One network for each row of `row_weights` (members, rows), from x of (inputs, rows).

    `validation` lists the rows that decide when to stop early; give them no weight.
    """
    x, y = _plain(x), _plain(y)
    members = len(row_weights)
    sizes = np.array([len(x), *training.hidden, 1], dtype=np.int64)
    penalty = weight_penalties(sizes, training.decay)
    weights = rng.normal(0.0, 0.5, (members, penalty.size))
    linear = np.zeros((members, len(x) + 1))
    held = np.array([] if validation is None else validation, dtype=np.int64)

    for chunk in chunks(members * training.linear, 200_000 // y.size):
        linear[chunk] = _linear_fits(x, y, row_weights[chunk])
    if validation is None and is_large_network(tuple(sizes), y.size):
        adam.train(sizes, weights, linear, penalty, x, y, row_weights, rng, runtime)
        return Networks(sizes, weights, linear, np.ones(members, dtype=bool))

    def train_chunk(chunk: slice) -> Ints:
        return kernels.train(
            sizes, weights[chunk], linear[chunk], penalty, x, y, _plain(row_weights[chunk]),
            held, training.iterations, training.tolerance, training.patience,
        )  # fmt: skip

    # Chunks of some milliseconds: long beside a call's overhead, short for a cancellation.
    per_chunk = min(int(3e6 / (y.size * penalty.size**2)), 25)
    settled = runtime.map(train_chunk, chunks(members, per_chunk))
    return Networks(sizes, weights, linear, np.concatenate(settled).astype(bool))


def _linear_fits(x: Floats, y: Floats, row_weights: Floats) -> Floats:
    design = np.vstack([np.ones(y.size), x])
    weighted = design * (row_weights / row_weights.sum(axis=1, keepdims=True))[:, None, :]
    # The slight ridge settles resamples in which two inputs happen to be collinear.
    normal = weighted @ design.T + 1e-8 * np.eye(len(design))
    return np.asarray(np.linalg.solve(normal, (weighted @ y)[..., None])[..., 0], dtype=float)


def _plain(values: Floats) -> Floats:
    """The one array type that the kernels are compiled for."""
    return np.require(values, np.float64, ["C", "W"])


def _single(weights: Floats) -> Any:
    """Training needs double precision. Prediction is twice as fast without, and good to 1e-5."""
    return weights.astype(np.float32)


def compile_prediction() -> None:
    """It needs no training, which another process may be compiling meanwhile."""
    one = Networks(np.ones(3, np.int64), np.zeros((1, 4)), np.zeros((1, 2)), np.ones(1, bool))
    one.predict(np.zeros((1, 1)))
