"""A progress bar, in a terminal or a notebook."""

import contextlib
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from fragilis._util.text import printable


@contextlib.contextmanager
def progress_bar(label: str, wanted: bool = True) -> Iterator[Callable[[float], None]]:
    """Show a progress bar on standard error, if it is wanted and somebody can see it.

    The function that is yielded moves the bar.
    """
    console = Console(stderr=True)
    words = TextColumn("{task.description}", markup=False)
    with Progress(
        words,
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not (wanted and (console.is_terminal or console.is_jupyter)),
    ) as bar:
        task = bar.add_task(printable(label), total=1)
        yield lambda fraction: bar.update(task, completed=fraction)
