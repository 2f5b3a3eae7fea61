"""An IM column and a demand column for each record, side by side."""

import re
from dataclasses import replace

import numpy as np

from fragilis._util.text import join_names, name_stem
from fragilis.errors import InputError
from fragilis.measures.intensity_measure import IntensityMeasure
from fragilis.notices import Notice
from fragilis.tables.layouts.parts import Part, assembled, end_to_end, labelled, unit_notices
from fragilis.tables.parsing.columns import is_row_counter
from fragilis.tables.table import Column, Table

_TOKEN = re.compile(r"[^\W\d_]+|\d+|.")
_BETWEEN = " _-.:,"


def _shared(a: list[str], b: list[str]) -> int:
    """How many tokens two names start with alike."""
    return next((k for k in range(min(len(a), len(b))) if a[k] != b[k]), min(len(a), len(b)))


def _split(first: Column, second: Column) -> tuple[str, str, str]:
    """What two names share, which is the record's; and the rest of each."""
    a, b = (_TOKEN.findall(column.name) for column in (first, second))
    start = _shared(a, b)
    end = _shared(a[start:][::-1], b[start:][::-1])
    texts = [a[:start] + a[len(a) - end :], a[start : len(a) - end], b[start : len(b) - end]]
    record, one, other = ("".join(text).strip(_BETWEEN) for text in texts)
    return record, one, other


def _pairs(table: Table) -> list[tuple[Column, Column]] | None:
    columns = table.columns
    if len(columns) % 2 and is_row_counter(columns[0].values):
        columns = columns[1:]
    if len(columns) % 2 or not columns:
        return None
    return list(zip(columns[::2], columns[1::2], strict=True))


def looks_paired(table: Table) -> bool:
    pairs = _pairs(table) or []
    names = {tuple(map(name_stem, _split(*pair)[1:])) for pair in pairs}
    return len(pairs) > 2 and len(names) == 1 and len(set(names.pop()) - {""}) == 2


def is_im_name(name: str) -> bool:
    measure = IntensityMeasure.parse(name)
    return measure.kind is not None or (measure.is_placeholder and name.lower() != "x")


def unpaired(part: Part) -> Table:
    table = part.table
    if not (pairs := _pairs(table)) or not all(c.numeric for pair in pairs for c in pair):
        raise InputError(
            "layout=pairs needs two columns of numbers for each record, but the table has "
            f"{len(table.columns)} columns, {sum(c.numeric for c in table.columns)} of them of "
            "numbers; if the records share one column of levels, give layout=records_in_columns"
        )
    splits = [_split(*pair) for pair in pairs]
    stems = [(name_stem(one), name_stem(other)) for _, one, other in splits]
    # A pair whose names are the first pair's the other way round is turned.
    turned = [names == stems[0][::-1] != stems[0] for names in stems]
    pairs = [(b, a) if turn else (a, b) for (a, b), turn in zip(pairs, turned, strict=True)]
    sides = [[pair[side] for pair in pairs] for side in (0, 1)]
    im, warnings = _im_side(sides, splits[0][1:])
    if len(kinds := {frozenset(names) for names in stems}) > 1:
        message = (
            f"the pairs are not named alike ({len(kinds)} ways among {len(pairs)}); check that "
            "each is an IM and a demand, in one order"
        )
        warnings.append(Notice(code="pairs_differ", message=message))
    records = [record for record, _, _ in splits]
    if not all(records) or len(set(records)) < len(records):
        records = [str(k + 1) for k in range(len(pairs))]
    columns = [labelled("record", records, np.repeat(np.arange(len(pairs)), len(table)))]
    for name, side in (("im", im), ("demand", 1 - im)):
        columns.append(replace(end_to_end(sides[side]), name=name, header=name, alias=None))
        warnings += unit_notices(sides[side], records)
    rows = np.flatnonzero(~(columns[1].blank & columns[2].blank))
    lines = None if table.lines is None else np.tile(table.lines, len(pairs))[rows]
    return replace(assembled([part], [c.take(rows) for c in columns], warnings), lines=lines)


def _im_side(sides: list[list[Column]], names: tuple[str, str]) -> tuple[int, list[Notice]]:
    """By the names or units; or else by the levels, which records share and demands do not."""
    for says_im in ([is_im_name(name) for name in names], [side[0].unit == "g" for side in sides]):
        if says_im[0] != says_im[1]:
            return says_im.index(True), []
    distinct = [np.unique([column.values for column in side]).size for side in sides]
    im = int(2 * distinct[1] < distinct[0])
    message = (
        f"the names do not say which of a pair is the IM, and the {('first', 'second')[im]} was "
        f"taken: {join_names((repr(column.name) for column in sides[im]), 3)}. If that is wrong, "
        "swap `im` and `demand` in the job"
    )
    return im, [Notice(code="pair_order_guessed", message=message)]
