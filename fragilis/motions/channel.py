"""A series of values as a file holds it, before its unit and its time step are settled."""

from dataclasses import dataclass, field

from fragilis._util.arrays import Floats
from fragilis.errors import InputError


class NotAcceleration(InputError):
    """A file that cannot be read as an accelerogram. Among others it is skipped, and named."""


@dataclass(frozen=True)
class Channel:
    format: str
    values: Floats
    units: list[float]
    """Every unit that the file states for the values, in m/s²."""
    steps: list[float]
    """Every time step that the file states, in seconds."""
    direction: str | None = None
    station: str | None = None
    """The earthquake and the place. None if only the file's name can tell."""
    location: str = ""
    """Of the sensor, at a station with several."""
    label: str = ""
    """Tells it from the file's other channels."""
    borehole: bool = False
    peak: float | None = None
    """As a free-form header gives it, in m/s². The archives' peaks are checked on reading."""
    doubts: dict[str, str] = field(default_factory=dict)
    """Warnings, by their codes."""


UNCORRECTED = {
    "uncorrected_record": "not corrected for the instrument or the baseline, which distorts PGV, "
    "PGD and long periods (use the corrected files, if there are any)"
}
