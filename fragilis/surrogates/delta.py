"""One network with delta-method intervals (Wang et al. 2018, sections 3.3, 3.4 and 4.3)."""

from dataclasses import dataclass, replace

import numpy as np

from fragilis._util.arrays import Bools, Floats, Ints
from fragilis.runtime import Runtime
from fragilis.surrogates.models import DeltaNetwork
from fragilis.surrogates.networks import Networks, Training, penalties, train
from fragilis.surrogates.resampling import parts

HIDDEN_SIZES = [(size,) for size in range(1, 9)]
EARLY_STOPPING = Training(decay=1e-5, linear=False, iterations=200, tolerance=1e-5)
"""A plain network, as the papers train it. The slight decay keeps JJᵀ invertible."""
_FOLDS = 4
_STARTS = 5


@dataclass(frozen=True)
class Stopped:
    network: Networks
    error: float
    """The mean square on the validation rows."""


def stopped_early(
    x: Floats,
    y: Floats,
    training: Bools,
    validation: Bools,
    hidden: tuple[int, ...],
    rng: np.random.Generator,
    runtime: Runtime,
) -> Stopped:
    """The best of a few starts on the validation rows."""
    networks = train(
        x,
        y,
        np.tile(training.astype(float), (_STARTS, 1)),
        replace(EARLY_STOPPING, hidden=hidden),
        rng=rng,
        runtime=runtime,
        validation=np.flatnonzero(validation),
    )
    errors = np.mean((networks.predict(x[:, validation]) - y[validation]) ** 2, axis=1)
    best = int(errors.argmin())
    return Stopped(networks[best : best + 1], float(errors[best]))


def fit_delta_network(
    x: Floats,
    y: Floats,
    groups: Ints,
    hidden: tuple[int, ...] | None,
    rng: np.random.Generator,
    runtime: Runtime,
) -> tuple[DeltaNetwork, dict[tuple[int, ...], float]]:
    """The network, and the cross-validated RMS error of each hidden size that was tried."""
    fold = parts(groups, [1] * _FOLDS, rng)
    sizes = HIDDEN_SIZES if hidden is None else [hidden]
    fits = {}
    for step, size in enumerate(sizes):
        stage = runtime.stage(step / len(sizes), (step + 1) / len(sizes))
        fits[size] = [
            stopped_early(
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
    decay = jacobian.shape[1] * (penalties(network.sizes, EARLY_STOPPING.decay) + 1e-9)
    root = np.linalg.inv(np.linalg.cholesky(jacobian @ jacobian.T + np.diag(decay)))
    return DeltaNetwork(network, sigma, sigma * root), errors
