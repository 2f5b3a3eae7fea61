"""A job's summary, as the command line prints it."""

from rich import box
from rich.cells import cell_len
from rich.console import Console, JustifyMethod
from rich.table import Table
from rich.text import Text

from fragilis._util.text import printable
from fragilis.reports.saving import Exportable
from fragilis.reports.summary import split_wide, summarise
from fragilis.tables.display import Listing

_MAX_ROWS = 30
_WIDTH_IN_A_FILE = 200


def _plain(text: str, style: str = "") -> Text:
    """Wrap a user's text so that it is read neither as markup nor as a control sequence."""
    return Text(printable(text), style)


def _print_listing(console: Console, listing: Listing) -> None:
    """Print a table. Columns that do not fit go on below it, so that no number is folded."""
    console.print(Text("\n") + _plain(listing.title, "bold"))
    columns = zip(listing.headers, *listing.rows, strict=True)
    widths = [max(map(cell_len, column)) + 2 for column in columns]
    for number, part in enumerate(split_wide(listing, widths, console.width)):
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 1, 0, 0))
        for header, is_numeric in zip(part.headers, part.numeric, strict=True):
            side: JustifyMethod = "right" if is_numeric else "left"
            table.add_column(_plain(header), justify=side, overflow="fold")
        for row in part.rows:
            table.add_row(*map(_plain, row))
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
