"""Names that read as numbers: the classes 1.1 and 1.10 are two, though their numbers are one."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from fragilis._util.arrays import Floats
from fragilis.measures.intensity_measure import is_intensity_measure
from fragilis.measures.units import split_header

_MAX_SAMPLE_SIZE = 2000


def may_be_names(header: str, values: Floats) -> bool:
    """Tell whether a numeric column may really hold names, such as the classes 1.1 and 1.10.

    It may if it has fractions that repeat, and its header names no unit and no IM.
    """
    name, unit = split_header(header)
    sample = values[:: values.size // _MAX_SAMPLE_SIZE + 1]
    sample = sample[np.isfinite(sample)]
    are_repeating_fractions = 2 * np.unique(sample).size <= sample.size and np.any(sample % 1)
    return bool(header and are_repeating_fractions and not unit and not is_intensity_measure(name))


def clashing_spellings(value_by_text: Mapping[str, float | None]) -> set[str]:
    """Return the texts that differ from another only by zeros at the end of a fraction."""
    spellings: defaultdict[str, set[str]] = defaultdict(set)
    for text, value in value_by_text.items():
        if value is not None and value % 1 and text[-1].isdigit() and "e" not in text.lower():
            spellings[text.rstrip("0")].add(text)
    clashing: set[str] = set()
    for texts in spellings.values():
        if len(texts) > 1:
            clashing |= texts
    return clashing
