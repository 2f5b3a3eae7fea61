"""What the taker of a study's runs is given: a list to fill in, and the scaled records."""

import io
import re
import zipfile
from collections.abc import Sequence

import numpy as np

from fragilis._util.arrays import Floats
from fragilis.analyses.curves.study.ongoing.journal import RunId
from fragilis.analyses.curves.study.ongoing.run_tables import table_as_told
from fragilis.analyses.curves.study.ongoing.study import OngoingStudy
from fragilis.analyses.curves.study.run_outcomes import STOPPED
from fragilis.measures.units import GRAVITY
from fragilis.motions.records import Records
from fragilis.tables.table import Cell
from fragilis.tables.writer import to_csv

_MAX_NAME_IN_FILE = 60  # characters


def safe_name(text: str) -> str:
    """Write a user's text in letters that are safe in the name of a file anywhere."""
    return re.sub(r"[^A-Za-z0-9_.-]", "_", text)[:_MAX_NAME_IN_FILE]


def file_stem(run: RunId) -> str:
    """Name a file or a folder after a run."""
    return f"{safe_name(run.record)}_x{run.scale:g}"


def scaled_accelerogram(pool: Records, run: RunId) -> tuple[float, Floats]:
    """Return a run's time step, and its accelerations in g."""
    record = pool.find_record(run.record)
    return record.dt, record.acceleration * run.scale / GRAVITY


def as_solver_input(acceleration: Floats) -> bytes:
    """Write accelerations as a solver gets them, with one value on each line."""
    file = io.BytesIO()
    np.savetxt(file, acceleration, "%.7g")
    return file.getvalue()


def list_to_fill_in(study: OngoingStudy, runs: Sequence[RunId]) -> dict[str, list[Cell]]:
    """Lay out some runs with a blank column for each demand, under the header it has so far."""
    spec = study.definition
    told = table_as_told(spec, study.journal.runs.values())
    names = [*spec.demand_names, spec.collapse, spec.unconverged, STOPPED]
    columns: dict[str, list[Cell]] = {
        "record": [run.record for run in runs],
        "scale": [run.scale for run in runs],
    }
    for name in filter(None, names):
        header = next((column.header for column in told.find_columns(name)), name)
        columns[header] = [None] * len(runs)
    return columns


def records_as_zip(study: OngoingStudy, pool: Records, runs: Sequence[RunId]) -> bytes:
    """Zip each run's scaled record with `runs.csv`, a list of the files that is to be filled in."""
    names: list[Cell] = [f"{number:03}_{file_stem(run)}.txt" for number, run in enumerate(runs, 1)]
    scaled = [scaled_accelerogram(pool, run) for run in runs]
    listed = list_to_fill_in(study, runs)
    about_files: dict[str, list[Cell]] = {
        "file": names,
        "dt": [dt for dt, _ in scaled],
        "points": [float(acceleration.size) for _, acceleration in scaled],
    }
    identity = {header: listed[header] for header in ("record", "scale")}
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("runs.csv", to_csv(identity | about_files | listed))
        for name, (_, acceleration) in zip(names, scaled, strict=True):
            archive.writestr(str(name), as_solver_input(acceleration))
    return file.getvalue()
