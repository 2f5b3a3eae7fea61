"""How long a user waits for a first curve, beside release 1.1.0 from this repository's history."""

import os
import subprocess
import sys
import tarfile
import tempfile
from functools import partial
from io import BytesIO
from pathlib import Path

import pandas as pd

from benchmarks.common import ROOT, race, reference_path, show
from benchmarks.networks import FEATURES

RELEASE = "b0d1735"  # 1.1.0
FIT = "fit fragilis/examples/example.csv --im PGA --demand ductility --threshold 2 --threshold 4"
COMMAND = "from fragilis_app.cli import main; main()"
# It prints the median seconds of the main job, in a process that has run it before.
MAIN_JOB = """
import statistics, sys, timeit
import fragilis, pandas

table = fragilis.read_table(pandas.read_csv(sys.argv[1])[:240])
fields = dict(im="PGA", demand="stiff", features=sys.argv[2:], thresholds=[1, 2, 3, 5], threads=1)
print(statistics.median(timeit.repeat(lambda: fragilis.fit(table, **fields), number=1, repeat=21)))
"""


def extract_release(folder):
    """Write the source of release 1.1.0, from this repository's history, into a folder."""
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
    with tarfile.open(fileobj=BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return Path(folder)


def start(source, kernels, arguments, code=COMMAND):
    paths = os.pathsep.join(str(source / part) for part in ("", "app", "workers", "migrations"))
    return subprocess.Popen(
        [sys.executable, "-P", "-c", code, *arguments],
        cwd=source,
        # With bytecode, as an installed package has.
        env=os.environ
        | {"PYTHONPATH": paths, "NUMBA_CACHE_DIR": kernels, "PYTHONDONTWRITEBYTECODE": ""},
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
    )


def fit(source, kernels):
    assert "HCLPF" in start(source, kernels, FIT.split()).communicate()[0]


def main_job(source, kernels):
    arguments = [reference_path("population.csv.gz"), *FEATURES]
    return float(start(source, kernels, arguments, MAIN_JOB).communicate()[0])


def first_start(source, scratch):
    """With no kernel compiled, until the demonstration has printed its curves."""
    folder = tempfile.mkdtemp(dir=scratch)
    server = start(source, folder, ["serve", "--demo", "--port", "0", "--data-dir", folder])
    assert any("HCLPF" in line for line in server.stdout)
    return server


def stop(server):
    server.terminate()
    server.communicate()


def main():
    with tempfile.TemporaryDirectory() as scratch:
        sources = {"now": ROOT, "release": extract_release(Path(scratch, "release"))}
        fits = {name: partial(fit, source, scratch) for name, source in sources.items()}
        race(1, **fits)
        timings = {"fragilis fit, kernels cached": race(9, **fits)[0], "The first start": {}}
        turns = [
            {name: main_job(source, scratch) for name, source in sources.items()} for _ in range(5)
        ]
        timings["The main job, in Python"] = pd.DataFrame(turns).median().to_dict()
        for name, source in sources.items():
            seconds, servers = race(1, **{name: partial(first_start, source, scratch)})
            stop(servers[name])
            timings["The first start"] |= seconds
    rows = [
        {"task": task, **seconds, "now / release": seconds["now"] / seconds["release"]}
        for task, seconds in timings.items()
    ]
    show("Seconds until the first curve", rows)


if __name__ == "__main__":
    main()
