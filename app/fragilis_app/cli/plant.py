"""The command `fragilis plant`."""

import contextlib
import json
from typing import Annotated

import typer
from typer import Argument, Option

from fragilis.errors import FragilisError
from fragilis_app.cli.run import Outputs, check_outputs, read_spec, save_outputs, show_and_save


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
    as_json: Annotated[bool, Option("--json", help="Print the plant's figures as JSON.")] = False,
    outputs: Outputs = None,
) -> None:
    """Show a plant's current risk on a server. With a spec, publish a new version first."""
    from fragilis.client import Client

    check_outputs(outputs or [])
    with Client(server, patience=5) as client:
        if spec:
            fields, folder = read_spec(spec)
            with contextlib.chdir(folder):
                client.publish_plant(name, fields)
        figures = client.plant(name, wait=wait)
        if as_json:
            typer.echo(json.dumps(figures, indent=2))
        if figures["quantified_at"]:
            job = client.job(figures["job"])
            if as_json:
                save_outputs(job, outputs or [])
            else:
                show_and_save(job, False, outputs or [])
    if figures["stale"]:
        cause = figures["error"] or "Its job has not ended. Ask again, or with a longer --wait."
        raise FragilisError(
            f"The plant's figures are not up to date. {cause}", code="plant_out_of_date"
        )
