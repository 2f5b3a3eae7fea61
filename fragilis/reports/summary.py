"""A result as people read it. The page, the report and the terminal all show this."""

from collections.abc import Mapping, Sequence

from fragilis.analyses.base import Result
from fragilis.notices import Notice
from fragilis.schema import Model
from fragilis.tables.display import Figure, Listing, format_figure, format_table
from fragilis.tables.writer import Columns


class Summary(Model):
    """A result's figures and tables, rounded and labelled for people."""

    figures: dict[str, str]
    tables: list[Listing]
    warnings: list[Notice]
    """The warnings first, and then the notes."""
    steps: list[str]
    """What was done to the table before the analysis."""


def headline_figures(result: Result) -> dict[str, Figure]:
    """Return a result's leading figures by label, with the rows kept and the confidence level."""
    figures = result.figures()
    shaping = result.provenance.shaping
    if shaping and shaping.where:
        figures["Rows kept"] = f"{shaping.kept:,} of {shaping.rows:,}"
    confidence = getattr(result, "confidence", None)
    if confidence:
        figures["Confidence of intervals"] = f"{100 * confidence:g}%"
    return {label: figure for label, figure in figures.items() if figure is not None}


def summarise(result: Result, tables: Mapping[str, Columns], most_rows: int) -> Summary:
    """Gather a result's headline figures, tables and warnings for display.

    If the job made a dataset, `tables` has that under the name `data`.
    """
    data = [format_table("Data", tables["data"], most_rows)] if "data" in tables else []
    shaping = result.provenance.shaping
    return Summary(
        figures={
            label: format_figure(figure) for label, figure in headline_figures(result).items()
        },
        tables=data + result.listings(most_rows),
        warnings=sorted(result.warnings, key=lambda warning: warning.severity == "note"),
        steps=shaping.steps() if shaping else [],
    )


def split_wide(listing: Listing, widths: Sequence[float], max_width: float) -> list[Listing]:
    """Divide a table that is too wide into several, each of which starts with its first column.

    Args:
        widths: The width of each column, in the same unit as `max_width`.
    """
    groups = [[0]]
    for column in range(1, len(widths)):
        is_full = sum(widths[k] for k in (*groups[-1], column)) > max_width
        if is_full and len(groups[-1]) > 1:
            groups.append([0])
        groups[-1].append(column)
    if len(groups) == 1:
        return [listing]
    return [
        Listing(
            title=listing.title if group is groups[0] else f"{listing.title}, continued",
            headers=[listing.headers[k] for k in group],
            numeric=[listing.numeric[k] for k in group],
            rows=[[row[k] for k in group] for row in listing.rows],
            note=listing.note if group is groups[-1] else "",
        )
        for group in groups
    ]
