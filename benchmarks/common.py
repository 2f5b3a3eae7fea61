"""What the benchmarks share: outside data, timing side by side, and tables."""

import os
import re
import subprocess
import sys
import time
from functools import cache
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).parents[1]


def reference_path(name):
    folder = os.environ.get("FRAGILIS_REFERENCE_DATA")
    if not folder:
        sys.exit(
            "Set FRAGILIS_REFERENCE_DATA to the folder of reference data (docs/validation.md)."
        )
    return Path(folder, name)


@cache
def reference(name):
    return pd.read_csv(reference_path(name))


def race(rounds, clock=time.perf_counter, **runners):
    """Each runner's median seconds and last value. They take turns, so all see the same machine."""
    seconds, values = {name: [] for name in runners}, {}
    for _ in range(rounds):
        for name, runner in runners.items():
            start = clock()
            values[name] = runner()
            seconds[name].append(clock() - start)
    return {name: float(pd.Series(times).median()) for name, times in seconds.items()}, values


def alone(task, module, function):
    """The time and the peak memory of a function of that benchmark, in a new process."""
    code = f"from benchmarks.{module} import {function.__name__} as f\n"
    code += "print(f(), open('/proc/self/status').read())"
    start = time.perf_counter()
    printed = subprocess.check_output([sys.executable, "-c", code], text=True)
    peak = int(re.search(r"VmHWM:\s*(\d+)", printed)[1]) // 1000
    return {
        "task": task,
        "seconds": time.perf_counter() - start,
        "peak (MB)": peak,
        "": printed.partition(" Name:")[0],
    }


def show(title, rows):
    """Print rows, each a dict, as a Markdown table."""
    cells = [list(rows[0]), ["---"] * len(rows[0])]
    cells += [
        [f"{v:.3g}" if isinstance(v, float) else str(v) for v in row.values()] for row in rows
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = (" | ".join(map(str.ljust, row, widths)) for row in cells)
    print(f"\n{title}\n\n" + "\n".join(f"| {line} |" for line in lines), flush=True)
