"""Forward selection of inputs by semi-partial correlation (Wang et al. 2018, section 3.2)."""

from collections.abc import Iterator

import numpy as np

from fragilis._util.arrays import Floats

_REDUNDANT = 1e-4  # of an input's own spread, left once the chosen ones are projected out


def rank_inputs(x: Floats, y: Floats, first: int | None = None) -> Iterator[tuple[int, float]]:
    """Each input of x, (inputs, rows), in turn, with its correlation to y given those before it.

    Inputs that the earlier ones determine are never given.
    """
    rest, y = x - x.mean(axis=1, keepdims=True), y - y.mean()
    spread = np.linalg.norm(rest, axis=1)
    while (live := (length := np.linalg.norm(rest, axis=1)) > _REDUNDANT * spread + 1e-12).any():
        correlation = rest @ y / (np.where(live, length, 1.0) * (np.linalg.norm(y) or 1.0))
        best = int(np.argmax(np.where(live, np.abs(correlation), -1.0))) if first is None else first
        yield best, float(correlation[best])
        direction, first = rest[best] / (length[best] or 1.0), None
        rest = rest - np.outer(rest @ direction, direction)


def significant_inputs(x: Floats, y: Floats) -> list[int]:
    """The first input, and the others for as long as each explains more than chance would."""
    most = min(2 + y.size // 30, 6)
    chosen: list[int] = []
    unexplained = 1.0
    for index, correlation in rank_inputs(x, y, first=0):
        # The likelihood ratio of the linear models with and without it, against χ² at about 5%.
        ratio = 1 - correlation**2 / unexplained if unexplained > 1e-6 else 1.0
        if chosen and (len(chosen) == most or -y.size * np.log(max(ratio, 1e-300)) < 4):
            break
        chosen.append(index)
        unexplained -= correlation**2
    return chosen or [0]
