"""The command `fragilis plant`."""

import contextlib
import json
from typing import Annotated, Any

import typer
from typer import Argument, Option

from fragilis._util.options import without_none
from fragilis._util.text import printable
from fragilis.errors import FragilisError, InputError
from fragilis_app.cli.run import Outputs, check_outputs, read_spec, save_outputs, show_and_save


def _parse_refit(text: str) -> tuple[str, dict[str, Any]]:
    """Split the value of --refit into a component's name and its curve."""
    name, _, curve = text.partition("=")
    with contextlib.suppress(json.JSONDecodeError):
        if name and curve:
            return name, json.loads(curve) if curve.startswith("{") else {"job": curve}
    raise InputError(
        f"--refit {text!r} cannot be read. Write it as tank=JOB_ID, or as "
        """'tank={"median": 1.5, "beta": 0.25, "beta_u": 0.35}'.""",
        code="invalid_value",
    )


def plant(
    name: str,
    spec: Annotated[
        str | None,
        Argument(
            metavar="[SPEC]", help="The fields of a `system` job, as `fragilis run` takes them."
        ),
    ] = None,
    server: Annotated[
        str, Option(envvar="FRAGILIS_SERVER", help="Its address. The token is in FRAGILIS_TOKEN.")
    ] = "http://127.0.0.1:8000",
    wait: Annotated[float, Option(min=0, help="Seconds to wait for fresh figures.")] = 600,
    as_of: Annotated[
        str | None,
        Option(help="Show the plant as it stood at this time, such as 2027-03-01T12:00Z."),
    ] = None,
    revert: Annotated[
        str | None, Option(metavar="TIME", help="First go back to the plant as it stood then.")
    ] = None,
    refit: Annotated[
        list[str] | None,
        Option(metavar="NAME=CURVE", help="First refit a component. CURVE is a job's id, or JSON."),
    ] = None,
    put_back: Annotated[
        list[str] | None, Option(metavar="NAME", help="First take a component's refit away.")
    ] = None,
    reason: Annotated[str | None, Option(help="Why the plant is changed, for its history.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print the plant's figures as JSON.")] = False,
    outputs: Outputs = None,
) -> None:
    """Show a plant's current risk on a server. With a spec, publish a new version first."""
    from fragilis.client import Client

    check_outputs(outputs or [])
    refits = dict(map(_parse_refit, refit or ()))
    if reason and not (spec or revert or refits or put_back):
        raise InputError(
            "--reason says why the plant is changed, but nothing is changed. Leave it out.",
            code="unused_field",
        )
    with Client(server, patience=5) as client:
        if revert:
            client.revert_plant(name, revert, reason=reason)
        if spec:
            fields, folder = read_spec(spec)
            with contextlib.chdir(folder):
                client.publish_plant(name, fields | without_none(reason=reason))
        for component, curve in refits.items():
            client.publish(component, curve, plant=name, reason=reason)
        for component in put_back or ():
            client.put_back(component, plant=name, reason=reason)
        figures = client.plant(name, wait=wait, as_of=as_of)
        if as_json:
            typer.echo(json.dumps(figures, indent=2))
        if figures["quantified_at"]:
            job = client.plant_job(name, as_of=as_of)
            if as_json:
                save_outputs(job, outputs or [])
            else:
                show_and_save(job, False, outputs or [])
                for warning in figures["warnings"]:  # those of the plant itself are not its job's
                    if warning["message"] not in {each.message for each in job.result.warnings}:
                        typer.echo(printable(f"warning: {warning['message']}"), err=True)
    if figures["stale"]:
        cause = figures["error"] or "Its job has not ended. Ask again, or with a longer --wait."
        raise FragilisError(
            f"The plant's figures are not up to date. {cause}", code="plant_out_of_date"
        )
