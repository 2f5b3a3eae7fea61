"""Networks, against NumPy, finite differences and scikit-learn."""

from itertools import pairwise

import numpy as np
import pytest
from sklearn.neural_network import MLPRegressor

from fragilis.runtime import Runtime
from fragilis.surrogates.networks import (
    Networks,
    TrainingSettings,
    train_networks,
    weight_penalties,
)
from fragilis.surrogates.resampling import bootstrap_counts

SHAPES = [(1, 1, 1), (3, 4, 1), (5, 5, 1), (12, 7, 1), (4, 6, 3, 1)]


def plain_forward(sizes, weights, x):
    for layer, (fan, units) in enumerate(pairwise(sizes), 2):
        layer_weights, weights = np.split(weights, [units * (fan + 1)])
        layer_weights = layer_weights.reshape(units, fan + 1)
        x = layer_weights[:, :1] + layer_weights[:, 1:] @ x
        x = np.tanh(x) if layer < len(sizes) else x
    return x[0]


def random_networks(sizes, members=3):
    rng, sizes = np.random.default_rng(0), np.array(sizes)
    weights = rng.normal(0, 0.7, (members, weight_penalties(sizes, 0).size))
    linear = rng.normal(size=(members, sizes[0] + 1))
    return Networks(sizes, weights, linear, np.ones(members, bool)), rng.normal(
        size=(sizes[0], 601)
    )


def surface(rows, seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(3, rows))
    return x, np.tanh(2 * x[0]) + 0.3 * x[1] * x[2] + rng.normal(0, 0.1, rows)


def trained(x, y, weights, threads=1, validation=None, **settings):
    rng, runtime = np.random.default_rng(1), Runtime(threads)
    return train_networks(
        x, y, weights, TrainingSettings(**settings), rng=rng, runtime=runtime, validation=validation
    )


@pytest.mark.parametrize("sizes", SHAPES)
def test_prediction_matches_numpy(sizes):
    networks, x = random_networks(sizes)
    expected = np.array([plain_forward(sizes, weights, x) for weights in networks.weights])
    expected += networks.linear[:, :1] + networks.linear[:, 1:] @ x
    np.testing.assert_allclose(networks.predict(x), expected, atol=1e-5)
    np.testing.assert_allclose(networks.mean(x, Runtime(2)), expected.mean(axis=0), atol=1e-5)


@pytest.mark.parametrize("sizes", SHAPES)
def test_jacobian_matches_finite_differences(sizes):
    networks, x = random_networks(sizes)
    weights = networks.weights[0]
    differences = [
        (plain_forward(sizes, weights + step, x) - plain_forward(sizes, weights - step, x)) / 2e-6
        for step in 1e-6 * np.eye(weights.size)
    ]
    np.testing.assert_allclose(networks.jacobian(x), differences, atol=1e-8)


def test_composing_equals_moving_the_inputs():
    networks, x = random_networks((3, 4, 1))
    rng = np.random.default_rng(2)
    matrices, offsets = rng.normal(size=(3, 3, 3)), rng.normal(size=(3, 3))
    moved = [networks.predict(matrices[k] @ x + offsets[k][:, None])[k] for k in range(3)]
    np.testing.assert_allclose(
        networks.with_input_map(matrices, offsets).predict(x), moved, atol=1e-4
    )


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(("rows", "hidden"), [(150, (5,)), (700, (6,)), (400, (5, 4))])
def test_reaches_scikit_learns_optimum_of_the_same_loss(rows, hidden):
    (x, y), (new_x, new_y), decay = surface(rows, 0), surface(3000, 1), 1e-3
    settings = {
        "hidden": hidden,
        "decay": decay,
        "linear": False,
        "tolerance": 1e-7,
        "iterations": 500,
    }
    ours = trained(x, y, np.ones((6, rows)), **settings)
    losses = ((ours.predict(x) - y) ** 2).mean(axis=1) + ours.weights**2 @ weight_penalties(
        ours.sizes, decay
    )
    options = {
        "activation": "tanh",
        "solver": "lbfgs",
        "alpha": decay * rows,
        "max_iter": 2000,
        "tol": 1e-7,
    }
    peer = min(
        (
            MLPRegressor(hidden_layer_sizes=hidden, random_state=k, **options).fit(x.T, y)
            for k in range(3)
        ),
        key=lambda model: model.loss_,
    )
    assert losses.min() == pytest.approx(2 * peer.loss_, rel=0.03)
    error = np.std(ours.predict(new_x)[losses.argmin()] - new_y)
    assert error == pytest.approx(np.std(peer.predict(new_x.T) - new_y), rel=0.1)


def test_a_weight_is_a_repeated_row():
    x, y = surface(80, 0)
    counts = np.random.default_rng(0).integers(0, 3, 80)
    weighted = trained(x, y, counts[None].astype(float))
    repeated = trained(x.repeat(counts, axis=1), y.repeat(counts), np.ones((1, counts.sum())))
    np.testing.assert_allclose(weighted.predict(x), repeated.predict(x), atol=1e-5)


def test_threads_change_no_bit():
    x, y = surface(150, 0)
    weights = bootstrap_counts(np.arange(150), 60, np.random.default_rng(0))
    assert np.array_equal(trained(x, y, weights).weights, trained(x, y, weights, threads=3).weights)


def test_early_stopping_prevents_overfitting():
    (x, y), (new_x, new_y) = surface(70, 0), surface(2000, 1)
    weights = np.tile(np.arange(70) < 45, (20, 1)).astype(float)
    settings = {"hidden": (12,), "decay": 0.0, "linear": False, "tolerance": 0.0}
    errors = [
        np.mean((trained(x, y, weights, validation=held, **settings).predict(new_x) - new_y) ** 2)
        for held in (np.arange(45, 70), None)
    ]
    assert errors[0] < 0.6 * errors[1]


def test_running_out_of_iterations_is_reported():
    x, y = surface(100, 0)
    assert not trained(x, y, np.ones((4, 100)), iterations=2).settled.any()
    assert trained(x, y, np.ones((4, 100))).settled.all()
