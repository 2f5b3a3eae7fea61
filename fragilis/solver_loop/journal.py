"""A study's folder: one for each run in it, and the table of those that ended."""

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

_ENDED = "ended.json"


@dataclass(frozen=True)
class Trial:
    """One run, for a solver to make."""

    record: str
    scale: float
    folder: Path
    """Its own, for any files."""
    dt: float | None = None
    """In seconds. None if the pool is a table."""
    acceleration: Floats | None = None
    """In g, already scaled."""

    @property
    def file(self) -> Path:
        """The accelerations, one on each line."""
        if self.acceleration is None:
            raise InputError("the pool is a table, so it has no files; use the record and scale")
        if not (path := self.folder / "acceleration.txt").exists():
            np.savetxt(path, self.acceleration, "%.7g")
        return path


Solver = Callable[[Trial], float | Mapping[str, float] | None]


def _write(path: Path, content: bytes) -> None:
    """Whole or not at all, whenever the power fails."""
    with (draft := path.with_suffix(".part")).open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


def fingerprint(solver: Solver) -> str:
    """Of a command and the files that it names, or of a function's source. What those read or call
    in turn is not seen."""
    if stated := getattr(solver, "fingerprint", None):
        return str(stated)
    try:
        source = inspect.getsource(solver)
    except (OSError, TypeError):
        source = getattr(solver, "__qualname__", type(solver).__qualname__)
    return hashlib.sha256(source.encode()).hexdigest()


def attempt(solver: Solver, made_by: str, trial: Trial, demand: str) -> str | None:
    """Make the run and keep how it ended. Returns why it did not finish, if it did not."""
    values, error = {}, None
    try:
        answer = solver(trial)
        named = answer if isinstance(answer, Mapping) else {demand: answer}
        values = {str(name): float("nan" if v is None else v) for name, v in named.items()}
        if math.isnan(values.get(demand, math.nan)):
            error = f"it gave no number for {demand!r}"
    except Exception as raised:
        error = str(raised) if isinstance(raised, InputError) else repr(raised)
    ended = {"record": trial.record, "scale": trial.scale, "values": values, "error": error}
    _write(trial.folder / _ENDED, json.dumps(ended | {"solver": made_by}).encode())
    return error


@dataclass(frozen=True)
class Journal:
    folder: Path

    def claim(self, pool: str) -> None:
        """`pool` is its checksum. Other records may have the same names."""
        if not (path := self.folder / "pool.sha256").exists() or not self.ended():
            _write(path, pool.encode())
        elif path.read_text() != pool:
            raise InputError(
                f"{str(self.folder)!r} holds the runs of another pool; choose a new folder. If "
                "this pool only adds records to that one, delete pool.sha256 there"
            )

    def new_folder(self, record: str, scale: float) -> Path:
        (runs := self.folder / "runs").mkdir(exist_ok=True)
        number = 1 + max((_number(path) for path in runs.iterdir()), default=0)
        name = re.sub(r"[^A-Za-z0-9_.-]", "_", record)[:60]
        (path := runs / f"{number:04}_{name}_x{scale:g}").mkdir()
        return path

    def of_other_solvers(self, made_by: str) -> int:
        """How many runs with an answer."""
        runs = (json.loads(path.read_text()) for path in self.folder.glob(f"runs/*/{_ENDED}"))
        return sum(not run.get("error") and run.get("solver") != made_by for run in runs)

    def ended(self) -> list[dict[str, Any]]:
        runs = []
        for path in sorted(self.folder.glob(f"runs/*/{_ENDED}"), key=lambda p: _number(p.parent)):
            try:
                run = json.loads(path.read_text())
                runs.append(run["values"] | {"record": run["record"], "scale": run["scale"]})
            except (ValueError, KeyError, TypeError) as error:
                raise InputError(f"{str(path)!r} is damaged; delete it, to run it again") from error
        return runs

    def forget(self, trial: Trial) -> None:
        (trial.folder / _ENDED).unlink(missing_ok=True)

    def table(self, demand: str) -> pd.DataFrame | None:
        """Also written as runs.csv, for people and for other jobs."""
        if not (runs := self.ended()):
            return None
        frame = pd.DataFrame(runs)
        if demand not in frame and frame.shape[1] > 2:
            raise InputError(
                f"the runs in {str(self.folder)!r} have no {demand!r}; name one of their demands, "
                "or choose a new folder"
            )
        frame = frame.reindex(columns=list(dict.fromkeys(["record", "scale", demand, *frame])))
        cells = {str(name): [None if pd.isna(c) else c for c in frame[name]] for name in frame}
        _write(self.folder / "runs.csv", to_csv(cells))
        return frame


def _number(run: Path) -> int:
    return int(digits[0]) if (digits := re.match(r"\d+", run.name)) else 0
