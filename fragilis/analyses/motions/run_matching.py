"""Finding the record that each run of a table used, and the factor by which it was scaled."""

import numpy as np

from fragilis._util.arrays import Floats
from fragilis._util.text import join_names, pluralize
from fragilis.analyses import columns
from fragilis.errors import InputError
from fragilis.motions.records import Record, match_record_names
from fragilis.notices import Notice
from fragilis.tables.roles import vocabulary
from fragilis.tables.table import Table

_MAX_NAMES_LISTED = 20


def match_runs(labels: list[str], motions: dict[str, list[Record]]) -> list[int | None]:
    """Find the ground motion that each run names, and refuse a table in which none names any.

    Args:
        labels: The name of each run's record, as the table has it.
        motions: The one record or the pair of each ground motion, by its name. A pair also answers
            to the name of either of its records.

    Returns:
        For each run, the position of its ground motion, or None if there is none of that name.
    """
    position_of = {}
    for position, records in enumerate(motions.values()):
        for record in records:
            position_of[record.name] = position
    for position, name in enumerate(motions):
        position_of[name] = position
    positions = list(position_of.values())
    matches = match_record_names(labels, list(position_of))
    if all(match is None for match in matches):
        raise InputError(
            "None of the runs can be matched to an accelerogram by name. The runs have "
            f"{join_names(map(repr, labels), 3)}, and the records are "
            f"{join_names(map(repr, motions), 3)}. Set `record` to the column that holds the "
            "records' names.",
            code="no_run_matched",
            field="record",
        )
    return [None if match is None else positions[match] for match in matches]


def warn_of_unmatched(
    labels: list[str], motion_of_run: list[int | None], motion_names: list[str]
) -> list[Notice]:
    """Warn of runs whose record was not found, and note the records that no run names."""
    warnings = []
    unknown = [label for label, k in zip(labels, motion_of_run, strict=True) if k is None]
    if unknown:
        listed = join_names(map(repr, dict.fromkeys(unknown)), _MAX_NAMES_LISTED)
        message = (
            f"No record was found for {pluralize(len(unknown), 'run')}, whose IMs are left blank: "
            f"{listed}. Add those records, or correct their names."
        )
        warnings.append(Notice(code="unmatched_runs", message=message))
    used = set(motion_of_run)
    unused = [repr(name) for k, name in enumerate(motion_names) if k not in used]
    if unused:
        listed = join_names(unused, _MAX_NAMES_LISTED)
        message = f"These records are not used, since no run names them: {listed}."
        warnings.append(Notice(code="unmatched_records", message=message))
    return warnings


def read_scale_factors(
    runs: Table, scale: str | None, labels: list[str]
) -> tuple[Floats, list[Notice]]:
    """Read the factor by which each run's record was scaled, with any warnings.

    Args:
        runs: The table of runs.
        scale: The column of the factors. Without it, a column is used only if its name leaves no
            doubt, and one whose name merely suggests factors is refused.
        labels: The name of each run's record.
    """
    if scale:
        return columns.read_intensities(runs, scale), []
    named_like_scales = [
        column for column in runs.columns if vocabulary.POSSIBLE_SCALE_FACTOR.names(column.name)
    ]
    possible = [
        column.name for column in named_like_scales if column.numeric and np.any(column.values != 1)
    ]
    certain = [name for name in possible if vocabulary.SCALE_FACTOR.names(name)]
    if len(certain) == 1:
        name = certain[0]
        message = f"Each run's record was scaled by its factor in the column {name!r}."
        note = Notice(code="records_scaled", message=message, column=name)
        return columns.read_intensities(runs, name), [note]
    if possible:
        raise InputError(
            f"The column {join_names(map(repr, possible))} of the runs may hold the factors by "
            "which the records were scaled. If it does, name it as `scale`. If not, rename it.",
            code="scale_needed",
            field="scale",
            choices=possible,
        )
    warnings = []
    records_repeat = len(set(labels)) < len(labels)
    if records_repeat and not named_like_scales:
        message = (
            "Several runs use the same record, and they all get the same IMs. If the records were "
            "scaled, those IMs are wrong. Name the column of the factors as `scale`."
        )
        warnings.append(Notice(code="records_unscaled", message=message, field="scale"))
    return np.ones(len(runs)), warnings
