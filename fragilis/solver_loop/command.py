"""A program as a study's solver."""

import contextlib
import hashlib
import json
import os
import re
import shutil
import subprocess
import threading
from collections.abc import Mapping, Sequence
from pathlib import Path

import psutil

from fragilis._util.text import shorten
from fragilis.errors import InputError
from fragilis.solver_loop.journal import Trial
from fragilis.tables.parsing.numbers import parse_number

_PLACEHOLDER = re.compile(r"\{(file|dt|points|record|scale|folder|output)\}")


class Command:
    """No shell sees its arguments. It answers on its last line, or in the file `{output}`."""

    def __init__(self, words: Sequence[str], timeout: float | None = None) -> None:
        if not words or not shutil.which(words[0]):
            raise InputError(
                f"cannot find the program {' '.join(words[:1])!r}; give it and each of its "
                "arguments as separate words, after --"
            )
        self._words, self._timeout = list(words), timeout
        digest = hashlib.sha256(json.dumps(self._words).encode())
        for word in filter(os.path.isfile, self._words):
            with contextlib.suppress(OSError), Path(word).open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
        self.fingerprint = digest.hexdigest()
        self._running, self._lock, self._stopped = set[int](), threading.Lock(), False

    def _arguments(self, trial: Trial) -> list[str]:
        def filled(placeholder: re.Match[str]) -> str:
            name = placeholder[1]
            if name in ("dt", "points") and trial.acceleration is None:
                raise InputError(f"the pool is a table, so it has no {placeholder[0]}")
            if name == "points" and trial.acceleration is not None:
                return str(trial.acceleration.size)
            return str(trial.folder / "output.txt" if name == "output" else getattr(trial, name))

        words = self._words
        if not any(map(_PLACEHOLDER.search, words)):
            words = words + (["{file}", "{dt}"] if trial.dt else ["{record}", "{scale}"])
        return [_PLACEHOLDER.sub(filled, word) for word in words]

    def __call__(self, trial: Trial) -> float | Mapping[str, float]:
        printed, errors = trial.folder / "stdout.txt", trial.folder / "stderr.txt"
        arguments = self._arguments(trial)
        with printed.open("wb") as out, errors.open("wb") as err, self._lock:
            if self._stopped:
                raise KeyboardInterrupt
            # In a session of its own, so that Ctrl-C does not look like its failure.
            process = subprocess.Popen(
                arguments, stdin=subprocess.DEVNULL, stdout=out, stderr=err, start_new_session=True
            )
            self._running.add(process.pid)
        try:
            code = process.wait(self._timeout)
        except subprocess.TimeoutExpired as error:
            _end(process.pid)
            process.wait()
            raise InputError(f"it was stopped after {self._timeout:g} s") from error
        finally:
            self._running.discard(process.pid)
        if self._stopped and code:
            raise KeyboardInterrupt
        if code:
            last = _last_line(errors.read_bytes())[:200]
            raise InputError(f"it ended with the code {code}, saying {last!r}")
        if not any("{output}" in word for word in self._words):
            return _answer(_last_line(printed.read_bytes()))
        if not (output := trial.folder / "output.txt").exists():
            raise InputError("it wrote no {output}")
        text = output.read_text("utf-8-sig", "replace").strip()
        return _answer(text if text.startswith("{") else _last_line(text.encode()))

    def stop(self) -> None:
        with self._lock:
            self._stopped = True
            for pid in list(self._running):
                _end(pid)


def _end(pid: int) -> None:
    with contextlib.suppress(psutil.Error):
        parent = psutil.Process(pid)
        for process in [parent, *parent.children(recursive=True)]:
            with contextlib.suppress(psutil.Error):
                process.kill()


def _last_line(output: bytes) -> str:
    return output.decode(errors="replace").strip().rpartition("\n")[2].strip()


def _answer(line: str) -> float | Mapping[str, float]:
    if (number := parse_number(line, ".")) is not None and "," not in line:
        return number
    with contextlib.suppress(ValueError):
        if isinstance(named := json.loads(line), dict):
            return named
    raise InputError(
        f"its last line, {shorten(line)!r}, is neither a number nor a JSON object of numbers"
    )
