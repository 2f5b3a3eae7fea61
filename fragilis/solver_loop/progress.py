"""What a study says on the terminal as it goes."""

from collections.abc import Callable

from rich.console import Console

from fragilis._util.text import printable
from fragilis.analyses.curves.study.result import StudyResult

_BAR_LENGTH = 50  # characters, for a band of width 1


def speaker(*, is_quiet: bool) -> Callable[[str], None]:
    """Return a function that prints a line for the user, in which a solver's text stays text."""
    console = Console(stderr=True, highlight=False, markup=False, soft_wrap=True, quiet=is_quiet)
    return lambda line: console.print(printable(line))


def progress_line(result: StudyResult) -> str:
    """Write one line on the study so far: its runs, its band, and its frequencies or medians."""
    shares = ", ".join(f"{each.share:.0%}" for each in result.explained)
    explained = f"  features explain {shares}" if shares else ""
    if not result.curves:
        return f"{result.rows:>4} runs{explained}"
    if result.frequencies:
        estimates = [each.annual_frequency for each in result.frequencies]
        texts = [f"{e.value:.2e} [{e.lower:.2e}, {e.upper:.2e}]" if e else None for e in estimates]
        label = "annual frequency"
    else:
        medians = [curve.median for curve in result.curves]
        texts = [result.im.show(median.value) if median else None for median in medians]
        label = "median"
    figures = ", ".join(
        f"{curve.name}: {text or 'unknown'}" if len(texts) > 1 else text or "unknown"
        for curve, text in zip(result.curves, texts, strict=True)
    )
    width = result.progress[-1].width
    bar = "#" * round(_BAR_LENGTH * width)
    return f"{result.rows:>4} runs  band {width:.3f} {bar:<20} {label} {figures}{explained}"
