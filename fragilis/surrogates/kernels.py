"""The compiled loops of feed-forward tanh networks: prediction, gradients and training.

These conventions hold throughout:

- `sizes` lists the units of each layer, from the inputs to the single linear output.
- A network's `weights` run layer by layer and unit by unit. Each unit has its bias, and then one
  weight for each unit of the layer below.
- `x` is (inputs, rows), and is taken in blocks of `BLOCK` rows. Every inner loop thus runs over
  contiguous rows and vectorises, and memory does not grow with the rows.
- `units` is (all units, BLOCK). It holds each unit's value at each row of the current block, with
  the inputs first and the output last. `slopes` has the same shape, and holds the derivative of
  the output by each unit's weighted sum.
- Arithmetic has the precision of the weights.

The loops are compiled with fast-math, so changing their structure can change the last digits of
results, as well as the speed. numba's cache needs a kernel and its parts to be in one file.
"""

from typing import Any

import numpy as np

from fragilis._util.arrays import Floats, Ints
from fragilis._util.compiled import inlined, kernel

BLOCK = 256
"""The number of rows that are taken at a time."""

_LANES = 16  # blocks are padded to whole vectors of this many numbers
_CACHE_LINE = 64  # bytes
_TILE = 4  # the side of the part of the Gram matrix that is held in registers

_INITIAL_DAMPING = 0.1
_MIN_DAMPING = 1e-14
_MAX_DAMPING = 1e10
_MAX_SLOW_STEPS = 2

# These are in single precision, so that they serve both precisions. Each is exact in it.
_ZERO = np.float32(0)
_SATURATION: Any = np.float32(15)  # beyond it, tanh is ±1 to 12 digits
# The coefficients of the even and of the odd powers of x, in `_pade_terms`.
_EVEN_0, _EVEN_2, _EVEN_4 = np.array([3870720, 26880, 15], np.float32) / 2**22
_ODD_1, _ODD_3, _ODD_5 = np.array([483840, 840, 0.125], np.float32) / 2**22


@inlined
def _pade_terms(x: float) -> tuple[float, float]:
    """Do the first half of tanh(x): find the terms of exp(x/4) ≈ (even + odd)/(even − odd).

    That is Padé's [5/5] approximation.
    """
    x = _SATURATION if x > _SATURATION else x
    x = -_SATURATION if x < -_SATURATION else x
    square = x * x
    even = _EVEN_0 + square * (_EVEN_2 + square * _EVEN_4)
    odd = x * (_ODD_1 + square * (_ODD_3 + square * _ODD_5))
    return even, odd


@inlined
def _tanh_from_terms(even: float, odd: float) -> float:
    """Do the second half of tanh(x) = (exp(2x) − 1)/(exp(2x) + 1), from `_pade_terms`.

    Three squarings turn exp(x/4) into exp(2x). The result needs no branch, and is good to 1e-12.
    """
    numerator = even + odd
    denominator = even - odd
    numerator = numerator * numerator
    denominator = denominator * denominator
    numerator = numerator * numerator
    denominator = denominator * denominator
    numerator = numerator * numerator
    denominator = denominator * denominator
    return (numerator - denominator) / (numerator + denominator)


@inlined
def _compute_unit(
    weights: Floats,
    bias_at: int,
    units: Floats,
    below: int,
    fan_in: int,
    unit: int,
    count: int,
    tanh: bool,
) -> None:
    """Compute the output of one unit (neuron) of a network, for the first `count` rows of a block.

    Args:
        bias_at: The index in `weights` of the unit's bias, which its weights follow.
        below: The index in `units` of the first of the `fan_in` units that feed it.
        unit: Its own index in `units`.
        tanh: Whether to apply tanh. That overwrites `units[unit + 1]`, since its halves run as two
            loops, which keeps the processor's pipelines fuller than one long loop does.
    """
    bias = weights[bias_at]
    last = fan_in - 1
    for k in range(0, fan_in, 5):
        # Each pass takes five inputs. Past the last input, it reads that one again with no weight.
        u0 = below + k
        u1 = below + min(k + 1, last)
        u2 = below + min(k + 2, last)
        u3 = below + min(k + 3, last)
        u4 = below + min(k + 4, last)
        w0 = weights[bias_at + 1 + k]
        w1 = weights[bias_at + 2 + k] if k + 1 < fan_in else _ZERO
        w2 = weights[bias_at + 3 + k] if k + 2 < fan_in else _ZERO
        w3 = weights[bias_at + 4 + k] if k + 3 < fan_in else _ZERO
        w4 = weights[bias_at + 5 + k] if k + 4 < fan_in else _ZERO
        if tanh and fan_in <= 5:
            for i in range(count):
                total = bias + w0 * units[u0, i] + w1 * units[u1, i] + w2 * units[u2, i]
                total += w3 * units[u3, i] + w4 * units[u4, i]
                units[unit, i], units[unit + 1, i] = _pade_terms(total)
        else:
            for i in range(count):
                total = (bias if k == 0 else units[unit, i]) + w0 * units[u0, i] + w1 * units[u1, i]
                units[unit, i] = total + w2 * units[u2, i] + w3 * units[u3, i] + w4 * units[u4, i]
    if tanh and fan_in > 5:
        for i in range(count):
            units[unit, i], units[unit + 1, i] = _pade_terms(units[unit, i])
    if tanh:
        for i in range(count):
            units[unit, i] = _tanh_from_terms(units[unit, i], units[unit + 1, i])


@inlined
def _aligned_zeros(height: int, like: Floats) -> Floats:
    """Make zeros of (height, BLOCK), in the precision of `like`.

    They start on a cache line, so that no vector straddles two.
    """
    memory = np.zeros(height * BLOCK + _LANES, like.dtype)
    start = (_CACHE_LINE - np.int64(memory.ctypes.data) % _CACHE_LINE) // memory.itemsize
    return memory[start : start + height * BLOCK].reshape((height, BLOCK))


@inlined
def _load_block(x: Floats, start: int, units: Floats) -> tuple[int, int]:
    """Copy the block of rows that begins at `start` into the input units, and pad it with zeros.

    Returns:
        The number of rows in the block, and that number rounded up to whole vectors.
    """
    count = min(BLOCK, x.shape[1] - start)
    padded = -(-count // _LANES) * _LANES
    for k in range(x.shape[0]):
        source = x[k, start:]
        for i in range(count):
            units[k, i] = source[i]
        for i in range(count, padded):
            units[k, i] = 0.0
    return count, padded


@inlined
def _forward_pass(sizes: Ints, weights: Floats, units: Floats, count: int) -> None:
    """Fill in every unit's values from those of the input units, for `count` rows."""
    # For a literal 0, numba would compile `_compute_unit` once more.
    below = bias_at = sizes.size * 0
    unit = sizes[0]
    for layer in range(1, sizes.size):
        fan_in = sizes[layer - 1]
        for _ in range(sizes[layer]):
            is_hidden = layer < sizes.size - 1
            _compute_unit(weights, bias_at, units, below, fan_in, unit, count, is_hidden)
            bias_at += fan_in + 1
            unit += 1
        below += fan_in


@inlined
def _backward_pass(
    sizes: Ints, weights: Floats, units: Floats, slopes: Floats, derivatives: Floats, count: int
) -> None:
    """Back-propagate, to fill `derivatives`, (weights, BLOCK), with d(output)/d(weight).

    `units` must hold a forward pass. The output's entry of `slopes` must hold a factor for each
    row, by which that row's derivatives are multiplied.
    """
    first_unit = units.shape[0]
    first_weight = weights.size
    for layer in range(sizes.size - 1, 0, -1):
        fan_in = sizes[layer - 1]
        first_unit -= sizes[layer]
        below = first_unit - fan_in
        first_weight -= sizes[layer] * (fan_in + 1)
        for j in range(sizes[layer]):
            unit = first_unit + j
            bias_at = first_weight + j * (fan_in + 1)
            for i in range(count):
                derivatives[bias_at, i] = slopes[unit, i]
            for k in range(fan_in):
                for i in range(count):
                    derivatives[bias_at + 1 + k, i] = slopes[unit, i] * units[below + k, i]
        if layer == 1:
            break
        for k in range(fan_in):
            for i in range(count):
                slopes[below + k, i] = 0.0
            for j in range(sizes[layer]):
                w = weights[first_weight + j * (fan_in + 1) + 1 + k]
                for i in range(count):
                    value = units[below + k, i]  # the derivative of tanh is 1 − tanh²
                    slopes[below + k, i] += w * slopes[first_unit + j, i] * (1.0 - value * value)


@kernel
def predict(sizes: Ints, weights: Floats, linear: Floats, x: Floats, out: Floats) -> None:
    """Fill `out`, (members, rows), with each member's network plus its linear part.

    `weights` is (members, weights), and `linear` is (members, 1 + inputs).
    """
    units = _aligned_zeros(sizes.sum(), weights)
    output = units.shape[0] - 1
    for start in range(0, x.shape[1], BLOCK):
        count, padded = _load_block(x, start, units)
        for member in range(weights.shape[0]):
            _forward_pass(sizes, weights[member], units, padded)
            # The linear part takes the place of the last hidden unit, which is no longer needed.
            _compute_unit(linear[member], 0, units, 0, x.shape[0], output - 1, padded, False)
            target = out[member, start:]
            for i in range(count):
                target[i] = units[output, i] + units[output - 1, i]


@kernel
def weighted_sum(sizes: Ints, weights: Floats, shares: Floats, x: Floats) -> Floats:
    """Return the weighted sum of an ensemble's network outputs at each row of x.

    `shares` holds the weights. The networks' linear parts are not included.
    """
    out = np.zeros(x.shape[1])
    units = _aligned_zeros(sizes.sum(), weights)
    output = units.shape[0] - 1
    for start in range(0, x.shape[1], BLOCK):
        count, padded = _load_block(x, start, units)
        target = out[start:]
        for member in range(weights.shape[0]):
            _forward_pass(sizes, weights[member], units, padded)
            share = shares[member]
            for i in range(count):
                target[i] += share * units[output, i]
    return out


@kernel
def gradient(sizes: Ints, weights: Floats, x: Floats, y: Floats, workspace: Floats) -> Floats:
    """Return the gradient of one network's mean squared error on at most `BLOCK` rows.

    `workspace` is (2 · units + weights, BLOCK), and is overwritten.
    """
    output = sizes.sum() - 1
    units = workspace[: output + 1]
    slopes = workspace[output + 1 : 2 * output + 2]
    derivatives = workspace[2 * output + 2 :]
    count = _load_block(x, 0, units)[0]
    _forward_pass(sizes, weights, units, count)
    for i in range(count):
        slopes[output, i] = 2.0 * (units[output, i] - y[i]) / count
    _backward_pass(sizes, weights, units, slopes, derivatives, count)
    out = np.zeros(weights.size)
    for p in range(weights.size):
        total = 0.0
        for i in range(count):
            total += derivatives[p, i]
        out[p] = total
    return out


@kernel
def jacobian(sizes: Ints, weights: Floats, x: Floats) -> Floats:
    """Return d(output)/d(weight) of one network at each row, as (weights, rows)."""
    out = np.empty((weights.size, x.shape[1]))
    units = _aligned_zeros(sizes.sum(), weights)
    slopes = np.ones((sizes.sum(), BLOCK))
    derivatives = np.empty((weights.size, BLOCK))
    for start in range(0, x.shape[1], BLOCK):
        count, padded = _load_block(x, start, units)
        _forward_pass(sizes, weights, units, padded)
        _backward_pass(sizes, weights, units, slopes, derivatives, padded)
        for p in range(weights.size):
            for i in range(count):
                out[p, start + i] = derivatives[p, i]
    return out


@inlined
def _add_to_gram(block: Floats, count: int, gram: Floats) -> None:
    """Add block · blockᵀ to the lower triangle of `gram`, using the first `count` columns.

    Each 4 × 4 tile is summed in 16 variables, which stay in registers.
    """
    for p in range(0, block.shape[0], _TILE):
        for q in range(0, p + 1, _TILE):
            s00 = s01 = s02 = s03 = s10 = s11 = s12 = s13 = 0.0
            s20 = s21 = s22 = s23 = s30 = s31 = s32 = s33 = 0.0
            for i in range(count):
                a0 = block[p, i]
                a1 = block[p + 1, i]
                a2 = block[p + 2, i]
                a3 = block[p + 3, i]
                b0 = block[q, i]
                b1 = block[q + 1, i]
                b2 = block[q + 2, i]
                b3 = block[q + 3, i]
                s00 += a0 * b0
                s01 += a0 * b1
                s02 += a0 * b2
                s03 += a0 * b3
                s10 += a1 * b0
                s11 += a1 * b1
                s12 += a1 * b2
                s13 += a1 * b3
                s20 += a2 * b0
                s21 += a2 * b1
                s22 += a2 * b2
                s23 += a2 * b3
                s30 += a3 * b0
                s31 += a3 * b1
                s32 += a3 * b2
                s33 += a3 * b3
            sums = (s00, s01, s02, s03, s10, s11, s12, s13, s20, s21, s22, s23, s30, s31, s32, s33)
            for k in range(_TILE * _TILE):
                gram[p + k // _TILE, q + k % _TILE] += sums[k]


@inlined
def _solve_damped(gram: Floats, size: int, damping: float, factor: Floats, step: Floats) -> bool:
    """Solve (A + damping · I) · step = b by Cholesky's method, and write the answer to `step`.

    The first `size` rows of `gram` hold A, and the next row holds b. Factoring b's row along with
    A's does the forward substitution. `factor` receives the factor, with its diagonal inverted.

    Returns:
        False if the matrix is not positive definite.
    """
    for j in range(size):
        pivot = gram[j, j] + damping
        for k in range(j):
            pivot -= factor[j, k] * factor[j, k]
        if not pivot > 0.0:
            return False
        scale = 1.0 / np.sqrt(pivot)
        factor[j, j] = scale
        for i in range(j + 1, size + 1, _TILE):  # may run into the padding rows
            s0 = gram[i, j]
            s1 = gram[i + 1, j]
            s2 = gram[i + 2, j]
            s3 = gram[i + 3, j]
            for k in range(j):
                multiplier = factor[j, k]
                s0 -= multiplier * factor[i, k]
                s1 -= multiplier * factor[i + 1, k]
                s2 -= multiplier * factor[i + 2, k]
                s3 -= multiplier * factor[i + 3, k]
            factor[i, j] = s0 * scale
            factor[i + 1, j] = s1 * scale
            factor[i + 2, j] = s2 * scale
            factor[i + 3, j] = s3 * scale
    for j in range(size):
        step[j] = factor[size, j]
    for j in range(size - 1, -1, -1):  # back substitution
        value = step[j] * factor[j, j]
        step[j] = value
        for k in range(j):
            step[k] -= value * factor[j, k]
    return True


@inlined
def _squared_error(
    sizes: Ints, weights: Floats, x: Floats, y: Floats, root_weights: Floats, units: Floats
) -> float:
    """Return Σ (root weight · (y − output))², and leave the last block's forward pass in `units`.

    `root_weights` holds the square root of each row's weight.
    """
    total = 0.0
    output = units.shape[0] - 1
    for start in range(0, x.shape[1], BLOCK):
        count, padded = _load_block(x, start, units)
        _forward_pass(sizes, weights, units, padded)
        target = y[start:]
        scale = root_weights[start:]
        for i in range(count):
            error = scale[i] * (target[i] - units[output, i])
            total += error * error
    return total


@inlined
def _build_normal_equations(
    sizes: Ints,
    weights: Floats,
    x: Floats,
    y: Floats,
    root_weights: Floats,
    units: Floats,
    slopes: Floats,
    block: Floats,
    gram: Floats,
) -> None:
    """Fill `gram` with JᵀJ, and the row after it with Jᵀr.

    J and r are the weighted Jacobian and residuals. `block` is room for Jᵀ with r beneath it.
    `units` must hold a forward pass at `weights`, which is reused if all the rows fit in one block.
    """
    output = units.shape[0] - 1
    gram[:] = 0.0
    for start in range(0, x.shape[1], BLOCK):
        count, padded = _load_block(x, start, units)
        if x.shape[1] > BLOCK:
            _forward_pass(sizes, weights, units, padded)
        target = y[start:]
        scale = root_weights[start:]
        for i in range(count):
            slopes[output, i] = scale[i]
            block[weights.size, i] = scale[i] * (target[i] - units[output, i])
        for i in range(count, padded):
            slopes[output, i] = block[weights.size, i] = 0.0
        _backward_pass(sizes, weights, units, slopes, block, padded)
        _add_to_gram(block, padded, gram)


@inlined
def _levenberg_marquardt(
    sizes: Ints,
    weights: Floats,
    penalty: Floats,
    x: Floats,
    y: Floats,
    root_weights: Floats,
    validation_x: Floats,
    validation_y: Floats,
    iterations: int,
    tolerance: float,
    patience: int,
) -> bool:
    """Minimise one network's weighted squared error plus Σ penalty · w², in place.

    Each step δ solves (JᵀJ + P + λI) δ = Jᵀr − Pw, where P has the penalties on its diagonal and
    λ is the damping. If there are validation rows, the weights that were best on them are kept.

    Returns:
        Whether training stopped by itself, before its iterations ran out.
    """
    size = weights.size
    padded_size = -(-(size + 1) // _TILE) * _TILE  # with a row for the residuals, in whole tiles
    units = _aligned_zeros(sizes.sum(), weights)
    slopes = _aligned_zeros(sizes.sum(), weights)
    validation_units = _aligned_zeros(sizes.sum(), weights)
    validation_weights = np.ones(validation_y.size)
    block = _aligned_zeros(padded_size, weights)
    gram = np.zeros((padded_size + _TILE, padded_size))
    factor = np.zeros((padded_size + _TILE, padded_size))
    step = np.empty(size)
    trial = np.empty(size)
    best = weights.copy()

    loss = _squared_error(sizes, weights, x, y, root_weights, units)
    for p in range(size):
        loss += penalty[p] * weights[p] * weights[p]
    damping = _INITIAL_DAMPING
    best_validation_error = np.inf
    steps_since_best = 0
    slow_steps = 0
    converged = False
    for _ in range(iterations):
        _build_normal_equations(sizes, weights, x, y, root_weights, units, slopes, block, gram)
        for p in range(size):
            gram[p, p] += penalty[p]
            gram[size, p] -= penalty[p] * weights[p]

        # Raise the damping, ever faster, until a step lowers the loss.
        gain = 0.0
        growth = 2.0
        while damping < _MAX_DAMPING:
            if _solve_damped(gram, size, damping, factor, step):
                trial_loss = 0.0
                expected_gain = 0.0
                for p in range(size):
                    trial[p] = weights[p] + step[p]
                    trial_loss += penalty[p] * trial[p] * trial[p]
                    expected_gain += step[p] * (damping * step[p] + gram[size, p])
                trial_loss += _squared_error(sizes, trial, x, y, root_weights, units)
                if trial_loss < loss:
                    gain = loss - trial_loss
                    loss = trial_loss
                    # This is Nielsen's (1999) update of the damping.
                    damping *= max(1.0 / 3.0, 1.0 - (2.0 * gain / expected_gain - 1.0) ** 3)
                    damping = max(damping, _MIN_DAMPING)
                    for p in range(size):
                        weights[p] = trial[p]
                    break
            damping *= growth
            growth *= 2.0

        if validation_y.size:
            validation_error = _squared_error(
                sizes, weights, validation_x, validation_y, validation_weights, validation_units
            )
            steps_since_best += 1
            if validation_error < best_validation_error:
                best_validation_error = validation_error
                steps_since_best = 0
                for p in range(size):
                    best[p] = weights[p]
        slow_steps = slow_steps + 1 if gain < tolerance * loss else 0
        if gain == 0.0 or slow_steps == _MAX_SLOW_STEPS or steps_since_best == patience:
            converged = True
            break
    if validation_y.size:
        for p in range(size):
            weights[p] = best[p]
    return converged


@kernel
def train(
    sizes: Ints,
    weights: Floats,
    linear: Floats,
    penalty: Floats,
    x: Floats,
    y: Floats,
    row_weights: Floats,
    validation: Ints,
    iterations: int,
    tolerance: float,
    patience: int,
) -> Ints:
    """Train each network of an ensemble in place, on what its linear part leaves unexplained.

    Args:
        weights: The starting weights, as (members, weights).
        linear: Each member's intercept and slopes, as (members, 1 + inputs). They stay as they are.
        penalty: The decay on each weight.
        row_weights: How much each row counts for each member, as (members, rows).
        validation: The rows that decide when to stop early. It may be empty.
        iterations: As in `networks.TrainingSettings`, like `tolerance` and `patience`.

    Returns:
        For each member, 1 if its training converged and 0 if its iterations ran out.
    """
    inputs = x.shape[0]
    converged = np.zeros(weights.shape[0], np.int64)
    residual = np.empty(y.size)
    for member in range(weights.shape[0]):
        total_weight = 0.0
        count = 0
        for i in range(y.size):
            residual[i] = y[i] - linear[member, 0]
            for k in range(inputs):
                residual[i] -= linear[member, k + 1] * x[k, i]
            total_weight += row_weights[member, i]
            count += row_weights[member, i] > 0.0

        # Gather the rows that this member drew, so that it spends no time on the others.
        drawn_x = np.empty((inputs, count))
        drawn_y = np.empty(count)
        root_weights = np.empty(count)
        count = 0
        for i in range(y.size):
            if row_weights[member, i] > 0.0:
                for k in range(inputs):
                    drawn_x[k, count] = x[k, i]
                drawn_y[count] = residual[i]
                root_weights[count] = np.sqrt(row_weights[member, i] / total_weight)
                count += 1

        validation_x = np.empty((inputs, validation.size))
        validation_y = np.empty(validation.size)
        for i in range(validation.size):
            for k in range(inputs):
                validation_x[k, i] = x[k, validation[i]]
            validation_y[i] = residual[validation[i]]

        converged[member] = _levenberg_marquardt(
            sizes, weights[member], penalty, drawn_x, drawn_y, root_weights,
            validation_x, validation_y, iterations, tolerance, patience,
        )  # fmt: skip
    return converged
