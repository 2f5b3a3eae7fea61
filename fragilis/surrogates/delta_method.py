"""One network with delta-method intervals (Wang et al. 2018, sections 3.3, 3.4 and 4.3)."""

import numpy as np

from fragilis._util.arrays import Floats, Ints
from fragilis.runtime import Runtime
from fragilis.surrogates.early_stopping import (
    EARLY_STOPPING,
    HIDDEN_SIZES,
    train_with_early_stopping,
)
from fragilis.surrogates.networks import weight_penalties
from fragilis.surrogates.regressors import DeltaNetwork
from fragilis.surrogates.resampling import split_groups

_FOLDS = 4


def fit_delta_network(
    x: Floats,
    y: Floats,
    groups: Ints,
    hidden: tuple[int, ...] | None,
    rng: np.random.Generator,
    runtime: Runtime,
) -> tuple[DeltaNetwork, dict[tuple[int, ...], float]]:
    """The network, and the cross-validated RMS error of each hidden size that was tried."""
    fold = split_groups(groups, [1] * _FOLDS, rng)
    sizes = HIDDEN_SIZES if hidden is None else [hidden]
    fits = {}
    for step, size in enumerate(sizes):
        stage = runtime.stage(step / len(sizes), (step + 1) / len(sizes))
        fits[size] = [
            train_with_early_stopping(
                x, y, fold != k, fold == k, size, rng, stage.stage(k / _FOLDS, (k + 1) / _FOLDS)
            )
            for k in range(_FOLDS)
        ]
    errors = {
        size: float(np.sqrt(np.mean([fit.error for fit in folds]))) for size, folds in fits.items()
    }
    # The paper trains last on three quarters, stopping on the fourth. The first fold did just that.
    network = fits[min(errors, key=errors.__getitem__)][0].network
    sigma = max(float(np.sqrt(np.mean((network.predict(x) - y) ** 2))), 1e-6)
    # J of eq. 13. With `root`, the second term of eq. 14 is |σ·root·h|².
    jacobian = network.jacobian(x[:, fold != 0])
    decay = jacobian.shape[1] * (weight_penalties(network.sizes, EARLY_STOPPING.decay) + 1e-9)
    root = np.linalg.inv(np.linalg.cholesky(jacobian @ jacobian.T + np.diag(decay)))
    return DeltaNetwork(network, sigma, sigma * root), errors
