"""The folder of each run of a solver, through which a run outlives the study that started it.

The layout is a stored format:

    runs/0001_NAME_x1.5/                  one run's own folder, which its solver may write in
    runs/0001_NAME_x1.5/asked.json        its record and scale
    runs/0001_NAME_x1.5/running.lock      locked while the solver runs, on whichever machine
    runs/0001_NAME_x1.5/ended.json        its record, scale, values, error and solver
    runs/0001_NAME_x1.5/closed            there once the study has its result, or has called it off
"""

import contextlib
import json
import math
import os
import re
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from fragilis.analyses.curves.study.ongoing.handouts import file_stem
from fragilis.analyses.curves.study.ongoing.journal import RunId
from fragilis.analyses.curves.study.run_outcomes import ERROR
from fragilis.errors import InputError
from fragilis.tables.table import Cell


@dataclass(frozen=True)
class Ending:
    """How one try of a run ended."""

    record: str
    scale: float
    values: dict[str, Cell]
    error: str | None = None
    """Why the run was lost, if the solver gave no values."""
    solver: str | None = None
    """The solver's fingerprint."""

    @property
    def run(self) -> RunId:
        """The run that was tried."""
        return RunId(self.record, self.scale)

    @property
    def is_lost(self) -> bool:
        """Whether the solver failed without an answer."""
        return bool(self.error) and not self.values

    def cells(self) -> dict[str, Cell]:
        """Return the run as a row of a table of results."""
        cells: dict[str, Cell] = {"record": self.record, "scale": self.scale}
        for name, value in self.values.items():
            is_blank = isinstance(value, float) and math.isnan(value)
            cells[f"other {name}" if name.lower() in cells else name] = None if is_blank else value
        return cells | ({ERROR: self.error} if self.is_lost else {})


@dataclass(frozen=True)
class RunFolder:
    """The folder of one try of a run."""

    path: Path

    @property
    def number(self) -> int:
        """The number with which the folder is named, or 0 if it has none."""
        digits = re.match(r"\d+", self.path.name)
        return int(digits[0]) if digits else 0

    @property
    def is_closed(self) -> bool:
        """Whether the study wants nothing more of this folder."""
        return (self.path / "closed").exists()

    def close(self) -> None:
        """Note that the study has this run's result, or that nobody is to start the run."""
        with contextlib.suppress(FileNotFoundError):  # the user has tidied up
            (self.path / "closed").touch()

    def reopen(self) -> None:
        """Undo `close`, for a run whose result has come by another way than this folder."""
        (self.path / "closed").unlink(missing_ok=True)

    def lock(self, timeout: float = -1) -> FileLock:
        """Return the lock that whoever runs the solver here holds."""
        return FileLock(self.path / "running.lock", timeout=timeout)

    def is_running(self) -> bool:
        """Tell whether a solver is at work here. If none is and none has ended, none will start."""
        try:
            with self.lock(timeout=0):
                if not (self.path / "ended.json").exists():
                    self.close()
        except Timeout:
            return True
        return False

    def asked(self) -> RunId | None:
        """Return the run that the folder was made for, if it says so."""
        with contextlib.suppress(OSError, ValueError, TypeError):
            return RunId(**json.loads((self.path / "asked.json").read_text()))
        return None

    def ending(self) -> Ending | None:
        """Read how the run ended, if it has."""
        path = self.path / "ended.json"
        try:
            return Ending(**json.loads(path.read_text()))
        except FileNotFoundError:
            return None
        except (ValueError, TypeError) as error:
            raise InputError(
                f"The file {str(path)!r} is damaged. Delete it, so that the run can be made again.",
                code="damaged_file",
            ) from error

    def write_ending(self, ending: Ending) -> None:
        """Write down how the run ended."""
        self.path.mkdir(parents=True, exist_ok=True)
        write_atomically(self.path / "ended.json", json.dumps(asdict(ending)).encode())


class RunFolders:
    """The folders of all the runs that were started from one study's folder."""

    def __init__(self, study_folder: Path) -> None:
        self._path = study_folder / "runs"
        self._last_number = max((folder.number for folder in self._all()), default=0)

    def _all(self) -> list[RunFolder]:
        """List the folders, in the order in which they were made."""
        folders = [RunFolder(path) for path in self._path.glob("*") if path.is_dir()]
        return sorted(folders, key=lambda folder: folder.number)

    def still_open(self) -> list[RunFolder]:
        """List the folders whose result the study does not have."""
        return [folder for folder in self._all() if folder.number and not folder.is_closed]

    def make(self, run: RunId) -> RunFolder:
        """Make the folder of a new run, numbered after all the earlier ones."""
        self._last_number += 1
        path = self._path / f"{self._last_number:04}_{file_stem(run)}"
        path.mkdir(parents=True)
        (path / "asked.json").write_text(json.dumps(run._asdict()))
        return RunFolder(path)


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Open a study's folder, making it if need be, and keep other studies out of it."""
    with contextlib.ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(folder / "lock", timeout=0))
        except Timeout as error:
            raise InputError(
                f"Another study is running in {str(folder)!r}. Wait for it to end, or choose "
                "another folder.",
                code="folder_in_use",
                field="folder",
            ) from error
        except OSError as error:
            raise InputError(
                f"The folder {str(folder)!r} cannot be written to: {error.strerror}.",
                code="file_not_written",
                field="folder",
            ) from error
        yield


def write_atomically(path: Path, content: bytes) -> None:
    """Write a file so that it is there whole or not at all, even if the power fails."""
    draft = path.with_suffix(".part")
    with draft.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
