"""Telling whether a study's solver has changed between two runs."""

import hashlib
import inspect
import re
from functools import partial

_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")


def solver_fingerprint(solver: object) -> str:
    """Return a checksum of a solver's code, followed by one of any settings that are bound to it.

    The code is a command and the files that it names, or a function's source. It does not include
    what those read or call in turn.
    """
    stated = getattr(solver, "fingerprint", None)
    if stated:
        return str(stated)
    try:
        source = inspect.getsource(solver)  # type: ignore[arg-type]
    except (OSError, TypeError):
        source = getattr(solver, "__qualname__", type(solver).__qualname__)
    settings = _bound_settings(solver)
    return ":".join(_checksum(text) for text in [source, *([repr(settings)] if settings else [])])


def is_same_solver(earlier: str, current: str) -> bool:
    """Compare two fingerprints. One that release 1.1.0 wrote covers only the code."""
    return earlier in (current, current.partition(":")[0])


def _bound_settings(solver: object) -> list[object]:
    """List what a solver carries beside its code, such as the arguments of `functools.partial`.

    Lists and sets are left out, and so are whole numbers outside a `partial`. Those are mostly
    logs and counters, which change as the solver runs.
    """
    if isinstance(solver, partial):
        bound = [*enumerate([solver.func, *solver.args]), *sorted(solver.keywords.items())]
        return [
            (name, solver_fingerprint(value) if callable(value) else _ADDRESS.sub("", repr(value)))
            for name, value in bound
            if not isinstance(value, list | set)
        ]
    if inspect.isfunction(solver):
        carried = inspect.getclosurevars(solver).nonlocals
    else:
        carried = getattr(getattr(solver, "__self__", solver), "__dict__", {})
    return [(name, value) for name, value in carried.items() if isinstance(value, float | str)]


def _checksum(text: str) -> str:
    """Return the SHA-256 of a text."""
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()
