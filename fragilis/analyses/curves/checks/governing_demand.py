"""Tables with a row for each storey or direction of a run, of which the worst decides."""

import re

import numpy as np

from fragilis._util.arrays import Floats, Ints
from fragilis._util.text import join_names, normalize_name
from fragilis.analyses import columns
from fragilis.analyses.curves.checks.repeated_records import label_codes
from fragilis.curves.sample_diagnostics import group_codes
from fragilis.errors import InputError
from fragilis.notices import Notice
from fragilis.tables.table import Table

_NUMBER = r"(id|no|nr|num|number|name|index|level|tag)?"
_PART = re.compile(
    r"(stor(e?y|ie)s?|floor|dir(ection|ec)?|axis|dof|loc(ation)?|node|ele(m|ment)?|pier|bent|bay"
    rf"|geschoss|richtung|piso|piano|[ée]tage|direcci[oó]n|direzione){_NUMBER}"
)
_STRUCTURE = re.compile(
    r".*(model|sample|reali[sz]ation|building|structure|bridge|specimen|archetype|class|typology"
    rf"|variant|design|case|seed|sim(ulation)?|soil|site|station){_NUMBER}"
)


def _letters(name: str) -> str:
    return re.sub(r"\W", "", normalize_name(name))


def is_part_name(name: str) -> bool:
    return bool(_PART.fullmatch(_letters(name)))


def governing_rows(table: Table, parts: list[str], run: list[str], demand: Floats) -> Ints:
    """Of the rows that are alike in the columns `run`, the one with the highest demand. A blank
    could hide the highest, so it goes before all but a collapse."""
    runs, blanks = columns.number_records(table, run)
    unnamed = np.logical_or.reduce(list(blanks.values()))
    runs = np.where(unnamed, runs.max() + 1 + np.arange(runs.size), runs)
    shown = " and ".join(map(repr, run))
    part = columns.number_records(table, parts)[0]
    if part.any() and np.unique(runs).size == runs.size:
        raise InputError(
            f"worst_of: no two rows are alike in {shown}, so each is a run of its own; give all "
            "the rows of a run one IM, or leave worst_of out"
        )
    cells = group_codes(runs, part)
    if (twice := np.flatnonzero(cells == np.bincount(cells).argmax())).size > 1:
        raise InputError(
            f"worst_of: {table.describe_rows(twice)} are alike in {shown}, and in "
            f"{join_names(map(repr, parts))} too; name in `record` the columns that tell runs "
            "apart, "
            "and in `worst_of` all that tell one run's rows apart"
        )
    order = np.lexsort((np.where(np.isnan(demand), np.finfo(float).max, demand), runs))
    return np.sort(order[np.r_[np.diff(runs[order]) > 0, True]])


def find_part_columns(table: Table, rows: Ints, runs: Ints, roles: set[str]) -> list[str]:
    """The columns named for storeys or directions that tell apart the rows of most `runs`."""
    named = [c for c in table.columns if c.name not in roles and is_part_name(c.name)]
    splits = {c.name: group_codes(runs, label_codes(c, rows)) for c in named}
    return [name for name, split in splits.items() if split.max() + 1 >= 1.5 * (runs.max() + 1)]


def warn_of_pooled_parts(
    table: Table, rows: Ints, im: Floats, demand: Floats, records: Ints | None, roles: set[str]
) -> list[Notice]:
    """Several demands for one record at one IM. Those of several structures are a fair sample."""
    runs = group_codes(im) if records is None else group_codes(records, im)
    count = runs.max() + 1
    if group_codes(runs, demand).max() + 1 < 1.5 * count:
        return []
    if not (parts := find_part_columns(table, rows, runs, roles)):
        sizes = np.bincount(runs)
        if records is None or np.bincount(sizes).max() < 0.8 * count:  # every run has every part
            return []
        others = [c for c in table.columns if c.name not in roles]
        splits = {c.name: group_codes(runs, label_codes(c, rows)).max() + 1 for c in others}
        if any(n > count and _STRUCTURE.fullmatch(_letters(name)) for name, n in splits.items()):
            return []
        parts = [
            c.name
            for c in others
            if splits[c.name] == rows.size and label_codes(c, rows).max() < sizes.max()
        ][:1]
    each = f"each {join_names(map(repr, parts))}" if parts else "each storey or direction"
    message = (
        f"a record has several demands at one IM, as if there were a row for {each}. They were "
        f"pooled as {rows.size:,} runs, so {_remedy(parts)}"
    )
    return [Notice(code="parts_pooled", message=message)]


def warn_of_parts_in_record(table: Table, record: list[str]) -> list[Notice]:
    names = [table.column(name).name for name in record]
    parts = [
        name for name in names if is_part_name(name) and len(set(table.column(name).labels())) > 1
    ]
    if not parts or len(parts) == len(names):
        return []
    message = (
        f"`record` counts each {join_names(map(repr, parts))} as a record of its own, so the band "
        "is "
        f"too narrow, and {_remedy(parts)}"
    )
    return [Notice(code="parts_pooled", message=message)]


def _remedy(parts: list[str]) -> str:
    names = ", ".join(f'"{name}"' for name in parts)
    field = f'"worst_of": [{names}]' if parts else "their column as `worst_of`"
    return (
        "the curve is that of one of them picked at random, and on the unsafe side for a structure "
        f"that fails when any does; for the worst of them give {field}, or keep one with `where`, "
        "or fit each with `by`. If each is a structure of its own, name its column 'model'"
    )
