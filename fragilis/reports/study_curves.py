"""The curves that a study keeps in its folder, from which other jobs can take them."""

import os
from pathlib import Path
from typing import TypeGuard

from fragilis import stored
from fragilis.curves.curve_set import CurveSet
from fragilis.errors import InputError

CURVES_FILE = "curves.json"
"""It holds the stored form of the curves that the study had when it last ended."""


def is_study_folder(given: object) -> TypeGuard[str | os.PathLike[str]]:
    """Tell whether a field that takes a job's id holds the path of a study's folder instead."""
    return isinstance(given, str | os.PathLike) and any(Path(given).glob("pool.sha256"))


def read_study_curves(folder: Path) -> CurveSet:
    """Read the curves in a study's folder, and refuse them if its runs have changed since."""
    path = folder / CURVES_FILE
    table = folder / "runs.csv"
    try:
        if not table.exists() or table.stat().st_mtime <= path.stat().st_mtime:
            return stored.load(CurveSet, path.read_bytes())
    except (OSError, ValueError):
        pass
    raise InputError(
        f"The study in {str(folder)!r} has no curves for the runs that it has now. Start it again, "
        "and let it end.",
        code="output_missing",
    )
