"""Reading accelerograms as text: in columns, with or without time, or several values to a line."""

import re
from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np

from fragilis._util.arrays import Floats
from fragilis._util.text import join_names
from fragilis.errors import InputError
from fragilis.motions.channel import Channel, NotAccelerogramError
from fragilis.motions.header import ACCELERATION, Header, quantity_named_in
from fragilis.motions.header_text import normalize_text
from fragilis.motions.header_units import acceleration_unit_size
from fragilis.motions.positions import position_suggested_by
from fragilis.motions.text_columns import (
    TIME_COLUMN_NAME,
    Series,
    column_direction,
    has_telling_name,
    read_series,
)
from fragilis.motions.text_sections import (
    MIN_POINTS,
    UNKNOWN_FORMAT,
    Order,
    always_rises,
    read_wrapped_values,
    split_sections,
)
from fragilis.motions.word_columns import without_word_columns
from fragilis.notices import Notice
from fragilis.tables.options import ReadOptions, TableLimits
from fragilis.tables.table import Column

_DECIMAL_POINT = re.compile(rb"\.(?!\d{3}\b)|\b0\.")  # one that cannot be setting thousands apart
_QUANTITY_BY_SYMBOL = {
    "v": "velocity",
    "d": "displacement",
    "u": "displacement",
    "sa": "a spectrum",
}
_MAX_WORDS_IN_NAME = 2


def read_text_channels(
    path: str, text: str, order: Order | None, options: ReadOptions, limits: TableLimits
) -> list[Channel]:
    """Read the accelerograms in a text that is in none of the archives' formats.

    Args:
        path: The file's path, whose words may say what the file holds.
        text: The file's content.
        order: Whether the user says that one record runs along the rows, or each column is one.
        options: What the user said about the text.
        limits: How large its table may be.
    """
    try:
        return _read_numeric_text(path, text, order, options, limits)
    except InputError:
        numeric = without_word_columns(text, options, limits)
        if numeric is None:
            raise

    as_rewritten = ReadOptions(separator="tab", decimal=".", header_row=options.header_row)
    channels = _read_numeric_text(path, numeric.text, order, as_rewritten, limits)
    return _with_warnings(channels, numeric.warnings)


def _with_warnings(channels: list[Channel], warnings: list[Notice]) -> list[Channel]:
    """Add the warnings about a whole file to each of its channels."""
    return [replace(channel, warnings=channel.warnings + warnings) for channel in channels]


def _read_numeric_text(
    path: str, text: str, order: Order | None, options: ReadOptions, limits: TableLimits
) -> list[Channel]:
    """Read the accelerograms in a text whose lines of data hold only numbers."""
    sections = split_sections(text, options.header_row)
    worded_lines = sections.header_lines + sections.notes
    header = Header.from_lines(worded_lines)
    wrapped = read_wrapped_values(sections.body, header.point_counts(), order)
    if wrapped is None:
        series, warnings = read_series(sections, order, options, limits)
    else:
        series = [_wrapped_series(wrapped.values)]
        warnings = wrapped.warnings

    if len(series) == 1:
        channels = [
            _make_channel(path, _drop_sentence_name(series[0]), header, is_only_series=True)
        ]
    else:
        channels = _make_channels(path, series, worded_lines, order)
    return _with_warnings(channels, warnings)


def read_bare_channel(path: str, data: bytes) -> Channel | None:
    """Quickly read a file that has nothing but one number on each line, as large sets do.

    Returns:
        None for any other file, or one that is in the least unclear: it needs the full reader.
    """
    data = data.strip()
    has_other_characters = data.translate(None, b"0123456789+-.eE \t\r\n")
    if has_other_characters or not _DECIMAL_POINT.search(data):
        return None
    cells = data.split()
    has_empty_lines = b"\n\n" in data.translate(None, b" \t\r")
    may_start_with_count = cells[0].isdigit() and len(cells[0]) > 1
    is_one_per_line = len(cells) == data.count(b"\n") + 1
    if has_empty_lines or may_start_with_count or not is_one_per_line or len(cells) < MIN_POINTS:
        return None
    try:
        values = np.array(cells, dtype=float)
    except ValueError:
        return None
    if not np.isfinite(values).all():
        return None
    series = Series(None, Column("", None, "", values))
    return _make_channel(path, series, Header.from_lines([]), is_only_series=True)


def _wrapped_series(values: Floats) -> Series:
    """Make a series of values that ran along the lines, perhaps in pairs of time and value."""
    if values.size % 2 == 0 and always_rises(values[::2]):
        return Series(Column("time", None, "", values[::2]), Column("", None, "", values[1::2]))
    return Series(None, Column("", None, "", values))


def _drop_sentence_name(series: Series) -> Series:
    """Remove a column's name if it is only part of a sentence, which the header holds whole."""
    time, column = series
    has_odd_time_name = time and not TIME_COLUMN_NAME.match(normalize_text(time.header))
    if has_odd_time_name or len(column.name.split()) > _MAX_WORDS_IN_NAME:
        return Series(time, replace(column, name="", header=""))
    return series


def _make_channels(
    path: str, series: list[Series], worded_lines: list[str], order: Order | None
) -> list[Channel]:
    """Make a channel of each of several columns that holds accelerations, and skip the others."""
    # The line of the columns' names says something different about each, so it is left out.
    header = Header.from_lines(
        [line for line in worded_lines if not all(column.header in line for _, column in series)]
    )
    channels = []
    unnamed = []
    last_refusal = NotAccelerogramError(UNKNOWN_FORMAT)
    for number, one_series in enumerate(series, 1):
        column = one_series.column
        changes_sign = column.values.min() < 0 < column.values.max()  # as a list of peaks does not
        if not (order or (has_telling_name(column) and changes_sign)):
            if changes_sign and column.name.lower() not in _QUANTITY_BY_SYMBOL:
                unnamed.append(repr(column.name))
            continue
        try:
            channel = _make_channel(path, one_series, header, is_only_series=False)
        except NotAccelerogramError as error:
            last_refusal = error
            continue
        channels.append(replace(channel, label=(channel.direction or str(number)).upper()))
    if not channels:
        raise last_refusal
    if unnamed:
        message = (
            "These columns were skipped, since their names do not say that they hold "
            f"accelerations: {join_names(unnamed)}. If each is a record, set `order` to columns."
        )
        warning = Notice(
            code="columns_skipped", message=message, field="order", choices=["columns"]
        )
        channels = _with_warnings(channels, [warning])
    if len(channels) == 1:
        return [replace(channels[0], label="")]
    return channels


def _make_channel(path: str, series: Series, header: Header, *, is_only_series: bool) -> Channel:
    """Make a channel of a series, unless something says that it does not hold accelerations.

    The column's name overrules the file's header, and that overrules the file's name. The header's
    direction and peak are used only if the file has no other series.
    """
    time, column = series
    title = Header.from_lines([_title_with_unit(column)])
    quantity = _stated_quantity(column, title, header)
    if quantity not in (None, ACCELERATION):
        raise NotAccelerogramError(
            f"The header says that the file holds {quantity}. Send the accelerations."
        )
    units = header.units() + title.units() if is_only_series else title.units() or header.units()
    if column.unit and not units:
        units = [acceleration_unit_size(column.unit)]
    if not quantity and not units:
        _refuse_other_quantity_in_path(path)

    time_steps = _time_steps_in_column(time) if time else []
    if time and not time_steps and not quantity and column.values.min() >= 0:
        raise NotAccelerogramError(
            "The file is a numbered list of positive values, and not an accelerogram."
        )
    for count in header.point_counts():
        if count != column.values.size:
            raise InputError(
                f"The header says {count:,} points, but the file has {column.values.size:,}. "
                "Correct one or the other.",
                code="header_disagrees_with_data",
            )
    return Channel(
        format="text",
        values=column.values,
        units=units,
        time_steps=time_steps + header.time_steps(),
        direction=column_direction(column) or (header.direction() if is_only_series else None),
        position=position_suggested_by("\n".join(header.lines + title.lines).replace("_", " ")),
        peak=header.peak() if is_only_series else None,
        warnings=header.warnings(),
    )


def _title_with_unit(column: Column) -> str:
    """Return a column's header, followed by its unit, which a row of units may have given."""
    return f"{column.header} [{column.unit}]" if column.unit else column.header


def _stated_quantity(column: Column, title: Header, header: Header) -> str | None:
    """Return what a column holds: by a word in its title, its unit, its symbol or the header."""
    quantity = title.quantity()
    if quantity:
        return quantity
    if title.units():
        return ACCELERATION
    return _QUANTITY_BY_SYMBOL.get(column.name.lower()) or header.quantity()


def _refuse_other_quantity_in_path(path: str) -> None:
    """Refuse a file whose name, or else whose folder's name, says that it is not acceleration."""
    file = PurePosixPath(path.replace("\\", "/"))
    name = re.sub(r"[A-Z]{3}\d{3}(?!\d)", " ", file.name)  # a station's code, such as VEL090
    name = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]{2})", " ", name)  # the words of "gmDisp"
    words = re.split(r"[-_. ]+(?!pulse|comp|match)", name)
    quantities = set(filter(None, map(quantity_named_in, words)))
    if not quantities and file.parent.name.isalpha():
        quantities = set(filter(None, [quantity_named_in(file.parent.name)]))
    if quantities and ACCELERATION not in quantities:
        raise NotAccelerogramError(
            f"The file's name says that it holds {min(quantities)}. Send the accelerations, or "
            "rename the file."
        )


def _time_steps_in_column(time: Column) -> list[float]:
    """Return the one time step of a column of times, in seconds, or none if it counts the steps."""
    values = time.values
    step = (values[-1] - values[0]) / (values.size - 1)
    even_times = values[0] + step * np.arange(values.size)
    deviation = max(abs(np.diff(values) - step).max(), abs(values - even_times).max())
    # A quarter of a step is loose enough for times that were rounded in print.
    if not step > 0 or deviation > step / 4:
        raise NotAccelerogramError(
            "The first column is not time at equal steps. Resample the record, or send only its "
            "column of accelerations.",
            code="unequal_time_steps",
        )

    title = normalize_text(_title_with_unit(time))
    if re.search(r"\b(?:period|freq\w*|hz)\b", title):
        raise NotAccelerogramError("The file holds a spectrum. Send the accelerations.")
    if re.search(r"\bm(?:illi)?s(?:ec\w*)?\b", title):
        return [float(f"{step / 1000:.9g}")]
    names_other_unit = re.search(r"\b(?:min\w*|h|hours?|[μu]s)\b", title)
    if (time.unit not in (None, "s") or names_other_unit) and TIME_COLUMN_NAME.match(title):
        raise InputError(
            f"The times, {time.header!r}, are not in s or ms. Convert them to one of those.",
            code="invalid_time_step",
        )
    return [] if step >= 1 else [float(f"{step:.9g}")]
