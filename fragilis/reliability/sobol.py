"""Sobol indices from a Saltelli design, by the estimators of Saltelli et al. (2010)."""

from typing import Literal

import numpy as np

from fragilis._util.arrays import Floats

Formula = Literal["first_saltelli", "first_jansen", "total_sobol", "total_jansen"]
"""(a) to (d) in Table 5 of Moeindarbari & Taghikhany (2018)."""


def sobol_indices(outputs: Floats, formula: Formula) -> tuple[Floats, Floats]:
    """Each group's index and its standard error, from (base points, A | each group | B).

    The error is that of a ratio of two means of independent points. Sobol points do better.
    """
    outputs = outputs - outputs[:, [0, -1]].mean()
    outputs = outputs / (np.abs(outputs).max() or 1.0)
    a, mixed, b = outputs[:, :1], outputs[:, 1:-1], outputs[:, -1:]
    variance = (a**2 + b**2) / 2
    if formula == "first_saltelli":
        part = b * (mixed - a)
    elif formula == "first_jansen":
        part = variance - (b - mixed) ** 2 / 2
    elif formula == "total_sobol":
        part = a * (a - mixed)
    else:
        part = (a - mixed) ** 2 / 2
    whole = variance.mean() or 1.0
    index = part.mean(axis=0) / whole
    return index, (part - index * variance).std(axis=0, ddof=1) / (whole * np.sqrt(len(outputs)))


def recognise_saltelli_design(columns: dict[str, Floats]) -> list[list[str]] | None:
    """The groups of columns, if the rows are a Saltelli design in order; else None.

    Such a column keeps A's value through a block but for one row and the last, which have B's.
    """
    rows = next(iter(columns.values())).size if columns else 0
    for block in range(len(columns) + 2, 2, -1):
        if rows % block or rows < 2 * block:
            continue
        groups: list[list[str]] = [[] for _ in range(block - 2)]
        for name, values in columns.items():
            blocks = values.reshape(-1, block)
            changed = np.flatnonzero((blocks[:, 1:-1] != blocks[:, :1]).any(axis=0))
            if changed.size == 1 and np.array_equal(blocks[:, 1 + changed[0]], blocks[:, -1]):
                groups[changed[0]].append(name)
        if all(groups):
            return groups
    return None
