"""A set of accelerograms, from files and from zips of them."""

import hashlib
import math
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import PurePosixPath
from typing import Annotated

import numpy as np
from pydantic import Field

from fragilis._util.text import join_names
from fragilis.errors import InputError, LimitError
from fragilis.measures.units import GRAVITY
from fragilis.motions import formats
from fragilis.motions.channel import UNCORRECTED, Channel, NotAcceleration
from fragilis.motions.directions import is_vertical, split_name
from fragilis.motions.formats import foreign
from fragilis.motions.header_text import in_si
from fragilis.motions.records import Record, Records
from fragilis.motions.sheets import read_sheets
from fragilis.motions.step_lists import listed_steps
from fragilis.motions.text_records import Order, read_bare, read_plain
from fragilis.motions.zips import File, is_zip_of_files, unpacked
from fragilis.notices import Notice
from fragilis.schema import Number, Text
from fragilis.tables.formats.encoding import to_utf8
from fragilis.tables.formats.workbook import OLE, ZIP
from fragilis.tables.options import ReadOptions, TableLimits
from fragilis.tables.parsing.columns import clean_text

_PLAUSIBLE_PGA = (1e-5, 5.0)  # in g: the strongest ever recorded is a little over 4
_PLAUSIBLE_DT = (1e-4, 0.05)  # recorders take 50 to 2,000 samples a second


class RecordOptions(ReadOptions):
    unit: Text | None = None
    """Where accelerograms or a hazard state none, such as g, m/s2 or cm/s2."""
    dt: Annotated[Number, Field(ge=1e-5, le=1)] | None = None
    """The time step, in seconds, of the accelerograms that state none."""
    order: Order | None = None
    """Of a record's text with several values on a line: whether one record runs along the `rows`,
    or each of the `columns` is one."""


def holds_records(data: bytes) -> bool:
    """Whether a file is in a format of records, read or not, or is a zip that is no workbook."""
    if data.startswith(ZIP):
        return is_zip_of_files(data)
    if foreign.refusal(data, declined=True):
        return True
    try:
        return formats.knows(_text(data[: formats.TOP], None))
    except InputError:
        return False


def read_records(files: list[File], options: RecordOptions, limits: TableLimits) -> Records:
    limits.check_bytes(sum(len(data) for _, data in files))
    if options.unit:
        in_si(options.unit)
    every, steps = listed_steps(list(unpacked(files, limits)), limits)
    accelerograms, skipped = _channels(every, options, limits)
    records, doubted = list[Record](), defaultdict[tuple[str, str], list[str]](list)
    names = _names([path for path, _ in accelerograms])
    for name, (path, channels) in zip(names, accelerograms, strict=True):
        for channel in channels:
            if not channel.steps and path in steps:
                channel = replace(channel, steps=steps[path])
            try:
                record, doubts = _record(name, channel, options)
            except InputError as error:
                raise InputError(f"{path!r}: {error}") from error
            records.append(record)
            for code, (cause, detail) in doubts.items():
                doubted[code, cause].append(f"{record.name!r}{detail}")
    if repeated := [repr(n) for n, count in Counter(r.name for r in records).items() if count > 1]:
        raise InputError(f"two records are named {join_names(repeated)}; rename one")
    warnings = [Notice(code="files_skipped", message=f"skipped {skipped}")] if skipped else []
    warnings += [
        Notice(code=code, message=f"{cause}: {join_names(which)}")
        for (code, cause), which in doubted.items()
    ]
    digests = [hashlib.sha256(data) for _, data in files]
    whole = digests[0] if len(files) == 1 else hashlib.sha256(b"".join(d.digest() for d in digests))
    return Records(records, warnings, whole.hexdigest())


def _channels(
    files: list[File], options: RecordOptions, limits: TableLimits
) -> tuple[list[tuple[str, list[Channel]]], str]:
    """The files that hold accelerograms, and in words those that were skipped, with the causes."""
    accelerograms, skipped, points = [], defaultdict[str, list[str]](list), 0
    for path, data in files:
        try:
            with np.errstate(all="ignore"):  # what overflows is refused by `_record`
                channels = _read(path, data, options, limits)
        except InputError as error:
            if not isinstance(error, NotAcceleration) or len(files) == 1:
                kind = LimitError if isinstance(error, LimitError) else InputError
                raise kind(f"{path!r}: {error}") from error
            skipped[str(error)].append(repr(path))
            continue
        accelerograms.append((path, channels))
        if (points := points + sum(c.values.size for c in channels)) > limits.max_cells:
            raise LimitError(
                f"the records have over the limit of {limits.max_cells:,} points; send fewer"
            )
    # The archives send a recording before and after its correction, side by side.
    raw = {path for path, channels in accelerograms if channels[0].doubts.keys() & UNCORRECTED}
    corrected = {_recording(path, chs[0]) for path, chs in accelerograms if path not in raw}
    twins = [p for p, chs in accelerograms if p in raw and _recording(p, chs[0]) in corrected]
    if twins:
        skipped["uncorrected, beside the corrected file"] = list(map(repr, twins))
    causes = join_names(
        (f"{join_names(paths, 50)} ({cause})" for cause, paths in skipped.items()), 20
    )
    if not accelerograms:
        raise InputError(
            f"found no accelerogram{f' in {causes}' if causes else ''}; send {formats.NAMES} "
            "files, or text with accelerations"
        )
    return [(path, channels) for path, channels in accelerograms if path not in twins], causes


def _recording(path: str, channel: Channel) -> tuple[str | None, ...]:
    station = channel.station or PurePosixPath(path).stem.lower()
    return channel.format, station, channel.location, channel.direction if channel.station else ""


def _text(data: bytes, encoding: str | None) -> str:
    if data[:1].isdigit() and b"CORRECTED ACCELEROGRAM" in data[:30]:
        data = data.replace(b"\0", b" ")  # some SMC headers are padded so
    return to_utf8(data, encoding)[0].decode()


def _read(path: str, data: bytes, options: RecordOptions, limits: TableLimits) -> list[Channel]:
    told = options.encoding or options.decimal or options.separator or options.header_row
    if not told and (bare := read_bare(path, data)):
        return [bare]
    text_options = ReadOptions(
        decimal=options.decimal, separator=options.separator, header_row=options.header_row
    )
    if data.startswith((ZIP, OLE)):
        return read_sheets(path, data, options.order, text_options, limits)
    if refusal := foreign.refusal(data):
        raise NotAcceleration(refusal)
    try:
        text = _text(data, options.encoding)
    except InputError as error:
        raise NotAcceleration(
            f"it is not text ({str(error).partition(';')[0]}); save the record as plain text"
        ) from error
    if channels := formats.read(text):
        return channels
    if refusal := foreign.refusal(text[: formats.TOP].encode(), declined=True):
        raise NotAcceleration(refusal)
    return read_plain(path, text, options.order, text_options, limits)


def _names(paths: list[str]) -> list[str]:
    """Each file's shortest name that is its alone: its stem, its whole name, or its path."""
    files = [PurePosixPath(path.replace("\\", "/")) for path in paths]
    spellings = [
        (file.name if file.suffix[1:3] in ("EW", "NS", "UD") else file.stem, file.name, path)
        for file, path in zip(files, paths, strict=True)
    ]
    counts = [Counter(column) for column in zip(*spellings, strict=True)]
    return [
        next((n for n, c in zip(names, counts, strict=True) if n and c[n] == 1), path or "record")
        for names, path in zip(spellings, paths, strict=True)
    ]


def _agree(values: list[float]) -> bool:
    """Loosely enough for a step of 1/300 s that was rounded in print."""
    return all(abs(value - values[0]) <= 0.02 * values[0] for value in values[1:])


def _settled(stated: list[float], given: float | None, what: str, option: str) -> float | None:
    """What the file states goes before what the user gives, who settles its contradictions."""
    if _agree(stated):
        return stated[0] if stated else given
    if given is None or not any(_agree([value, given]) for value in stated):
        values = join_names(dict.fromkeys(f"{value:g}" for value in stated))
        raise InputError(f"it states several {what}: {values}; give the right one as `{option}`")
    return given


def _record(
    name: str, channel: Channel, options: RecordOptions
) -> tuple[Record, dict[str, tuple[str, str]]]:
    """With its warnings: by code, the cause and this record's figure."""
    given_unit = in_si(options.unit) if options.unit else None
    unit = _settled(channel.units, given_unit, "units (in m/s2)", "unit")
    dt = _settled(channel.steps, options.dt, "time steps (in s)", "dt")
    if unit is None or dt is None:
        wanted = ["its unit, as unit=g, m/s2 or cm/s2"] * (unit is None)
        wanted += ["its time step, as dt=SECONDS"] * (dt is None)
        raise InputError(
            f"this {channel.format} file does not state all that is needed; give "
            f"{' and '.join(wanted)}"
        )
    if not 1e-5 <= dt <= 1:
        raise InputError(f"its time step is {dt:g} s, outside 0.00001 to 1; correct that")
    peak = float(np.abs(channel.values).max(initial=0)) * unit
    if channel.values.size < 2 or not 1e-30 < peak < 1e30:
        raise InputError("its accelerations are all 0, or not finite; leave it out")

    station, by_name = split_name(name)
    if channel.label:  # the file is the station
        station, by_name, name = name, None, f"{name}_{channel.label}"
    direction = channel.direction or by_name
    record = Record(
        name,
        dt,
        channel.values * unit,
        channel.format,
        clean_text(f"{channel.station or station} {channel.location}"),
        is_vertical(direction or ""),
        direction and clean_text(direction),
        channel.borehole,
    )
    doubts = {code: (cause, "") for code, cause in channel.doubts.items()}
    if not (_agree(channel.units) and _agree(channel.steps)):
        doubts["header_contradicts"] = "these state several units or steps; yours was used", ""
    if channel.borehole:
        doubts["borehole_record"] = "recorded down a borehole, where the shaking is weaker", ""
    pga = f" ({peak / GRAVITY:.3g} g)"
    if not _PLAUSIBLE_PGA[0] <= peak / GRAVITY <= _PLAUSIBLE_PGA[1]:
        doubts["implausible_pga"] = "the PGA is not that of an earthquake (check the unit)", pga
    if channel.peak and abs(peak / channel.peak - 1) > 0.05:
        doubts["peak_differs"] = "the PGA is not the one in the header (check the unit)", pga
    if not _PLAUSIBLE_DT[0] <= dt <= _PLAUSIBLE_DT[1]:
        doubts["implausible_dt"] = "the time step is not that of an accelerogram", f" ({dt:g} s)"
    if channel.values.min() >= 0 or channel.values.max() <= 0:
        cause = "the values never change sign, as those of a spectrum, of times or with an offset"
        doubts["one_sided_record"] = cause, ""
    if options.dt and not math.isclose(dt, options.dt, rel_tol=1e-5):
        doubts["dt_not_used"] = "these state another time step, which was used", f" ({dt:g} s)"
    if given_unit and not math.isclose(unit, given_unit, rel_tol=1e-5):
        doubts["unit_not_used"] = "these state another unit, which was used", ""
    return record, doubts
