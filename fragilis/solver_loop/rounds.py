"""`fragilis.study`: choosing runs and making them, until the curves are known."""

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import Any

from fragilis import local, sources
from fragilis._util.options import without_none
from fragilis.analyses import registry
from fragilis.analyses.curves.study.ongoing.definition import StudyDefinition
from fragilis.analyses.curves.study.result import StudyResult
from fragilis.analyses.references import map_references
from fragilis.errors import InputError
from fragilis.local import GivenObjects, Run
from fragilis.notices import raise_warnings
from fragilis.solver_loop.dispatcher import Dispatcher
from fragilis.solver_loop.folder_study import FolderStudy, Goal
from fragilis.solver_loop.machines import choose_machines
from fragilis.solver_loop.progress import speaker
from fragilis.solver_loop.run_folders import RunFolders, locked
from fragilis.solver_loop.trial import Solver
from fragilis.sources import Content
from fragilis.validation import validate

DEFAULT_DEMAND = "demand"


def study(
    pool: Any,
    solver: Solver,
    *,
    im: str,
    folder: str | os.PathLike[str],
    thresholds: Sequence[Any] | Mapping[str, Any] | None = None,
    demand: str = DEFAULT_DEMAND,
    demands: Mapping[str, Sequence[Any] | Mapping[str, Any]] | None = None,
    collapse_curve: bool = False,
    runs: int = 100,
    batch: int = 10,
    scales: Sequence[float] | Mapping[str, float] | None = None,
    hazard: Any = None,
    precision: float | None = None,
    width: float | None = None,
    features: Sequence[str] | None = None,
    collapse_above: float | None = None,
    seed: int | None = 0,
    parallel: int = 1,
    processes: bool = False,
    executor: Executor | None = None,
    retries: int = 1,
    progress: bool = True,
    **options: Any,
) -> Run[StudyResult]:
    """Choose records, run your solver on them, and go on until the fragility curves are known.

    Every run is kept in `folder`, so the same call resumes a study that was stopped. You may
    correct, add and delete the rows of its `runs.csv`.

    Args:
        pool: The records to choose from: accelerograms, or a table of their IMs. Give a file, a
            folder, a DataFrame, a dataset, or a dict of `file` and the options for reading it.
        solver: A function that gets a `Trial` and returns its demand, or several values by name.
            It returns inf for a collapse, `Stopped` if it gave up on the way, and None if it has
            no demand. If it raises an error, the run is lost and is tried again.
        im: The curves' intensity measure, such as "PGA" or "SA(0.5)".
        folder: Where the runs are kept.
        thresholds: The demands at which the damage states begin, as a list or by name.
        demand: What the solver's answer is called, or which of its answers to use.
        demands: Several of its answers, each with its thresholds, in place of those two.
        collapse_curve: Whether to add the curve of collapse, which needs no threshold.
        runs: The number of runs after which to stop, earlier ones included. With `precision` or
            `width` the study may stop sooner.
        batch: The number of runs that are chosen at a time.
        scales: The factors by which each record may be scaled, as a list or as `min` and `max`.
        hazard: The site's hazard curve, which gives each curve's annual frequency and draws the
            runs to the levels that decide it.
        precision: The ratio of each annual frequency's upper bound to its lower at which to stop.
        width: The mean width of the band, in probability, at which to stop.
        features: What the demand is predicted from. By default they are chosen from the pool.
        collapse_above: The demand above which a run counts as a collapse.
        seed: The seed of the random numbers. The same pool, runs and seed give the same batch.
        parallel: The number of runs that are made at once. An `executor` is given a `batch` at a
            time, unless this is more than 1.
        processes: Whether to make them in processes, as a solver with global state needs, rather
            than on threads.
        executor: Any `concurrent.futures.Executor` on which to make the runs, such as a Dask
            client's `get_executor()`. Its machines need Fragilis, but no shared disk.
        retries: How many more times a lost run is tried, before the study goes on without it.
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
    _check_arguments(options, parallel=parallel, batch=batch, runs=runs, retries=retries)
    if executor and processes:
        raise InputError(
            "`executor` and `processes` each say where the runs are made. Give only one of them.",
            code="conflicting_fields",
            field="processes",
        )
    options |= without_none(thresholds=thresholds, demands=demands, scales=scales, hazard=hazard)
    options |= without_none(precision=precision, width=width, features=features)
    options |= without_none(collapse_above=collapse_above, collapse_curve=collapse_curve or None)
    if not demands or demand != DEFAULT_DEMAND:
        options["demand"] = demand
    fields = options | {"kind": "study", "pool": _load_pool(pool), "im": im}
    fields |= {"batch": max(batch, parallel), "seed": seed}
    inputs = GivenObjects(fields, None)
    definition = validate(StudyDefinition, map_references(StudyDefinition, fields, inputs.load))

    say = speaker(is_quiet=not progress)
    path = Path(folder).absolute()
    with locked(path):
        goal = Goal(runs, stops_at_width=width is not None)
        kept = FolderStudy(path, definition, inputs, goal, say, shows_progress=progress)
        kept.claim_for_pool(registry.checksum(fields["pool"]))
        dispatcher = Dispatcher(kept, solver, RunFolders(path), retries=retries, say=say)
        dispatcher.recover()
        kept.resume(dispatcher.fingerprint)
        dispatcher.run(choose_machines(solver, executor, parallel, batch, processes=processes))
        job = kept.finish(_solver_name(solver))
    raise_warnings(job.result.warnings)
    return job


def _solver_name(solver: object) -> str:
    """Name a solver for people: a function by its name, and a command by its text."""
    if isinstance(solver, partial):
        return _solver_name(solver.func)
    has_own_text = type(solver).__str__ is not object.__str__
    fallback = str(solver) if has_own_text else type(solver).__qualname__
    return getattr(solver, "__qualname__", fallback)


def _check_arguments(options: dict[str, Any], **counts: int) -> None:
    """Refuse counts that are out of range, and fields of the job that the loop itself sets."""
    for name, value in counts.items():
        least = 1 if name in ("parallel", "batch") else 0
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
