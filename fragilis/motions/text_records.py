"""Accelerograms as text: in columns, with or without time, or several values to a line."""

import re
from dataclasses import replace
from itertools import islice
from pathlib import PurePosixPath
from typing import Literal

import numpy as np

from fragilis._util.arrays import Floats
from fragilis._util.text import shorten
from fragilis.errors import InputError, LimitError
from fragilis.motions.channel import Channel, NotAcceleration
from fragilis.motions.directions import is_horizontal, is_vertical
from fragilis.motions.formats import fields
from fragilis.motions.header_text import (
    ACCELERATION,
    Statements,
    in_si,
    normalize_text,
    possible_values,
    quantity_in,
)
from fragilis.tables.options import ReadOptions, TableLimits
from fragilis.tables.parsing.numbers import is_number
from fragilis.tables.reader import read_table_file
from fragilis.tables.table import Column, Table

Order = Literal["rows", "columns"]
_Series = tuple[Column | None, Column]
"""The times or step numbers, if there are any, and the values."""
_FEWEST_POINTS = 10
_MOST_HEADER_LINES = 1000
_MOST_COLUMNS = 4  # time and three components; a line with more is likelier to be one series
_TIME = re.compile(r"\W*(?:t|time|times|zeit|tiempo|temps|tempo|sec|seconds)\b")
_COUNTER = re.compile(r"\W*(?:n|i|no|index|step|sample|point)s?\W*$")
_SIZE = r"npts|(?:dt|time ?step)(?: ?[(\[]s(?:ec)?[)\]])?"
_NOTE = re.compile(r"^[ \t]*(?:[#%!]|//|[A-Za-z]{2}).*", re.MULTILINE)
_FIGURES = re.compile(r"^[ \t\"(+.-]*\d[^A-DF-Za-df-z\n]*$", re.MULTILINE)
_DECIMAL_COMMAS = r"(?=(?s:.*)-\d+,\d)(?: *-?\d+(?:,\d+)?(?:[eE][-+]?\d+)? *\n+)++[^\n]*"
_DECIMAL_POINT = re.compile(rb"\.(?!\d{3}\b)|\b0\.")  # that cannot set thousands apart
_OF_THE_VALUES = ("decimal_guessed", "mixed_decimals", "percent")
_UNKNOWN = "it is not in a known format, nor text with accelerations, alone or beside their times"


def read_plain(
    path: str, text: str, order: Order | None, options: ReadOptions, limits: TableLimits
) -> list[Channel]:
    header, body = _split(text, options.header_row)
    header, body = _with_leading_sizes(header, body)
    notes = _notes(header, body)
    says = Statements.of(header + notes)
    doubts = dict[str, str]()
    if (values := _wrapped(body, says.counts(), order, doubts)) is not None:
        in_pairs = values.size % 2 == 0 and _rises(values[::2])
        time = Column("time", None, "", values[::2]) if in_pairs else None
        series = [(time, Column("", None, "", values[1::2] if in_pairs else values))]
    else:
        table = _table(header, body, options, limits)
        series = _columns(table, order)
        if (lost := len(_FIGURES.findall(body)) - len(table)) > 0:
            raise InputError(f"{lost:,} of its lines of figures are not numbers; correct them")
        doubts |= {w.code: w.message for w in table.warnings if w.code in _OF_THE_VALUES}
    if len(series) == 1:
        time, column = series[0]
        if len(column.name.split()) > 2 or (time and not _TIME.match(normalize_text(time.header))):
            column = replace(column, name="", header="")  # a sentence, which `says` holds whole
        channels = [_channel(path, column, time, says, alone=True)]
    else:
        channels = _several(path, series, header + notes, order)
    return [replace(channel, doubts=channel.doubts | doubts) for channel in channels]


def read_bare(path: str, data: bytes) -> Channel | None:
    """Nothing but a number on each line, as large sets come. That needs no table reader."""
    data = data.strip()
    if data.translate(None, b"0123456789+-.eE \t\r\n") or not _DECIMAL_POINT.search(data):
        return None
    cells = data.split()
    has_gaps = b"\n\n" in data.translate(None, b" \t\r")
    may_be_count = cells[0].isdigit() and len(cells[0]) > 1
    if has_gaps or may_be_count or not _FEWEST_POINTS <= len(cells) == data.count(b"\n") + 1:
        return None
    try:
        values = np.array(cells, dtype=float)
    except ValueError:
        return None
    if not np.isfinite(values).all():
        return None
    return _channel(path, Column("", None, "", values), None, Statements.of([]), alone=True)


def _notes(header: list[str], body: str) -> list[str]:
    """The lines of words among and below the data. One that begins another series is refused."""
    notes = list(islice(_NOTE.finditer(body), _MOST_HEADER_LINES))
    for note in (note for note in notes if note[0] not in header):
        says = Statements.of([note[0]])
        begins = says.quantity() or says.direction() or says.steps() or says.counts()
        if begins and _FIGURES.search(body, note.end()):
            raise InputError(
                f"more data follow {shorten(note[0])!r}; put each record in a file of its own"
            )
    return [note[0] for note in notes]


def _cells(line: str) -> list[str]:
    spaced = re.sub(r"(?<=[\d.])-", " -", line)
    commas = "," if "." in line or '"' in line or line.count(",") > 1 else ""
    return [cell for cell in re.split(rf'[\s;|"{commas}]+', spaced) if cell.strip(",")]


def _is_numbers(line: str) -> bool:
    cells = _cells(line[:2000].replace(",", " "))
    return bool(cells) and all(map(is_number, cells))


def _split(text: str, header_row: int | None) -> tuple[list[str], str]:
    """The lines above the data, and the data. A title may be a number, but not three in a row."""
    lines = text.split("\n", _MOST_HEADER_LINES)
    filled = [k for k in range(header_row or 0, len(lines) - 1) if lines[k].strip(' \t,;"')]
    for at, k in enumerate(filled):
        if _is_numbers(lines[k]):
            next_lines = [lines[n] for n in filled[at + 1 : at + 3]]
            if all(_is_numbers(line) or not re.search("[A-Za-z]{2}", line) for line in next_lines):
                return lines[:k], "\n".join(lines[k:])
    raise NotAcceleration(_UNKNOWN)


def _with_leading_sizes(header: list[str], body: str) -> tuple[list[str], str]:
    """Moves a count and a time step that stand as bare numbers above the data into the header."""
    first, second, third, rest = [*body.split("\n", 3), "", "", ""][:4]
    cells, label = _cells(first), next((line for line in header[::-1] if line.strip()), "")
    keys = re.findall(_SIZE, normalize_text(label))
    if (
        keys
        and len(keys) == len(cells)
        and not re.search(r"\w", re.sub(_SIZE, "", normalize_text(label)))
    ):
        sizes, taken = [f"{key}={cell}" for key, cell in zip(keys, cells, strict=True)], 1
    elif len(cells) == 2 and len(_cells(second)) != 2 and len(_cells(third)) != 2:
        count, step = sorted(cells, key=lambda cell: -possible_values(cell)[0])
        if not (count.isdigit() and 0 < possible_values(step)[0] < 1 <= possible_values(count)[0]):
            return header, body
        sizes, taken = [f"npts={count}", f"dt={step}"], 1
    elif len(cells) in (1, 2) and cells[0].isdecimal() and len(cells[0]) < 9:
        below = int(cells[0]) - sum(bool(line.strip()) for line in rest.split("\n")) - 2
        if int(cells[0]) < _FEWEST_POINTS or below not in (0, -1):
            return header, body
        steps = _cells(second) if below else cells[1:]
        if not all(0 < possible_values(step)[0] < 1 for step in steps):
            return header, body
        sizes, taken = [f"npts={cells[0]}", *(f"dt={step}" for step in steps)], 1 - below
    else:
        return header, body
    return header + [", ".join(sizes)] * taken, body.split("\n", taken)[-1]


def _rises(values: Floats) -> bool:
    return values.size >= _FEWEST_POINTS and bool((np.diff(values) > 0).all())


def _wrapped(
    body: str, counts: list[int], order: Order | None, doubts: dict[str, str]
) -> Floats | None:
    """The values, if they run along the lines as one series."""
    width = len(_cells(body.partition("\n")[0]))
    if order == "columns" or width < (2 if order else 3):
        return None
    data, rest = fields.block(body.replace(";", " "))
    try:
        values = fields.numbers(data)
    except InputError:
        return None
    lines = [line for line in data.split("\n") if line.strip()]
    short = len(lines) * width - values.size
    if re.search(r"\d\.\d", rest) or not 0 <= short < width or values.size < _FEWEST_POINTS:
        return None
    if len(_cells(lines[-1])) != width - short or not np.isfinite(values).all():
        return None
    grid = values[: values.size // width * width].reshape(-1, width)
    if width > 2 and width % 2 == 0 and _rises(values[::2]):
        return values
    if any(map(_rises, grid.T)):
        return None
    if order or values.size in counts:
        return values
    if abs(values.mean()) > values.std() / 2:  # a table of something else
        return None
    if len(grid) == 1:
        return values
    # Neighbours in time are alike: are they at the ends of successive lines, or above each other?
    around = np.mean((grid[1:, 0] - grid[:-1, -1]) ** 2)
    down = np.mean(np.diff(grid[:, [0, -1]], axis=0) ** 2)
    if down < around / 3 or (width <= _MOST_COLUMNS and not short):
        return None
    if not short and max(around, np.mean(np.diff(values) ** 2)) > down / 3:
        doubts["read_by_rows"] = (
            "the values were read along the lines, as one record (if each column is a record, "
            "give order=columns; order=rows confirms it)"
        )
    return values


def _table(header: list[str], body: str, options: ReadOptions, limits: TableLimits) -> Table:
    """With the names above its columns, if any fit them. Lines keep their numbers."""
    last = [k for k, line in enumerate(header) if line.strip()][-3:]
    width = len(_cells(body.partition("\n")[0]))
    cells = _cells(header[last[-1]]) if last else []
    damaged = 1 < width == sum(map(is_number, cells)) == len(cells) - 1
    if damaged and cells[0][0].isalnum() and not Statements.of(header).steps():
        raise InputError(f"line {last[-1] + 1} mixes text and numbers; correct that")
    names = [k for k in last if not any(map(is_number, _cells(header[k])))]
    top = [line if k in names else "" for k, line in enumerate(header)]
    # Two columns of whole numbers would have a minus sign in the second too.
    if not (options.separator or options.decimal_mark) and re.fullmatch(
        _DECIMAL_COMMAS, body[:2000]
    ):
        options = options.model_copy(update={"separator": ";", "decimal": ","})
    attempts = [(top, options.header_row), ([""] * len(header), 0)]
    for lines, header_row in attempts[not names and not options.header_row :]:
        stated = options.model_copy(update={"header_row": header_row})
        try:
            return read_table_file("\n".join([*lines, body]).encode(), stated, limits)
        except LimitError:
            raise
        except InputError as error:
            cause = error
    raise NotAcceleration(f"{_UNKNOWN} ({str(cause).partition(';')[0]})") from cause


def _columns(table: Table, order: Order | None) -> list[_Series]:
    if len(table) < _FEWEST_POINTS or not all(column.numeric for column in table.columns):
        raise NotAcceleration(_UNKNOWN)
    values = [table.numbers(column.name) for column in table.columns]
    if len(values) == 1:
        clocks = named = []
    else:
        named = [
            c for c in table.columns if _TIME.match(normalize_text(c.header).replace("_", " "))
        ]
        # The T of a transverse component is no time.
        named = [c for c in named if not np.any(c.values < 0) or _rises(c.values)] or named
        counters = [c for c in table.columns if _COUNTER.match(normalize_text(c.header))]
        rising = [column for column in table.columns[:2] if _rises(column.values)]
        clocks = (named or rising[::-1]) + [c for c in counters if _rises(c.values)] + rising
    series = [column for column in table.columns if all(column is not c for c in clocks)]
    if not series:
        raise NotAcceleration(_UNKNOWN)
    if len(series) > 1 and not order and not any(map(_is_named, series)):
        lacking = "" if clocks else "its first column is not time at equal steps, and "
        raise NotAcceleration(
            f"{lacking}its {len(series)} columns of values have no telling names; name them, or "
            "give order=columns if each is a record, or order=rows if one runs along the lines"
        )
    if len(series) > 1 and order == "rows":
        raise InputError("its values do not run along its lines as one record; leave `order` out")
    timed, time = [], clocks[0] if clocks else None
    for column in table.columns:  # records side by side may each have their times, on their left
        if any(column is clock for clock in named):
            time = column
        elif any(column is other for other in series):
            timed.append(_to_its_end(table, time, column, ragged=len(series) > 1))
    return timed


def _to_its_end(table: Table, time: Column | None, column: Column, *, ragged: bool) -> _Series:
    """Of several records, the shorter ones end in blanks."""
    filled = np.flatnonzero(~np.isnan(column.values))
    rows = np.arange(filled[-1] + 1 if ragged and filled.size >= _FEWEST_POINTS else len(table))
    time, column = time and time.take(rows), column.take(rows)
    finite = np.isfinite([c.values for c in (time, column) if c]).all(axis=0)
    if not finite.all():
        raise InputError(
            f"it has no finite number in {table.describe_rows(rows[~finite])}; correct that"
        )
    return time, column


def _title(column: Column) -> str:
    return f"{column.header} [{column.unit}]" if column.unit else column.header


def _direction(column: Column) -> str | None:
    """From a name such as `UD (gal)`, `Acc_X` or `az`."""
    name = re.sub(r"acc[a-z]*?(?=[xyz]?\b)|^a(?=[xyz]\b)|[(\[].*", " ", normalize_text(column.name))
    words = [word for word in re.split(r"[ .]+", name) if word and word not in ("1", "2", "v", "u")]
    return next((word for word in words if is_vertical(word) or is_horizontal(word)), None)


def _is_named(column: Column) -> bool:
    if re.fullmatch(r"column_\d+", column.name):
        return False
    units = ("g", "gal", "m/s2", "cm/s2", "in/s2")
    return bool(quantity_in(column.header) or _direction(column) or column.unit in units)


def _several(
    path: str, series: list[_Series], lines: list[str], order: Order | None
) -> list[Channel]:
    """Each column that holds accelerations is a record."""
    shared = [line for line in lines if not all(column.header in line for _, column in series)]
    channels, refusal = [], NotAcceleration(_UNKNOWN)
    for k, (time, column) in enumerate(series, 1):
        swings = column.values.min() < 0 < column.values.max()  # as a list of peaks does not
        if not (order or (_is_named(column) and swings)):
            continue
        try:
            channel = _channel(path, column, time, Statements.of(shared), alone=False)
        except NotAcceleration as error:
            refusal = error
            continue
        channels.append(replace(channel, label=(channel.direction or str(k)).upper()))
    if not channels:
        raise refusal
    return channels if channels[1:] else [replace(channels[0], label="")]


def _channel(
    path: str, column: Column, time: Column | None, says: Statements, *, alone: bool
) -> Channel:
    """A column's name goes before the file's header, and that before the file's name."""
    title = Statements.of([_title(column)])
    symbol = {"v": "velocity", "d": "displacement", "u": "displacement", "sa": "a spectrum"}
    quantity = title.quantity() or (None if title.units() else symbol.get(column.name.lower()))
    quantity = quantity or (ACCELERATION if title.units() else says.quantity())
    if quantity not in (None, ACCELERATION):
        raise NotAcceleration(f"its header says that it holds {quantity}; send the accelerations")
    units = says.units() + title.units() if alone else title.units() or says.units()
    if column.unit and not units:
        units = [in_si(column.unit)]
    if not quantity and not units and (named := _quantity_in_name(path)):
        raise NotAcceleration(
            f"its name says that it holds {named}; send the accelerations, or rename it"
        )
    steps = _steps(time) if time else []
    if time and not steps and not quantity and column.values.min() >= 0:
        raise NotAcceleration("it is a numbered list of positive values, and no accelerogram")
    if wrong := [count for count in says.counts() if count != column.values.size]:
        raise InputError(
            f"its header says {wrong[0]:,} points, but it has {column.values.size:,}; correct that"
        )
    return Channel(
        "text",
        column.values,
        units,
        steps + says.steps(),
        _direction(column) or (says.direction() if alone else None),
        peak=says.peak() if alone else None,
        doubts=says.doubts(),
    )


def _quantity_in_name(path: str) -> str | None:
    """What other than acceleration the file's name says, or else its folder's."""
    file = PurePosixPath(path.replace("\\", "/"))
    name = re.sub(r"[A-Z]{3}\d{3}(?!\d)", " ", file.name)  # a station's code, such as VEL090
    words = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]{2})", " ", name)
    named = {quantity_in(word) for word in re.split(r"[-_. ]+(?!pulse|comp|match)", words)}
    if named == {None} and file.parent.name.isalpha():
        named = {quantity_in(file.parent.name)}
    return None if ACCELERATION in named else min(filter(None, named), default=None)


def _steps(time: Column) -> list[float]:
    """The time step, or none if the column only counts the steps."""
    values, title = time.values, normalize_text(_title(time))
    step = (values[-1] - values[0]) / (values.size - 1)
    even = values[0] + step * np.arange(values.size)
    # Loose enough for times that were rounded in print.
    if not step > 0 or max(abs(np.diff(values) - step).max(), abs(values - even).max()) > step / 4:
        raise NotAcceleration(
            "its first column is not time at equal steps; resample it, or send one column"
        )
    if re.search(r"\b(?:period|freq\w*|hz)\b", title):
        raise NotAcceleration("it holds a spectrum; send the accelerations")
    if re.search(r"\bm(?:illi)?s(?:ec\w*)?\b", title):
        return [float(f"{step / 1000:.9g}")]
    other_unit = time.unit not in (None, "s") or re.search(r"\b(?:min\w*|h|hours?|[μu]s)\b", title)
    if other_unit and _TIME.match(title):
        raise InputError(f"its times, {time.header!r}, are not in s or ms; convert them")
    return [] if step >= 1 else [float(f"{step:.9g}")]
