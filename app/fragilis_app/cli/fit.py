"""The command `fragilis fit`."""

from pathlib import Path
from shlex import quote
from typing import Annotated, Any

import typer
from typer import Argument, Option

from fragilis.errors import InputError
from fragilis_app.cli import asking
from fragilis_app.cli.run import AsJson, Extra, Outputs, parse_set_options, run_and_show

_FILE = "Reading the file"
_READING = (
    "sheet",
    "decimal",
    "separator",
    "encoding",
    "header_row",
    "layout",
    "levels",
    "pattern",
    "columns",
    "reduce",
)
_UNLESS = " It may be left out if the table suggests it."
_NO_JOB = (
    "No job is evident from the columns {}. {} For a row for each run, give --im, --demand and "
    "--threshold. For other tables give --set kind=stripes, damage or ida, and its fields with "
    "--set."
)


def _parse_threshold(text: str) -> Any:
    """Read a threshold: a value, or an uncertain capacity as MEDIAN:BETA or MEDIAN:BETA:BETA_U."""
    parts = text.split(":")
    if len(parts) > 3:
        raise InputError(
            f"The threshold {text!r} has too many parts. Give at most a median, a βR and a βU, as "
            "MEDIAN:BETA:BETA_U.",
            code="invalid_value",
            field="thresholds",
        )
    return text if len(parts) == 1 else dict(zip(("median", "beta", "beta_u"), parts, strict=False))


def parse_thresholds(given: list[str]) -> dict[str, Any] | list[Any]:
    """Turn each VALUE or NAME=VALUE of `--threshold` into a spec's `thresholds`."""
    pairs = [text.rpartition("=") for text in given]
    if not any(name for name, _, _ in pairs):
        return list(map(_parse_threshold, given))
    named = {name or text: _parse_threshold(text) for name, _, text in pairs}
    if len(named) < len(pairs):
        raise InputError(
            "Two thresholds have the same name. Rename one.",
            code="invalid_value",
            field="thresholds",
        )
    return named


def _reading_options(context: typer.Context) -> dict[str, Any]:
    """Return those of the command line's options that say how to read the table's file."""
    return {name: context.params.get(name) for name in _READING}


def _given_fields(typed: dict[str, Any]) -> dict[str, Any]:
    """Gather the fields of the spec from the options that were typed."""
    record = list(typed.get("record") or ())
    given = {
        "im": typed.get("im"),
        "demand": typed.get("demand"),
        "thresholds": parse_thresholds([text for text in typed.get("threshold") or () if text]),
        "method": typed.get("method"),
        "features": list(typed.get("feature") or ()),
        "library": typed.get("library") and Path(typed["library"]),
        "record": record[0] if len(record) == 1 else record,
        "by": list(typed.get("by") or ()),
        "levels": list(typed.get("level") or ()),
        "members": typed.get("members"),
        "confidence": typed.get("confidence"),
        "seed": typed.get("seed"),
    }
    chosen = {name: value for name, value in given.items() if value not in (None, "", [])}
    return chosen | parse_set_options(typed.get("extra"))


def _suggest(context: typer.Context, files: list[Path]) -> list[Path]:
    """Work out a job that suits the table, if `--im`, `--demand` or `--threshold` is missing.

    typer calls this once the options that were typed are known. If the table suggests a job,
    `fit` fills the three in from it.
    """
    typed = context.params
    if all(typed.get(name) for name in ("im", "demand", "threshold")):
        return files
    from fragilis._util.text import join_names, printable
    from fragilis.analyses.curves.suggestions.completion import (
        complete_spec,
        describe_candidates,
        refuse_unsuited,
    )
    from fragilis.local import read_table

    table = read_table(files, **_reading_options(context))
    given = _given_fields(typed)
    completion = complete_spec(table, given, asking.ask if asking.is_at_terminal() else None)
    if completion or "kind" in given:
        context.meta["start"] = table, completion
        return files
    for warning in table.warnings:
        if warning.code == "pattern_proposed" and warning.field not in given:
            typer.echo(printable(warning.message), err=True)
    refusal = refuse_unsuited(table, given)
    if refusal and refusal.code == "layout_needed":
        options = " or ".join(f"--{refusal.field} {quote(each)}" for each in refusal.choices or ())
        if refusal.field == "pattern":
            options += ", with --reduce max_abs"
        raise InputError(
            f"{refusal} Here that is {options}.",
            code="layout_needed",
            field=refusal.field,
            choices=refusal.choices,
        )
    if refusal:
        raise refusal
    message = "Missing option '--threshold'."
    if not (typed.get("im") and typed.get("demand")):
        names = join_names((repr(column.name) for column in table.columns), 20)
        message = printable(_NO_JOB.format(names, describe_candidates(table)))
    return context.fail(message)


def fit(
    context: typer.Context,
    file: Annotated[
        list[Path], Argument(help="A table, or the files that make one.", callback=_suggest)
    ],
    im: Annotated[str | None, Option(help="The column of the intensity measure." + _UNLESS)] = None,
    demand: Annotated[str | None, Option(help="The column of the peak demand." + _UNLESS)] = None,
    threshold: Annotated[
        list[str] | None,
        Option(
            help="VALUE or NAME=VALUE. Repeat for more curves. For an uncertain capacity, VALUE is "
            "MEDIAN:BETA or MEDIAN:BETA:BETA_U." + _UNLESS
        ),
    ] = None,
    method: Annotated[
        str | None,
        Option(help="ensemble, envelope, delta, cloud or likelihood.", show_default="ensemble"),
    ] = None,
    feature: Annotated[list[str] | None, Option(help="An input of the surrogate. Repeat.")] = None,
    library: Annotated[Path | None, Option(help="The IMs of records that were not run.")] = None,
    record: Annotated[
        list[str] | None, Option(help="The column that names each run's record. Repeat.")
    ] = None,
    by: Annotated[
        list[str] | None, Option(help="A column to fit each value of apart. Repeat.")
    ] = None,
    level: Annotated[
        list[float] | None, Option(help="An IM level to report the curves at. Repeat.")
    ] = None,
    members: Annotated[int | None, Option(help="The number of bootstrap resamples.")] = None,
    confidence: Annotated[
        float, Option(help="The confidence of the band and the intervals.")
    ] = 0.9,
    seed: Annotated[int | None, Option(help="For the same numbers on every run.")] = None,
    extra: Extra = None,
    as_json: AsJson = False,
    outputs: Outputs = None,
    sheet: Annotated[
        str | None, Option(help="The sheet, by name or position.", rich_help_panel=_FILE)
    ] = None,
    decimal: Annotated[
        str | None, Option(help="The decimal mark: point or comma.", rich_help_panel=_FILE)
    ] = None,
    separator: Annotated[
        str | None,
        Option(help="What separates the columns: , ; | tab or blank.", rich_help_panel=_FILE),
    ] = None,
    encoding: Annotated[
        str | None, Option(help="The encoding, such as cp1251.", rich_help_panel=_FILE)
    ] = None,
    header_row: Annotated[
        int | None, Option(help="The line of the names, from 1; 0 for none.", rich_help_panel=_FILE)
    ] = None,
    layout: Annotated[
        str | None,
        Option(
            help="stacked, records_in_rows, records_in_columns, pairs or long.",
            rich_help_panel=_FILE,
        ),
    ] = None,
    levels: Annotated[
        str | None,
        Option(help="The IM levels of a matrix's steps, as 0.2,0.4.", rich_help_panel=_FILE),
    ] = None,
    pattern: Annotated[
        str | None,
        Option(help="Takes columns from paths: {record}/Sa_{Sa}/drift.out.", rich_help_panel=_FILE),
    ] = None,
    columns: Annotated[
        str | None,
        Option(help="Names for files without a header, as time,drift.", rich_help_panel=_FILE),
    ] = None,
    reduce: Annotated[
        str | None,
        Option(help="One row for each path: max_abs, max, min or last.", rich_help_panel=_FILE),
    ] = None,
) -> None:
    """Fit fragility curves to a file, with no server.

    What you leave out is taken from the job that suits the table, which is printed. That may be
    of the kind ida, stripes or damage; --set kind=... chooses one. Where the table can be read in
    several ways, a terminal asks you which is right, and a script gets a warning.
    """
    table, completion = context.meta.get("start", (None, None))
    source = {"file": file if len(file) > 1 else file[0], "type": "table"}
    dataset = source | _reading_options(context) if table is None else table
    spec = {"kind": "fragility", "dataset": dataset} | _given_fields(context.params)
    if completion:
        asking.print_assumptions(completion)
        spec = {"dataset": dataset} | completion.spec
    run_and_show(spec, None, as_json, outputs or [])
