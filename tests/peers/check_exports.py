"""`make peers`: OpenQuake, pelicun and pyincore read our exports, and give our probabilities."""

import json
import os
import re
import subprocess
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest

import fragilis
from fragilis import examples
from fragilis.analyses.registry import ANALYSES
from fragilis.motions.ground_motion_models import predict_spectrum
from fragilis.reports.formats import EXTENSIONS
from fragilis.tables.writer import cells_by_header, to_dataframe
from tests.exchange.samples import uneven_survey
from tests.risk.hazards import power_law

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
    levels = np.geomspace(0.01, 5, 60)
    theirs = read_with(tool, path, header, levels)["tower"]
    ours = [curve.probability for curve in job.evaluate(list(levels)).curves]
    assert theirs == pytest.approx(np.array(ours), abs=4e-4)


GROUPED_FILES = {"nrml": "all.xml", "pelicun": "all.pelicun.csv", "incore": "all.incore.zip"}
TABLES = HERE.parent / "faults/tables"
GROUPED_JOBS = {
    "buildings": {"kind": "fragility", "dataset": TABLES / "fifteen_buildings.csv"}
    | {"demand": "drift", "thresholds": [0.005, 0.01, 0.02], "method": "cloud", "by": "building"},
    "a grade skipped": {"dataset": TABLES / "survey_class_lacks_a_grade.csv"}
    | {"grade": "damage_state"},
    "light grades passed": {"dataset": TABLES / "survey_missing_grades.csv", "grade": "DS"},
    "every kind of gap": {"dataset": uneven_survey(), "grade": "grade"},
}


@pytest.mark.parametrize("tool", GROUPED_FILES)
@pytest.mark.parametrize("case", GROUPED_JOBS)
def test_their_reader_gives_each_groups_probabilities(tool, case, tmp_path):
    job = fragilis.run({"kind": "damage", "im": "PGA", "by": "class"} | GROUPED_JOBS[case])
    path = tmp_path / GROUPED_FILES[tool]
    job.save(path, id="town")
    levels = np.geomspace(0.01, 5, 60)
    sets = read_with(tool, path, "PGA (g)", levels)
    theirs = {re.split("[=_]", name)[-1]: curves for name, curves in sets.items()}

    by_group = defaultdict(list)
    for curve in job.evaluate(list(levels)).curves:
        [group] = curve.group.values()
        by_group[group].append(curve)
    fitted = {group for group, curves in by_group.items() if any(c.median for c in curves)}
    assert theirs.keys() == fitted
    failures = {curve.name: curve.failures for curve in job.result.curves}
    for group in fitted:
        for ours, probabilities in zip(by_group[group], theirs[group], strict=True):
            if ours.median:
                assert probabilities == pytest.approx(ours.probability, abs=4e-4)
            else:  # all of the group's items reached it, or none did
                observed = probabilities[levels >= ours.supported_range[0]]
                assert observed == pytest.approx(float(failures[ours.name] > 0), abs=4e-4)


@pytest.mark.parametrize("header", ["PGA (g)", "SA(0.5) (m/s2)"])
def test_openquake_gives_our_mean_loss_ratios(header, tmp_path):
    [spec] = ANALYSES["loss"].examples.values()
    spec = spec | {"hazard": power_law(header=header)}
    fragilis.run(spec).save(tmp_path / "model.xml", id="school")
    levels = np.geomspace(0.05, 4, 12)  # which lie between those of the file
    ours = fragilis.run(spec | {"levels": list(levels)}).result.vulnerability
    im, factor = IMS[header]["nrml"]
    read = run_reader("nrml", "vulnerability", tmp_path / "model.xml", im, levels * factor)
    interpolated, sampled = read["school"]
    print("The largest difference:", np.abs(interpolated - ours.mean).max())
    assert interpolated == pytest.approx(ours.mean, abs=5e-4)
    standard_errors = np.multiply(ours.mean, ours.cov) / np.sqrt(2000)
    assert np.all(np.abs(sampled - ours.mean) < 4 * standard_errors + 5e-4)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("BooreStewartSeyhanAtkinson2014", "BooreEtAl2014"),
        ("AkkarSandikkayaBommer2014", "AkkarEtAlRjb2014"),
    ],
)
@pytest.mark.parametrize("scenario", [(7, 12, 760), (5.5, 40, 250)])
def test_openquake_predicts_the_same_spectra(ours, theirs, scenario, tmp_path):
    periods = [0.01, 0.1, 0.3, 1.0, 3.0]
    read = run_reader("nrml", "ground_motion", tmp_path / "none", theirs, [*scenario, *periods])
    spectrum = predict_spectrum(ours, *scenario, "strike_slip").at(np.array(periods))
    assert np.array([spectrum.log_medians, spectrum.sigmas]) == pytest.approx(
        read[theirs], abs=5e-3
    )


def read_with(tool, path, header, levels):
    """Return each set's probabilities as the tool computes them, by the set's id."""
    im, factor = IMS[header][tool]
    return run_reader(tool, tool, path, im, levels * factor)


def run_reader(tool, reader, path, im, values):
    python = HERE.parents[1] / ".peers" / tool / "bin/python"
    printed = subprocess.check_output(
        [python, "-I", HERE / "readers.py", reader, path, im, json.dumps(list(values))],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1", "HOME": str(path.parent)},
    )
    return {name: np.array(curves) for name, curves in json.loads(printed.splitlines()[-1]).items()}
