"""Finding the two horizontal records of each station."""

import re
from collections import Counter, defaultdict

import numpy as np

from fragilis._util.text import count_shared_start, join_names
from fragilis.errors import InputError
from fragilis.motions.directions import azimuth, is_horizontal, is_vertical, split_record_name
from fragilis.motions.records import Record, Records
from fragilis.notices import Notice

_MAX_SKEW_DEGREES = 15
"""By how much two sensors may miss a right angle."""


def pair_records(
    records: Records, pairs: dict[str, tuple[str, str]] | None, warnings: list[Notice]
) -> dict[str, list[Record]]:
    """Group records into pairs of horizontal components, by the name of each pair.

    Args:
        records: The records, which may include vertical ones.
        pairs: The user's pairs of record names. Without them, records are paired by station.
        warnings: The list to which warnings are added.
    """
    if pairs:
        groups = {name: list(map(records.find_record, pair)) for name, pair in pairs.items()}
    else:
        groups = _group_by_station(horizontal_records(records, warnings))
    if not groups:
        raise _incomplete_pair([])

    questionable = []
    for name, group in groups.items():
        _check_pair(group, is_given=bool(pairs))
        has_unknown_direction = any(
            record.direction and not is_horizontal(record.direction) for record in group
        )
        if _is_skew(group) or (has_unknown_direction and not pairs):
            directions = " and ".join(str(record.direction) for record in group)
            questionable.append(f"{name!r} ({directions})")
    if questionable:
        message = (
            "These pairs may not be two horizontal records at right angles, which their combined "
            f"IMs assume: {join_names(questionable)}. Check their directions."
        )
        warnings.append(Notice(code="doubtful_pair", message=message, field="pairs"))
    return groups


def horizontal_records(records: Records, warnings: list[Notice]) -> list[Record]:
    """Return the records that are not vertical, and add a note of the others to `warnings`."""
    vertical_names = _vertical_names(records)
    if vertical_names:
        message = f"These records were left out as vertical: {join_names(vertical_names)}."
        warnings.append(Notice(code="vertical_left_out", message=message))
    return [record for record in records.records if not _is_vertical_record(record)]


def vertical_record_warnings(records: Records) -> list[Notice]:
    """Warn of vertical records among horizontal ones, for a job that takes each on its own."""
    vertical_names = _vertical_names(records)
    if not 0 < len(vertical_names) < len(records.records):
        return []
    message = (
        "These records are vertical, and were treated like the horizontal ones: "
        f"{join_names(vertical_names)}. Leave them out, or their rows, before you fit a curve."
    )
    return [Notice(code="vertical_records", message=message)]


def _check_pair(group: list[Record], *, is_given: bool) -> None:
    """Refuse a group that is not two horizontal records. The user's own pairs may be skew."""
    if len(group) != 2 or not np.isclose(group[0].dt, group[1].dt):
        raise _incomplete_pair(group)
    if any(map(_is_vertical_record, group)):
        raise InputError(
            f"One of {_quote_names(group)} is vertical. Pair two horizontal records.",
            code="records_not_paired",
            field="pairs",
        )
    if _is_skew(group) and not is_given:
        raise InputError(
            f"The records {_quote_names(group)} are not at right angles, so they may not be a "
            "pair. Name the records that belong together in `pairs`.",
            code="records_not_paired",
            field="pairs",
        )


def _incomplete_pair(group: list[Record]) -> InputError:
    """Make the error for a station that lacks two horizontal records with one time step."""
    return InputError(
        "A station needs two horizontal records with one time step, but one has "
        f"{_quote_names(group) or 'none'}. Name the records that belong together in `pairs`.",
        code="records_not_paired",
        field="pairs",
    )


def _quote_names(group: list[Record]) -> str:
    """List the names of some records for a message."""
    return join_names(repr(record.name) for record in group)


def _vertical_names(records: Records) -> list[str]:
    """Return the quoted names of the vertical records."""
    return [repr(record.name) for record in records.records if _is_vertical_record(record)]


def _is_vertical_record(record: Record) -> bool:
    """Tell whether a record is vertical. One stored without its direction still has its name."""
    return record.vertical or is_vertical(
        record.direction or split_record_name(record.name)[1] or ""
    )


def _is_in_borehole(record: Record) -> bool:
    """Tell whether a record is from a borehole, by its header or by KiK-net's file extension."""
    return record.borehole or bool(re.search(r"\.(?:EW|NS)1$", record.name))


def _is_skew(pair: list[Record]) -> bool:
    """Tell whether the directions of two records are known, and are not at right angles."""
    first, second = (azimuth(record.direction or "") for record in pair)
    if first is None or second is None:
        return False
    return abs(abs(first - second) - 90) > _MAX_SKEW_DEGREES


def _group_by_station(horizontals: list[Record]) -> dict[str, list[Record]]:
    """Group records by station, and name each group by the start that their names share.

    Of a surface and a borehole sensor with one such name, the second gets " borehole" added. Any
    other group whose name would not be its own is named by all its records.
    """
    by_station = defaultdict(list)
    for record in horizontals:
        by_station[record.station].append(record)
    groups = list(by_station.values())
    sensors = []
    for group in groups:
        shared_length = count_shared_start(record.name for record in group)
        sensors.append((group[0].name[:shared_length], _is_in_borehole(group[0])))
    sensor_counts = Counter(sensors)

    named: dict[str, list[Record]] = {}
    for (prefix, in_borehole), group in zip(sensors, groups, strict=True):
        name = prefix.rstrip("0123456789").rstrip("-_. ")
        has_surface_sensor = (prefix, False) in sensor_counts
        if in_borehole and has_surface_sensor:
            name += " borehole"
        if not name or name in named or sensor_counts[prefix, in_borehole] > 1:
            name = " + ".join(record.name for record in group)
        named[name] = group
    return named
