"""What every fitting method returns."""

from dataclasses import dataclass, field
from typing import Generic, TypeVar

from fragilis.curves.curve import ProbitCurve
from fragilis.notices import Notice
from fragilis.surrogates.surrogate import Metrics, Surrogate

Details = TypeVar("Details", covariant=True)


@dataclass(frozen=True)
class Fit(Generic[Details]):
    """The curves that one method fitted to a set of runs."""

    curves: list[ProbitCurve]
    """One curve for each threshold."""
    details: Details
    """What only this method reports."""
    warnings: list[Notice] = field(default_factory=list)
    surrogate: Surrogate | None = None
    """The model of the demand, if the method trains one."""
    metrics: Metrics | None = None
    """That model's errors on runs that it did not see."""
