"""A job's summary, as the command line prints it."""

from rich import box
from rich.cells import cell_len
from rich.console import Console, JustifyMethod
from rich.table import Table
from rich.text import Text

from fragilis._util.text import printable
from fragilis.reports.saving import Exportable
from fragilis.reports.summary import summarise
from fragilis.tables.display import Listing

_MAX_ROWS = 30
_WIDTH_IN_A_FILE = 200


def _plain(text: str, style: str = "") -> Text:
    """Wrap a user's text so that it is read neither as markup nor as a control sequence."""
    return Text(printable(text), style)


def _split_by_width(listing: Listing, width: int) -> list[list[int]]:
    """Split a table's columns into groups that each fit the terminal's width.

    The table's first column is repeated at the start of each group.
    """
    columns = zip(listing.headers, *listing.rows, strict=True)
    sizes = [max(map(cell_len, column)) + 2 for column in columns]
    groups = [[0]]
    for position in range(1, len(sizes)):
        is_full = sum(sizes[k] for k in (*groups[-1], position)) > width
        if is_full and len(groups[-1]) > 1:
            groups.append([0])
        groups[-1].append(position)
    return groups


def _print_listing(console: Console, listing: Listing) -> None:
    """Print a table. Columns that do not fit go on below it, so that no number is folded."""
    console.print(Text("\n") + _plain(listing.title, "bold"))
    for number, positions in enumerate(_split_by_width(listing, console.width)):
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 1, 0, 0))
        for k in positions:
            side: JustifyMethod = "right" if listing.numeric[k] else "left"
            table.add_column(_plain(listing.headers[k]), justify=side, overflow="fold")
        for row in listing.rows:
            table.add_row(*(_plain(row[k]) for k in positions))
        if number:
            console.print()
        console.print(table)
    if listing.note:
        console.print(_plain(listing.note, "dim"))


def show(job: Exportable) -> None:
    """Print a job's leading figures, its tables and its warnings."""
    summary = summarise(job.result, job._tables(), _MAX_ROWS)
    console = Console(highlight=False)
    if not console.is_terminal:  # a file has no edge to fold numbers at
        console.width = _WIDTH_IN_A_FILE
    if hasattr(console.file, "reconfigure"):  # a legacy code page has no β
        console.file.reconfigure(errors="replace")
    for label, figure in (summary.figures | {"Seed": str(job.result.provenance.seed)}).items():
        console.print(_plain(f"{label}: ", "dim") + _plain(figure), soft_wrap=True)
    for listing in summary.tables:
        _print_listing(console, listing)
    if summary.warnings:
        console.print()
    for warning in summary.warnings:
        is_note = warning.severity == "note"
        start = Text("note: ", "dim") if is_note else Text("warning: ", "yellow")
        console.print(start + _plain(warning.message), soft_wrap=True)
