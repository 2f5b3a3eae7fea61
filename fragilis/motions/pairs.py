"""The two horizontal records of each station."""

import re
from collections import Counter, defaultdict
from itertools import takewhile

import numpy as np

from fragilis._util.text import join_names
from fragilis.errors import InputError
from fragilis.motions.directions import azimuth, is_horizontal, is_vertical, split_name
from fragilis.motions.records import Record, Records
from fragilis.notices import Notice

_SKEW = 15  # degrees by which two sensors may miss a right angle


def pair_records(
    records: Records, pairs: dict[str, tuple[str, str]] | None, warnings: list[Notice]
) -> dict[str, list[Record]]:
    """By the user's `pairs`, or else by the records' stations. Adds to `warnings`."""
    if pairs:
        groups = {
            name: [records.find_record(member) for member in pair] for name, pair in pairs.items()
        }
    else:
        groups = _by_station(horizontal_records(records, warnings))
    doubtful = []
    for name, group in groups.items() or [("", [])]:
        members = join_names(repr(record.name) for record in group) or "none"
        if len(group) != 2 or not np.isclose(group[0].dt, group[1].dt):
            raise InputError(
                "a station needs two horizontal records with one time step, but one has "
                f"{members}; name them in pairs"
            )
        if any(map(_is_vertical, group)):
            raise InputError(f"one of {members} is vertical; pair two horizontal records")
        if _is_skew(group) and not pairs:
            raise InputError(
                f"{members} are not at right angles, so they may be no pair; name the records "
                "that belong together in pairs"
            )
        unknown = any(r.direction and not is_horizontal(r.direction) for r in group)
        if _is_skew(group) or (unknown and not pairs):
            doubtful.append(f"{name!r} ({' and '.join(str(r.direction) for r in group)})")
    if doubtful:
        message = f"check that these are two horizontals at right angles: {join_names(doubtful)}"
        warnings.append(Notice(code="doubtful_pair", message=message))
    return groups


def horizontal_records(records: Records, warnings: list[Notice]) -> list[Record]:
    """Adds to `warnings`."""
    if vertical := [repr(record.name) for record in records.records if _is_vertical(record)]:
        message = f"left out as vertical: {join_names(vertical)}"
        warnings.append(Notice(code="vertical_left_out", message=message))
    return [record for record in records.records if not _is_vertical(record)]


def vertical_record_warnings(records: Records) -> list[Notice]:
    """For a job that takes each record on its own."""
    vertical = [repr(record.name) for record in records.records if _is_vertical(record)]
    message = (
        f"these are vertical, and were taken like the horizontal ones: {join_names(vertical)}; "
        "leave "
        "them out, or their rows, before you fit a curve"
    )
    mixed = 0 < len(vertical) < len(records.records)
    return [Notice(code="vertical_records", message=message)] if mixed else []


def _is_vertical(record: Record) -> bool:
    # A record that was stored without its direction still has its name.
    return record.vertical or is_vertical(record.direction or split_name(record.name)[1] or "")


def _is_in_borehole(record: Record) -> bool:
    return record.borehole or bool(re.search(r"\.(?:EW|NS)1$", record.name))


def _is_skew(pair: list[Record]) -> bool:
    first, second = (azimuth(record.direction or "") for record in pair)
    return first is not None and second is not None and abs(abs(first - second) - 90) > _SKEW


def _shared_start(group: list[Record]) -> str:
    letters = zip(*(record.name for record in group), strict=False)
    return "".join(same[0] for same in takewhile(lambda same: len(set(same)) == 1, letters))


def _by_station(horizontals: list[Record]) -> dict[str, list[Record]]:
    """Named by what their records' names share. Of two sensors, that name is the surface's."""
    stations = defaultdict(list)
    for record in horizontals:
        stations[record.station].append(record)
    claims = [(_shared_start(group), _is_in_borehole(group[0])) for group in stations.values()]
    claimants, groups = Counter(claims), dict[str, list[Record]]()
    for (shared, in_borehole), group in zip(claims, stations.values(), strict=True):
        name = shared.rstrip("0123456789").rstrip("-_. ")
        if in_borehole and claimants[shared, False]:
            name += " borehole"
        if not name or name in groups or claimants[shared, in_borehole] > 1:
            name = " + ".join(record.name for record in group)
        groups[name] = group
    return groups
