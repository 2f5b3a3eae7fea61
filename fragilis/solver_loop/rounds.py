"""Ask, run, and ask again."""

import contextlib
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import (
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    as_completed,
)
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock, Timeout
from rich.console import Console

from fragilis import local, sources
from fragilis._util.terminal import progress_bar
from fragilis._util.text import pluralize, printable
from fragilis.analyses.curves.study.result import NextCandidate, StudyResult
from fragilis.errors import InputError
from fragilis.local import Run
from fragilis.measures.units import GRAVITY
from fragilis.motions.records import Records
from fragilis.notices import Notice
from fragilis.solver_loop.command import Command
from fragilis.solver_loop.journal import Journal, Solver, Trial, attempt, fingerprint
from fragilis.sources import Content
from fragilis.tables.table import Table

_SURELY_BROKEN = 5  # so many runs of a batch, none of which finished


def study(
    pool: Any,
    solver: Solver,
    *,
    im: str,
    thresholds: Sequence[Any] | Mapping[str, Any],
    folder: str | os.PathLike[str],
    demand: str = "demand",
    runs: int = 100,
    batch: int = 10,
    parallel: int = 1,
    processes: bool = False,
    progress: bool = True,
    **options: Any,
) -> Run[StudyResult]:
    """Run a study to its end: `runs` runs, or with `width` until the band is that narrow.

    `solver` gets a `Trial` and returns its demand, inf for a collapse, or several by name. Every
    run is kept in `folder`, and the same call goes on from there. `parallel` runs are made at once,
    on threads or, for a solver with global state, in `processes`. `options` are the other fields
    of a `study` job.
    """
    if parallel < 1 or batch < 1 or runs < 0:
        raise InputError("parallel and batch must be 1 or more, and runs 0 or more")
    if taken := {"record", "scale", "kind"} & options.keys():
        raise InputError(
            f"{min(taken)} is set by the loop; name the pool's columns record and scale"
        )
    content = _content(pool)
    spec = {**options, "kind": "study", "pool": content, "im": im, "demand": demand}
    spec["thresholds"] = thresholds
    console = Console(
        stderr=True, highlight=False, markup=False, soft_wrap=True, quiet=not progress
    )

    made_by, doubts = fingerprint(solver), list[Notice]()

    def ask(table: pd.DataFrame | None) -> Run[StudyResult]:
        left = runs - (0 if table is None else len(table))
        fields = spec | {"batch": max(min(max(batch, parallel), left), 0)}
        if table is None:
            fields |= {"derive": None, "where": None}
        else:  # as it is: a record named 007 is no number
            cells = Table.from_rows(list(table.columns), table.to_numpy().tolist())
            fields["runs"] = replace(cells, warnings=doubts)
        with progress_bar("Choosing runs", progress) as advance:
            return local.run(fields, progress=advance)

    with (
        _held(Path(folder).absolute()) as journal,
        _workers(solver, parallel, processes) as workers,
    ):
        journal.claim(ask(None).result.provenance.inputs["pool"])
        if earlier := len(journal.ended()):
            console.print(printable(f"Going on from {pluralize(earlier, 'run')} in {folder}"))
        if others := journal.of_other_solvers(made_by):
            message = (
                f"the solver has changed since {pluralize(others, 'run')} in the folder, which "
                "still "
                "count; if it would now give other demands, start again in a new folder"
            )
            doubts.append(Notice(code="solver_changed", message=message))
            console.print(f"Warning: {message}")
        while True:
            job = ask(journal.table(demand))
            result = job.result
            if result.rows:
                console.print(_state(result))
            if not result.next or ("width" in options and result.runs_needed == 0):
                return job
            trials = [_trial(content, journal, candidate) for candidate in result.next]
            started = {workers.submit(attempt, solver, made_by, t, demand): t for t in trials}
            errors = _made(started, demand, journal, progress, console.print)
            if len(errors) == len(trials) and (not result.rows or len(trials) >= _SURELY_BROKEN):
                for trial in trials:
                    journal.forget(trial)
                journal.table(demand)
                raise InputError(
                    f"none of the last {len(trials)} runs finished; mend the solver, and start "
                    f"again. In {str(trials[0].folder)!r}: {errors[trials[0].folder]}"
                )


def _content(pool: Any) -> Content:
    if isinstance(pool, Run):
        return pool._completed.datasets.dataset("")
    if sources.is_content(pool):
        return pool
    options = dict(pool) if isinstance(pool, Mapping) else {"file": pool}
    return local.read_dataset(sources.check_readable(options.pop("file", None), "pool"), **options)


@contextlib.contextmanager
def _held(folder: Path) -> Iterator[Journal]:
    with contextlib.ExitStack() as held:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            held.enter_context(FileLock(folder / "lock", timeout=0))
        except Timeout as error:
            raise InputError(f"another study is running in {str(folder)!r}; wait for it") from error
        except OSError as error:
            raise InputError(f"cannot write in {str(folder)!r}: {error.strerror}") from error
        yield Journal(folder)


@contextlib.contextmanager
def _workers(solver: Solver, parallel: int, processes: bool) -> Iterator[Executor]:
    workers = (
        ProcessPoolExecutor(parallel, get_context("spawn"))
        if processes
        else ThreadPoolExecutor(parallel)
    )
    try:
        yield workers
    finally:
        workers.shutdown(wait=False, cancel_futures=True)
        if isinstance(solver, Command):
            solver.stop()
        workers.shutdown()  # a function cannot be stopped, and what it finishes is kept


def _trial(pool: Content, journal: Journal, candidate: NextCandidate) -> Trial:
    name, scale = candidate.record, candidate.scale
    folder = journal.new_folder(name, scale)
    if not isinstance(pool, Records):
        return Trial(name, scale, folder)
    record = pool.find_record(name)
    return Trial(name, scale, folder, record.dt, record.acceleration * scale / GRAVITY)


def _made(
    started: dict[Future[str | None], Trial],
    demand: str,
    journal: Journal,
    progress: bool,
    say: Callable[[str], None],
) -> dict[Path, str]:
    """Why each run that did not finish did not, by its folder."""
    errors = {}
    with progress_bar(f"Making {len(started)} runs", progress) as advance:
        for count, future in enumerate(as_completed(started), 1):
            if isinstance(crash := future.exception(), Exception):
                raise InputError(
                    f"the solver could not be run ({crash}). With processes it must be a function "
                    "at the top of a module, and the script needs `if __name__ == '__main__':`"
                ) from crash
            if error := future.result():
                errors[started[future].folder] = error
                say(printable(f"{started[future].folder.name} did not finish: {error}"))
            else:
                journal.table(demand)
            advance(count / len(started))
    return errors


def _state(result: StudyResult) -> str:
    if not result.curves:
        return f"{result.rows:>4} runs"
    medians = ", ".join(
        result.im.show(curve.median.value) if curve.median else "open" for curve in result.curves
    )
    width = result.progress[-1].width
    return printable(
        f"{result.rows:>4} runs  band {width:.3f} {'#' * round(50 * width):<20} median {medians}"
    )
