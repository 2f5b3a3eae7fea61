"""A result as people read it. The page, the report and the terminal all show this."""

from collections.abc import Mapping

from fragilis.analyses.base import Result
from fragilis.notices import Notice
from fragilis.schema import Model
from fragilis.tables.display import Figure, Listing, format_figure, format_table
from fragilis.tables.writer import Columns


class Summary(Model):
    figures: dict[str, str]
    tables: list[Listing]
    warnings: list[Notice]
    """The doubts first."""
    steps: list[str]
    """What was done to the table."""


def headlines(result: Result) -> dict[str, Figure]:
    figures = result.figures()
    if (shaping := result.provenance.shaping) and shaping.where:
        figures["Rows kept"] = f"{shaping.kept:,} of {shaping.rows:,}"
    if confidence := getattr(result, "confidence", None):
        figures["Confidence of intervals"] = f"{100 * confidence:g}%"
    return {label: figure for label, figure in figures.items() if figure is not None}


def summarise(result: Result, tables: Mapping[str, Columns], most_rows: int) -> Summary:
    """`tables` has the dataset that the job made, if any, as `data`."""
    made = [format_table("Data", tables["data"], most_rows)] if "data" in tables else []
    return Summary(
        figures={label: format_figure(figure) for label, figure in headlines(result).items()},
        tables=made + result.listings(most_rows),
        warnings=sorted(result.warnings, key=lambda warning: warning.severity == "note"),
        steps=shaping.steps() if (shaping := result.provenance.shaping) else [],
    )
