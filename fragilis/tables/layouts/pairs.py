"""The layout `pairs`: an IM column and a demand column for each record, side by side."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fragilis._util.text import count_shared_start, join_names, name_stem
from fragilis.errors import InputError
from fragilis.notices import Notice
from fragilis.tables.layouts.parts import (
    Part,
    concatenate_columns,
    label_column,
    table_from_parts,
    unit_warnings,
)
from fragilis.tables.parsing.columns import is_row_counter
from fragilis.tables.roles import vocabulary
from fragilis.tables.table import PAIRED_IM, Column, Table

_NAME_TOKEN = re.compile(r"[^\W\d_]+|\d+|.")  # a word, a number or any other one character
_NAME_PUNCTUATION = " _-.:,"

_Pair = tuple[Column, Column]


class _PairNames(NamedTuple):
    """The names of a pair, taken apart: `GM1_Sa` and `GM1_drift` give GM1, Sa and drift."""

    record: str
    """What the two names share."""
    first: str
    second: str

    @property
    def stems(self) -> tuple[str, str]:
        """The names of a pair's two columns without case and numbers, such as ("sa", "drift")."""
        return name_stem(self.first), name_stem(self.second)


def looks_paired(table: Table) -> bool:
    """Tell whether a table has a pair of columns (IM and demand) for each of three or more records.

    The pairs must all be named in the same way.
    """
    pairs = _column_pairs(table)
    stems = {_split_names(pair).stems for pair in pairs}
    if len(pairs) < 3 or len(stems) > 1:
        return False
    first, second = stems.pop()
    return bool(first and second and first != second)


def unroll_pairs(part: Part) -> Table:
    """Turn pairs of columns into a table with one row for each run: `record`, `im` and `demand`."""
    table = part.table
    pairs = _column_pairs(table)
    if not pairs or not all(first.numeric and second.numeric for first, second in pairs):
        numeric_count = sum(column.numeric for column in table.columns)
        raise InputError(
            "The `layout` 'pairs' needs two columns of numbers for each record, an IM and a "
            f"demand, but the table has {len(table.columns)} columns, {numeric_count} of them of "
            "numbers. If the records share one column of levels, set `layout` to "
            "records_in_columns.",
            code="layout_does_not_fit",
            field="layout",
            choices=["records_in_columns"],
        )
    names = [_split_names(pair) for pair in pairs]
    firsts, seconds = _put_in_one_order(pairs, names)
    first_is_im, warnings = _first_is_im(firsts, seconds, names[0])
    ims, demands = (firsts, seconds) if first_is_im else (seconds, firsts)
    naming_count = len({frozenset(pair_names.stems) for pair_names in names})
    if naming_count > 1:
        message = (
            f"The {len(pairs)} pairs of columns are named in {naming_count} different ways. Check "
            "that each is an IM and a demand, and that all are in one order."
        )
        warnings.append(Notice(code="pairs_differ", message=message))

    records = [pair_names.record for pair_names in names]
    if not all(records) or len(set(records)) < len(records):
        records = [str(k + 1) for k in range(len(pairs))]
    record = label_column("record", records, np.repeat(np.arange(len(pairs)), len(table)))
    im_name, demand_name = _stated_names(names, first_is_im=first_is_im)
    im = replace(concatenate_columns(ims), name=PAIRED_IM, header=PAIRED_IM, alias=im_name)
    demand = replace(
        concatenate_columns(demands), name="demand", header="demand", alias=demand_name
    )
    warnings += unit_warnings(ims, records) + unit_warnings(demands, records)

    runs = np.flatnonzero(~(im.blank & demand.blank))  # the shorter records end in blanks
    columns = [column.take(runs) for column in (record, im, demand)]
    lines = None if table.lines is None else np.tile(table.lines, len(pairs))[runs]
    return replace(table_from_parts([part], columns, warnings), lines=lines)


def _stated_names(names: list[_PairNames], *, first_is_im: bool) -> tuple[str | None, str | None]:
    """Return what the file calls the IM and the demand, if every pair says the same."""
    if len({frozenset((each.first, each.second)) for each in names}) > 1:
        return None, None
    im, demand = (names[0].first, names[0].second)[:: 1 if first_is_im else -1]
    return im if vocabulary.is_im_name(im) else None, demand or None


def _column_pairs(table: Table) -> list[_Pair]:
    """Pair up neighbouring columns, after any that counts the rows. An odd number gives none."""
    columns = table.columns
    if len(columns) % 2 and is_row_counter(columns[0].values):
        columns = columns[1:]
    if len(columns) % 2:
        return []
    return list(zip(columns[::2], columns[1::2], strict=True))


def _split_names(pair: _Pair) -> _PairNames:
    """Split the names of a record's two columns into what they share and what tells them apart."""
    first, second = (_NAME_TOKEN.findall(column.name) for column in pair)
    start = count_shared_start([first, second])
    end = count_shared_start([first[start:][::-1], second[start:][::-1]])

    def join(tokens: list[str]) -> str:
        """Join tokens, without punctuation at either end."""
        return "".join(tokens).strip(_NAME_PUNCTUATION)

    return _PairNames(
        record=join(first[:start] + first[len(first) - end :]),
        first=join(first[start : len(first) - end]),
        second=join(second[start : len(second) - end]),
    )


def _put_in_one_order(
    pairs: list[_Pair], names: list[_PairNames]
) -> tuple[list[Column], list[Column]]:
    """List the first and the second column of every pair, swapping pairs named in reverse."""
    usual_stems = names[0].stems
    firsts = []
    seconds = []
    for (first, second), pair_names in zip(pairs, names, strict=True):
        stems = pair_names.stems
        if stems != usual_stems and stems == usual_stems[::-1]:
            first, second = second, first
        firsts.append(first)
        seconds.append(second)
    return firsts, seconds


def _first_is_im(
    firsts: list[Column], seconds: list[Column], names: _PairNames
) -> tuple[bool, list[Notice]]:
    """Decide whether the first column of each pair is the IM, with a warning if that is a guess."""
    if vocabulary.is_im_name(names.first) != vocabulary.is_im_name(names.second):
        return vocabulary.is_im_name(names.first), []
    first_is_in_g = firsts[0].unit == "g"
    second_is_in_g = seconds[0].unit == "g"
    if first_is_in_g != second_is_in_g:
        return first_is_in_g, []

    # Records share their levels, and do not share their demands.
    first_distinct = np.unique([column.values for column in firsts]).size
    second_distinct = np.unique([column.values for column in seconds]).size
    first_is_im = 2 * second_distinct >= first_distinct
    ims = join_names((repr(column.name) for column in (firsts if first_is_im else seconds)), 3)
    message = (
        "The names do not say which column of a pair is the IM, and the "
        f"{'first' if first_is_im else 'second'} was taken: {ims}. If that is wrong, swap `im` "
        "and `demand` in the job."
    )
    return first_is_im, [Notice(code="pair_order_guessed", message=message)]
