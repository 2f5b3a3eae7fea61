"""What a file says of a hazard curve, and what the user may add."""

from dataclasses import dataclass, field
from typing import Annotated

from pydantic import Field

from fragilis._util.arrays import Floats
from fragilis.exchange.hazards.headers import Values, Wording
from fragilis.notices import Notice
from fragilis.schema import Model, Number, Positive, Quantity, Text


class HazardOptions(Model):
    im: Text | None = None
    """A hazard's IM, such as PGA or SA(1.0), where the file has none or several."""
    site: Text | None = None
    """Where a file has several: its name, `lon,lat`, or its position from 1."""
    investigation_time: Annotated[Number, Field(ge=1e-6, le=1e9)] | None = None
    """The years that a hazard's probabilities of exceedance are for."""
    values: Values | None = None
    """What a hazard's values are, where the file does not say."""
    factor: Positive | None = None
    """What a hazard's values are to be multiplied by, where their header leaves that open."""


@dataclass(frozen=True)
class Candidate:
    """One curve of a file."""

    levels: Floats
    values: Floats
    im: Quantity | None
    wording: Wording
    site: str | None = None
    place: tuple[float, float] | None = None
    variant: str | None = None
    """Tells it from the site's other curves: a column's name, a fractile or a soil."""
    warnings: list[Notice] = field(default_factory=list)
    usually_rates: bool = False
    """Its format does not say, but holds annual rates by custom."""
    usual_unit: bool = False
    """Its format writes no unit, and uses the customary one."""

    @property
    def location(self) -> str | None:
        return self.site or (self.place and "{:.10g},{:.10g}".format(*self.place))

    @property
    def label(self) -> str | None:
        return " ".join(filter(None, (self.location, self.variant))) or None
