"""Using a program as a study's solver."""

import contextlib
import hashlib
import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import threading
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import psutil

from fragilis._util.text import shorten
from fragilis.errors import InputError
from fragilis.solver_loop.trial import Trial
from fragilis.tables.parsing.numbers import parse_number

_PLACEHOLDER = re.compile(r"\{(file|dt|points|record|scale|folder|output)\}")
_NO_ANSWERS = ("", "none", "null", "nan")
_OUTPUT_FILE = "output.txt"
_MAX_QUOTED_ERROR = 200  # characters


class Command:
    """A solver that starts a program for each run. No shell sees its arguments.

    The program answers on the last line that it prints, or in the file `{output}` if its arguments
    name that. The answer is a number, a JSON object of values, or `null` if the run did not finish.

    Args:
        words: The program and its arguments, with placeholders such as `{file}` and `{dt}`. Without
            any, it is given the record's file and time step, or else its name and scale factor.
        timeout: The seconds after which a run is stopped.
    """

    def __init__(self, words: Sequence[str], timeout: float | None = None) -> None:
        if not words or not shutil.which(words[0]):
            raise InputError(
                f"The program {' '.join(words[:1])!r} cannot be found. Give it and each of its "
                "arguments as separate words, after --.",
                code="solver_not_found",
            )
        self._words = list(words)
        self._timeout = timeout
        self.fingerprint = _command_checksum(self._words)
        self._running_pids: set[int] = set()
        self._lock = threading.Lock()  # so that no program starts while `stop` ends the others
        self._stopped = False

    def __str__(self) -> str:
        return shlex.join(self._words)

    def __getstate__(self) -> dict[str, Any]:
        """Leave the lock behind when the command is sent to another process."""
        return self.__dict__ | {"_lock": None, "_running_pids": set()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _lock=threading.Lock())

    def __call__(self, trial: Trial) -> float | Mapping[str, Any] | None:
        """Make one run, and return its demand or its demands by name."""
        stdout = trial.folder / "stdout.txt"
        stderr = trial.folder / "stderr.txt"
        exit_code = self._run_program(self._arguments(trial), stdout, stderr)
        if self._stopped and exit_code:
            raise KeyboardInterrupt
        if exit_code:
            last_error = _last_line(stderr.read_bytes())[:_MAX_QUOTED_ERROR]
            how = f"ended with the exit code {exit_code}"
            if exit_code < 0:
                how = f"was ended by a signal ({signal.strsignal(-exit_code)})"
            saying = f", saying {last_error!r}" if last_error else ""
            raise InputError(f"The solver {how}{saying}.", code="solver_failed")
        if any("{output}" in word for word in self._words):
            return _read_output_file(trial.folder / _OUTPUT_FILE)
        return _parse_answer(_last_line(stdout.read_bytes()))

    def stop(self) -> None:
        """End the programs that are running, and start no more."""
        with self._lock:
            self._stopped = True
            for pid in list(self._running_pids):
                _kill_with_children(pid)

    def _arguments(self, trial: Trial) -> list[str]:
        """Return the solver's command line for one run, with {file} and the like filled in."""
        words = self._words
        if not any(map(_PLACEHOLDER.search, words)):
            words = words + (["{file}", "{dt}"] if trial.dt else ["{record}", "{scale}"])
        return [
            _PLACEHOLDER.sub(lambda match: _placeholder_value(match[1], trial), word)
            for word in words
        ]

    def _run_program(self, arguments: list[str], stdout: Path, stderr: Path) -> int:
        """Run the program to its end, with its output in two files, and return its exit code."""
        with stdout.open("wb") as out, stderr.open("wb") as err, self._lock:
            if self._stopped:
                raise KeyboardInterrupt
            # It gets a session of its own, so that Ctrl-C does not look like its failure.
            process = subprocess.Popen(
                arguments, stdin=subprocess.DEVNULL, stdout=out, stderr=err, start_new_session=True
            )
            self._running_pids.add(process.pid)
        try:
            return process.wait(self._timeout)
        except subprocess.TimeoutExpired as error:
            _kill_with_children(process.pid)
            process.wait()
            raise InputError(
                f"The solver was stopped after {self._timeout:g} s, which is the time limit for "
                "one run.",
                code="solver_failed",
            ) from error
        finally:
            self._running_pids.discard(process.pid)


def _command_checksum(words: list[str]) -> str:
    """Return a checksum of a command's words, and of the files that any of them name."""
    digest = hashlib.sha256(json.dumps(words).encode())
    for word in filter(os.path.isfile, words):
        with contextlib.suppress(OSError), Path(word).open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()


def _placeholder_value(name: str, trial: Trial) -> str:
    """Return the text that stands for a placeholder in one run."""
    if name == "output":
        return str(trial.folder / _OUTPUT_FILE)
    if name not in ("dt", "points"):
        return str(getattr(trial, name))
    if trial.acceleration is None:
        raise InputError(
            f"The study's pool is a table of IMs without accelerograms, so it has no {{{name}}} "
            "to put in the solver's command. Use {record} and {scale}.",
            code="pool_without_accelerograms",
        )
    return str(trial.dt if name == "dt" else trial.acceleration.size)


def _kill_with_children(pid: int) -> None:
    """Kill a process and all that it has started, unless they have ended already."""
    with contextlib.suppress(psutil.Error):
        parent = psutil.Process(pid)
        for process in [parent, *parent.children(recursive=True)]:
            with contextlib.suppress(psutil.Error):
                process.kill()


def _read_output_file(path: Path) -> float | Mapping[str, Any] | None:
    """Read the answer in a file: a JSON object on any number of lines, or else its last line."""
    if not path.exists():
        raise InputError(
            "The solver did not write the file {output}. Make it write the run's demand to the "
            "path that replaces that word in its command.",
            code="solver_failed",
        )
    text = path.read_text("utf-8-sig", "replace").strip()
    return _parse_answer(text if text.startswith("{") else _last_line(text.encode()))


def _last_line(output: bytes) -> str:
    """Return the last line of a program's output that is not blank."""
    return output.decode(errors="replace").strip().rpartition("\n")[2].strip()


def _parse_answer(line: str) -> float | Mapping[str, Any] | None:
    """Parse a number or a JSON object. A number with a comma is refused, since it is ambiguous."""
    if line.lower() in _NO_ANSWERS:
        return None
    number = parse_number(line, ".")
    if number is not None and "," not in line:
        return number
    with contextlib.suppress(ValueError):
        parsed = json.loads(line)
        if isinstance(parsed, dict):
            return parsed
    raise InputError(
        f"The solver's last line, {shorten(line)!r}, is neither a number nor a JSON object of "
        "numbers. Make the solver print the run's demand last.",
        code="solver_failed",
    )
