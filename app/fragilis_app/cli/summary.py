"""A result's curves, in a terminal."""

from collections.abc import Mapping
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

_SHOWN_LEVELS = 6


def _plain(text: str) -> Text:
    """A user's text is neither markup nor a terminal's control sequence."""
    return Text("".join(c if c.isprintable() else " " for c in text))


def _number(value: float | None) -> str:
    return "-" if value is None else f"{value:.3g}"


def _interval(value: float | None, lower: float | None, upper: float | None) -> str:
    return f"{_number(value)} [{_number(lower)}, {_number(upper)}]"


def _probability(*values: float | None) -> str:
    return _interval(*(value and round(value, 3) for value in values))


def show(result: Mapping[str, Any], *, every_level: bool = False) -> None:
    im, curves = result["im"], result["curves"]
    unit = f" ({im['unit']})" if im["unit"] else ""
    figures = Table("curve", box=box.SIMPLE_HEAD, show_edge=False)
    for header in (f"median{unit}", "βR", "βU", f"HCLPF{unit}"):
        figures.add_column(_plain(header), overflow="fold")
    for curve in curves:
        estimates = [
            _interval(**curve[name]) if curve[name] else "-" for name in ("median", "beta")
        ]
        others = [_number(curve[name]) for name in ("beta_u", "hclpf")]
        figures.add_row(_plain(curve["name"]), *map(Text, estimates + others))

    band = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for header in (im["name"] + unit, *(curve["name"] for curve in curves)):
        band.add_column(_plain(header), overflow="fold")
    shown = list(range(len(result["levels"])))
    if not every_level:  # those at which some curve is on its way up
        rising = [
            k for k in shown if any(c["upper"][k] > 0.02 and c["lower"][k] < 0.98 for c in curves)
        ]
        shown = (rising or shown)[:: max(len(rising or shown) // _SHOWN_LEVELS, 1)]
    for k in shown:
        cells = [_probability(c["probability"][k], c["lower"][k], c["upper"][k]) for c in curves]
        band.add_row(_number(result["levels"][k]), *map(Text, cells))

    console = Console(highlight=False)
    if hasattr(console.file, "reconfigure"):  # a legacy code page has no β
        console.file.reconfigure(errors="replace")
    confidence = f"{100 * result['confidence']:g}%"
    console.print(
        f"{result['rows']:,} runs, seed {result['provenance']['seed']}, {confidence} intervals\n"
    )
    console.print(figures, f"\nProbability of failure, with its {confidence} band\n", band, "")
    if surrogate := result.get("surrogate"):
        metrics, features = surrogate["metrics"], ", ".join(surrogate["features"])
        quality = f"R² {_number(metrics['r2'])}, RMS error {_number(metrics['rmse'])} in logarithms"
        console.print(_plain(f"Surrogate on {features}: {quality}"), soft_wrap=True)
    for warning in result["warnings"]:
        console.print(Text("warning: ", "yellow") + _plain(warning["message"]), soft_wrap=True)
