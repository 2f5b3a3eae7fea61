"""fragilis run"""

import contextlib
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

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
        ".pdf, .vl.json (Vega-Lite), .xml (NRML), .pelicun.csv, .incore.json, or .zip (a study's "
        "next records). Repeat.",
    ),
]


def run(
    spec: Annotated[
        str, Argument(metavar="SPEC", help="A JSON file, the JSON itself, or - for standard input.")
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
    """Run a job of any kind, with or without a server.

    The spec is that of POST /v1/jobs. In place of a dataset's id give a path from the spec's
    folder, or {"file": PATH, "unit": "g"} with an upload's options. In place of a job's id give
    its spec. For example:

    {"kind": "risk", "curve": {"median": 0.9, "beta": 0.4}, "hazard": "site.csv"}
    """
    fields, folder = read_spec(spec)
    run_and_show(fields | parse_set_options(extra), server, as_json, outputs or [], folder)


def read_spec(spec: str) -> tuple[dict[str, Any], Path]:
    inline = spec.lstrip().startswith("{")
    try:
        text = (
            spec if inline else sys.stdin.buffer.read() if spec == "-" else Path(spec).read_bytes()
        )
        fields = json.loads(text)
    except OSError as error:
        raise InputError(f"cannot open {spec!r}: {error.strerror}; check the path") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"the spec is not valid JSON: {error}; correct it") from error
    if not isinstance(fields, dict):
        raise InputError('a spec is one JSON object, such as {"kind": "risk", ...}')
    return fields, Path() if inline else Path(spec).parent


def parse_set_options(given: list[str] | None) -> dict[str, Any]:
    fields = {}
    for name, _, value in (text.partition("=") for text in given or ()):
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
    check_outputs(outputs)
    from fragilis.schema import build_models_on_first_use

    build_models_on_first_use()
    with contextlib.ExitStack() as stack:
        with contextlib.chdir(folder):
            job = _there(spec, server, stack) if server else _here(spec)
        show_and_save(job, as_json, outputs)


def check_outputs(outputs: list[Path]) -> None:
    """Now, and not after an hour's work."""
    for path in outputs:
        format_of(path)
        if not path.absolute().parent.is_dir():
            raise InputError(f"cannot write {str(path)!r}; make its folder first")


def show_and_save(job: "Exportable", as_json: bool, outputs: list[Path]) -> None:
    from fragilis.reports.terminal import show

    if as_json:
        typer.echo(json.dumps(job.result.model_dump(mode="json"), indent=2))
    else:
        show(job)
    for path in outputs:
        job.save(path)


def _here(spec: dict[str, Any]) -> "Exportable":
    import fragilis
    from fragilis._util.compiled import announce_compilation
    from fragilis._util.terminal import progress_bar

    with (
        progress_bar(str(spec.get("name") or spec.get("kind"))) as advance,
        announce_compilation(lambda message: print(message, file=sys.stderr, flush=True)),
    ):
        return fragilis.run(spec, progress=advance)


def _there(spec: dict[str, Any], server: str, stack: contextlib.ExitStack) -> "Exportable":
    from fragilis.client import Client

    job = stack.enter_context(Client(server, patience=5)).run(spec)
    typer.echo(f"The job is at {server.rstrip('/')}/#/jobs/{job.id}", err=True)
    return job
