"""`make peers`: OpenQuake, pelicun and pyincore read our exports, and give our probabilities."""

import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

import fragilis
from fragilis import examples
from fragilis.reports.formats import EXTENSIONS
from fragilis.tables.writer import cells_by_header, to_dataframe

HERE = Path(__file__).parent
# The column's header, and for each tool its name for that IM and how many of its units make one.
IMS = {
    "PGA (g)": {"nrml": ("PGA", 1), "pelicun": ("", 9.80665), "incore": ("PGA", 1)},
    "SA(0.5) (m/s2)": {
        "nrml": ("SA(0.5)", 1 / 9.80665),
        "pelicun": ("", 1),
        "incore": ("0.5 sec Sa", 1 / 9.80665),
    },
    "PGV (m/s)": {"nrml": ("PGV", 100), "pelicun": ("", 1), "incore": ("PGV", 100)},
}


@pytest.mark.parametrize("tool", ["nrml", "pelicun", "incore"])
@pytest.mark.parametrize("header", IMS)
@pytest.mark.parametrize("method", ["cloud", "ensemble"])
def test_their_reader_gives_our_probabilities(tool, header, method, tmp_path):
    runs = to_dataframe(cells_by_header(examples.dataset("example")))
    runs = runs[["PGA", "ductility"]].rename(columns={"PGA": header})
    job = fragilis.fit(
        runs, im=header, demand="ductility", thresholds=[2, 4], method=method, seed=1
    )
    path = tmp_path / f"curves.{EXTENSIONS[tool]}"
    job.save(path, id="tower")
    levels, (im, factor) = np.geomspace(0.01, 5, 60), IMS[header][tool]
    python = HERE.parents[1] / ".peers" / tool / "bin/python"
    printed = subprocess.check_output(
        [python, "-I", HERE / "readers.py", tool, path, im, json.dumps(list(levels * factor))],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1", "HOME": str(tmp_path)},
    )
    ours = [curve.probability for curve in job.evaluate(list(levels)).curves]
    assert np.array(json.loads(printed.splitlines()[-1])) == pytest.approx(np.array(ours), abs=4e-4)
