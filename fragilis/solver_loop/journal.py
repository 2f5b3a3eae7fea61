"""A study's folder, in which every run is kept so that the study can be resumed.

The layout is a stored format:

    lock                                  held by the study that is running
    pool.sha256                           the checksum of the pool
    runs.csv                              the runs that have ended, as a table
    runs/0001_NAME_x1.5/                  one run's own folder
    runs/0001_NAME_x1.5/ended.json        its record, scale, values, error and solver
"""

import hashlib
import inspect
import json
import math
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fragilis._util.arrays import Floats
from fragilis.errors import InputError
from fragilis.tables.writer import to_csv

_RESULT_FILE = "ended.json"
_MAX_NAME_IN_FOLDER = 60  # characters


@dataclass(frozen=True)
class Trial:
    """One run that a study asks its solver to make.

    Attributes:
        record: The name of the ground-motion record.
        scale: The factor by which the record is scaled.
        folder: The run's own folder, for any files that the solver needs or writes.
        dt: The time step in seconds, or None if the pool is a table.
        acceleration: The accelerations in g, already scaled, or None if the pool is a table.
    """

    record: str
    scale: float
    folder: Path
    dt: float | None = None
    acceleration: Floats | None = None

    @property
    def file(self) -> Path:
        """A text file of the accelerations, one on each line. It is written when first used."""
        if self.acceleration is None:
            raise InputError(
                "The study's pool is a table of IMs, so it has no files of accelerations. Use the "
                "run's record and scale.",
                code="pool_without_accelerograms",
            )
        path = self.folder / "acceleration.txt"
        if not path.exists():
            np.savetxt(path, self.acceleration, "%.7g")
        return path


Solver = Callable[[Trial], float | Mapping[str, float] | None]
"""Makes a run, and returns its demand, its demands by name, or None if it did not finish."""


def solver_fingerprint(solver: Solver) -> str:
    """Return a checksum that shows whether the solver has changed between two runs.

    It covers a command and the files that it names, or a function's source. It does not cover what
    those read or call in turn.
    """
    stated = getattr(solver, "fingerprint", None)
    if stated:
        return str(stated)
    try:
        source = inspect.getsource(solver)
    except (OSError, TypeError):
        source = getattr(solver, "__qualname__", type(solver).__qualname__)
    return hashlib.sha256(source.encode()).hexdigest()


def run_trial(solver: Solver, fingerprint: str, trial: Trial, demand: str) -> str | None:
    """Make one run, and write in its folder how it ended.

    Args:
        fingerprint: The solver's fingerprint, which is kept with the run.
        demand: The name of the demand that the solver must give.

    Returns:
        Why the run did not finish, or None if it did.
    """
    values = {}
    error = None
    try:
        answer = solver(trial)
        by_name = answer if isinstance(answer, Mapping) else {demand: answer}
        values = {
            str(name): math.nan if value is None else float(value)
            for name, value in by_name.items()
        }
        if math.isnan(values.get(demand, math.nan)):
            error = f"The solver gave no number for {demand!r}."
    except Exception as raised:
        error = str(raised) if isinstance(raised, InputError) else repr(raised)
    result = {
        "record": trial.record,
        "scale": trial.scale,
        "values": values,
        "error": error,
        "solver": fingerprint,
    }
    _write_atomically(trial.folder / _RESULT_FILE, json.dumps(result).encode())
    return error


@dataclass(frozen=True)
class Journal:
    """The runs in a study's folder."""

    folder: Path

    def claim_for_pool(self, checksum: str) -> None:
        """Mark the study's folder as belonging to the pool of records with this checksum.

        Refuse a folder that holds the runs of another pool.

        The records' names are not enough to tell, since other records may have the same names.
        """
        path = self.folder / "pool.sha256"
        if not path.exists() or not self.ended_runs():
            _write_atomically(path, checksum.encode())
        elif path.read_text() != checksum:
            raise InputError(
                f"The folder {str(self.folder)!r} holds the runs of a study with another pool of "
                "records. Choose a new folder. If this pool only adds records to that one, delete "
                "pool.sha256 there.",
                code="folder_of_other_study",
                field="folder",
            )

    def make_run_folder(self, record: str, scale: float) -> Path:
        """Make the folder of a new run, numbered after all the earlier ones."""
        runs = self.folder / "runs"
        runs.mkdir(exist_ok=True)
        number = 1 + max((_run_number(path) for path in runs.iterdir()), default=0)
        safe_name = re.sub(r"[^A-Za-z0-9_.-]", "_", record)[:_MAX_NAME_IN_FOLDER]
        path = runs / f"{number:04}_{safe_name}_x{scale:g}"
        path.mkdir()
        return path

    def count_runs_of_other_solvers(self, fingerprint: str) -> int:
        """Count the finished runs that were made by a solver with another fingerprint."""
        runs = (json.loads(path.read_text()) for path in self._result_files())
        return sum(not run.get("error") and run.get("solver") != fingerprint for run in runs)

    def ended_runs(self) -> list[dict[str, Any]]:
        """List each run that has ended, finished or not, as its values, record and scale."""
        runs = []
        for path in self._result_files():
            try:
                run = json.loads(path.read_text())
                runs.append(run["values"] | {"record": run["record"], "scale": run["scale"]})
            except (ValueError, KeyError, TypeError) as error:
                raise InputError(
                    f"The file {str(path)!r} is damaged. Delete it, so that the run can be made "
                    "again.",
                    code="damaged_file",
                ) from error
        return runs

    def forget(self, trial: Trial) -> None:
        """Make a run count as never tried, but leave the files that show what went wrong."""
        (trial.folder / _RESULT_FILE).unlink(missing_ok=True)

    def write_table(self, demand: str) -> pd.DataFrame | None:
        """Write the ended runs to runs.csv, for people and other jobs, and return them if any."""
        runs = self.ended_runs()
        if not runs:
            return None
        frame = pd.DataFrame(runs)
        has_values = frame.shape[1] > 2  # beside the record and the scale
        if has_values and demand not in frame:
            raise InputError(
                f"The runs in {str(self.folder)!r} have no {demand!r}. Set `demand` to one of "
                "their values, or choose a new folder.",
                code="folder_of_other_study",
                field="demand",
                choices=[str(name) for name in frame if name not in ("record", "scale")],
                other_fields=["folder"],
            )
        frame = frame.reindex(columns=list(dict.fromkeys(["record", "scale", demand, *frame])))
        columns = {
            str(name): [None if pd.isna(cell) else cell for cell in frame[name]] for name in frame
        }
        _write_atomically(self.folder / "runs.csv", to_csv(columns))
        return frame

    def _result_files(self) -> list[Path]:
        """List the files that say how each run ended, in the order of the runs."""
        paths = self.folder.glob(f"runs/*/{_RESULT_FILE}")
        return sorted(paths, key=lambda path: _run_number(path.parent))


def _run_number(run_folder: Path) -> int:
    """Return the number with which a run's folder is named, or 0 if it has none."""
    digits = re.match(r"\d+", run_folder.name)
    return int(digits[0]) if digits else 0


def _write_atomically(path: Path, content: bytes) -> None:
    """Write a file so that it is there whole or not at all, even if the power fails."""
    draft = path.with_suffix(".part")
    with draft.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
