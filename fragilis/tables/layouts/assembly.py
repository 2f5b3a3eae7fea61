"""One table from the files of an upload, by their layout. No kind of job knows of layouts."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np

from fragilis._util.text import join_names, name_stem
from fragilis.errors import InputError, error_in
from fragilis.measures.intensity_measure import IntensityMeasure
from fragilis.notices import Notice
from fragilis.tables.formats import array_files
from fragilis.tables.layouts.joining import side_by_side, stacked
from fragilis.tables.layouts.matrices import heads, unrolled
from fragilis.tables.layouts.pairs import is_im_name, looks_paired, unpaired
from fragilis.tables.layouts.parts import Part, levels_in
from fragilis.tables.options import TableLimits, TableOptions
from fragilis.tables.parsing.columns import checked
from fragilis.tables.reader import read_sheets, read_table_file, refuse_unused, uncompressed
from fragilis.tables.table import Table

_ENDING = re.compile(r"(\.[A-Za-z][A-Za-z0-9]{0,6})?(\.gz)?$")
_HIDDEN = re.compile(r"(^|/)(\.[^./]|__MACOSX/|~\$|Thumbs\.db$)")
_PROSE = re.compile(r"(^|/)(readme|licen[cs]e)[^/]*$|\.(md|pdf|png|jpe?g|docx?|py|m|tcl)$", re.I)
_MATRICES = ("records_in_rows", "records_in_columns")


def assemble(files: list[tuple[str, bytes]], options: TableOptions, limits: TableLimits) -> Table:
    """`files` have been taken out of their zips."""
    files = [(path, data) for path, data in files if len(files) == 1 or not _HIDDEN.search(path)]
    prose = [path for path, _ in files if len(files) > 1 and _PROSE.search(path)]
    files = [(path, data) for path, data in files if path not in prose]
    if not files:
        raise InputError("there is no table among the files; send CSV, text, workbooks or arrays")
    parts, cells = list[Part](), 0
    for name, (path, data) in zip(_names([path for path, _ in files]), files, strict=True):
        try:
            more = _parts(name, data, options, limits, alone=len(files) == 1)
        except InputError as error:
            if len(files) == 1:
                raise
            raise error_in(f"File {path!r}", error) from error
        parts += more
        limits.check_cells(cells := cells + sum(len(p.table) * len(p.table.columns) for p in more))
    table = apply_layout(parts, options, limits)
    message = f"skipped {join_names(map(repr, prose))}, which hold no table"
    skipped = [Notice(code="files_skipped", message=message)] if prose else []
    return replace(table, warnings=table.warnings + skipped)


def apply_layout(parts: list[Part], options: TableOptions, limits: TableLimits) -> Table:
    if options.layout is None and len(parts) == 1:
        return with_evident_layout(parts[0].table)
    if options.layout in _MATRICES:
        levels = None if options.levels is None else np.array(options.level_values)
        in_rows, stated = options.layout == "records_in_rows", options.header_row is not None
        table = unrolled(parts, in_rows, stated, levels)
    elif options.layout == "pairs":
        each = [replace(part, table=unpaired(part)) for part in parts]
        table = stacked(each) if each[1:] else each[0].table
    else:
        table = stacked(parts) if options.layout else side_by_side(parts)
    limits.check_shape(len(table), len(table.columns))
    return checked(
        replace(table, reading=table.reading.model_copy(update={"layout": options.layout}))
    )


def name_of(path: str) -> str:
    return _names([path])[0]


def _names(paths: list[str]) -> list[str]:
    """Files go by their own names, and by their folders' too where those are needed."""
    whole = [_ENDING.sub("", path, count=1) for path in paths]
    short = [PurePosixPath(path).name for path in whole]
    names = next((each for each in (short, whole) if len(set(each)) == len(paths)), paths)
    if repeated := [repr(name) for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"two files are named {join_names(repeated)}; rename one")
    return [name or "demand" for name in names]


def _parts(
    name: str, data: bytes, options: TableOptions, limits: TableLimits, *, alone: bool
) -> list[Part]:
    data = uncompressed(data, limits)
    format = array_files.format_of(data)
    if format and format != "parquet" and options.layout in _MATRICES:
        refuse_unused(options, "arrays", "sheet", "separator", "encoding", "header_row", "decimal")
        return _of_arrays(array_files.read_arrays(data, format, name, limits), limits)
    if options.layout and not format and (sheets := read_sheets(data, options, limits)):
        if len(sheets) == 1:
            return [Part(name, next(iter(sheets.values())))]
        return [Part(sheet if alone else f"{name} {sheet}", t) for sheet, t in sheets.items()]
    return [Part(name, read_table_file(data, options, limits, name))]


def _of_arrays(arrays: array_files.Arrays, limits: TableLimits) -> list[Part]:
    parts = []
    for name, values in arrays.variables.items():
        if values.ndim > 3 or (values.ndim > 1 and values.dtype.kind == "U"):
            raise InputError(
                f"{array_files.shaped(name, values.shape)} is no matrix of numbers; save records "
                "by steps, and at most one more dimension, such as storeys"
            )
        limits.check_shape(len(values), values.size // len(values))
        layers = {name: values}
        if values.ndim == 3:
            layers = {f"{name}_{k + 1}": values[..., k] for k in range(values.shape[2])}
        for label, layer in layers.items():
            columns = [(f"c{k}", cells) for k, cells in enumerate(layer.reshape(len(layer), -1).T)]
            # A table needs numbers, which a vector of names lacks.
            table = arrays.of_columns(
                [*columns, ("n", np.ones(len(layer)))], arrays.warnings, limits
            )
            parts.append(Part(label, replace(table, columns=table.columns[:-1]), is_array=True))
    return parts


def with_evident_layout(table: Table) -> Table:
    """With a warning that names the option, if the table plainly has no row for each run."""
    if not (evident := _evident(table)):
        return table
    message = f"the table looks like {evident[1]}; to read it so, give layout={evident[0]}"
    warning = Notice(code="layout_evident", message=message)
    return replace(table, warnings=[*table.warnings, warning])


def _evident(table: Table) -> tuple[str, str] | None:
    if len(table.columns) < 3 or len(table) < 3 or not all(c.numeric for c in table.columns[1:]):
        return None
    if looks_paired(table):
        return "pairs", "an IM column and a demand column for each record"
    in_rows = "records_in_rows", "a matrix with a row for each record and a column for each level"
    in_columns = "records_in_columns", "a matrix with a column for each record"
    headless, first = Part("", table).headless, table.columns[0]
    body = np.array([column.values[:200] for column in table.columns]).T
    names = [column.name for column in table.columns]
    if headless and any(heads(body[0, k:], body[1:, k:]) for k in (0, 1)):
        return in_rows
    if not headless and levels_in(names[1:]) and not IntensityMeasure.parse(names[1]).kind:
        return in_rows
    if len(names) < 5 or len({name_stem(name) for name in names[1:]}) > 1 or is_im_name(names[1]):
        return None
    # Demands grow from step to step, so that their direction shows the steps'.
    with np.errstate(all="ignore"):
        down, across = (np.diff(body[:, 1:], axis=axis) for axis in (0, 1))
    if np.sum(down > 0) > 4 * np.sum(down < 0) and np.all(first.values[1:] > first.values[:-1]):
        return in_columns
    unlabelled = not is_im_name(first.name)
    return in_rows if unlabelled and np.sum(across > 0) > 4 * np.sum(across < 0) else None
