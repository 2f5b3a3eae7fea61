"""fragilis fit"""

import json
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from fragilis.errors import InputError

_FILE = "Reading the file"


def _thresholds(given: list[str]) -> dict[str, str] | list[str]:
    pairs = [text.rpartition("=") for text in given]
    if not any(name for name, _, _ in pairs):
        return given
    named = {name or value: value for name, _, value in pairs}
    if len(named) < len(pairs):
        raise InputError("two thresholds have one name; rename one")
    return named


def _extra(text: str) -> tuple[str, Any]:
    name, _, value = text.partition("=")
    try:
        return name, json.loads(value)
    except ValueError:
        return name, value


def fit(
    file: Annotated[Path, typer.Argument(help="A table with one row for each run.")],
    im: Annotated[str, Option(help="The column of the intensity measure.")],
    demand: Annotated[str, Option(help="The column of the peak demand.")],
    threshold: Annotated[list[str], Option(help="VALUE or NAME=VALUE. Repeat for more curves.")],
    method: Annotated[
        str, Option(help="ensemble, envelope, delta, cloud or likelihood.")
    ] = "ensemble",
    feature: Annotated[list[str] | None, Option(help="An input of the surrogate. Repeat.")] = None,
    library: Annotated[Path | None, Option(help="The IMs of records that were not run.")] = None,
    record: Annotated[str | None, Option(help="The column that names each run's record.")] = None,
    level: Annotated[list[float] | None, Option(help="Report the curves here. Repeat.")] = None,
    members: Annotated[int | None, Option(help="Bootstrap resamples.")] = None,
    confidence: Annotated[float, Option(help="Of the band and the intervals.")] = 0.9,
    seed: Annotated[int | None, Option(help="For the same numbers on every run.")] = None,
    extra: Annotated[
        list[str] | None,
        Option("--set", help="Any other field of the job, as FIELD=VALUE. Repeat."),
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print the whole result as JSON.")] = False,
    sheet: Annotated[str | None, Option(help="By name or position.", rich_help_panel=_FILE)] = None,
    decimal: Annotated[str | None, Option(help="point or comma.", rich_help_panel=_FILE)] = None,
    separator: Annotated[
        str | None, Option(help=", ; | tab or blank.", rich_help_panel=_FILE)
    ] = None,
    encoding: Annotated[str | None, Option(help="Such as cp1251.", rich_help_panel=_FILE)] = None,
    header_row: Annotated[
        int | None, Option(help="From 1; 0 for none.", rich_help_panel=_FILE)
    ] = None,
) -> None:
    """Fit fragility curves to a file, with no server."""
    import fragilis
    from fragilis.compiled import announcing
    from fragilis_app.cli.summary import show

    table = fragilis.read_table(
        file,
        sheet=sheet,
        decimal=decimal,
        separator=separator,
        encoding=encoding,
        header_row=header_row,
    )
    spec = {
        "kind": "fragility",
        "dataset": table,
        "im": im,
        "demand": demand,
        "thresholds": _thresholds(threshold),
        "method": method,
        "features": feature or None,
        "library": library,
        "record": record,
        "levels": level or None,
        "members": members,
        "confidence": confidence,
        "seed": seed,
    }
    with announcing(lambda message: typer.echo(message, err=True)):
        result = fragilis.run(spec | dict(map(_extra, extra or ()))).result
    if as_json:
        typer.echo(json.dumps(result.model_dump(mode="json"), indent=2))
    else:
        show(result.model_dump(), every_level=bool(level))
