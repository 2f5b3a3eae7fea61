"""The fields that the specs of `risk` and `system` share, and loading the hazard that they name."""

from itertools import pairwise
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, Field

from fragilis.analyses.base import Confidence, Spec
from fragilis.analyses.datasets import Datasets
from fragilis.analyses.references import HazardField
from fragilis.errors import InputError
from fragilis.measures.matching import level_factor
from fragilis.notices import Notice
from fragilis.risk.frequency import HazardBranches
from fragilis.schema import Model, Number, Positive, Text, validate_as_given_form

_WEIGHT_TOLERANCE = 0.002


class Branch(Model):
    """One hazard curve of a logic tree, with its weight."""

    dataset: Annotated[Text, HazardField]
    weight: Annotated[Number, Field(gt=0, le=1)]


_Branches = Annotated[list[Branch], Field(min_length=1, max_length=200)]
HazardReference = Annotated[Text | _Branches, validate_as_given_form(_Branches, Text)]
"""The id of a hazard's dataset, or the branches of a logic tree."""
Interpolation = Literal["log_log", "smooth"]


def _check_edges_rise(edges: list[float]) -> list[float]:
    """Return the edges of hazard intervals, if each is above the one before it."""
    if any(low >= high for low, high in pairwise(edges)):
        raise InputError(
            "The edges of the hazard intervals must rise. Put them in order, each once.",
            code="invalid_value",
        )
    return edges


_Edges = Annotated[
    list[Positive], Field(min_length=2, max_length=101), AfterValidator(_check_edges_rise)
]


class FrequencySpec(Spec):
    """The fields of a kind that computes an annual frequency of failure."""

    years: Annotated[Positive, Field(le=1e9)] = 50
    """The number of years for which to give the probability of at least one failure."""
    confidence: Confidence = 0.9
    intervals: _Edges | None = None
    """The edges of hazard intervals, in the hazard's unit. The risk is then also listed for each
    interval, as event-tree codes take it."""
    interpolation: Interpolation = "log_log"
    """How the hazard runs between its points: straight on logarithmic axes, or as a `smooth` curve,
    which is nearer the truth where its levels are far apart."""


def load_hazard(
    reference: str | list[Branch], datasets: Datasets, interpolation: Interpolation = "log_log"
) -> tuple[HazardBranches, list[Notice]]:
    """Load a hazard's branches in the unit of the first, and return them with their warnings."""
    branches = [Branch(dataset=reference, weight=1)] if isinstance(reference, str) else reference
    weights = np.array([branch.weight for branch in branches])
    if abs(weights.sum() - 1) > _WEIGHT_TOLERANCE:
        raise InputError(
            f"The weights of the hazard's logic-tree branches sum to {weights.sum():.4g}. Make "
            "them sum to 1.",
            code="invalid_value",
            field="hazard",
        )
    loaded = [datasets.hazard(branch.dataset) for branch in branches]
    im = loaded[0].im
    is_logic_tree = len(branches) > 1
    hazards = []
    warnings = []
    for number, hazard in enumerate(loaded, 1):
        subject = f"hazard branch {number}" if is_logic_tree else "the hazard"
        factor, conversion_warnings = level_factor(hazard.im, im, subject)
        hazards.append(hazard.scaled(factor, im))
        warnings += conversion_warnings
        for warning in hazard.warnings:
            if not (is_logic_tree and warning.code == "hazard_quantile"):  # a branch may be one
                warnings.append(warning.passed_on(subject.capitalize()))
    tree = HazardBranches(hazards, weights / weights.sum())
    return (tree.smoothed() if interpolation == "smooth" else tree), warnings
