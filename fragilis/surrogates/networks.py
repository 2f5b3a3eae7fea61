"""A set of tanh networks of one shape, trained side by side on standardised data.

With one hidden layer, each member predicts (eq. 1 of `docs/methods.md`)

    ŷ(x) = a + b·x + Σₕ vₕ · tanh(cₕ + wₕ·x)
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from fragilis._util.arrays import Bools, Floats, Ints
from fragilis.runtime import Runtime, chunks
from fragilis.surrogates import adam, kernels

_INITIAL_WEIGHT_SD = 0.5

# A network beyond either of these limits is trained by Adam.
_MAX_LEVENBERG_MARQUARDT_WEIGHTS = 400
_MAX_LEVENBERG_MARQUARDT_WORK = 2e9  # rows · weights²

# A chunk takes some milliseconds: long beside a call's overhead, and short for a cancellation.
_TRAINING_WORK_PER_CHUNK = 3e6  # members · rows · weights²
_MAX_MEMBERS_PER_CHUNK = 25
_PREDICTIONS_PER_CHUNK = 1_000_000  # members · rows
_LINEAR_FIT_CELLS_PER_CHUNK = 200_000  # members · rows


@dataclass(frozen=True)
class TrainingSettings:
    """The shape of the networks, their loss, and when their training ends."""

    hidden: tuple[int, ...] = (4,)
    """The units of each hidden layer."""
    decay: float = 0.002
    """The factor on Σw² that is added to the mean squared error. Biases are not penalised."""
    linear: bool = True
    """Whether to fit a linear model first and the network to its residual, to extrapolate well."""
    iterations: int = 100
    """The largest number of Levenberg-Marquardt steps."""
    tolerance: float = 1e-3
    """Training ends after two steps in a row that lower the loss by less than this fraction."""
    patience: int = 6
    """Training ends after this many steps without a better error on the validation rows."""


@dataclass(frozen=True)
class Networks:
    """Trained networks of one shape. Indexing it selects some of the members."""

    sizes: Ints
    """The units of each layer, from the inputs to the single output."""
    weights: Floats
    """Each member's weights, as (members, weights), laid out as `kernels` describes."""
    linear: Floats
    """The intercept and slopes that are added to each network, as (members, 1 + inputs)."""
    settled: Bools
    """Whether each member's training converged before its iterations ran out."""

    def __len__(self) -> int:
        return len(self.weights)

    def __getitem__(self, members: slice | Bools | Ints) -> "Networks":
        return Networks(
            self.sizes, self.weights[members], self.linear[members], self.settled[members]
        )

    def predict(self, x: Floats) -> Floats:
        """Predict by each member, as (members, rows), from x of (inputs, rows)."""
        predictions = np.empty((len(self), x.shape[1]))
        weights = _to_single_precision(self.weights)
        linear = _to_single_precision(self.linear)
        kernels.predict(self.sizes, weights, linear, self._check_inputs(x), predictions)
        return predictions

    def mean(self, x: Floats, runtime: Runtime, shares: Floats | None = None) -> Floats:
        """Return the members' mean at each row, without holding every member's predictions.

        `shares` weights the members, and must sum to 1. By default they count equally.
        """
        if shares is None:
            shares = np.full(len(self), 1 / len(self))
        member_shares = _to_kernel_array(shares)
        weights = _to_single_precision(self.weights)
        linear = member_shares @ self.linear

        def sum_networks(rows: slice) -> Floats:
            inputs = self._check_inputs(x[:, rows])
            return kernels.weighted_sum(self.sizes, weights, member_shares, inputs)

        rows_per_chunk = max(_PREDICTIONS_PER_CHUNK // len(self), kernels.BLOCK)
        sums = runtime.map(sum_networks, chunks(x.shape[1], rows_per_chunk))
        return np.asarray(np.concatenate(sums) + linear[0] + linear[1:] @ x)

    def with_input_map(self, matrices: Floats, offsets: Floats) -> "Networks":
        """Return networks that first map x to `matrices[member] @ x + offsets[member]`.

        The map is folded into the first layer and the linear part, so it costs nothing to predict.
        """
        inputs, units = self.sizes[:2]
        weights = self.weights.copy()
        linear = self.linear.copy()
        first_layer = weights[:, : units * (inputs + 1)].reshape(len(self), units, inputs + 1)
        for layer in (first_layer, linear[:, None, :]):  # views, with each unit's bias first
            layer[..., :1] += layer[..., 1:] @ offsets[..., None]
            layer[..., 1:] = layer[..., 1:] @ matrices
        return Networks(self.sizes, weights, linear, self.settled)

    def jacobian(self, x: Floats, member: int = 0) -> Floats:
        """Return the gradient of one member's output by its weights, as (weights, rows)."""
        return kernels.jacobian(self.sizes, self.weights[member], self._check_inputs(x))

    def _check_inputs(self, x: Floats) -> Floats:
        """Return x as the kernels take it, after checking its shape, since they check no bounds."""
        if len(x) != self.sizes[0]:  # a fault of the calling code, and never of the user's input
            raise ValueError(
                f"The surrogate's neural networks take {self.sizes[0]} inputs, but were given "
                f"{len(x)}."
            )
        return _to_kernel_array(x)


def weight_penalties(sizes: Ints, decay: float) -> Floats:
    """Return the decay on each of a network's weights, which is 0 for the biases."""
    by_layer = [np.tile([0.0] + [decay] * fan_in, units) for fan_in, units in pairwise(sizes)]
    return np.concatenate(by_layer)


def weight_count(sizes: tuple[int, ...]) -> int:
    """Count the weights and biases of a network whose layers have these sizes."""
    return sum(int((fan_in + 1) * units) for fan_in, units in pairwise(sizes))


def is_large_network(sizes: tuple[int, ...], rows: int) -> bool:
    """Say whether Levenberg-Marquardt, whose steps cost rows · weights², would be too slow."""
    weights = weight_count(sizes)
    too_many_weights = weights > _MAX_LEVENBERG_MARQUARDT_WEIGHTS
    return too_many_weights or rows * weights**2 > _MAX_LEVENBERG_MARQUARDT_WORK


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
    """Train a set of networks from random starts, by Levenberg-Marquardt or, if large, by Adam.

    Args:
        x: The inputs, as (inputs, rows).
        row_weights: How much each row counts for each member, as (members, rows).
        validation: The rows that decide when to stop early. Give them a weight of 0.
    """
    x = _to_kernel_array(x)
    y = _to_kernel_array(y)
    members = len(row_weights)
    sizes = np.array([len(x), *training.hidden, 1], dtype=np.int64)
    penalty = weight_penalties(sizes, training.decay)
    weights = rng.normal(0.0, _INITIAL_WEIGHT_SD, (members, penalty.size))

    linear = np.zeros((members, len(x) + 1))
    if training.linear:
        for chunk in chunks(members, _LINEAR_FIT_CELLS_PER_CHUNK // y.size):
            linear[chunk] = _fit_linear_parts(x, y, row_weights[chunk])

    if validation is None and is_large_network(tuple(sizes), y.size):
        adam.train(sizes, weights, linear, penalty, x, y, row_weights, rng, runtime)
        return Networks(sizes, weights, linear, np.ones(members, dtype=bool))

    validation_rows = np.array([] if validation is None else validation, dtype=np.int64)

    def train_chunk(chunk: slice) -> tuple[Floats, Ints]:
        chunk_row_weights = _to_kernel_array(row_weights[chunk])
        trained = weights[chunk].copy()
        has_converged = kernels.train(
            sizes, trained, linear[chunk], penalty, x, y, chunk_row_weights,
            validation_rows, training.iterations, training.tolerance, training.patience,
        )  # fmt: skip
        return trained, has_converged

    work_per_member = y.size * penalty.size**2
    members_per_chunk = min(int(_TRAINING_WORK_PER_CHUNK / work_per_member), _MAX_MEMBERS_PER_CHUNK)
    by_chunk = runtime.spread(train_chunk, chunks(members, members_per_chunk), tuple[Floats, Ints])
    trained, converged = map(np.concatenate, zip(*by_chunk, strict=True))
    return Networks(sizes, trained, linear, converged.astype(bool))


def _fit_linear_parts(x: Floats, y: Floats, row_weights: Floats) -> Floats:
    """Fit each member's intercept and slopes by weighted least squares."""
    design = np.vstack([np.ones(y.size), x])
    shares = row_weights / row_weights.sum(axis=1, keepdims=True)
    weighted_design = design * shares[:, None, :]
    # The slight ridge settles resamples in which two inputs happen to be collinear.
    normal_matrices = weighted_design @ design.T + 1e-8 * np.eye(len(design))
    right_sides = (weighted_design @ y)[..., None]
    return np.asarray(np.linalg.solve(normal_matrices, right_sides)[..., 0], dtype=float)


def _to_kernel_array(values: Floats) -> Floats:
    """Convert to the one array type that the kernels are compiled for, copying only if needed."""
    return np.require(values, np.float64, ["C", "W"])


def _to_single_precision(weights: Floats) -> Any:
    """Convert weights for prediction, which is then twice as fast, and good to 1e-5.

    Only training needs double precision.
    """
    return weights.astype(np.float32)


def compile_prediction() -> None:
    """Compile only the networks' prediction code, as another process may compile the training."""
    smallest = Networks(np.ones(3, np.int64), np.zeros((1, 4)), np.zeros((1, 2)), np.ones(1, bool))
    smallest.predict(np.zeros((1, 1)))
