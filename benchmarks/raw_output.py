"""Reducing a zip of recorder files to their peaks, beside numpy.loadtxt on the same files.

The one argument is the number of files, which is 5,000 by default.
"""

import io
import os
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np

from benchmarks.common import alone, race, show
from fragilis import sources
from fragilis.tables.options import MIB, TableLimits

ROWS = 4000
STRIPES = 10
DISTINCT_HISTORIES = 50
ARCHIVE = "RAW_OUTPUT_ZIP"
"""The environment variable by which a new process, whose memory is measured, finds the zip."""
OPTIONS = sources.SourceOptions(
    pattern="{record}/Sa_{Sa}/drift.out", columns="time,drift", reduce="max_abs"
)
LIMITS = TableLimits(max_bytes=1024 * MIB, max_unpacked_bytes=2048 * MIB)


def archive_path():
    return Path(os.environ[ARCHIVE])


def write_files(folder, count):
    """Write the recorder files into a folder and into the zip, and return their paths."""
    rng = np.random.default_rng(0)
    histories = []
    for _ in range(DISTINCT_HISTORIES):
        text = io.BytesIO()
        np.savetxt(text, np.c_[np.arange(1, ROWS + 1) / 100, rng.normal(0, 0.003, ROWS)], "%.6g")
        histories.append(text.getvalue())
    paths = []
    with zipfile.ZipFile(archive_path(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for k in range(count):
            name = f"GM{k // STRIPES}/Sa_{(k % STRIPES + 1) / 10}/drift.out"
            content = histories[k % DISTINCT_HISTORIES]
            archive.writestr(name, content)
            paths.append(Path(folder, name))
            paths[-1].parent.mkdir(parents=True)
            paths[-1].write_bytes(content)
    return paths


def reduce_zip():
    table = sources.read_dataset([("output.zip", archive_path().read_bytes())], OPTIONS, LIMITS)
    assert not table.warnings
    return table.numbers("drift")


def count_runs():
    return reduce_zip().size


def peak(file):
    return np.abs(np.loadtxt(file)[:, 1]).max()


def load_from_zip():
    with zipfile.ZipFile(archive_path()) as archive:
        return [peak(archive.open(name)) for name in archive.namelist()]


def measure(folder, count):
    paths = write_files(folder, count)
    seconds, peaks = race(
        3, ours=reduce_zip, files=lambda: list(map(peak, paths)), zipped=load_from_zip
    )
    assert np.array_equal(peaks["ours"], peaks["files"])
    return {
        "files": f"{count:,}",
        "zip (MB)": round(archive_path().stat().st_size / 1e6),
        "ours (s)": seconds["ours"],
        "ours / loadtxt on the unpacked files": seconds["ours"] / seconds["files"],
        "ours / loadtxt from the zip": seconds["ours"] / seconds["zipped"],
        "our peak (MB)": alone("", "raw_output", count_runs)["peak (MB)"],
    }


def main():
    with tempfile.TemporaryDirectory() as folder:
        os.environ[ARCHIVE] = str(Path(folder, "output.zip"))
        show("Raw solver output", [measure(folder, int(sys.argv[1]) if sys.argv[1:] else 5000)])


if __name__ == "__main__":
    main()
