"""Matrices of records by steps or stripes, as a table with one row for each run."""

import re
from dataclasses import dataclass, replace

import numpy as np

from fragilis._util.arrays import Floats
from fragilis._util.text import join_names, normalize_name
from fragilis.errors import InputError
from fragilis.notices import Notice
from fragilis.tables.formats.array_files import shaped
from fragilis.tables.layouts.pairs import is_im_name
from fragilis.tables.layouts.parts import (
    Part,
    assembled,
    end_to_end,
    labelled,
    levels_in,
    named,
    unit_notices,
)
from fragilis.tables.parsing.columns import RECORD_COLUMN_NAME, is_row_counter
from fragilis.tables.parsing.side_notes import SUMMARY
from fragilis.tables.table import Column, Table

_STEP = re.compile(r"step|stripe|no|n|id|index|#")
_FRACTILE = re.compile(
    r"(ida[ _]?)?\d\d?([.,]\d+)? ?(%|th)( ?ile)?|[pq]_?(0?5|10|16|25|50|75|84|90|95)"
    r"|.*(fractile|percentile|quantile).*|(mean|median|mu|μ) ?[-+±] ?\d? ?(sd|std|sigma|σ)",
    re.IGNORECASE,
)
_SAMPLE = 200


@dataclass(frozen=True)
class _Matrix:
    name: str
    cells: Column
    """Record after record."""
    shape: tuple[int, int]
    """(records, steps)"""
    records: list[str] | None
    levels: Column | None


def heads(first: Floats, others: Floats) -> bool:
    """Whether numbers are the levels of the (lines, steps) after them, and not one more line.

    Levels are in order, and are either rounder than any line or on another scale.
    """
    if first.size < 3 or not len(others) or not np.all((first >= 0) & (first < 1e30)):
        return False
    steps, others = np.diff(first), others[:_SAMPLE]
    if not (np.all(steps > 0) or np.all(steps < 0)):
        return False
    known = np.where(np.isfinite(others), np.abs(others), np.nan)
    low, high = np.fmin.reduce(known), np.fmax.reduce(known)
    apart = (first / 3 > high) | (3 * first < low)
    lines = [line[line > 0] for line in known if np.any(line > 0)]
    rounder = bool(lines) and _digits(first) + 1 <= np.quantile(list(map(_digits, lines)), 0.25)
    return bool(rounder or apart.mean() > 0.7)


def _digits(values: Floats) -> float:
    texts = [f"{value:.7e}".partition("e")[0].rstrip("0") for value in values[:_SAMPLE]]
    return float(np.mean([len(text) - 1 for text in texts]))


def _counts(values: Floats) -> bool:
    return values.size > 2 and is_row_counter(values)


def _summaries(names: list[str], *, of_records: bool) -> list[str]:
    """Fractiles are few: `P1` to `P30` are records."""
    fractiles = [name for name in names if of_records and _FRACTILE.fullmatch(name)]
    fractiles = fractiles if 2 * len(fractiles) < len(names) else []
    summaries = [name for name in names if SUMMARY.fullmatch(name) or name in fractiles]
    return summaries if len(summaries) < len(names) else []


def _matrix(part: Part, in_rows: bool, stated: bool, warnings: list[Notice]) -> _Matrix:
    """`stated` says that the user gave `header_row`, so that none is sought in the top row."""

    def doubt(message: str) -> None:
        warnings.append(Notice(code="heading_guessed", message=f"{part.name!r}: {message}"))

    columns = part.table.columns
    # Only among the records is `16%` a fractile: a stripe may be named by its chance in 50 years.
    summaries = _summaries([column.name for column in columns[1:]], of_records=not in_rows)
    columns = [column for column in columns if column.name not in summaries]
    if in_rows and not columns[0].numeric:
        labels = columns[0].labels()
        summaries += (below := _summaries(labels, of_records=True))
        records = np.flatnonzero([label not in below for label in labels])
        columns = [column.take(records) for column in columns]
    if summaries:
        doubt(f"skipped {join_names(map(repr, summaries))}, taken for results")
    if not in_rows and len(ims := [c for c in columns if is_im_name(c.name)]) == 1:
        columns = [*ims, *(c for c in columns if c is not ims[0])]  # the levels may stand last
    top = None if part.headless else [column.header for column in columns]
    body = np.array([column.values for column in columns]).T
    if part.headless and not part.is_array and not stated and len(body) > 2:
        corner = bool(np.isnan(body[0, 0]) and not np.isnan(body[1:, 0]).any())
        beside = int(corner or not columns[0].numeric or _counts(body[1:, 0]))
        first, others = body[0, beside:], body[1:, beside:]
        if corner or (heads(first, others) if in_rows else _counts(first)):
            top = [column.take(np.arange(1)).labels()[0] for column in columns]
            columns, body = [c.take(np.arange(1, len(body))) for c in columns], body[1:]
            doubt(
                f"its first line ({join_names(top[beside:], 4)}) was taken for the "
                f"{'levels' if in_rows else 'records'}; settle it with header_row=1, or 0 for data"
            )

    side, title = None, columns[0].name if top is None or not part.headless else top[0]
    if not part.is_array and len(columns) > 1:
        key = re.sub(r"[^\w#]", "", normalize_name(title))
        unlike = top is not None and levels_in(top) is None and levels_in(top[1:]) is not None
        says_so = is_im_name(title) and not is_im_name(columns[1].name) and not in_rows
        says_so |= bool(
            _STEP.fullmatch(key) or (in_rows and (RECORD_COLUMN_NAME.fullmatch(key) or unlike))
        )
        if says_so or not columns[0].numeric or _counts(body[:, 0]):
            side = columns[0]
        elif not in_rows and heads(body[:, 0], body[:, 1:].T):
            side = columns[0]
            doubt(f"its first column ({join_names(side.labels(), 4)}) was taken for the levels")
    if side:
        columns, top = columns[1:], top and top[1:]
    if texts := [column.name for column in columns if not column.numeric]:
        raise InputError(
            f"a matrix holds numbers, but {part.name!r} has text in "
            f"{join_names(map(repr, texts))}; "
            "if it has one row for each run, leave layout out"
        )

    rows, width = columns[0].values.size, len(columns)
    cells = end_to_end(columns)
    if not in_rows:
        warnings += unit_notices(columns, [column.name for column in columns])
    if in_rows:
        cells = cells.take(np.arange(rows * width).reshape(width, rows).T.ravel())
        levels = levels_in(top) if top else None
        # The g of `0.2 (g)` is the level's.
        cells = replace(cells, unit=None) if levels else cells
        return _Matrix(part.name, cells, (rows, width), side.labels() if side else None, levels)
    levels = None
    if side and not side.numeric:
        levels = levels_in(side.labels())
    elif side and not _STEP.fullmatch(normalize_name(title)):
        levels = replace(side, name="level", header="level", alias=side.name)
    return _Matrix(part.name, cells, (width, rows), top, levels)


def unrolled(parts: list[Part], in_rows: bool, stated: bool, levels: Floats | None) -> Table:
    warnings = list[Notice]()
    is_vector = [1 in (len(part.table), len(part.table.columns)) for part in parts]
    vectors = [part for part, flat in zip(parts, is_vector, strict=True) if flat]
    matrices = [
        _matrix(part, in_rows, stated, warnings)
        for part, flat in zip(parts, is_vector, strict=True)
        if not flat
    ]
    if not matrices:
        raise InputError("this layout needs a matrix, and there are only vectors; leave it out")
    if len({matrix.shape for matrix in matrices}) > 1:
        raise InputError(
            "the matrices differ in shape, as records × steps: "
            f"{join_names(shaped(matrix.name, matrix.shape) for matrix in matrices)}; give each "
            "the "
            "same records and steps, with blanks where nothing was run"
        )
    count, steps = matrices[0].shape
    record, step = np.divmod(np.arange(count * steps), steps)
    columns = [_records(matrices, count).take(record), Column("step", None, "step", step + 1.0)]
    if level := _levels(matrices, levels, steps):
        columns.append(level.take(step))
    for part in vectors:
        vector = end_to_end(part.table.columns)
        one_column = len(part.table.columns) == 1 and not part.headless
        vector, size = vector if one_column else named(vector, part.name), vector.values.size
        if size not in (steps, count):
            raise InputError(
                f"{part.name!r} has {size:,} values, but the matrices have {count:,} records and "
                f"{steps:,} steps; check the layout, or leave it out of the upload"
            )
        if count == steps:
            message = f"there are as many records as steps; {part.name!r} was taken as the steps'"
            warnings.append(Notice(code="heading_guessed", message=message))
        if vector.name == "record" and size == count:
            columns[0] = vector.take(record)
        else:
            columns.append(vector.take(step if size == steps else record))
    columns += [named(matrix.cells, matrix.name) for matrix in matrices]
    if len(matrices) > 1:  # a record that stopped early is blank in all of them
        run = np.flatnonzero(~np.all([matrix.cells.blank for matrix in matrices], axis=0))
        if level is None and not vectors:
            columns = [column.take(run) for column in columns]
    return assembled(parts, columns, warnings)


def _records(matrices: list[_Matrix], count: int) -> Column:
    labels = [matrix.records for matrix in matrices if matrix.records]
    if any(other != labels[0] and sorted(other) == sorted(labels[0]) for other in labels):
        raise InputError("the matrices have their records in different orders; sort them alike")
    if labels and all(labels[0]) and len(set(labels[0])) == count:
        return labelled("record", labels[0], np.arange(count))
    return Column("record", None, "record", np.arange(1.0, count + 1))


def _levels(matrices: list[_Matrix], given: Floats | None, steps: int) -> Column | None:
    stated = [matrix.levels for matrix in matrices if matrix.levels]
    if given is not None:
        if given.size != steps:
            raise InputError(f"levels has {given.size} values for {steps} steps; give one for each")
        stated.append(Column("level", None, "level", given))
    if any(not np.allclose(other.values, stated[0].values, equal_nan=True) for other in stated):
        shown = " and ".join(dict.fromkeys(f"({join_names(c.labels(), 4)})" for c in stated))
        raise InputError(f"the levels are given as {shown}; make them agree")
    return stated[0] if stated else None
