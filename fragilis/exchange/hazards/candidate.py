"""What a file says of a hazard curve, and what the user may add to that."""

from dataclasses import dataclass, field
from typing import Annotated

from pydantic import Field

from fragilis._util.arrays import Floats
from fragilis.exchange.hazards.headers import ValueFormat, ValueKind
from fragilis.notices import Notice
from fragilis.schema import Model, Number, Positive, Quantity, Text


class HazardOptions(Model):
    """How to read a hazard curve. An option is needed only where the file leaves it open."""

    im: Text | None = None
    """The hazard's intensity measure, such as PGA or SA(1.0), if the file names none or several."""
    site: Text | None = None
    """The hazard's site or column, if the file has several: its name, its `lon,lat`, or its
    position from 1."""
    investigation_time: Annotated[Number, Field(ge=1e-6, le=1e9)] | None = None
    """The number of years that the hazard's probabilities of exceedance are for."""
    values: ValueKind | None = None
    """Whether the hazard's values are rates, probabilities or return periods, if the file does not
    say."""
    factor: Positive | None = None
    """The number to multiply the hazard's values by, if their header has a scale that is not
    understood."""


@dataclass(frozen=True)
class Candidate:
    """One curve of a file, which may become the hazard."""

    levels: Floats
    values: Floats
    """The numbers as the file has them. `format` says what they are."""
    im: Quantity | None
    format: ValueFormat
    site: str | None = None
    coordinates: tuple[float, float] | None = None
    """The site's longitude and latitude."""
    variant: str | None = None
    """What tells it from the site's other curves: a column's name, a fractile or a soil."""
    warnings: list[Notice] = field(default_factory=list)
    rates_by_custom: bool = False
    """Whether this type of file holds annual rates without saying so."""
    unit_by_custom: bool = False
    """Whether this type of file is in the IM's customary unit without saying so."""

    @property
    def location(self) -> str | None:
        """The site's name, or else its coordinates as `lon,lat`."""
        if self.site or not self.coordinates:
            return self.site or None
        longitude, latitude = self.coordinates
        return f"{longitude:.10g},{latitude:.10g}"

    @property
    def label(self) -> str | None:
        """The text that a user gives as the option `site` to choose this hazard curve of a file."""
        return " ".join(filter(None, (self.location, self.variant))) or None
