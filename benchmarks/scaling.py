"""How the main job grows, what a second thread gains, and how near the peak the kernels run."""

import tracemalloc

import numpy as np
from threadpoolctl import threadpool_limits

import fragilis
from benchmarks.common import race, reference, show
from benchmarks.networks import FEATURES, POINTS, ROWS, standardised, train_ours
from fragilis.runtime import Runtime
from fragilis.surrogates.networks import TrainingSettings, train_networks

USUAL = {"rows": 240, "members": 100, "library": 3000, "levels": 50}


def main_job(rows=240, members=100, library=None, levels=50, hidden=None):
    population = reference("population.csv.gz")
    spec = {
        "kind": "fragility",
        "dataset": fragilis.read_table(population[:rows]),
        "im": "PGA",
        "demand": "stiff",
        "features": FEATURES,
        "thresholds": [1, 2, 3, 5],
        "members": members,
        "hidden": hidden,
        "levels": np.geomspace(0.02, 1, levels).tolist(),
        "seed": 1,
    }
    if library:
        spec["library"] = fragilis.read_table(
            population.sample(library, replace=True, random_state=0)
        )
    return lambda threads=1: fragilis.run(spec, threads=threads)


def peak_bytes(job):
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def growth():
    """At the usual size of network. Left to itself, that grows with the rows."""
    for name, usual in USUAL.items():
        jobs = {f"{k}×": main_job(hidden=2, **{name: k * usual}) for k in (1, 10, 100)}
        seconds, _ = race(3, **jobs)
        sizes = {k: peak_bytes(job) for k, job in jobs.items()}
        yield (
            {"": f"{name}, from {usual:,}", "seconds": seconds["1×"], "MB": sizes["1×"] / 1e6}
            | {f"time at {k}": seconds[k] / seconds["1×"] for k in ("10×", "100×")}
            | {f"memory at {k}": sizes[k] / sizes["1×"] for k in ("10×", "100×")}
        )


def threads(x, y):
    networks, points = train_ours(x[:ROWS], y[:ROWS]), np.resize(x, (POINTS, x.shape[1])).T
    usual, large = main_job(), main_job(members=1000)
    tasks = {
        "train 1,000 networks": lambda n: train_ours(x[:ROWS], y[:ROWS], 1000, n),
        f"predict {POINTS:,} rows": lambda n: networks.mean(points, Runtime(n)),
        "the main job": usual,
        "the main job with 1,000 members": large,
    }
    for name, task in tasks.items():
        seconds, _ = race(15, one=lambda task=task: task(1), two=lambda task=task: task(2))
        yield {
            "": name,
            "seconds": seconds["one"],
            "two threads, to one": seconds["one"] / seconds["two"],
        }


def share_of_peak(x, y):
    """The peak is that of BLAS's matrix product, in the kernel's own precision."""
    networks, points = train_ours(x[:ROWS], y[:ROWS]), np.resize(x, (POINTS, x.shape[1])).T.copy()
    weights = networks.weights.shape[1]
    forward = 2 * weights + 5 * 20  # a tanh is 20 operations
    # At least a forward pass, a Jacobian and half a Gram matrix for each row, and a factorisation.
    step = ROWS * (forward + 2 * weights + weights**2) + weights**3 / 3
    steps, everything = (
        TrainingSettings(hidden=(5,), iterations=8, tolerance=0),
        np.ones((1000, ROWS)),
    )
    kernels = {
        "prediction": (
            np.float32,
            POINTS * len(networks) * forward,
            lambda: networks.mean(points, Runtime(1)),
        ),
        "training": (
            np.float64,
            len(everything) * steps.iterations * step,
            lambda: train_networks(
                x[:ROWS].T,
                y[:ROWS],
                everything,
                steps,
                rng=np.random.default_rng(0),
                runtime=Runtime(1),
            ),
        ),
    }
    for name, (precision, operations, kernel) in kernels.items():
        matrix = np.ones((1500, 1500), precision)
        seconds, _ = race(9, ours=kernel, peak=lambda matrix=matrix: matrix @ matrix)
        ours, peak = operations / seconds["ours"] / 1e9, 2 * 1500**3 / seconds["peak"] / 1e9
        yield {"": name, "GFLOP/s": ours, "peak": peak, "share": ours / peak}


def main():
    x, y, _ = standardised()
    with threadpool_limits(1):
        show("The kernels, on one thread", list(share_of_peak(x, y)))
        show("A second thread", list(threads(x, y)))
        show("The main job as it grows, on one thread", list(growth()))


if __name__ == "__main__":
    main()
