"""The command `fragilis study`."""

import signal
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from fragilis._util.options import without_none
from fragilis.errors import InputError
from fragilis_app.cli.fit import parse_thresholds
from fragilis_app.cli.run import (
    AsJson,
    Extra,
    Outputs,
    check_outputs,
    parse_set_options,
    show_and_save,
)

_RECORDS = "Reading the records"


def study(
    pool: Annotated[
        Path, Argument(help="Accelerograms, as a folder or a zip; or a table of their IMs.")
    ],
    command: Annotated[list[str], Argument(help="After --: your solver, and its arguments.")],
    im: Annotated[str, Option(help="The curves' intensity measure, such as PGA or SA(0.5).")],
    threshold: Annotated[list[str], Option(help="VALUE or NAME=VALUE. Repeat for more curves.")],
    folder: Annotated[Path, Option(help="Where the runs are kept.")] = Path("study"),
    demand: Annotated[str, Option(help="What your solver's answer is called.")] = "demand",
    runs: Annotated[int, Option(help="Stop after so many, earlier ones included.")] = 100,
    width: Annotated[float | None, Option(help="Stop once the band is so narrow.")] = None,
    batch: Annotated[int, Option(help="Runs between two choices.")] = 10,
    parallel: Annotated[int, Option(help="Runs at once.")] = 1,
    scales: Annotated[
        tuple[float, float] | None, Option(metavar="MIN MAX", help="The range of scale factors.")
    ] = None,
    hazard: Annotated[Path | None, Option(help="Spend the runs where it decides the risk.")] = None,
    timeout: Annotated[float | None, Option(help="Seconds for one run.", min=0.001)] = None,
    extra: Extra = None,
    as_json: AsJson = False,
    outputs: Outputs = None,
    unit: Annotated[str | None, Option(help="g, m/s2 or cm/s2.", rich_help_panel=_RECORDS)] = None,
    dt: Annotated[float | None, Option(help="In seconds.", rich_help_panel=_RECORDS)] = None,
) -> None:
    """Choose records, run your solver on them, and go on until the curve is known.

    In the solver's arguments, {file} becomes a file of the scaled record, in g, with one value on
    each line. There are also {dt}, {points}, {record}, {scale} and {folder}. The solver prints the
    demand as its last line, or writes it to {output}; inf is a collapse. The same command resumes
    a study that was stopped. For example:

    fragilis study records.zip --im PGA --threshold 0.02 -- python model.py {file} {dt}
    """
    check_outputs(outputs or [])
    import fragilis
    from fragilis.solver_loop.command import Command

    scale_range = scales and {"min": scales[0], "max": scales[1]}
    options = without_none(width=width, hazard=hazard, scales=scale_range)
    loop: dict[str, Any] = {
        "im": im,
        "thresholds": parse_thresholds(threshold),
        "folder": folder,
        "demand": demand,
    }
    loop |= {"runs": runs, "batch": batch, "parallel": parallel, "processes": False}
    with_own_option = loop.keys() | {"pool", "solver", "unit", "dt"}
    misplaced = with_own_option & parse_set_options(extra).keys()
    if misplaced:
        raise InputError(
            f"--set cannot give `{min(misplaced)}`, which has a command-line option of its own. "
            "Use that option.",
            code="conflicting_fields",
        )
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the solvers end too
    source = {"file": pool, "unit": unit, "dt": dt}
    job = fragilis.study(
        source, Command(command, timeout), **loop, **options | parse_set_options(extra)
    )
    show_and_save(job, as_json, outputs or [])
