"""A study at the size of a real library of records: reading it, its features, and its steps."""

import io
import os
import tempfile
import time
import zipfile

import numpy as np
import pandas as pd

import fragilis
from benchmarks.common import alone, race, reference, reference_path, show
from fragilis.analyses.curves.study import pool_features

LIBRARY = "records/nga_1828.zip"
FIELDS = {"kind": "study", "im": "PGA", "demand": "drift", "thresholds": [0.005]}


def read():
    return fragilis.read_dataset(reference_path(LIBRARY), unit="g", dt=0.01)


def steps():
    """In seconds of one core."""
    pool, table = read(), reference("populations/nga_wall.csv.gz")[["record", "drift"]]
    fragilis.run(FIELDS | {"pool": fragilis.run({"kind": "motions", "size": 30})})  # compiles
    seconds = []
    for runs in (None, table[:50], table[:150]):
        start = time.process_time()
        fragilis.run(FIELDS | {"pool": pool, "runs": runs}, threads=1)
        seconds.append(time.process_time() - start)
    return "steps with 0, 50 and 150 runs: " + ", ".join(f"{each:.2f} s" for each in seconds)


def growth():
    table = reference("populations/nga_wall.csv.gz")
    copies = [table.assign(record=table.record + "_" * k) for k in range(100)]
    pools = {
        f"{times}×": fragilis.read_table(pd.concat(copies[:times], ignore_index=True))
        for times in (1, 10, 100)
    }
    spec = FIELDS | {"runs": table[:150][["record", "drift"]]}
    runners = {k: lambda p=p: fragilis.run(spec | {"pool": p}, threads=1) for k, p in pools.items()}
    seconds = race(3, time.process_time, **runners)[0]
    return [{"pool": name, "seconds": s, "ratio": s / seconds["1×"]} for name, s in seconds.items()]


def first_steps():
    """With no features kept, on one thread and on two."""
    pool = read()
    seconds = {}
    for threads in (1, 2):
        pool_features._in_memory.clear()
        with tempfile.TemporaryDirectory() as os.environ["FRAGILIS_CACHE_DIR"]:
            start = time.perf_counter()
            fragilis.run(FIELDS | {"pool": pool}, threads=threads)
            seconds[f"{threads} thread"] = time.perf_counter() - start
    return [seconds | {"speed-up": seconds["1 thread"] / seconds["2 thread"]}]


def main():
    def with_numpy():
        with zipfile.ZipFile(reference_path(LIBRARY)) as archive:
            return [np.loadtxt(io.BytesIO(archive.read(name))) for name in archive.namelist()]

    seconds = race(3, time.process_time, ours=read, numpy=with_numpy)[0]
    show("Reading 1,828 records", [seconds | {"ratio": seconds["ours"] / seconds["numpy"]}])
    with tempfile.TemporaryDirectory() as os.environ["FRAGILIS_CACHE_DIR"]:
        tasks = ("Read, and three steps", "The same again, in a new process")
        show("A study on them", [alone(task, "pools", steps) for task in tasks])
    show("The first step", first_steps())
    show("A step with 150 runs, by the size of the pool's table", growth())


if __name__ == "__main__":
    main()
