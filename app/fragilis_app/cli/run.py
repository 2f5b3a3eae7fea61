"""The command `fragilis run`, and what the other commands that run a job share with it."""

import contextlib
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from fragilis._util.text import printable
from fragilis.errors import InputError
from fragilis.reports.formats import format_of

if TYPE_CHECKING:
    from fragilis.reports.saving import Exportable

Extra = Annotated[
    list[str] | None, Option("--set", help="Any field of the job, as FIELD=VALUE. Repeat.")
]
AsJson = Annotated[bool, Option("--json", help="Print the whole result as JSON.")]
Outputs = Annotated[
    list[Path] | None,
    Option(
        "--output",
        "-o",
        help="A file to write, by its ending: .html (the report), .xlsx, .csv, .json, .svg, .png, "
        ".pdf, .vl.json (Vega-Lite), .xml (NRML), .pelicun.csv, .incore.json, .zip (a study's "
        "next records), or .fragilis (the job with all that it rests on). Repeat.",
    ),
]


def run(
    spec: Annotated[
        str,
        Argument(
            metavar="SPEC",
            help="A JSON file, the JSON itself, - for standard input, or a .fragilis file.",
        ),
    ],
    server: Annotated[
        str | None,
        Option(
            envvar="FRAGILIS_SERVER",
            help="Run it there, with the token in FRAGILIS_TOKEN.",
            show_default="in this process",
        ),
    ] = None,
    extra: Extra = None,
    as_json: AsJson = False,
    outputs: Outputs = None,
) -> None:
    """Run a job of any kind, with or without a server, or run a bundle's job again.

    The spec is that of POST /v1/jobs. In place of a dataset's id give a path from the spec's
    folder, or {"file": PATH, "unit": "g"} with an upload's options. In place of a job's id give
    its spec or its .fragilis file. For example:

    {"kind": "risk", "curve": {"median": 0.9, "beta": 0.4}, "hazard": "site.csv"}
    """
    check_outputs(outputs or [])
    if spec.lower().endswith(".fragilis"):
        fields, folder = _spec_of_bundle(Path(spec), server), Path()
    else:
        fields, folder = read_spec(spec)
    run_and_show(fields | parse_set_options(extra), server, as_json, outputs or [], folder)


def show(
    bundle: Annotated[Path, Argument(help="A .fragilis file.")],
    server: Annotated[
        str | None, Option(help="Also store it there, with the token in FRAGILIS_TOKEN.")
    ] = None,
    as_json: AsJson = False,
    outputs: Outputs = None,
) -> None:
    """Show the result in a bundle, and export it, without running anything."""
    import fragilis
    from fragilis.client import Client

    check_outputs(outputs or [])
    job = fragilis.load(bundle)
    if server:
        with Client(server, patience=5) as client:
            _say_address(server, client.import_bundle(bundle).id)
    show_and_save(job, as_json, outputs or [])


def _spec_of_bundle(path: Path, server: str | None) -> dict[str, Any]:
    """Return the spec of the job saved in a `.fragilis` file.

    If it is to run on a server, the job's inputs are first stored there.
    """
    import fragilis
    from fragilis.client import Client

    if not server:
        return fragilis.load(path).spec
    with Client(server, patience=5) as client:
        return client.import_bundle(path).spec


def _say_address(server: str, job_id: str) -> None:
    """Print the web address at which a job can be seen on the server."""
    typer.echo(f"The job is at {server.rstrip('/')}/#/jobs/{job_id}", err=True)


def read_spec(spec: str) -> tuple[dict[str, Any], Path]:
    """Read a spec from a file, from standard input or from the argument itself.

    Returns:
        Its fields, and the folder from which the paths in it are meant.
    """
    is_inline = spec.lstrip().startswith("{")
    try:
        if is_inline:
            fields = json.loads(spec)
        else:
            fields = json.loads(sys.stdin.buffer.read() if spec == "-" else Path(spec).read_bytes())
    except OSError as error:
        raise InputError(
            f"The spec {spec!r} cannot be opened: {error.strerror}. Check the path.",
            code="invalid_spec_file",
        ) from error
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"The spec is not valid JSON: {error}. Correct it.", code="invalid_spec_file"
        ) from error
    if not isinstance(fields, dict):
        raise InputError(
            "The job's settings are not in a form that can be used. A spec is one JSON object, "
            'such as {"kind": "risk", ...}.',
            code="invalid_spec_file",
        )
    return fields, Path() if is_inline else Path(spec).parent


def parse_set_options(given: list[str] | None) -> dict[str, Any]:
    """Turn each FIELD=VALUE of `--set` into a field. A value that is not JSON is taken as text."""
    fields = {}
    for text in given or ():
        name, _, value = text.partition("=")
        try:
            fields[name] = json.loads(value)
        except ValueError:
            fields[name] = value
    return fields


def run_and_show(
    spec: dict[str, Any],
    server: str | None,
    as_json: bool,
    outputs: list[Path],
    folder: Path = Path(),
) -> None:
    """Run a job here or on a server, with its paths taken from `folder`, and present its result."""
    check_outputs(outputs)
    from fragilis.schema import build_models_on_first_use

    build_models_on_first_use()
    with contextlib.ExitStack() as stack:
        with contextlib.chdir(folder):
            job = _run_on_server(spec, server, stack) if server else _run_here(spec)
        show_and_save(job, as_json, outputs)


def check_outputs(outputs: list[Path]) -> None:
    """Refuse output files that could not be written, before the job runs and not after."""
    for path in outputs:
        format_of(path)
        if not path.absolute().parent.is_dir():
            raise InputError(
                f"The file {str(path)!r} cannot be written. Make its folder first.",
                code="file_not_written",
            )


def show_and_save(job: "Exportable", as_json: bool, outputs: list[Path]) -> None:
    """Print a job's summary or its whole result, and write each of the output files."""
    from fragilis.reports import terminal

    if as_json:
        typer.echo(json.dumps(job.result.model_dump(mode="json"), indent=2))
    else:
        terminal.show(job)
    save_outputs(job, outputs)


def save_outputs(job: "Exportable", outputs: list[Path]) -> None:
    """Write each of the output files, and print the warnings of its export."""
    for path in outputs:
        for warning in job._save(path, {}):
            label = "note" if warning.severity == "note" else "warning"
            typer.echo(printable(f"{label}: {path}: {warning.message}"), err=True)


def _run_here(spec: dict[str, Any]) -> "Exportable":
    """Run a job in this process, with a progress bar."""
    import fragilis
    from fragilis._util.compiled import announce_compilation
    from fragilis._util.terminal import progress_bar

    with (
        progress_bar(str(spec.get("name") or spec.get("kind"))) as advance,
        announce_compilation(lambda message: print(message, file=sys.stderr, flush=True)),
    ):
        return fragilis.run(spec, progress=advance)


def _run_on_server(spec: dict[str, Any], server: str, stack: contextlib.ExitStack) -> "Exportable":
    """Run a job on a server, through a client that stays open until `stack` closes."""
    from fragilis.client import Client

    job = stack.enter_context(Client(server, patience=5)).run(spec)
    _say_address(server, job.id)
    return job
