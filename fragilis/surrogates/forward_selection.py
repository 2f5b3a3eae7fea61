"""Forward selection of inputs by semi-partial correlation (Wang et al. 2018, section 3.2).

An input's semi-partial correlation is the correlation between y and the part of that input which
the inputs already chosen do not explain.
"""

from collections.abc import Iterator

import numpy as np

from fragilis._util.arrays import Floats

_MIN_UNEXPLAINED_SHARE = 1e-4  # of an input's own spread; with less left, it is redundant
_MAX_INPUTS = 6
_ROWS_PER_INPUT = 30  # for each input beyond the second
_MIN_LIKELIHOOD_RATIO = 4  # χ² with one degree of freedom, at about 5%


def rank_inputs(x: Floats, y: Floats, first: int | None = None) -> Iterator[tuple[int, float]]:
    """Yield each input's index and its semi-partial correlation, the most informative first.

    Inputs that the earlier ones determine are never yielded.

    Args:
        x: The inputs, as (inputs, rows).
        first: An input to take first, whatever its correlation.
    """
    remainders = x - x.mean(axis=1, keepdims=True)
    y = y - y.mean()
    y_length = np.linalg.norm(y) or 1.0
    min_lengths = _MIN_UNEXPLAINED_SHARE * np.linalg.norm(remainders, axis=1) + 1e-12
    while True:
        lengths = np.linalg.norm(remainders, axis=1)
        informative = lengths > min_lengths
        if not informative.any():
            return
        correlations = remainders @ y / (np.where(informative, lengths, 1.0) * y_length)
        if first is None:
            best = int(np.argmax(np.where(informative, np.abs(correlations), -1.0)))
        else:
            best = first
            first = None
        yield best, float(correlations[best])
        # Project the chosen input out of all the inputs, as in the Gram-Schmidt process.
        direction = remainders[best] / (lengths[best] or 1.0)
        remainders = remainders - np.outer(remainders @ direction, direction)


def significant_inputs(x: Floats, y: Floats) -> list[int]:
    """Choose input 0, and then others for as long as each explains more than chance would."""
    max_inputs = min(2 + y.size // _ROWS_PER_INPUT, _MAX_INPUTS)
    chosen: list[int] = []
    unexplained = 1.0  # the share of y's variance
    for index, correlation in rank_inputs(x, y, first=0):
        # This is the likelihood-ratio statistic of the linear models with and without the input.
        variance_ratio = 1 - correlation**2 / unexplained if unexplained > 1e-6 else 1.0
        statistic = -y.size * np.log(max(variance_ratio, 1e-300))
        if chosen and (len(chosen) == max_inputs or statistic < _MIN_LIKELIHOOD_RATIO):
            break
        chosen.append(index)
        unexplained -= correlation**2
    return chosen or [0]
