"""Training and prediction on one thread, beside scikit-learn's bagged networks and JAX."""

import os
import time
import warnings
from functools import partial

import numpy as np
from sklearn.ensemble import BaggingRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPRegressor
from threadpoolctl import threadpool_limits

from benchmarks.common import race, reference, show
from fragilis.runtime import Runtime
from fragilis.surrogates.networks import TrainingSettings, train_networks
from fragilis.surrogates.resampling import bootstrap_counts

MEMBERS, ROWS, POINTS = 100, 150, 230_000
OUR_STEPS, JAX_STEPS = (5, 10), (10, 20, 50)
FEATURES = ["PGA", "PGV", "SA(0.3)", "SA(0.6)", "SA(1.2)"]


def standardised():
    """x of (rows, features), y, and the sd that y was divided by."""
    logs = np.log(reference("population.csv.gz")[[*FEATURES, "stiff"]].to_numpy())
    scaled = (logs - logs.mean(axis=0)) / logs.std(axis=0)
    return scaled[:, :-1], scaled[:, -1], logs[:, -1].std()


def train_peer(x, y):
    network = MLPRegressor(hidden_layer_sizes=(5,), activation="tanh", solver="lbfgs")
    with (
        warnings.catch_warnings(action="ignore", category=ConvergenceWarning),
        threadpool_limits(1),
    ):
        return BaggingRegressor(network, n_estimators=MEMBERS, random_state=0).fit(x, y)


def train_ours(x, y, members=MEMBERS, threads=1, steps=TrainingSettings.iterations):
    rng = np.random.default_rng(0)
    weights = bootstrap_counts(np.arange(y.size), members, rng)
    training = TrainingSettings(hidden=(5,), iterations=steps)
    return train_networks(x.T, y, weights, training, rng=rng, runtime=Runtime(threads))


def beside_jax(x, y, sd):
    """JAX takes a fixed number of steps, so it is timed at several. Compiling is not counted."""
    from benchmarks import jax_peer  # only this benchmark needs JAX

    known, trainers = (x[:ROWS], y[:ROWS]), {}
    trainers["Fragilis"] = partial(train_ours, *known)
    for steps in OUR_STEPS:
        trainers[f"Fragilis, {steps} steps"] = partial(train_ours, *known, steps=steps)
    for steps in JAX_STEPS:
        trainers[f"JAX, {steps} steps"] = partial(jax_peer.train, *known, MEMBERS, steps)
    with threadpool_limits(1):
        race(1, **trainers)
        # The processor's time: on one core, other programs then do not count.
        seconds, models = race(15, clock=time.process_time, **trainers)
    means = {
        name: jax_peer.predict(model, x[ROWS:])
        if "JAX" in name
        else model.mean(x[ROWS:].T, Runtime(1))
        for name, model in models.items()
    }
    rows = [
        {
            "": name,
            "seconds": seconds[name],
            "over ours": seconds[name] / seconds["Fragilis"],
            "RMS error on unseen rows": float(sd * np.sqrt(np.mean((mean - y[ROWS:]) ** 2))),
        }
        for name, mean in means.items()
    ]
    show(f"Training {MEMBERS} networks of 5-5-1 on {ROWS} rows, one core", rows)


def main():
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})  # JAX has no setting for one thread
    x, y, sd = standardised()
    known, points = (x[:ROWS], y[:ROWS]), np.resize(x[ROWS:], (POINTS, len(FEATURES)))
    with threadpool_limits(1):
        train_ours(*known).mean(points[:9].T, Runtime(1))  # loads the kernels
        training, models = race(5, ours=lambda: train_ours(*known), peer=lambda: train_peer(*known))
        predicting, means = race(
            5,
            ours=lambda: models["ours"].mean(points.T, Runtime(1)),
            peer=lambda: models["peer"].predict(points),
        )
    errors = {
        name: sd * np.sqrt(np.mean((mean[: y.size - ROWS] - y[ROWS:]) ** 2))
        for name, mean in means.items()
    }
    figures = {
        f"train {MEMBERS} networks of 5-5-1 on {ROWS} rows (s)": training,
        f"predict {POINTS:,} points (s)": predicting,
        "RMS error on unseen rows": errors,
    }
    rows = [
        {
            "": name,
            "Fragilis": figure["ours"],
            "scikit-learn": figure["peer"],
            "theirs / ours": figure["peer"] / figure["ours"],
        }
        for name, figure in figures.items()
    ]
    show("Networks, one thread", rows)
    beside_jax(x, y, sd)


if __name__ == "__main__":
    main()
