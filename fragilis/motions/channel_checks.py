"""Turning a channel into a record: settling its unit and time step, and checking its values."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fragilis._util.text import join_names
from fragilis.errors import InputError
from fragilis.measures.units import GRAVITY
from fragilis.motions.channel import Channel
from fragilis.motions.directions import is_vertical, split_record_name
from fragilis.motions.records import Record
from fragilis.notices import Notice
from fragilis.tables.parsing.columns import clean_text

USUAL_UNITS = ("g", "m/s2", "cm/s2")
MIN_DT = 1e-5
MAX_DT = 1

_MIN_PLAUSIBLE_PGA = 1e-5  # in g
_MAX_PLAUSIBLE_PGA = 5.0  # the strongest ever recorded is a little over 4 g
# Recorders take 50 to 2,000 samples a second.
_MIN_PLAUSIBLE_DT = 1e-4
_MAX_PLAUSIBLE_DT = 0.05
_AGREEMENT_TOLERANCE = 0.02  # loose enough for a step of 1/300 s that was rounded in print
_PEAK_TOLERANCE = 0.05
# These two are shares of the peak.
_MIN_OFFSET_REMOVED = 0.005
_MIN_OFFSET_SUSPECTED = 0.03
_MIN_POINTS_FOR_OFFSET = 200


class UnitAndStep(NamedTuple):
    """What the user gave for the files that do not state it."""

    unit: float | None
    """The size of the unit, in m/s²."""
    dt: float | None
    needed: frozenset[str] = frozenset()
    """Which of "unit" and "dt" some file of the upload lacks."""


class RecordWarning(NamedTuple):
    """A warning about one record, whose message would be the same for any other."""

    notice: Notice
    figure: str = ""
    """This record's own value, such as "300 g", to be shown after its name."""


def make_record(
    name: str, channel: Channel, given: UnitAndStep
) -> tuple[Record, list[RecordWarning]]:
    """Convert a channel to m/s², refusing one whose unit or time step is unknown or impossible.

    Args:
        name: The name of the channel's file.
        channel: The values, and what the file states about them.
        given: The user's unit and time step. What the file states overrules them.
    """
    unit = _settle(channel.units, given.unit, "units (in m/s2)", field="unit")
    dt = _settle(channel.time_steps, given.dt, "time steps (in s)", field="dt")
    if unit is None or dt is None:
        raise _missing_options(channel.format, needs_unit=unit is None, needs_dt=dt is None)
    if not MIN_DT <= dt <= MAX_DT:
        raise InputError(
            f"The time step is {dt:g} s, which is outside 0.00001 to 1 s. Correct it in the file.",
            code="invalid_time_step",
        )
    peak = float(np.abs(channel.values).max(initial=0)) * unit
    if channel.values.size < 2 or not 1e-30 < peak < 1e30:
        raise InputError(
            "The accelerations are all 0, or are not finite. Leave the file out.",
            code="invalid_record_values",
        )

    channel, offset_warnings = _without_offset(channel, unit)
    peak = float(np.abs(channel.values).max()) * unit

    direction = channel.direction
    if channel.label:  # the file is the station, and holds several of its channels
        station = name
        name = f"{name}_{channel.label}"
    else:
        station, direction_in_name = split_record_name(name)
        direction = direction or direction_in_name
    record = Record(
        name=name,
        dt=dt,
        acceleration=channel.values * unit,
        format=channel.format,
        station=clean_text(f"{channel.station or station} {channel.location}"),
        vertical=is_vertical(direction or ""),
        direction=clean_text(direction) if direction else None,
        borehole=channel.borehole,
    )
    last_of_each_code = {notice.code: notice for notice in channel.warnings}
    warnings = list(map(RecordWarning, last_of_each_code.values()))
    warnings += offset_warnings + _position_warnings(channel)
    warnings += _plausibility_warnings(channel, peak, dt)
    warnings += _unused_option_warnings(given, unit, dt)
    return record, warnings


def _agree(values: list[float]) -> bool:
    """Tell whether values are all equal to the first but for rounding, as none or one are."""
    return all(abs(value - values[0]) <= _AGREEMENT_TOLERANCE * values[0] for value in values[1:])


def _settle(stated: list[float], given: float | None, what: str, field: str) -> float | None:
    """Return the file's value, or else the user's, which also settles a file's contradiction.

    Args:
        stated: Every value that the file states.
        given: The user's value.
        what: The values' name in the plural, for the message.
        field: The option that gives the user's value.
    """
    if _agree(stated):
        return stated[0] if stated else given
    if given is None or not any(_agree([value, given]) for value in stated):
        values = join_names(dict.fromkeys(f"{value:g}" for value in stated))
        raise InputError(
            f"The file states several {what}: {values}. Give the right one as `{field}`.",
            code="header_contradicts_itself",
            field=field,
        )
    return given


def _missing_options(format_name: str, *, needs_unit: bool, needs_dt: bool) -> InputError:
    """Make the error that asks for a file's unit, its time step or both."""
    if not needs_unit:
        return InputError(
            f"This {format_name} file does not state its time step. Give it as `dt`, in seconds.",
            code="time_step_needed",
            field="dt",
        )
    if needs_dt:
        message = (
            f"This {format_name} file does not state its unit or its time step. Give `unit`, such "
            "as g, m/s2 or cm/s2, and `dt` in seconds."
        )
    else:
        message = (
            f"This {format_name} file does not state its unit. Give it as `unit`, such as g, m/s2 "
            "or cm/s2."
        )
    return InputError(
        message,
        code="unit_needed",
        field="unit",
        choices=USUAL_UNITS,
        other_fields=["dt"] if needs_dt else None,
    )


def _without_offset(channel: Channel, unit: float) -> tuple[Channel, list[RecordWarning]]:
    """Remove the sensor's offset from an uncorrected channel, and warn of one in any other.

    The ground ends at rest, so the mean of its acceleration is 0.
    """
    values = channel.values
    if values.size < _MIN_POINTS_FOR_OFFSET:  # a fragment need not end at rest
        return channel, []
    mean = float(values.mean())
    share = abs(mean) / np.abs(values).max()
    figure = f"{mean * unit / GRAVITY:.2g} g"
    if channel.is_uncorrected and share > _MIN_OFFSET_REMOVED and np.ptp(values):
        message = "The mean was removed from the uncorrected record, as the sensor's offset."
        note = RecordWarning(Notice(code="offset_removed", message=message), figure)
        return replace(channel, values=values - mean), [note]
    # The median tells an offset from a pulse. Values of one sign have a warning of their own.
    is_shifted = abs(np.median(values) - mean) < abs(mean) / 2 and values.min() < 0 < values.max()
    if share > _MIN_OFFSET_SUSPECTED and is_shifted:
        message = (
            "The accelerations are not centred on 0. If that is the sensor's offset, it distorts "
            "the PGA, and above all PGV and PGD. Subtract the mean in the file."
        )
        return channel, [RecordWarning(Notice(code="offset_suspected", message=message), figure)]
    return channel, []


def _position_warnings(channel: Channel) -> list[RecordWarning]:
    """Warn of a sensor that was not, or may not have been, on the surface of the ground."""
    notices = []
    if channel.borehole:
        message = (
            "The record was made down a borehole, where the shaking is weaker than at the "
            "surface. Leave it out if you need motions at the surface."
        )
        notices.append(Notice(code="borehole_record", message=message))
    if channel.position in ("structure", "doubtful"):
        verb = "was" if channel.position == "structure" else "may have been"
        message = (
            f"By its header, the sensor {verb} up on a structure, whose response is no ground "
            "motion. Leave the record out if you need ground motions."
        )
        notices.append(Notice(code="structure_record", message=message))
    return list(map(RecordWarning, notices))


def _plausibility_warnings(channel: Channel, peak: float, dt: float) -> list[RecordWarning]:
    """Warn of what is unlike an accelerogram from the surface. `peak` is the PGA in m/s²."""
    warnings = []
    if not (_agree(channel.units) and _agree(channel.time_steps)):
        message = "The file states several units or time steps, and the one that you gave was used."
        warnings.append(RecordWarning(Notice(code="header_contradicts", message=message)))

    pga = peak / GRAVITY
    if not _MIN_PLAUSIBLE_PGA <= pga <= _MAX_PLAUSIBLE_PGA:
        message = (
            "The PGA is not that of an earthquake, so the unit may be wrong. Check the unit in "
            "the file, or the one given as `unit`."
        )
        notice = Notice(code="implausible_pga", message=message, field="unit")
        warnings.append(RecordWarning(notice, f"{pga:.3g} g"))
    if channel.peak and abs(peak / channel.peak - 1) > _PEAK_TOLERANCE:
        message = (
            "The PGA is not the one in the header, so the unit may be wrong. Check the unit in "
            "the file, or the one given as `unit`."
        )
        notice = Notice(code="peak_differs", message=message, field="unit")
        warnings.append(RecordWarning(notice, f"{pga:.3g} g"))
    if not _MIN_PLAUSIBLE_DT <= dt <= _MAX_PLAUSIBLE_DT:
        message = (
            "The time step is not that of an accelerogram. If it is wrong, so is every IM but "
            "the PGA. Check the step in the file, or the one given as `dt`."
        )
        notice = Notice(code="implausible_dt", message=message, field="dt")
        warnings.append(RecordWarning(notice, f"{dt:g} s"))
    if channel.values.min() >= 0 or channel.values.max() <= 0:
        message = (
            "The values never change sign, so they may be a spectrum, times, or accelerations "
            "with an offset. Check what the file holds."
        )
        warnings.append(RecordWarning(Notice(code="one_sided_record", message=message)))
    return warnings


def _unused_option_warnings(given: UnitAndStep, unit: float, dt: float) -> list[RecordWarning]:
    """Say where the file's own time step or unit overruled the user's.

    That is only a note if the two differ by rounding, or if the user's is there for other files.
    """
    warnings = []
    for field, code, what, users, files, figure in (
        ("dt", "dt_not_used", "time step", given.dt, dt, f"{dt:g} s"),
        ("unit", "unit_not_used", "unit", given.unit, unit, ""),
    ):
        if not users or math.isclose(files, users, rel_tol=1e-5):
            continue
        message = (
            f"The file states another {what} than the one that you gave, and the file's was used."
        )
        if field in given.needed or _agree([files, users]):
            notice = Notice(code=code, message=message, severity="note")
        else:
            message += f" If yours is right, correct the file. Otherwise leave `{field}` out."
            notice = Notice(code=code, message=message, field=field)
        warnings.append(RecordWarning(notice, figure))
    return warnings
