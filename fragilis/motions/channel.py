"""A series of values as a file holds it, before its unit and its time step are settled."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Self

from fragilis._util.arrays import Floats
from fragilis.errors import InputError
from fragilis.motions.positions import Position
from fragilis.notices import Notice

_UNCORRECTED_CODE = "uncorrected_record"


class NotAccelerogramError(InputError):
    """A file cannot be read as an accelerogram.

    Among other files it is skipped, with a warning. Any other `InputError` means that the file is
    an accelerogram with a fault, and stops the whole upload.
    """

    code = "not_an_accelerogram"

    @classmethod
    def caused_by(cls, message: str, causes: Iterable[InputError]) -> Self:
        """Make an error that asks for every option that would settle one of its causes."""
        asking = [cause for cause in causes if cause.field]
        if not asking:
            return cls(message)
        options = []
        for cause in asking:
            options += [str(cause.field), *(cause.other_fields or ())]
        first, *others = dict.fromkeys(options)
        return cls(message, field=first, choices=asking[0].choices, other_fields=others or None)

    def to_warning(self, code: str) -> Notice:
        """Turn this error into a warning that has its message and asks for its options."""
        return Notice(
            code=code,
            message=str(self),
            field=self.field,
            choices=self.choices,
            other_fields=self.other_fields,
        )


@dataclass(frozen=True)
class Channel:
    """One sensor's accelerations, with all that its file states about them."""

    format: str
    """The name of the file's format, such as PEER."""
    values: Floats
    """The accelerations, in the file's unit."""
    units: list[float]
    """The size in m/s² of every unit that the file states. There may be none, or several."""
    time_steps: list[float]
    """Every time step that the file states, in seconds."""
    direction: str | None = None
    station: str | None = None
    """The earthquake and the place, or None if only the file's name can tell."""
    location: str = ""
    """Where the sensor is, at a station that has several."""
    label: str = ""
    """What tells it from the file's other channels. It is added to the record's name."""
    borehole: bool = False
    position: Position | None = None
    """Whether the sensor was on the ground or on a structure, if the file tells."""
    peak: float | None = None
    """The PGA in a free-form header, in m/s². The archives' peaks are checked as they are read."""
    warnings: list[Notice] = field(default_factory=list)

    @property
    def is_uncorrected(self) -> bool:
        """Whether the file says that it was not corrected for the instrument and the baseline."""
        return any(warning.code == _UNCORRECTED_CODE for warning in self.warnings)


def uncorrected_warning() -> Notice:
    """Make the warning for a channel that its archive has not processed."""
    message = (
        "The record is not corrected for the instrument or the baseline, which distorts PGV, PGD "
        "and long periods. Use the corrected files, if there are any."
    )
    return Notice(code=_UNCORRECTED_CODE, message=message)
