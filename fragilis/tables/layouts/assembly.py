"""Making one table of the files of an upload, by their layout. No kind of job knows of layouts."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from fragilis._util.arrays import Floats
from fragilis._util.text import join_names, name_stem
from fragilis.errors import InputError, LimitError, error_in
from fragilis.measures.intensity_measure import IntensityMeasure
from fragilis.notices import Notice
from fragilis.tables.formats import array_files
from fragilis.tables.formats.encoding import to_utf8
from fragilis.tables.layouts.joining import join_side_by_side, stack_parts
from fragilis.tables.layouts.matrices import unroll_matrices
from fragilis.tables.layouts.matrix_headings import looks_like_levels
from fragilis.tables.layouts.pairs import looks_paired, unroll_pairs
from fragilis.tables.layouts.parts import (
    DOCUMENT_FILE,
    HIDDEN_FILE,
    Part,
    levels_in_names,
    name_columns,
    rename_column,
)
from fragilis.tables.layouts.quantity_rows import describe_quantity_rows, has_quantities_in_rows
from fragilis.tables.options import MATRIX_LAYOUTS, Layout, TableLimits, TableOptions
from fragilis.tables.parsing.columns import finish_table
from fragilis.tables.reader import UNUSED_BY_ARRAYS, decompress, read_sheets, read_table_file
from fragilis.tables.roles import vocabulary
from fragilis.tables.table import Table

_EXTENSION = re.compile(r"(\.[A-Za-z][A-Za-z0-9]{0,6})?(\.gz)?$")
_MAX_ROWS_FOR_LAYOUT = 200
_MIN_RISES_PER_FALL = 4
_LAYOUT_DESCRIPTIONS = {
    "pairs": "an IM column and a demand column for each record",
    "records_in_rows": "a matrix with a row for each record and a column for each level",
    "records_in_columns": "a matrix with a column for each record",
    "long": "a row for each quantity and a column for each record",
}


def assemble_table(
    files: list[tuple[str, bytes]], options: TableOptions, limits: TableLimits
) -> Table:
    """Read the files of an upload as one table. Among several, those that are no data are skipped.

    Args:
        files: The path and the content of each file, already taken out of any zips.
        options: How to read the files, and their layout.
        limits: How large the table may be.
    """
    documents = []
    if len(files) > 1:
        files = [(path, data) for path, data in files if not HIDDEN_FILE.search(path)]
    if len(files) > 1:
        documents = [path for path, _ in files if DOCUMENT_FILE.search(path)]
        files = [(path, data) for path, data in files if path not in documents]
    if not files:
        raise InputError(
            "There is no table among the files. Send CSV, text, workbooks or arrays.",
            code="empty_table",
        )

    table = apply_layout(_read_all_parts(files, options, limits), options, limits)
    if not documents:
        return table
    message = f"These files hold no table, and were skipped: {join_names(map(repr, documents))}."
    return replace(table, warnings=[*table.warnings, Notice(code="files_skipped", message=message)])


def apply_layout(parts: list[Part], options: TableOptions, limits: TableLimits) -> Table:
    """Combine the tables (parts) read from several files, sheets or arrays into one table.

    The option `layout` says how. Without it, they are joined side by side.
    """
    parts = [name_columns(part, options.column_names) for part in parts]
    if options.layout is None and len(parts) == 1:
        return warn_of_evident_layout(parts[0].table)
    if not all(map(has_quantities_in_rows, parts)):
        return _combine(parts, options, limits)
    advice = describe_quantity_rows(parts[0])
    try:
        table = _combine(parts, options, limits)
    except LimitError:
        raise
    except InputError as error:
        raise InputError(advice, code="layout_needed", field="layout", choices=["long"]) from error
    if options.layout in MATRIX_LAYOUTS:  # which warn of the labels that they leave out
        return table
    warning = Notice(code="layout_evident", message=advice, field="layout", choices=["long"])
    others = [each for each in table.warnings if each.code != "names_clash"]
    return replace(table, warnings=[warning, *others])


def _combine(parts: list[Part], options: TableOptions, limits: TableLimits) -> Table:
    """Make one table of several, as the option `layout` says."""
    if options.layout in MATRIX_LAYOUTS:
        table = unroll_matrices(
            parts,
            None if options.levels is None else np.array(options.level_values),
            records_in_rows=options.layout == "records_in_rows",
            header_is_given=options.header_row is not None,
        )
    elif options.layout == "pairs":
        unrolled = [replace(part, table=unroll_pairs(part)) for part in parts]
        table = stack_parts(unrolled) if len(unrolled) > 1 else unrolled[0].table
    elif options.layout == "stacked":
        table = stack_parts(parts)
    else:
        table = join_side_by_side(parts)
    limits.check_shape(len(table), len(table.columns))
    reading = table.reading.model_copy(update={"layout": options.layout})
    return finish_table(replace(table, reading=reading))


def part_name(path: str) -> str:
    """Return a file's name without its folder and extension, to label the values from that file."""
    return _part_names([path])[0]


def warn_of_evident_layout(table: Table) -> Table:
    """Add a warning that proposes a layout, if the table plainly lacks a row for each run."""
    layout = "long" if has_quantities_in_rows(Part("", table)) else _detect_layout(table)
    if layout is None:
        return table
    message = (
        f"The table looks like {_LAYOUT_DESCRIPTIONS[layout]}. To read it that way, set `layout` "
        f"to {layout}."
    )
    warning = Notice(code="layout_evident", message=message, field="layout", choices=[layout])
    return replace(table, warnings=[*table.warnings, warning])


def _part_names(paths: list[str]) -> list[str]:
    """Name files without their folders and extensions, but keep those that tell them apart."""
    with_folders = [_EXTENSION.sub("", path, count=1) for path in paths]
    bare = [PurePosixPath(path).name for path in with_folders]
    for names in (bare, with_folders, paths):
        if len(set(names)) == len(paths):
            return [name or "demand" for name in names]
    repeated = [repr(path) for path, count in Counter(paths).items() if count > 1]
    raise InputError(
        f"Two files are named {join_names(repeated)}. Rename one of them.",
        code="name_already_taken",
    )


def _read_all_parts(
    files: list[tuple[str, bytes]], options: TableOptions, limits: TableLimits
) -> list[Part]:
    """Read every file of an upload into tables (parts), within one limit on their total cells."""
    is_only_file = len(files) == 1
    names = _part_names([path for path, _ in files])
    parts = []
    cell_count = 0
    without_numbers = []
    for name, (path, data) in zip(names, files, strict=True):
        try:
            file_parts = _read_parts(name, data, options, limits, is_only_file=is_only_file)
        except InputError as error:
            if is_only_file:
                raise
            refusal = error_in(f"File {path!r}", error)
            if error.code != "no_numbers" or options.layout:
                raise refusal from error
            without_numbers.append((name, data, refusal))
            continue
        parts += file_parts
        cell_count += sum(len(part.table) * len(part.table.columns) for part in file_parts)
        limits.check_cells(cell_count)

    row_count = len(parts[0].table) if parts else 0
    for name, data, refusal in without_numbers:
        table = _read_column_of_words(decompress(data, limits), row_count, options, limits)
        if table is None:
            raise refusal
        parts.append(Part(name, table))
    return parts


def _read_column_of_words(
    data: bytes, row_count: int, options: TableOptions, limits: TableLimits
) -> Table | None:
    """Read a file with a word for each row of the other files, such as flags or records' names.

    One line more than that is its header. Any other file gives None.
    """
    try:
        text = to_utf8(data, options.encoding).data.decode().rstrip()
    except InputError:
        return None
    if not row_count or text.count("\n") + 1 - row_count not in (0, 1):
        return None
    words = [line.strip().strip('"') for line in text.split("\n")]
    has_header = len(words) > row_count
    # A table needs a column of numbers, so it is lent one.
    frame = pd.DataFrame({"words": words[has_header:], "n": np.ones(row_count)})
    table = read_table_file(frame, None, limits)
    column = rename_column(table.columns[0], (has_header and words[0]) or "column_1")
    unnamed = Notice(code="no_header", message="No header was found.")
    return replace(table, columns=[column], warnings=[] if has_header else [unnamed])


def _read_parts(
    name: str, data: bytes, options: TableOptions, limits: TableLimits, *, is_only_file: bool
) -> list[Part]:
    """Read one uploaded file into a list of named tables (parts).

    There is one, or with a `layout` one for each of the file's arrays or sheets.
    """
    data = decompress(data, limits)
    array_format = array_files.detect_format(data)
    if array_format and array_format != "parquet" and options.layout in MATRIX_LAYOUTS:
        options.refuse_unused("arrays", UNUSED_BY_ARRAYS)
        return _array_parts(array_files.read_arrays(data, array_format, name, limits), limits)

    sheets = read_sheets(data, options, limits) if options.layout and not array_format else {}
    if not sheets:
        return [Part(name, read_table_file(data, options, limits, name))]
    if len(sheets) == 1:
        [table] = sheets.values()
        return [Part(name, table)]
    prefix = "" if is_only_file else f"{name} "
    return [Part(prefix + sheet, table) for sheet, table in sheets.items()]


def _array_parts(arrays: array_files.Arrays, limits: TableLimits) -> list[Part]:
    """Make a named table (part) of each vector, each matrix, and each layer of a 3-D array."""
    parts = []
    for name, values in arrays.variables.items():
        if values.ndim > 3 or (values.ndim > 1 and values.dtype.kind == "U"):
            raise InputError(
                f"The array {array_files.describe_array(name, values.shape)} is not a matrix of "
                "numbers. Save it with one axis for the records and one for the intensity steps, "
                "and with at most one more dimension, such as storeys.",
                code="layout_does_not_fit",
            )
        limits.check_shape(len(values), values.size // len(values))
        layers = {name: values}
        if values.ndim == 3:
            layers = {f"{name}_{k + 1}": values[..., k] for k in range(values.shape[2])}
        for label, layer in layers.items():
            by_column = layer.reshape(len(layer), -1).T
            vectors = [(f"c{k}", cells) for k, cells in enumerate(by_column)]
            # A table needs a column of numbers, which a vector of names lacks, so it is lent one.
            vectors.append(("n", np.ones(len(layer))))
            table = arrays.table_from_vectors(vectors, arrays.warnings, limits)
            parts.append(Part(label, replace(table, columns=table.columns[:-1]), is_array=True))
    return parts


def _detect_layout(table: Table) -> Layout | None:
    """Return the layout that a table plainly has, or None if it may have one row for each run."""
    if len(table.columns) < 3 or len(table) < 3:
        return None
    if not all(column.numeric for column in table.columns[1:]):
        return None
    if looks_paired(table):
        return "pairs"

    values = np.array([column.values[:_MAX_ROWS_FOR_LAYOUT] for column in table.columns]).T
    names = [column.name for column in table.columns]
    if Part("", table).lacks_header:
        # The first column may or may not name the records.
        if any(looks_like_levels(values[0, start:], values[1:, start:]) for start in (0, 1)):
            return "records_in_rows"
    elif levels_in_names(names[1:]) and not IntensityMeasure.parse(names[1]).kind:
        return "records_in_rows"

    are_numbered = len({name_stem(name) for name in names[1:]}) == 1
    if len(names) < 5 or not are_numbered or vocabulary.is_im_name(names[1]):
        return None
    # Demands grow from step to step, so the direction in which they grow is that of the steps.
    first = table.columns[0]
    if _mostly_rises(values[:, 1:], axis=0) and np.all(first.values[1:] > first.values[:-1]):
        return "records_in_columns"
    if _mostly_rises(values[:, 1:], axis=1) and not vocabulary.is_im_name(first.name):
        return "records_in_rows"
    return None


def _mostly_rises(values: Floats, axis: int) -> bool:
    """Tell whether a matrix rises far more often than it falls along one axis."""
    with np.errstate(all="ignore"):
        increments = np.diff(values, axis=axis)
    return bool(np.sum(increments > 0) > _MIN_RISES_PER_FALL * np.sum(increments < 0))
