"""Inferring the roles of a large table's columns, and suggesting its jobs."""

import time

import numpy as np
import pandas as pd

import fragilis
from benchmarks.common import show
from fragilis.analyses.curves.suggestions.specs import suggest
from fragilis.tables.roles.inference import infer


def wide_table(rows, columns, *, has_names):
    """Runs of records at 20 levels, beside measurements, flags, classes and text."""
    rng = np.random.default_rng(0)
    levels = np.resize(np.arange(1, 21) / 10, rows)
    frame = {
        "record": np.arange(rows) // 20,
        "PGA": levels,
        "drift": 0.01 * levels * rng.lognormal(0, 0.3, rows),
        "soil": rng.choice(list("ABCD"), rows),
    }
    for k in range(len(frame), columns):
        is_discrete = k % 10 == 0
        frame[f"v{k}"] = rng.integers(2 + k % 7, size=rows) if is_discrete else rng.random(rows)
    names = list(frame) if has_names else [f"c{k}" for k in range(columns)]
    return fragilis.read_table(pd.DataFrame(frame).set_axis(names, axis=1))


def seconds(function, table):
    start = time.perf_counter()
    function(table)
    return time.perf_counter() - start


def main():
    suggest(wide_table(200, 20, has_names=True))  # which imports the kinds
    results = []
    for has_names in (True, False):
        table = wide_table(100_000, 200, has_names=has_names)
        results.append(
            {
                "headers": "meaningful" if has_names else "meaningless",
                "inference (s)": seconds(infer, table),
                "then suggestions (s)": seconds(suggest, table),
            }
        )
    show("Inference on 100,000 rows of 200 columns", results)


if __name__ == "__main__":
    main()
