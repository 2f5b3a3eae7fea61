"""Sobol indices from a Saltelli design, by the estimators of Saltelli et al. (2010).

A and B are two independent samples, and A_B is A with one group of variables taken from B. With V
the output's variance, a group's index is the mean of the following over the base points, over V.

    first_saltelli    f(B) · (f(A_B) − f(A))
    first_jansen      V − (f(B) − f(A_B))²/2
    total_sobol       f(A) · (f(A) − f(A_B))
    total_jansen      (f(A) − f(A_B))²/2
"""

from typing import Literal

import numpy as np

from fragilis._util.arrays import Floats

Formula = Literal["first_saltelli", "first_jansen", "total_sobol", "total_jansen"]
"""The estimators (a) to (d) in Table 5 of Moeindarbari & Taghikhany (2018)."""


def sobol_indices(outputs: Floats, formula: Formula) -> tuple[Floats, Floats]:
    """Estimate each group's Sobol index and its standard error.

    The error is that of a ratio of two means of independent points. Sobol points do better.

    Args:
        outputs: One row for each base point, with f(A), then f(A_B) for each group, then f(B).
    """
    centred = outputs - outputs[:, [0, -1]].mean()
    scaled = centred / (np.abs(centred).max() or 1.0)
    f_a = scaled[:, :1]
    f_mixed = scaled[:, 1:-1]
    f_b = scaled[:, -1:]
    variance_terms = (f_a**2 + f_b**2) / 2
    match formula:
        case "first_saltelli":
            index_terms = f_b * (f_mixed - f_a)
        case "first_jansen":
            index_terms = variance_terms - (f_b - f_mixed) ** 2 / 2
        case "total_sobol":
            index_terms = f_a * (f_a - f_mixed)
        case "total_jansen":
            index_terms = (f_a - f_mixed) ** 2 / 2
    variance = variance_terms.mean() or 1.0
    indices = index_terms.mean(axis=0) / variance
    residual_sd = (index_terms - indices * variance_terms).std(axis=0, ddof=1)
    return indices, residual_sd / (variance * np.sqrt(len(outputs)))


def recognise_saltelli_design(columns: dict[str, Floats]) -> list[list[str]] | None:
    """Return the groups of columns if a table's rows are a Saltelli design in order, else None.

    Within each block of such a design, a variable keeps A's value in all rows but two: that of its
    own group and the last, which have B's value. Columns that do otherwise are in no group.
    """
    rows = next(iter(columns.values())).size if columns else 0
    for group_count in range(len(columns), 0, -1):
        block_size = group_count + 2
        if rows % block_size or rows < 2 * block_size:
            continue
        groups: list[list[str]] = [[] for _ in range(group_count)]
        for name, values in columns.items():
            group = _group_of_column(values.reshape(-1, block_size))
            if group is not None:
                groups[group].append(name)
        if all(groups):
            return groups
    return None


def _group_of_column(blocks: Floats) -> int | None:
    """Return the one group in whose row a column, (blocks, rows of a block), takes B's value."""
    changed = np.flatnonzero((blocks[:, 1:-1] != blocks[:, :1]).any(axis=0))
    if changed.size == 1 and np.array_equal(blocks[:, 1 + changed[0]], blocks[:, -1]):
        return int(changed[0])
    return None
