"""fragilis fit"""

import json
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from fragilis.errors import InputError
from fragilis_app.cli.run import AsJson, Extra, Outputs, parse_set_options, run_and_show

_FILE = "Reading the file"
_READING = ("sheet", "decimal", "separator", "encoding", "header_row", "layout", "levels")
_UNLESS = " Unless the table suggests it."
_NO_JOB = (
    "No job is evident from the columns {}. For a row for each run, name them with the options "
    "below. For other tables give --set kind=stripes, damage or ida, and its fields with --set."
)


def parse_thresholds(given: list[str]) -> dict[str, Any] | list[Any]:
    def value(text: str) -> Any:
        parts = text.split(":")
        if len(parts) > 3:
            raise InputError(f"the threshold {text!r} has too many parts; give MEDIAN:BETA:BETA_U")
        return dict(zip(("median", "beta", "beta_u"), parts, strict=False)) if parts[1:] else text

    pairs = [text.rpartition("=") for text in given]
    if not any(name for name, _, _ in pairs):
        return list(map(value, given))
    named = {name or text: value(text) for name, _, text in pairs}
    if len(named) < len(pairs):
        raise InputError("two thresholds have one name; rename one")
    return named


def _reading(context: typer.Context) -> dict[str, Any]:
    return {name: context.params.get(name) for name in _READING}


def _suggest(context: typer.Context, files: list[Path]) -> list[Path]:
    """Called once the options that were typed are known. If some of the three are missing and the
    table suggests a job, they default to empty, and that job fills them in."""
    typed, fields = context.params, parse_set_options(context.params.get("extra"))
    if all(typed.get(name) for name in ("im", "demand", "threshold")):
        return files
    from fragilis._util.text import join_names
    from fragilis.analyses.curves.suggestions.specs import refused, suggest
    from fragilis.local import read_table

    table = read_table(files, **_reading(context))
    named = {role: str(typed.get(role) or fields.get(role) or "") for role in ("im", "demand")}
    of_runs = any(typed.get(name) for name in ("method", "feature", "library", "members"))
    wanted = [fields["kind"]] if "kind" in fields else ["fragility"] if of_runs else None
    wanted = wanted or (["fragility", "ida"] if named["demand"] or typed.get("threshold") else None)
    suggestions = [] if "derive" in fields else suggest(table, **named)  # it knows no new column
    suited = (s for s in suggestions if not wanted or s.spec["kind"] in wanted)
    if (suggestion := next(suited, None)) or "kind" in fields:
        context.meta["start"] = table, suggestion
        context.default_map = {"im": "", "demand": "", "threshold": [""]}
    elif evident := [w for w in table.warnings if w.code == "layout_evident"]:
        [layout] = evident[0].choices or []
        message = f"{evident[0].message} In this command, that is --layout {layout}."
        raise InputError(message, code="layout_needed", field="layout", choices=[layout])
    elif not suggestions and (nearest := refused(table, **named)):
        raise InputError(nearest.reason)
    else:
        typer.echo(_NO_JOB.format(join_names((repr(c.name) for c in table.columns), 20)), err=True)
    return files


def fit(
    context: typer.Context,
    file: Annotated[
        list[Path], Argument(help="A table, or the files that make one.", callback=_suggest)
    ],
    im: Annotated[str, Option(help="The column of the intensity measure." + _UNLESS)],
    demand: Annotated[str, Option(help="The column of the peak demand." + _UNLESS)],
    threshold: Annotated[
        list[str],
        Option(
            help="VALUE or NAME=VALUE. Repeat for more curves. For an uncertain capacity, VALUE is "
            "MEDIAN:BETA or MEDIAN:BETA:BETA_U." + _UNLESS
        ),
    ],
    method: Annotated[
        str | None,
        Option(help="ensemble, envelope, delta, cloud or likelihood.", show_default="ensemble"),
    ] = None,
    feature: Annotated[list[str] | None, Option(help="An input of the surrogate. Repeat.")] = None,
    library: Annotated[Path | None, Option(help="The IMs of records that were not run.")] = None,
    record: Annotated[
        list[str] | None, Option(help="The column that names each run's record. Repeat.")
    ] = None,
    by: Annotated[list[str] | None, Option(help="Curves for each value of it. Repeat.")] = None,
    level: Annotated[list[float] | None, Option(help="Report the curves here. Repeat.")] = None,
    members: Annotated[int | None, Option(help="Bootstrap resamples.")] = None,
    confidence: Annotated[float, Option(help="Of the band and the intervals.")] = 0.9,
    seed: Annotated[int | None, Option(help="For the same numbers on every run.")] = None,
    extra: Extra = None,
    as_json: AsJson = False,
    outputs: Outputs = None,
    sheet: Annotated[str | None, Option(help="By name or position.", rich_help_panel=_FILE)] = None,
    decimal: Annotated[str | None, Option(help="point or comma.", rich_help_panel=_FILE)] = None,
    separator: Annotated[
        str | None, Option(help=", ; | tab or blank.", rich_help_panel=_FILE)
    ] = None,
    encoding: Annotated[str | None, Option(help="Such as cp1251.", rich_help_panel=_FILE)] = None,
    header_row: Annotated[
        int | None, Option(help="From 1; 0 for none.", rich_help_panel=_FILE)
    ] = None,
    layout: Annotated[
        str | None,
        Option(
            help="stacked, records_in_rows, records_in_columns or pairs.", rich_help_panel=_FILE
        ),
    ] = None,
    levels: Annotated[
        str | None, Option(help="Of a matrix's steps, as 0.2,0.4.", rich_help_panel=_FILE)
    ] = None,
) -> None:
    """Fit fragility curves to a file, with no server.

    What you leave out is taken from the job that suits the table, which is printed. That may be
    of the kind ida, stripes or damage; --set kind=... chooses one.
    """
    given = {
        "im": im,
        "demand": demand,
        "thresholds": parse_thresholds([text for text in threshold if text]),
        "method": method,
        "features": feature,
        "library": library,
        "record": record if record and record[1:] else record and record[0],
        "by": by,
        "levels": level,
        "members": members,
        "confidence": confidence,
        "seed": seed,
    }
    chosen = {name: value for name, value in given.items() if value not in (None, "", [])}
    chosen |= parse_set_options(extra)
    table, suggestion = context.meta.get("start", (None, None))
    dataset = {"file": file if file[1:] else file[0], "type": "table", **_reading(context)}
    spec = {"kind": "fragility", "dataset": dataset if table is None else table}
    taken = [*(record or ()), chosen.get("collapse"), chosen.get("unconverged")]  # a role each
    offered = suggestion.spec.items() if suggestion else ()
    if assumed := {k: v for k, v in offered if k not in chosen and v not in taken}:
        note = f"The table looks like {suggestion.reason}: {json.dumps(assumed)}"
        if "thresholds" in assumed:
            note += "\nThat threshold is only the median demand; give yours with --threshold."
        typer.echo(note, err=True)
        spec |= assumed
    run_and_show(spec | chosen, None, as_json, outputs or [])
