"""One network with delta-method intervals (Wang et al. 2018, sections 3.3, 3.4 and 4.3).

The method linearises the network in its weights. The variance of a prediction is then (eq. 14)

    s² = σ² + σ² · hᵀ (J Jᵀ)⁻¹ h

where σ is the RMS residual, h is the prediction's gradient by the weights, and J holds those
gradients at the training rows (eq. 13). The first term is aleatory, and the second statistical.
"""

import numpy as np

from fragilis._util.arrays import Floats, Ints
from fragilis.runtime import Runtime
from fragilis.surrogates.early_stopping import (
    EARLY_STOPPING,
    HIDDEN_SIZES,
    EarlyStopped,
    train_with_early_stopping,
)
from fragilis.surrogates.networks import Networks, weight_penalties
from fragilis.surrogates.regressors import DeltaNetwork
from fragilis.surrogates.resampling import split_groups

_FOLDS = 4
_MIN_SIGMA = 1e-6


def fit_delta_network(
    x: Floats,
    y: Floats,
    groups: Ints,
    hidden: tuple[int, ...] | None,
    rng: np.random.Generator,
    runtime: Runtime,
) -> tuple[DeltaNetwork, dict[tuple[int, ...], float]]:
    """Train one network, choosing its size by four-fold cross-validation.

    Args:
        groups: A label for each row. Rows with one label stay in one fold.
        hidden: The units of each hidden layer, or None to try each of `HIDDEN_SIZES`.

    Returns:
        The network with its intervals, and the cross-validated RMS error of each size tried.
    """
    fold = split_groups(groups, [1] * _FOLDS, rng)
    sizes = HIDDEN_SIZES if hidden is None else [hidden]
    fits_by_size = {}
    rms_errors = {}
    for step, size in enumerate(sizes):
        stage = runtime.stage(step / len(sizes), (step + 1) / len(sizes))
        fits = _train_on_folds(x, y, fold, size, rng, stage)
        fits_by_size[size] = fits
        rms_errors[size] = float(np.sqrt(np.mean([fit.error for fit in fits])))

    # The paper trains last on three quarters, stopping on the fourth. The first fold did just that.
    best_size = min(rms_errors, key=rms_errors.__getitem__)
    network = fits_by_size[best_size][0].network
    rms_residual = float(np.sqrt(np.mean((network.predict(x) - y) ** 2)))
    sigma = max(rms_residual, _MIN_SIGMA)
    inverse_factor = _inverse_gram_factor(network, x[:, fold != 0])
    return DeltaNetwork(network, sigma, sigma * inverse_factor), rms_errors


def _train_on_folds(
    x: Floats,
    y: Floats,
    fold: Ints,
    hidden: tuple[int, ...],
    rng: np.random.Generator,
    runtime: Runtime,
) -> list[EarlyStopped]:
    """Train one network for each fold, on the other folds, stopping early on that one."""
    fits = []
    for k in range(_FOLDS):
        stage = runtime.stage(k / _FOLDS, (k + 1) / _FOLDS)
        fits.append(train_with_early_stopping(x, y, fold != k, fold == k, hidden, rng, stage))
    return fits


def _inverse_gram_factor(network: Networks, training_x: Floats) -> Floats:
    """Return the matrix L⁻¹ that gives a network's standard errors by the delta method.

    L Lᵀ = J Jᵀ for the Jacobian J at the training rows, so that the second term of eq. 14 is the
    squared length of σ · L⁻¹ h.

    J Jᵀ is often singular, so the training's weight decay is added to it first.
    """
    jacobian = network.jacobian(training_x)
    rows = jacobian.shape[1]
    decay = rows * (weight_penalties(network.sizes, EARLY_STOPPING.decay) + 1e-9)
    gram = jacobian @ jacobian.T + np.diag(decay)
    return np.asarray(np.linalg.inv(np.linalg.cholesky(gram)))
