"""Seismic fragility curves from a few hundred analyses, with bands that mean what they say.

The names in `__all__` are the public interface. The modules behind them may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fragilis.errors import FragilisError, FragilisWarning, InputError, LimitError

if TYPE_CHECKING:
    from fragilis.charts.chart import Chart
    from fragilis.local import Run, fit, load, read_dataset, read_table, run, suggest
    from fragilis.reports.curve import Curve
    from fragilis.solver_loop.rounds import study
    from fragilis.solver_loop.trial import Stopped, Trial

__all__ = [
    "Chart",
    "Curve",
    "FragilisError",
    "FragilisWarning",
    "InputError",
    "LimitError",
    "Run",
    "Stopped",
    "Trial",
    "fit",
    "load",
    "read_dataset",
    "read_table",
    "run",
    "study",
    "suggest",
]
_ELSEWHERE = {
    "Curve": "reports.curve",
    "Stopped": "solver_loop.trial",
    "Trial": "solver_loop.trial",
    "study": "solver_loop.rounds",
}


def __getattr__(name: str) -> Any:
    # On first use, so that the command line's help does not wait for the numerics to load.
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    if name in __all__:
        return getattr(import_module(f"fragilis.{_ELSEWHERE.get(name, 'local')}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
