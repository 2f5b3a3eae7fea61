"""Reading a set of accelerograms, from files and from zips of them."""

from collections import Counter, defaultdict
from collections.abc import Container
from dataclasses import replace
from pathlib import PurePosixPath
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from fragilis._util.arrays import Floats
from fragilis._util.text import join_names, printable, shorten
from fragilis.errors import InputError, LimitError, error_in
from fragilis.motions import formats
from fragilis.motions.channel import Channel, NotAccelerogramError
from fragilis.motions.channel_checks import (
    MAX_DT,
    MIN_DT,
    USUAL_UNITS,
    RecordWarning,
    UnitAndStep,
    make_record,
)
from fragilis.motions.formats import unsupported
from fragilis.motions.header_units import acceleration_unit_size
from fragilis.motions.records import Record, Records
from fragilis.motions.sheets import read_workbook_channels
from fragilis.motions.step_lists import take_step_lists
from fragilis.motions.text_records import read_bare_channel, read_text_channels
from fragilis.motions.text_sections import Order
from fragilis.motions.zips import File, checksum_files, is_zip_of_files, unpack_zips
from fragilis.notices import Notice
from fragilis.schema import Number, Text
from fragilis.tables.formats.encoding import to_utf8
from fragilis.tables.formats.workbook import WORKBOOK_SIGNATURES, ZIP_SIGNATURE
from fragilis.tables.options import ReadOptions, TableLimits

_MAX_CAUSES_LISTED = 20
_MAX_FILES_LISTED = 50
_MIN_SWINGING_POINTS = 200
_MIN_CROSSINGS = 10
_MIN_SERIAL_CORRELATION = 0.4


class RecordOptions(ReadOptions):
    """How to read accelerograms. An option is needed only where a file does not state it."""

    unit: Text | None = None
    """The unit of the accelerograms or the hazard levels that state none, such as g, m/s2 or
    cm/s2."""
    dt: Annotated[Number, Field(ge=MIN_DT, le=MAX_DT)] | None = None
    """The time step, in seconds, of the accelerograms that state none."""
    order: Order | None = None
    """How to read an accelerogram that has several values on a line: one record runs along the
    `rows`, or each of the `columns` is a record."""
    sensors: Literal["ground", "all"] | None = None
    """Which sensors' accelerograms to keep. By default, those that a header places up on a
    structure, such as on a roof, are left out. `all` keeps them."""


class _RecordFile(NamedTuple):
    """A file that holds at least one accelerogram."""

    path: str
    channels: list[Channel]


class _SkippedFile(NamedTuple):
    """A file that is left out, and why."""

    path: str
    cause: InputError


def holds_records(data: bytes) -> bool:
    """Tell whether a file is in a format of records, supported or not, or is a zip of files."""
    if data.startswith(ZIP_SIGNATURE):
        return is_zip_of_files(data)
    if unsupported.describe_format(data, no_reader_fits=True):
        return True
    try:
        return formats.is_archive_format(_decode(data[: formats.MAX_SIGNATURE_LENGTH], None))
    except InputError:
        return False


def read_records(files: list[File], options: RecordOptions, limits: TableLimits) -> Records:
    """Read every accelerogram in an upload. Among several files, the others are skipped."""
    limits.check_bytes(sum(len(data) for _, data in files))
    unit = _given_unit_size(options.unit)
    unpacked, listed_steps = take_step_lists(unpack_zips(files, limits), limits)
    record_files, skipped = _read_files(unpacked, options, limits)
    given = UnitAndStep(unit, options.dt, _options_needed(record_files, listed_steps))

    records: list[Record] = []
    record_warnings: list[tuple[str, RecordWarning]] = []
    names = _shortest_unique_names([file.path for file in record_files])
    on_structures = []
    for name, (path, channels) in zip(names, record_files, strict=True):
        for channel in _doubt_unplaced(channels):
            if channel.position == "structure" and options.sensors != "all":
                on_structures.append(_describe_sensor(name, channel))
                continue
            if not channel.time_steps and path in listed_steps:
                channel = replace(channel, time_steps=listed_steps[path])
            try:
                record, channel_warnings = make_record(name, channel, given)
            except InputError as error:
                raise error_in(f"File {path!r}", error) from error
            records.append(record)
            record_warnings += [(record.name, warning) for warning in channel_warnings]
    _refuse_repeated_names(records)

    warnings = _merge_record_warnings(record_warnings)
    if on_structures:
        warnings.append(_note_structure_sensors(on_structures, has_others=bool(records)))
    if skipped:
        merged = _merge_causes("Some files were skipped.", skipped)
        warnings.insert(0, merged.to_warning("files_skipped"))
    return Records(records, warnings, checksum_files(files))


def _options_needed(files: list[_RecordFile], with_listed_step: Container[str]) -> frozenset[str]:
    """Tell which of the options `unit` and `dt` any of the files needs, since it states none."""
    needed = set()
    for path, channels in files:
        if not all(channel.units for channel in channels):
            needed.add("unit")
        if path not in with_listed_step and not all(channel.time_steps for channel in channels):
            needed.add("dt")
    return frozenset(needed)


def looks_like_accelerogram(file: File, options: RecordOptions, limits: TableLimits) -> bool:
    """Tell whether a file reads as long series that swing smoothly about 0, as no runs do."""
    for order in (None, "columns"):
        try:
            with np.errstate(all="ignore"):
                channels = _read_channels(
                    *file, options.model_copy(update={"order": order}), limits
                )
                return all(_swings_smoothly(channel.values) for channel in channels)
        except InputError:
            continue
    return False


def _swings_smoothly(values: Floats) -> bool:
    """Tell whether values cross 0 many times, and each is much like the one before."""
    crossings = np.count_nonzero(np.diff(np.sign(values[values != 0])))
    if values.size < _MIN_SWINGING_POINTS or crossings < _MIN_CROSSINGS:
        return False
    is_centred = abs(values.mean()) < values.std() / 2
    return bool(is_centred and np.corrcoef(values[1:], values[:-1])[0, 1] > _MIN_SERIAL_CORRELATION)


def _doubt_unplaced(channels: list[Channel]) -> list[Channel]:
    """In the file of an instrumented structure, doubt each sensor that is not said to be below."""
    if all(channel.position != "structure" for channel in channels):
        return channels
    return [replace(channel, position=channel.position or "doubtful") for channel in channels]


def _describe_sensor(file_name: str, channel: Channel) -> str:
    """Name a channel as its record would be named, with its place."""
    name = f"{file_name}_{channel.label}" if channel.label else file_name
    return f"{name!r} ({shorten(printable(channel.location))})" if channel.location else repr(name)


def _note_structure_sensors(sensors: list[str], *, has_others: bool) -> Notice:
    """Name the sensors that are left out for being on a structure, or refuse if all are."""
    advice = f"{join_names(sensors)}. To use them all the same, set `sensors` to all."
    if not has_others:
        raise InputError(
            f"Every sensor was up on a structure, so there is no ground motion: {advice}",
            code="no_ground_motion",
            field="sensors",
            choices=["all"],
        )
    message = f"These sensors were up on a structure, and were left out: {advice}"
    return Notice(code="structure_left_out", message=message, field="sensors", choices=["all"])


def _given_unit_size(unit: str | None) -> float | None:
    """Return the size in m/s² of the user's `unit`, if there is one."""
    if not unit:
        return None
    try:
        return acceleration_unit_size(unit)
    except InputError as error:
        raise InputError(str(error), code=error.code, field="unit", choices=USUAL_UNITS) from error


def _read_files(
    files: list[File], options: RecordOptions, limits: TableLimits
) -> tuple[list[_RecordFile], list[_SkippedFile]]:
    """Read the channels of each file, and set aside the files that are not to be used."""
    record_files = []
    skipped = []
    point_count = 0
    for path, data in files:
        try:
            with np.errstate(all="ignore"):  # what overflows is refused by `make_record`
                channels = _read_channels(path, data, options, limits)
        except InputError as error:
            if len(files) == 1 or not isinstance(error, NotAccelerogramError):
                raise error_in(f"File {path!r}", error) from error
            skipped.append(_SkippedFile(path, error))
            continue
        record_files.append(_RecordFile(path, channels))
        point_count += sum(channel.values.size for channel in channels)
        if point_count > limits.max_cells:
            raise LimitError(
                f"The records have more than the limit of {limits.max_cells:,} points. Send fewer."
            )
    if not record_files:
        opening = (
            f"No accelerogram was found. Send {formats.FORMAT_NAMES} files, or text with "
            "accelerations."
        )
        raise _merge_causes(opening, skipped)

    superseded = _superseded_paths(record_files)
    cause = NotAccelerogramError("The record is uncorrected, and its corrected file is there too.")
    skipped += [_SkippedFile(path, cause) for path in superseded]
    return [file for file in record_files if file.path not in superseded], skipped


def _read_channels(
    path: str, data: bytes, options: RecordOptions, limits: TableLimits
) -> list[Channel]:
    """Read one file with the reader that its content calls for."""
    has_text_options = (
        options.encoding or options.decimal or options.separator or options.header_row
    )
    bare = None if has_text_options else read_bare_channel(path, data)
    if bare:
        return [bare]
    text_options = ReadOptions(
        decimal=options.decimal, separator=options.separator, header_row=options.header_row
    )
    if data.startswith(WORKBOOK_SIGNATURES):
        return read_workbook_channels(path, data, options.order, text_options, limits)

    _refuse_unsupported_format(data, no_reader_fits=False)
    try:
        text = _decode(data, options.encoding)
    except InputError as error:
        raise NotAccelerogramError(str(error), code=error.code, field=error.field) from error
    channels = formats.read_archive_file(text)
    if channels:
        return channels
    _refuse_unsupported_format(text[: formats.MAX_SIGNATURE_LENGTH].encode(), no_reader_fits=True)
    return read_text_channels(path, text, options.order, text_options, limits)


def _refuse_unsupported_format(data: bytes, *, no_reader_fits: bool) -> None:
    """Refuse a file in a format that is known but not read, with the way to convert it."""
    message = unsupported.describe_format(data, no_reader_fits=no_reader_fits)
    if message:
        raise NotAccelerogramError(message, code="unsupported_file_format")


def _decode(data: bytes, encoding: str | None) -> str:
    """Return a file's text, or refuse a binary file."""
    is_smc = data[:1].isdigit() and b"CORRECTED ACCELEROGRAM" in data[:30]
    if is_smc:
        data = data.replace(b"\0", b" ")  # some SMC headers are padded with zero bytes
    return to_utf8(data, encoding).data.decode()


def _superseded_paths(files: list[_RecordFile]) -> list[str]:
    """Find the uncorrected files whose corrected ones are there too, as archives send them."""
    uncorrected = {file.path for file in files if file.channels[0].is_uncorrected}
    corrected = {_recording_key(file) for file in files if file.path not in uncorrected}
    return [
        file.path
        for file in files
        if file.path in uncorrected and _recording_key(file) in corrected
    ]


def _recording_key(file: _RecordFile) -> tuple[str | None, ...]:
    """Return what is equal for the uncorrected and the corrected file of one recording."""
    channel = file.channels[0]
    if channel.station:
        return channel.format, channel.station, channel.location, channel.direction
    return channel.format, PurePosixPath(file.path).stem.lower(), channel.location, ""


def _shortest_unique_names(paths: list[str]) -> list[str]:
    """Give each file the shortest name that is its alone: its stem, its whole name, or its path."""
    files = [PurePosixPath(path.replace("\\", "/")) for path in paths]
    # The extension of a K-NET file is its direction, so it stays.
    stems = [file.name if file.suffix[1:3] in ("EW", "NS", "UD") else file.stem for file in files]
    whole_names = [file.name for file in files]

    names = [path or "record" for path in paths]
    for shorter_names in (whole_names, stems):
        counts = Counter(shorter_names)
        for k, name in enumerate(shorter_names):
            if name and counts[name] == 1:
                names[k] = name
    return names


def _refuse_repeated_names(records: list[Record]) -> None:
    """Refuse a set in which two records have one name."""
    counts = Counter(record.name for record in records)
    repeated = [repr(name) for name, count in counts.items() if count > 1]
    if repeated:
        raise InputError(
            f"Two records are named {join_names(repeated)}. Rename one of them.",
            code="name_already_taken",
        )


def _merge_causes(opening: str, skipped: list[_SkippedFile]) -> NotAccelerogramError:
    """Make one error that gives each cause once, with its files, and asks for all their options."""
    paths_by_cause = defaultdict(list)
    for path, cause in skipped:
        paths_by_cause[str(cause)].append(repr(path))

    sentences = [opening]
    for message, paths in list(paths_by_cause.items())[:_MAX_CAUSES_LISTED]:
        noun = "File" if len(paths) == 1 else "Files"
        sentences.append(f"{noun} {join_names(paths, _MAX_FILES_LISTED)}: {message}")
    if len(paths_by_cause) > _MAX_CAUSES_LISTED:
        sentences.append(f"Other files had {len(paths_by_cause) - _MAX_CAUSES_LISTED} more causes.")
    return NotAccelerogramError.caused_by(" ".join(sentences), [file.cause for file in skipped])


def _merge_record_warnings(warnings: list[tuple[str, RecordWarning]]) -> list[Notice]:
    """Give each warning once, followed by the records that it concerns, with their figures."""
    notices: dict[tuple[str, str], Notice] = {}
    subjects = defaultdict(list)
    for name, (notice, figure) in warnings:
        key = (notice.code, notice.message)
        notices.setdefault(key, notice)
        subjects[key].append(f"{name!r} ({figure})" if figure else repr(name))

    merged = []
    for key, notice in notices.items():
        message = f"{notice.message} This applies to {join_names(subjects[key])}."
        merged.append(notice.model_copy(update={"message": message}))
    return merged
