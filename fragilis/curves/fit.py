"""What every fitting method returns."""

from dataclasses import dataclass, field
from typing import Generic, TypeVar

from fragilis.curves.curve import ProbitCurve
from fragilis.notices import Notice
from fragilis.surrogates.surrogate import Metrics, Surrogate

Details = TypeVar("Details", covariant=True)


@dataclass(frozen=True)
class Fit(Generic[Details]):
    curves: list[ProbitCurve]
    """One for each threshold."""
    details: Details
    warnings: list[Notice] = field(default_factory=list)
    surrogate: Surrogate | None = None
    metrics: Metrics | None = None
