"""Names that read as numbers: the classes 1.1 and 1.10 are two, though their numbers are one."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from fragilis._util.arrays import Floats
from fragilis.measures.intensity_measure import is_intensity_measure
from fragilis.measures.units import split_header

_SAMPLE = 2000


def may_be_names(header: str, values: Floats) -> bool:
    """Fractions that repeat, under a header with no unit and no IM."""
    name, unit = split_header(header)
    sample = values[:: values.size // _SAMPLE + 1]
    sample = sample[np.isfinite(sample)]
    repeating = 2 * np.unique(sample).size <= sample.size and np.any(sample % 1)
    return bool(header and repeating and not unit and not is_intensity_measure(name))


def clashing(numbers: Mapping[str, float | None]) -> set[str]:
    """The texts that differ from another only by zeros at the end of a fraction."""
    alike = defaultdict[str, set[str]](set)
    for text, number in numbers.items():
        if number is not None and number % 1 and text[-1].isdigit() and "e" not in text.lower():
            alike[text.rstrip("0")].add(text)
    return {text for texts in alike.values() if len(texts) > 1 for text in texts}
