"""Compiled loops of feed-forward tanh networks: prediction, Jacobian, Levenberg-Marquardt.

`sizes` lists the units of each layer, inputs first and the single linear output last. Weights
run layer by layer and unit by unit: the bias, then one weight for each unit below. Data are
feature-major, (inputs, rows), and are taken in blocks, so that every inner loop runs over
contiguous rows and vectorises, and memory does not grow with the rows. Arithmetic has the
precision of the weights.
"""

import numpy as np

from fragilis._util.arrays import Floats, Ints
from fragilis._util.compiled import inlined, kernel

BLOCK = 256
_LANES = 16  # blocks are padded to whole vectors
_TILE = 4  # of the Gram matrix, held in registers


# Single precision, so that they serve both precisions. Each is exact in it.
_ZERO, _FLAT = np.array([0, 15], np.float32)
_E0, _E2, _E4, _O1, _O3, _O5 = (
    np.array([3870720, 26880, 15, 483840, 840, 0.125], np.float32) / 2**22
)


@inlined
def _pade(x: float) -> tuple[float, float]:
    """The first half of tanh: exp(x/4) ≈ (even + odd)/(even − odd), Padé's [5/5] form."""
    x = _FLAT if x > _FLAT else x
    x = -_FLAT if x < -_FLAT else x
    s = x * x
    return _E0 + s * (_E2 + s * _E4), x * (_O1 + s * (_O3 + s * _O5))


@inlined
def _tanh(even: float, odd: float) -> float:
    """The second half: three squarings give exp(2x). Branch-free, and good to 1e-12."""
    above, below = even + odd, even - odd
    above, below = above * above, below * below
    above, below = above * above, below * below
    above, below = above * above, below * below
    return (above - below) / (above + below)


@inlined
def _unit(
    weights: Floats, p: int, units: Floats, below: int, fan: int, unit: int, count: int, tanh: bool
) -> None:
    """One unit's values, from its bias weights[p] and the weights after it.

    With `tanh` the next row is overwritten: its halves run as two loops, which keeps the
    processor's pipelines fuller than one long loop does.
    """
    bias, last = weights[p], fan - 1
    for k in range(0, fan, 5):
        # Five inputs a pass. Past the last input, read that one again with no weight.
        u0, u1, u2 = below + k, below + min(k + 1, last), below + min(k + 2, last)
        u3, u4 = below + min(k + 3, last), below + min(k + 4, last)
        w0 = weights[p + 1 + k]
        w1 = weights[p + 2 + k] if k + 1 < fan else _ZERO
        w2 = weights[p + 3 + k] if k + 2 < fan else _ZERO
        w3 = weights[p + 4 + k] if k + 3 < fan else _ZERO
        w4 = weights[p + 5 + k] if k + 4 < fan else _ZERO
        if tanh and fan <= 5:
            for i in range(count):
                total = bias + w0 * units[u0, i] + w1 * units[u1, i] + w2 * units[u2, i]
                total += w3 * units[u3, i] + w4 * units[u4, i]
                units[unit, i], units[unit + 1, i] = _pade(total)
        else:
            for i in range(count):
                total = (bias if k == 0 else units[unit, i]) + w0 * units[u0, i] + w1 * units[u1, i]
                units[unit, i] = total + w2 * units[u2, i] + w3 * units[u3, i] + w4 * units[u4, i]
    if tanh and fan > 5:
        for i in range(count):
            units[unit, i], units[unit + 1, i] = _pade(units[unit, i])
    if tanh:
        for i in range(count):
            units[unit, i] = _tanh(units[unit, i], units[unit + 1, i])


@inlined
def _blocks(rows: int, like: Floats) -> Floats:
    """Zeros of (rows, BLOCK) that start on a cache line, so that no vector straddles two."""
    memory = np.zeros(rows * BLOCK + _LANES, like.dtype)
    start = (64 - np.int64(memory.ctypes.data) % 64) // memory.itemsize
    return memory[start : start + rows * BLOCK].reshape((rows, BLOCK))


@inlined
def _load(x: Floats, start: int, units: Floats) -> tuple[int, int]:
    """Copy a block of rows into the input units. Returns its length, bare and padded."""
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
def _forward(sizes: Ints, weights: Floats, units: Floats, count: int) -> None:
    """Fill every unit's value from the inputs'. The output is the last row of `units`."""
    below = p = sizes.size * 0  # for a literal 0, numba would compile `_unit` once more
    unit = sizes[0]
    for layer in range(1, sizes.size):
        fan = sizes[layer - 1]
        for _ in range(sizes[layer]):
            _unit(weights, p, units, below, fan, unit, count, layer < sizes.size - 1)
            p += fan + 1
            unit += 1
        below += fan


@inlined
def _backward(
    sizes: Ints, weights: Floats, units: Floats, slopes: Floats, jacobian: Floats, count: int
) -> None:
    """Back-propagate the last row of `slopes`, a factor per data row, into d(output)/d(weights)."""
    first, p = units.shape[0], weights.size
    for layer in range(sizes.size - 1, 0, -1):
        fan = sizes[layer - 1]
        first -= sizes[layer]
        below = first - fan
        p -= sizes[layer] * (fan + 1)
        for j in range(sizes[layer]):
            unit, q = first + j, p + j * (fan + 1)
            for i in range(count):
                jacobian[q, i] = slopes[unit, i]
            for k in range(fan):
                for i in range(count):
                    jacobian[q + 1 + k, i] = slopes[unit, i] * units[below + k, i]
        if layer == 1:
            break
        for k in range(fan):
            for i in range(count):
                slopes[below + k, i] = 0.0
            for j in range(sizes[layer]):
                w = weights[p + j * (fan + 1) + 1 + k]
                for i in range(count):
                    value = units[below + k, i]
                    slopes[below + k, i] += w * slopes[first + j, i] * (1.0 - value * value)


@kernel
def predict(sizes: Ints, weights: Floats, linear: Floats, x: Floats, out: Floats) -> None:
    """out[member, row] = the member's linear part plus its network."""
    units = _blocks(sizes.sum(), weights)
    last = units.shape[0] - 1
    for start in range(0, x.shape[1], BLOCK):
        count, padded = _load(x, start, units)
        for member in range(weights.shape[0]):
            _forward(sizes, weights[member], units, padded)
            _unit(linear[member], 0, units, 0, x.shape[0], last - 1, padded, False)
            target = out[member, start:]
            for i in range(count):
                target[i] = units[last, i] + units[last - 1, i]


@kernel
def total(sizes: Ints, weights: Floats, shares: Floats, x: Floats) -> Floats:
    """The weighted sum of the networks' outputs at each row."""
    out = np.zeros(x.shape[1])
    units = _blocks(sizes.sum(), weights)
    last = units.shape[0] - 1
    for start in range(0, x.shape[1], BLOCK):
        count, padded = _load(x, start, units)
        target = out[start:]
        for member in range(weights.shape[0]):
            _forward(sizes, weights[member], units, padded)
            share = shares[member]
            for i in range(count):
                target[i] += share * units[last, i]
    return out


@kernel
def gradient(sizes: Ints, weights: Floats, x: Floats, y: Floats, work: Floats) -> Floats:
    """Of the mean squared error of at most BLOCK rows. `work` is (2 · units + weights, BLOCK)."""
    last = sizes.sum() - 1
    units, slopes, block = work[: last + 1], work[last + 1 : 2 * last + 2], work[2 * last + 2 :]
    count = _load(x, 0, units)[0]
    _forward(sizes, weights, units, count)
    for i in range(count):
        slopes[last, i] = 2.0 * (units[last, i] - y[i]) / count
    _backward(sizes, weights, units, slopes, block, count)
    out = np.zeros(weights.size)
    for p in range(weights.size):
        slope = 0.0
        for i in range(count):
            slope += block[p, i]
        out[p] = slope
    return out


@kernel
def jacobian(sizes: Ints, weights: Floats, x: Floats) -> Floats:
    """d(output)/d(weights) of one network, as (weights, rows)."""
    out = np.empty((weights.size, x.shape[1]))
    units, slopes = _blocks(sizes.sum(), weights), np.ones((sizes.sum(), BLOCK))
    block = np.empty((weights.size, BLOCK))
    for start in range(0, x.shape[1], BLOCK):
        count, padded = _load(x, start, units)
        _forward(sizes, weights, units, padded)
        _backward(sizes, weights, units, slopes, block, padded)
        for p in range(weights.size):
            for i in range(count):
                out[p, start + i] = block[p, i]
    return out


@inlined
def _add_gram(rows: Floats, count: int, gram: Floats) -> None:
    """gram += rows · rowsᵀ, in the lower triangle."""
    for p in range(0, rows.shape[0], _TILE):
        for q in range(0, p + 1, _TILE):
            s00 = s01 = s02 = s03 = s10 = s11 = s12 = s13 = 0.0
            s20 = s21 = s22 = s23 = s30 = s31 = s32 = s33 = 0.0
            for i in range(count):
                a0, a1, a2, a3 = rows[p, i], rows[p + 1, i], rows[p + 2, i], rows[p + 3, i]
                b0, b1, b2, b3 = rows[q, i], rows[q + 1, i], rows[q + 2, i], rows[q + 3, i]
                s00, s01, s02, s03 = s00 + a0 * b0, s01 + a0 * b1, s02 + a0 * b2, s03 + a0 * b3
                s10, s11, s12, s13 = s10 + a1 * b0, s11 + a1 * b1, s12 + a1 * b2, s13 + a1 * b3
                s20, s21, s22, s23 = s20 + a2 * b0, s21 + a2 * b1, s22 + a2 * b2, s23 + a2 * b3
                s30, s31, s32, s33 = s30 + a3 * b0, s31 + a3 * b1, s32 + a3 * b2, s33 + a3 * b3
            sums = (s00, s01, s02, s03, s10, s11, s12, s13, s20, s21, s22, s23, s30, s31, s32, s33)
            for k in range(_TILE * _TILE):
                gram[p + k // _TILE, q + k % _TILE] += sums[k]


@inlined
def _solve(gram: Floats, size: int, damping: float, factor: Floats, step: Floats) -> bool:
    """Solve (A + damping·I)·step = b by Cholesky, where row `size` of `gram` holds b after A.

    Factoring b's row along with A's does the forward substitution. False if A is not positive.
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
            s0, s1, s2, s3 = gram[i, j], gram[i + 1, j], gram[i + 2, j], gram[i + 3, j]
            for k in range(j):
                f = factor[j, k]
                s0, s1 = s0 - f * factor[i, k], s1 - f * factor[i + 1, k]
                s2, s3 = s2 - f * factor[i + 2, k], s3 - f * factor[i + 3, k]
            factor[i, j], factor[i + 1, j] = s0 * scale, s1 * scale
            factor[i + 2, j], factor[i + 3, j] = s2 * scale, s3 * scale
    for j in range(size):
        step[j] = factor[size, j]
    for j in range(size - 1, -1, -1):
        value = step[j] * factor[j, j]
        step[j] = value
        for k in range(j):
            step[k] -= value * factor[j, k]
    return True


@inlined
def _squared_error(
    sizes: Ints, weights: Floats, x: Floats, y: Floats, root: Floats, units: Floats
) -> float:
    """Σ (root · (y − output))², `root` being the square root of each row's weight."""
    total, last = 0.0, units.shape[0] - 1
    for start in range(0, x.shape[1], BLOCK):
        count, padded = _load(x, start, units)
        _forward(sizes, weights, units, padded)
        target, scale = y[start:], root[start:]
        for i in range(count):
            error = scale[i] * (target[i] - units[last, i])
            total += error * error
    return total


@inlined
def _normal_equations(
    sizes: Ints,
    weights: Floats,
    x: Floats,
    y: Floats,
    root: Floats,
    units: Floats,
    slopes: Floats,
    block: Floats,
    gram: Floats,
) -> None:
    """JᵀJ in `gram`, and Jᵀr in the row after it. `units` must hold a forward pass at `weights`."""
    last = units.shape[0] - 1
    gram[:] = 0.0
    for start in range(0, x.shape[1], BLOCK):
        count, padded = _load(x, start, units)
        if x.shape[1] > BLOCK:
            _forward(sizes, weights, units, padded)
        target, scale = y[start:], root[start:]
        for i in range(count):
            slopes[last, i] = scale[i]
            block[weights.size, i] = scale[i] * (target[i] - units[last, i])
        for i in range(count, padded):
            slopes[last, i] = block[weights.size, i] = 0.0
        _backward(sizes, weights, units, slopes, block, padded)
        _add_gram(block, padded, gram)


@inlined
def _levenberg_marquardt(
    sizes: Ints,
    weights: Floats,
    penalty: Floats,
    x: Floats,
    y: Floats,
    root: Floats,
    held_x: Floats,
    held_y: Floats,
    iterations: int,
    tolerance: float,
    patience: int,
) -> bool:
    """Minimise the weighted squared error plus Σ penalty·w², in place. True if it settled.

    With held rows, stops early after `patience` steps that did not improve on them.
    """
    size = weights.size
    rows = -(-(size + 1) // _TILE) * _TILE
    units, slopes = _blocks(sizes.sum(), weights), _blocks(sizes.sum(), weights)
    held_units, held_root = _blocks(sizes.sum(), weights), np.ones(held_y.size)
    block = _blocks(rows, weights)
    gram, factor = np.zeros((rows + _TILE, rows)), np.zeros((rows + _TILE, rows))
    step, trial, best = np.empty(size), np.empty(size), weights.copy()

    loss = _squared_error(sizes, weights, x, y, root, units)
    for p in range(size):
        loss += penalty[p] * weights[p] * weights[p]
    damping, least_held, stale, slow, settled = 0.1, np.inf, 0, 0, False
    for _ in range(iterations):
        _normal_equations(sizes, weights, x, y, root, units, slopes, block, gram)
        for p in range(size):
            gram[p, p] += penalty[p]
            gram[size, p] -= penalty[p] * weights[p]
        gain, growth = 0.0, 2.0
        while damping < 1e10:
            if _solve(gram, size, damping, factor, step):
                trial_loss, expected = 0.0, 0.0
                for p in range(size):
                    trial[p] = weights[p] + step[p]
                    trial_loss += penalty[p] * trial[p] * trial[p]
                    expected += step[p] * (damping * step[p] + gram[size, p])
                trial_loss += _squared_error(sizes, trial, x, y, root, units)
                if trial_loss < loss:  # Nielsen's (1999) update of the damping
                    gain, loss = loss - trial_loss, trial_loss
                    damping *= max(1.0 / 3.0, 1.0 - (2.0 * gain / expected - 1.0) ** 3)
                    damping = max(damping, 1e-14)
                    for p in range(size):
                        weights[p] = trial[p]
                    break
            damping *= growth
            growth *= 2.0
        if held_y.size:
            held = _squared_error(sizes, weights, held_x, held_y, held_root, held_units)
            stale += 1
            if held < least_held:
                least_held, stale = held, 0
                for p in range(size):
                    best[p] = weights[p]
        slow = slow + 1 if gain < tolerance * loss else 0
        if gain == 0.0 or slow == 2 or stale == patience:
            settled = True
            break
    if held_y.size:
        for p in range(size):
            weights[p] = best[p]
    return settled


@kernel
def train(
    sizes: Ints,
    weights: Floats,
    linear: Floats,
    penalty: Floats,
    x: Floats,
    y: Floats,
    row_weights: Floats,
    held: Ints,
    iterations: int,
    tolerance: float,
    patience: int,
) -> Ints:
    """Train each member in place on what its linear part leaves. 1 for each that settled."""
    inputs = x.shape[0]
    settled = np.zeros(weights.shape[0], np.int64)
    residual = np.empty(y.size)
    for member in range(weights.shape[0]):
        total, count = 0.0, 0
        for i in range(y.size):
            residual[i] = y[i] - linear[member, 0]
            for k in range(inputs):
                residual[i] -= linear[member, k + 1] * x[k, i]
            total += row_weights[member, i]
            count += row_weights[member, i] > 0.0
        drawn_x, drawn_y, root = np.empty((inputs, count)), np.empty(count), np.empty(count)
        count = 0
        for i in range(y.size):
            if row_weights[member, i] > 0.0:
                for k in range(inputs):
                    drawn_x[k, count] = x[k, i]
                drawn_y[count] = residual[i]
                root[count] = np.sqrt(row_weights[member, i] / total)
                count += 1
        held_x, held_y = np.empty((inputs, held.size)), np.empty(held.size)
        for i in range(held.size):
            for k in range(inputs):
                held_x[k, i] = x[k, held[i]]
            held_y[i] = residual[held[i]]
        settled[member] = _levenberg_marquardt(
            sizes, weights[member], penalty, drawn_x, drawn_y, root,
            held_x, held_y, iterations, tolerance, patience,
        )  # fmt: skip
    return settled
