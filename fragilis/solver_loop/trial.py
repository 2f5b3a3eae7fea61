"""One run of a study's solver: what the solver is given, and what its answer is taken for."""

import math
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from fragilis._util.arrays import Floats
from fragilis._util.text import join_names, shorten
from fragilis.analyses.curves.study.ongoing.handouts import as_solver_input
from fragilis.analyses.curves.study.ongoing.run_tables import as_cell, as_text
from fragilis.analyses.curves.study.run_outcomes import STOPPED
from fragilis.errors import InputError
from fragilis.solver_loop.run_folders import Ending, RunFolder
from fragilis.tables.table import Cell, Table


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
            path.write_bytes(as_solver_input(self.acceleration))
        return path


@dataclass(frozen=True)
class Stopped:
    """A solver's answer for a run that it gave up on, with the largest demands until then.

    The run counts as having at least those demands.

    Args:
        demands: The demand that the run had reached, or several by name.

    Example:
        >>> fragilis.Stopped({"drift": 0.031}).demands
        {'drift': 0.031}
    """

    demands: float | Mapping[str, Any]


Solver = Callable[[Trial], float | Mapping[str, Any] | Stopped | None]
"""Makes a run, and returns its demand, its values by name, `Stopped`, or None if it has none."""


def run_trial(
    solver: Solver, fingerprint: str, trial: Trial, demands: Sequence[str]
) -> Ending | None:
    """Make one run, on whichever machine this is, and return how it ended.

    That is also written in the run's folder, where a study that was stopped meanwhile finds it.
    Nothing is run, and None is returned, if the study has called the run off.

    Args:
        fingerprint: The solver's fingerprint, which is kept with the run.
        demands: The names of the study's demands.
    """
    if not trial.folder.is_dir():  # this machine shares no disk with the study
        with tempfile.TemporaryDirectory(prefix="fragilis-run-") as scratch:
            return run_trial(solver, fingerprint, replace(trial, folder=Path(scratch)), demands)
    folder = RunFolder(trial.folder)
    with folder.lock():
        if folder.is_closed:
            return None
        earlier = folder.ending()  # an executor may send a task twice
        if earlier:
            return earlier
        try:
            ending = Ending(trial.record, trial.scale, _as_values(solver(trial), demands))
        except (Exception, SystemExit) as error:
            ending = lost_run(trial.record, trial.scale, error)
        ending = replace(ending, solver=fingerprint)
        folder.write_ending(ending)
    return ending


def lost_run(record: str, scale: float, error: BaseException) -> Ending:
    """Describe a run that ended with an error."""
    text = str(error) if isinstance(error, InputError) else repr(error)
    return Ending(record, scale, {}, as_text(text))


def _as_values(answer: object, demands: Sequence[str]) -> dict[str, Cell]:
    """Turn a solver's answer into cells by name, and refuse a demand that is no number."""
    if isinstance(answer, Stopped):
        return _as_values(answer.demands, demands) | {STOPPED: 1.0}
    if hasattr(answer, "items"):
        values = {as_text(str(name)): as_cell(value) for name, value in answer.items()}
    else:
        values = {demands[0]: as_cell(answer)}
        if len(demands) > 1 and values[demands[0]] not in (None, math.inf):
            raise InputError(
                f"The solver gave one value for the demands {join_names(map(repr, demands))}. "
                "Make it give each of them by name.",
                code="solver_failed",
            )
    table = Table.from_rows(list(values), [list(values.values())])
    for column in (column for name in demands for column in table.find_columns(name)):
        if column.words:
            raise InputError(
                f"The solver gave {shorten(column.words[0])!r} for {column.name!r}, which is no "
                "number. Make it give a number, inf for a collapse, or nothing if it has none.",
                code="solver_failed",
            )
    return values
