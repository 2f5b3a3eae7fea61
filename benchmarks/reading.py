"""Reading a clean CSV of ten columns, beside pandas.read_csv."""

import io
import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd

import fragilis
from benchmarks.common import race, show


def peak_megabytes(function, path):
    tracemalloc.start()
    function(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return round(peak / 1e6)


def measure(path, rows, digits):
    values = np.random.default_rng(0).lognormal(size=(rows, 10))
    header = ",".join(f"x{k}" for k in range(10))
    np.savetxt(path, values, f"%.{digits}g", ",", header=header, comments="")
    content = path.read_bytes()
    seconds, read = race(
        9,
        ours=lambda: fragilis.read_table(content),
        peer=lambda: pd.read_csv(io.BytesIO(content)),
        ours_path=lambda: fragilis.read_table(path),
        peer_path=lambda: pd.read_csv(path),  # maps the file into memory, and uses every core
    )
    assert np.array_equal(read["ours"].numbers("x9"), read["peer"].x9)
    return {
        "rows": f"{rows:,}",
        "digits": digits,
        "file (MB)": round(len(content) / 1e6),
        "an upload (s)": seconds["ours"],
        "ours / pandas": seconds["ours"] / seconds["peer"],
        "a path (s)": seconds["ours_path"],
        "ours / pandas, from a path": seconds["ours_path"] / seconds["peer_path"],
        "our peak (MB)": peak_megabytes(fragilis.read_table, path),
    }


def main():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        show(
            "Reading",
            [measure(path, rows, digits) for digits in (6, 17) for rows in (10**5, 10**6)],
        )


if __name__ == "__main__":
    main()
