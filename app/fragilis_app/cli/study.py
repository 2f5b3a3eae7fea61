"""The command `fragilis study`."""

import contextlib
import signal
from collections.abc import Iterator
from concurrent.futures import Executor
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Context, Option

from fragilis._util.options import without_none
from fragilis.errors import FragilisError, InputError
from fragilis_app.cli.fit import parse_thresholds
from fragilis_app.cli.run import (
    AsJson,
    Extra,
    Outputs,
    check_outputs,
    parse_set_options,
    show_and_save,
)

if TYPE_CHECKING:
    from fragilis.solver_loop.command import Command

_RECORDS = "Reading the records"
_CLUSTER = "On a SLURM cluster"
_SERVER = "Working on a study that a server keeps"
_CLUSTER_OPTIONS = ("queue", "time", "memory", "cpus", "account")
_DEFINING_OPTIONS = (
    *("im", "threshold", "demand", "collapse_curve", "width", "precision", "batch", "scales"),
    *("hazard", "extra", "unit", "dt"),
)
_SERVER_PATIENCE_SECONDS = 600  # so that the runs go on through a restart


def study(
    context: Context,
    pool: Annotated[
        str | None, Argument(help="Accelerograms, as a folder or a zip; or a table of their IMs.")
    ] = None,
    command: Annotated[
        list[str] | None, Argument(help="After --: your solver, and its arguments.")
    ] = None,
    im: Annotated[
        str | None, Option(help="The curves' intensity measure, such as PGA or SA(0.5).")
    ] = None,
    threshold: Annotated[
        list[str] | None,
        Option(
            help="VALUE or NAME=VALUE. With several demands, put DEMAND: before it. Repeat for "
            "more curves."
        ),
    ] = None,
    collapse_curve: Annotated[
        bool, Option("--collapse-curve", help="Add the curve of collapse.")
    ] = False,
    folder: Annotated[Path, Option(help="Where the runs are kept.")] = Path("study"),
    demand: Annotated[
        list[str] | None,
        Option(
            help="What your solver's answer is called. Repeat for several.", show_default="demand"
        ),
    ] = None,
    runs: Annotated[int, Option(min=0, help="Stop after so many, earlier ones included.")] = 100,
    width: Annotated[float | None, Option(help="Stop once the band is so narrow.")] = None,
    precision: Annotated[
        float | None, Option(help="Stop once the annual frequency's bounds are within this factor.")
    ] = None,
    batch: Annotated[int, Option(help="Runs between two choices.")] = 10,
    parallel: Annotated[int, Option(min=1, help="Runs at once.")] = 1,
    retries: Annotated[int, Option(min=0, help="Further tries of a run that was lost.")] = 1,
    scales: Annotated[
        tuple[float, float] | None, Option(metavar="MIN MAX", help="The range of scale factors.")
    ] = None,
    hazard: Annotated[
        Path | None,
        Option(help="Give the annual frequency, and spend the runs where it is decided."),
    ] = None,
    timeout: Annotated[float | None, Option(help="Seconds for one run.", min=0.001)] = None,
    extra: Extra = None,
    as_json: AsJson = False,
    outputs: Outputs = None,
    unit: Annotated[str | None, Option(help="g, m/s2 or cm/s2.", rich_help_panel=_RECORDS)] = None,
    dt: Annotated[float | None, Option(help="In seconds.", rich_help_panel=_RECORDS)] = None,
    slurm: Annotated[
        bool, Option("--slurm", help="Make each run a job of its own.", rich_help_panel=_CLUSTER)
    ] = False,
    queue: Annotated[str | None, Option(help="The partition.", rich_help_panel=_CLUSTER)] = None,
    time: Annotated[
        str | None, Option(help="For one run, such as 1:30:00.", rich_help_panel=_CLUSTER)
    ] = None,
    memory: Annotated[
        str | None, Option(help="For one run, such as 8G.", rich_help_panel=_CLUSTER)
    ] = None,
    cpus: Annotated[
        int | None, Option(min=1, help="For one run.", rich_help_panel=_CLUSTER)
    ] = None,
    account: Annotated[str | None, Option(help="To charge.", rich_help_panel=_CLUSTER)] = None,
    name: Annotated[str | None, Option(help="The study's name.", rich_help_panel=_SERVER)] = None,
    server: Annotated[
        str | None,
        Option(
            envvar="FRAGILIS_SERVER",
            help="Its address. The token is in FRAGILIS_TOKEN.",
            rich_help_panel=_SERVER,
        ),
    ] = None,
    hours: Annotated[
        float, Option(help="How long a run is held for you.", rich_help_panel=_SERVER)
    ] = 24,
) -> None:
    """Choose records, run your solver on them, and go on until the curve is known.

    In the solver's arguments, {file} becomes a file of the scaled record, in g, with one value on
    each line. There are also {dt}, {points}, {record}, {scale} and {folder}. The solver prints the
    demand as its last line, or writes it to {output}; inf is a collapse. The same command resumes
    a study that was stopped. For example:

    fragilis study records.zip --im PGA --threshold 0.02 -- python model.py {file} {dt}

    With --server and --name it works on a study that is defined there, and takes no pool.
    """
    check_outputs(outputs or [])
    from fragilis.solver_loop.command import Command

    if not slurm:
        _refuse_given(context, _CLUSTER_OPTIONS, "is for runs on a cluster. Add --slurm.")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the solvers end too
    resources = {"queue": queue, "time": time, "memory": memory, "cpus": cpus, "account": account}
    cluster = resources if slurm else None
    if name:
        _refuse_given(
            context,
            _DEFINING_OPTIONS,
            "is part of the study's definition, which the server keeps. Change it there.",
        )
        solver = Command([*filter(None, [pool]), *(command or ())], timeout)
        sitting = {"runs": runs, "parallel": parallel, "retries": retries, "hours": hours}
        _work_on_server(server, name, solver, folder, cluster, as_json, outputs or [], **sitting)
        return

    _refuse_given(context, ("server", "hours"), "is for a study on a server. Add its --name.")
    if not (pool and im):
        raise InputError(
            "To start a study, give the file or folder of its records and --im. To work on a study "
            "that is on a server, give its --name. See fragilis study --help.",
            code="missing_field",
        )
    import fragilis

    loop = _curves_wanted(demand or ["demand"], threshold or [])
    loop |= {"im": im, "folder": folder, "runs": runs, "batch": batch, "parallel": parallel}
    loop |= {"retries": retries, "processes": False}
    options = without_none(width=width, precision=precision, hazard=hazard)
    options |= without_none(scales=scales and {"min": scales[0], "max": scales[1]})
    options |= without_none(collapse_curve=collapse_curve or None)
    more = parse_set_options(extra)
    misplaced = (loop.keys() | {"pool", "solver", "executor", "unit", "dt"}) & more.keys()
    if misplaced:
        raise InputError(
            f"--set cannot give `{min(misplaced)}`, which has a command-line option of its own. "
            "Use that option.",
            code="conflicting_fields",
        )
    solver = Command(command or [], timeout)
    source = {"file": Path(pool), "unit": unit, "dt": dt}
    with _executor(folder, cluster) as executor:
        job = fragilis.study(source, solver, executor=executor, **loop, **options | more)
    show_and_save(job, as_json, outputs or [])


def _refuse_given(context: Context, names: tuple[str, ...], why: str) -> None:
    """Refuse any of some options that stands on the command line, and so would be ignored."""
    for parameter in context.command.params:
        source = context.get_parameter_source(parameter.name or "")
        if parameter.name in names and source and source.name == "COMMANDLINE":
            raise InputError(f"The option {parameter.opts[0]} {why}", code="unused_field")


def _curves_wanted(demands: list[str], thresholds: list[str]) -> dict[str, Any]:
    """Sort the thresholds by their demands, and return them as the fields of a study."""
    by_demand: dict[str, list[str]] = {demand: [] for demand in demands}
    for text in thresholds:
        demand = next((each for each in demands if text.startswith(f"{each}:")), None)
        if demand is None and len(demands) > 1:
            raise InputError(
                f"The threshold {text!r} does not say which demand it is of. Write it as in "
                f"--threshold {demands[0]}:{text}.",
                code="invalid_value",
                field="thresholds",
            )
        by_demand[demand or demands[0]].append(text.removeprefix(f"{demand}:"))
    if len(demands) > 1:
        return {"demands": {name: parse_thresholds(texts) for name, texts in by_demand.items()}}
    if not thresholds:  # which leaves `demands` and `thresholds` to --set
        return {"demand": demands[0]}
    return {"demand": demands[0], "thresholds": parse_thresholds(by_demand[demands[0]])}


@contextlib.contextmanager
def _executor(folder: Path, cluster: dict[str, Any] | None) -> Iterator[Executor | None]:
    """Provide the cluster that makes the runs, or None if they are made on this machine."""
    if cluster is None:
        yield None
        return
    from fragilis.solver_loop.slurm import SlurmExecutor, parse_minutes

    resources = dict(cluster)
    time = resources.pop("time")
    minutes = parse_minutes(time) if time else None
    with SlurmExecutor(folder.absolute() / "slurm", minutes=minutes, **resources) as executor:
        yield executor


def _work_on_server(
    server: str | None,
    name: str,
    solver: "Command",
    folder: Path,
    cluster: dict[str, Any] | None,
    as_json: bool,
    outputs: list[Path],
    **sitting: Any,
) -> None:
    """Make runs for a named study until it has enough, and show its result."""
    from fragilis.client import Client
    from fragilis.solver_loop.server_study import work_on

    if not server:
        raise InputError(
            "Give the address of the study's server as --server.", code="missing_field"
        )
    with Client(server, patience=5) as client:
        client.study(name)  # so that a wrong address or name is refused at once
    with (
        Client(server, patience=_SERVER_PATIENCE_SECONDS) as client,
        _executor(folder, cluster) as executor,
    ):
        work_on(client, name, solver, folder, executor=executor, **sitting)
        figures = client.study(name, wait=_SERVER_PATIENCE_SECONDS)
        if figures["stale"]:
            cause = figures["error"] or "Colleagues are still adding to it, or its job is waiting."
            raise FragilisError(
                f"Your runs are in the study, but its figures are not up to date. {cause}",
                code="job_not_ended",
            )
        show_and_save(client.job(figures["job"]), as_json, outputs)
