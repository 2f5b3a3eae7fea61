"""A job's summary, as the command line prints it."""

from collections.abc import Iterator

from rich import box
from rich.cells import cell_len
from rich.console import Console, JustifyMethod
from rich.table import Table
from rich.text import Text

from fragilis._util.text import printable
from fragilis.reports.saving import Exportable
from fragilis.reports.summary import summarise
from fragilis.tables.display import Listing

_ROWS = 30


def _plain(text: str, style: str = "") -> Text:
    """A user's text is neither markup nor a terminal's control sequence."""
    return Text(printable(text), style)


def _tables(listed: Listing, width: int) -> Iterator[Table]:
    """Columns that do not fit go on in a further table, so that no number is folded."""
    sizes = [
        max(map(cell_len, column)) + 2 for column in zip(listed.headers, *listed.rows, strict=True)
    ]
    parts = [[0]]
    for k in range(1, len(sizes)):
        if len(parts[-1]) > 1 and sum(sizes[n] for n in (*parts[-1], k)) > width:
            parts.append([0])
        parts[-1].append(k)
    for part in parts:
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 1, 0, 0))
        for k in part:
            side: JustifyMethod = "right" if listed.numeric[k] else "left"
            table.add_column(_plain(listed.headers[k]), justify=side, overflow="fold")
        for row in listed.rows:
            table.add_row(*(_plain(row[k]) for k in part))
        yield table


def show(job: Exportable) -> None:
    summary, seed = summarise(job.result, job._tables(), _ROWS), job.result.provenance.seed
    console = Console(highlight=False)
    if not console.is_terminal:  # a file has no edge to fold numbers at
        console.width = 200
    if hasattr(console.file, "reconfigure"):  # a legacy code page has no β
        console.file.reconfigure(errors="replace")
    for label, figure in (summary.figures | {"Seed": str(seed)}).items():
        console.print(_plain(f"{label}: ", "dim") + _plain(figure), soft_wrap=True)
    for listed in summary.tables:
        console.print(Text("\n") + _plain(listed.title, "bold"))
        for k, table in enumerate(_tables(listed, console.width)):
            console.print(*[""] * bool(k), table)
        if listed.note:
            console.print(listed.note, style="dim")
    for k, warning in enumerate(summary.warnings):
        word, style = ("note", "dim") if warning.severity == "note" else ("warning", "yellow")
        start = Text("\n" * (k == 0) + f"{word}: ", style)
        console.print(start + _plain(warning.message), soft_wrap=True)
