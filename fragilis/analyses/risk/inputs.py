"""The curves and hazards that `risk` and `system` take."""

from itertools import pairwise
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, Field

from fragilis.analyses.base import Confidence, Spec
from fragilis.analyses.datasets import Datasets
from fragilis.analyses.references import DatasetField
from fragilis.errors import InputError
from fragilis.measures.matching import level_factor
from fragilis.notices import Notice
from fragilis.risk.frequency import HazardBranches
from fragilis.schema import Model, Number, Positive, Text, validate_as_given_form


class Branch(Model):
    dataset: Annotated[Text, DatasetField]
    weight: Annotated[Number, Field(gt=0, le=1)]


_Branches = Annotated[list[Branch], Field(min_length=1, max_length=200)]
Hazards = Annotated[Text | _Branches, validate_as_given_form(_Branches, Text)]


def _rising(edges: list[float]) -> list[float]:
    if any(low >= high for low, high in pairwise(edges)):
        raise ValueError("the edges must rise; put them in order, each once")
    return edges


_Edges = Annotated[list[Positive], Field(min_length=2, max_length=101), AfterValidator(_rising)]


class FrequencySpec(Spec):
    years: Annotated[Positive, Field(le=1e9)] = 50
    """The span for the probability of at least one failure."""
    confidence: Confidence = 0.9
    intervals: _Edges | None = None
    """The edges of hazard intervals, in the hazard's unit, to list the risk by."""


def branches(given: str | list[Branch], datasets: Datasets) -> tuple[HazardBranches, list[Notice]]:
    listed = [Branch(dataset=given, weight=1)] if isinstance(given, str) else given
    weights = np.array([branch.weight for branch in listed])
    if abs(weights.sum() - 1) > 0.002:
        raise InputError(f"the hazard's weights sum to {weights.sum():.4g}; make them sum to 1")
    hazards, warnings = [datasets.hazard(branch.dataset) for branch in listed], list[Notice]()
    for k, hazard in enumerate(hazards):
        what = "the hazard" if len(listed) == 1 else f"hazard branch {k + 1}"
        factor, of_conversion = level_factor(hazard.im, hazards[0].im, what)
        hazards[k] = hazard.scaled(factor, hazards[0].im)
        warnings += of_conversion + [
            w.passed_on(what.capitalize())
            for w in hazard.warnings
            if len(listed) == 1 or w.code != "hazard_quantile"
        ]
    return HazardBranches(hazards, weights / weights.sum()), warnings
