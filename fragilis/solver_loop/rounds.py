"""The loop of a study: ask which runs to make, make them, and ask again."""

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
from fragilis._util.options import without_none
from fragilis._util.terminal import progress_bar
from fragilis._util.text import pluralize, printable
from fragilis.analyses.curves.study.result import NextCandidate, StudyResult
from fragilis.errors import InputError
from fragilis.local import Run
from fragilis.measures.units import GRAVITY
from fragilis.motions.records import Records
from fragilis.notices import Notice, raise_warnings
from fragilis.solver_loop.command import Command
from fragilis.solver_loop.journal import Journal, Solver, Trial, run_trial, solver_fingerprint
from fragilis.sources import Content
from fragilis.tables.table import Table

_MIN_FAILED_BATCH = 5  # if none of so many runs finishes, the solver is surely broken
_BAR_LENGTH = 50  # characters, for a band of width 1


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
    scales: Sequence[float] | Mapping[str, float] | None = None,
    hazard: Any = None,
    width: float | None = None,
    features: Sequence[str] | None = None,
    collapse_above: float | None = None,
    seed: int | None = 0,
    parallel: int = 1,
    processes: bool = False,
    progress: bool = True,
    **options: Any,
) -> Run[StudyResult]:
    """Choose records, run your solver on them, and go on until the fragility curves are known.

    Every run is kept in `folder`, so the same call resumes a study that was stopped.

    Args:
        pool: The records to choose from: accelerograms, or a table of their IMs. Give a file, a
            folder, a DataFrame, a dataset, or a dict of `file` and the options for reading it.
        solver: A function that gets a `Trial` and returns its demand, or several demands by name.
            It returns inf for a collapse, and None if the run did not finish.
        im: The curves' intensity measure, such as "PGA" or "SA(0.5)".
        thresholds: The demands at which the damage states begin, as a list or by name.
        folder: Where the runs are kept.
        demand: What the solver's answer is called, or which of its answers to use.
        runs: The number of runs after which to stop, earlier ones included. If `width` is given,
            the study stops sooner once the band is that narrow.
        batch: The number of runs that are chosen at a time.
        scales: The factors by which each record may be scaled, as a list or as `min` and `max`.
        hazard: The site's hazard curve, which draws the runs to the levels that decide the risk.
        width: The mean width of the band, in probability, at which to stop.
        features: What the demand is predicted from. By default they are chosen from the pool.
        collapse_above: The demand above which a run counts as a collapse.
        seed: The seed of the random numbers. The same pool, runs and seed give the same batch.
        parallel: The number of runs that are made at once.
        processes: Whether to make them in processes, as a solver with global state needs, rather
            than on threads.
        progress: Whether to show the study's progress on the terminal.
        **options: The other fields of a `study` job, such as `levels` and `confidence`.

    Returns:
        The last `study` job, which has the curves. Its warnings are raised as `FragilisWarning`.

    Example:
        >>> pga = {f"R{k}": k / 50 for k in range(1, 61)}
        >>> pool = {"record": list(pga), "PGA": list(pga.values())}
        >>> def solver(trial):  # yours would run a structural model
        ...     return pga[trial.record] * (1 + int(trial.record[1:]) % 4 / 4)
        >>> job = fragilis.study(
        ...     pool, solver, im="PGA", thresholds=[0.6], runs=20, folder="study", progress=False
        ... )
        >>> job.result.rows
        20
    """
    _check_arguments(parallel=parallel, batch=batch, runs=runs, options=options)
    content = _load_pool(pool)
    options |= without_none(scales=scales, hazard=hazard, width=width, features=features)
    options |= without_none(collapse_above=collapse_above)
    spec = {**options, "kind": "study", "pool": content, "im": im, "demand": demand}
    spec |= {"thresholds": thresholds, "seed": seed}
    console = Console(
        stderr=True, highlight=False, markup=False, soft_wrap=True, quiet=not progress
    )
    fingerprint = solver_fingerprint(solver)
    warnings: list[Notice] = []

    def ask_for_runs(ended: pd.DataFrame | None) -> Run[StudyResult]:
        runs_left = runs - (0 if ended is None else len(ended))
        fields = spec | {"batch": max(min(max(batch, parallel), runs_left), 0)}
        if ended is None:
            # These need a table of runs.
            fields |= dict.fromkeys(("extract", "recode", "derive", "where"))
        else:  # the cells are taken as they are, so that a record named 007 stays no number
            table = Table.from_rows(list(ended.columns), ended.to_numpy().tolist())
            fields["runs"] = replace(table, warnings=warnings)
        with progress_bar("Choosing runs", progress) as advance:
            return local.run_quietly(fields, progress=advance)

    with (
        _locked_journal(Path(folder).absolute()) as journal,
        _worker_pool(solver, parallel, processes) as workers,
    ):
        journal.claim_for_pool(ask_for_runs(None).result.provenance.inputs["pool"])
        earlier_count = len(journal.ended_runs())
        if earlier_count:
            console.print(printable(f"Resuming from {pluralize(earlier_count, 'run')} in {folder}"))
        warnings += _warn_of_changed_solver(journal, fingerprint)
        for warning in warnings:
            console.print(f"Warning: {warning.message}")

        while True:
            job = ask_for_runs(journal.write_table(demand))
            result = job.result
            if result.rows:
                console.print(_progress_line(result))
            is_narrow_enough = width is not None and result.runs_needed == 0
            if is_narrow_enough or not result.next:
                raise_warnings(result.warnings)
                return job
            trials = [_make_trial(content, journal, candidate) for candidate in result.next]
            started = {
                workers.submit(run_trial, solver, fingerprint, trial, demand): trial
                for trial in trials
            }
            errors = _wait_for_runs(started, demand, journal, progress, console.print)
            if len(errors) == len(trials) and (not result.rows or len(trials) >= _MIN_FAILED_BATCH):
                raise _give_up_on_batch(journal, trials, errors, demand)


def _check_arguments(*, parallel: int, batch: int, runs: int, options: dict[str, Any]) -> None:
    """Refuse counts that are out of range, and fields of the job that the loop itself sets."""
    for name, value, least in (("parallel", parallel, 1), ("batch", batch, 1), ("runs", runs, 0)):
        if value < least:
            raise InputError(f"`{name}` must be {least} or more.", code="invalid_value", field=name)
    reserved = {"record", "scale", "kind"} & options.keys()
    if reserved:
        raise InputError(
            f"The study sets `{min(reserved)}` itself, so leave it out. If the pool of records is "
            "a table, name the columns 'record' and 'scale'.",
            code="unused_field",
            field=min(reserved),
        )


def _load_pool(pool: Any) -> Content:
    """Read the records that a study chooses from, in any form that `study` takes as `pool`."""
    if isinstance(pool, Run):
        return pool._completed.datasets.dataset("")
    if sources.is_content(pool):
        return pool
    if sources.is_dict_of_columns(pool):
        return local.read_dataset(pool)
    options = dict(pool) if isinstance(pool, Mapping) else {"file": pool}
    file = sources.check_readable(options.pop("file", None), "pool")
    return local.read_dataset(file, **options)


@contextlib.contextmanager
def _locked_journal(folder: Path) -> Iterator[Journal]:
    """Open the study's folder, making it if need be, and keep other studies out of it."""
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
        yield Journal(folder)


@contextlib.contextmanager
def _worker_pool(solver: Solver, parallel: int, processes: bool) -> Iterator[Executor]:
    """Provide the threads or processes that make the runs, and stop them when the study ends."""
    workers: Executor
    if processes:
        workers = ProcessPoolExecutor(parallel, get_context("spawn"))
    else:
        workers = ThreadPoolExecutor(parallel)
    try:
        yield workers
    finally:
        workers.shutdown(wait=False, cancel_futures=True)
        if isinstance(solver, Command):
            solver.stop()
        workers.shutdown()  # a function cannot be stopped, and what it finishes is kept


def _warn_of_changed_solver(journal: Journal, fingerprint: str) -> list[Notice]:
    """Warn if some of the folder's runs were made by another version of the solver."""
    count = journal.count_runs_of_other_solvers(fingerprint)
    if not count:
        return []
    message = (
        f"The solver has changed since it made {pluralize(count, 'run')} in the folder, and such "
        "runs still count. If it would now give other demands, start again in a new folder."
    )
    return [Notice(code="solver_changed", message=message)]


def _make_trial(pool: Content, journal: Journal, candidate: NextCandidate) -> Trial:
    """Prepare one run for the user's solver, with a new folder and any scaled accelerogram."""
    folder = journal.make_run_folder(candidate.record, candidate.scale)
    if not isinstance(pool, Records):
        return Trial(candidate.record, candidate.scale, folder)
    record = pool.find_record(candidate.record)
    acceleration = record.acceleration * candidate.scale / GRAVITY
    return Trial(candidate.record, candidate.scale, folder, record.dt, acceleration)


def _wait_for_runs(
    started: dict[Future[str | None], Trial],
    demand: str,
    journal: Journal,
    progress: bool,
    report: Callable[[str], None],
) -> dict[Path, str]:
    """Wait for a batch of runs, keeping runs.csv up to date.

    Returns:
        For each run that did not finish, by its folder, the reason.
    """
    errors = {}
    with progress_bar(f"Making {len(started)} runs", progress) as advance:
        for count, future in enumerate(as_completed(started), 1):
            crash = future.exception()
            if isinstance(crash, Exception):
                raise InputError(
                    f"The solver could not be run ({crash}). With `processes`, it must be a "
                    "function at the top level of a module, and the script must start the study "
                    "under `if __name__ == '__main__':`.",
                    code="solver_failed",
                ) from crash
            error = future.result()
            if error:
                run_folder = started[future].folder
                errors[run_folder] = error
                report(printable(f"{run_folder.name} did not finish: {error}"))
            else:
                journal.write_table(demand)
            advance(count / len(started))
    return errors


def _give_up_on_batch(
    journal: Journal, trials: list[Trial], errors: dict[Path, str], demand: str
) -> InputError:
    """Handle a batch in which no run finished, and return the error that stops the study.

    The batch's runs are forgotten, so that they are tried again when the study resumes.
    """
    for trial in trials:
        journal.forget(trial)
    journal.write_table(demand)
    first_folder = trials[0].folder
    return InputError(
        f"None of the last {len(trials)} runs finished. Correct the solver, and start the study "
        f"again. The first failed in {str(first_folder)!r}: {errors[first_folder]}",
        code="solver_failed",
    )


def _progress_line(result: StudyResult) -> str:
    """Write one line on the study so far: its runs, and any band's width and curves' medians."""
    if not result.curves:
        return f"{result.rows:>4} runs"
    medians = ", ".join(
        result.im.show(curve.median.value) if curve.median else "unknown" for curve in result.curves
    )
    width = result.progress[-1].width
    bar = "#" * round(_BAR_LENGTH * width)
    return printable(f"{result.rows:>4} runs  band {width:.3f} {bar:<20} median {medians}")
