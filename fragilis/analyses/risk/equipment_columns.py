"""Finding the role of each column of an equipment list from its header."""

import re

from fragilis._util.text import join_names, normalize_name
from fragilis.errors import InputError
from fragilis.measures.intensity_measure import IntensityMeasure, qualified_name
from fragilis.schema import Quantity
from fragilis.tables.roles import vocabulary
from fragilis.tables.table import Column, Table

_CAPACITY_WORD = re.compile(
    rf"(?i)(?<![^\W_])(?:(?P<median>{vocabulary.MEDIAN_CAPACITY.pattern})"
    rf"|{vocabulary.HCLPF.pattern})(?![^\W_])"
)


def find_columns(table: Table) -> dict[str, Column]:
    """Find the column of an equipment list for each role, such as "name", "median" or "hclpf"."""
    beta_u = vocabulary.EQUIPMENT_FIELDS["beta_u"]
    has_beta_u = any(beta_u.names(column.name) for column in table.columns)
    name_column = _find_name_column(table.columns)
    columns = {} if name_column is None else {"name": name_column}
    for column in table.columns:
        role = _role_of(column, has_beta_u=has_beta_u)
        if role in columns:
            raise InputError(
                f"The columns {columns[role].header!r} and {column.header!r} both give the "
                f"{role}. Keep one.",
                code="invalid_equipment_list",
                column=column.name,
            )
        if role:
            columns[role] = column
        elif _may_be_misspelt(column.name):
            raise InputError(
                f"The column {column.header!r} is not understood. Call it `median`, `HCLPF`, "
                "`beta_r`, `beta_u`, `beta_c`, `group`, `correlation` or `event`, or take it out.",
                code="invalid_equipment_list",
                column=column.name,
            )
    if "event" in columns:  # a list without names knows its components by their basic events
        columns.setdefault("name", columns["event"])
    _refuse_missing_columns(table, columns)
    return columns


def _refuse_missing_columns(table: Table, columns: dict[str, Column]) -> None:
    """Refuse a list that has no column of names, or none of capacities."""
    missing = []
    if "name" not in columns:
        missing.append("the components' names, headed 'Name' or 'Component'")
    if columns.keys().isdisjoint({"median", "hclpf"}):
        missing.append("the capacities, headed 'Median', 'Am' or 'HCLPF'")
    if missing:
        headers = join_names(repr(column.header) for column in table.columns)
        raise InputError(
            f"The equipment list needs a column of {', and one of '.join(missing)}. Its columns "
            f"are {headers}. Rename the one that holds them.",
            code="invalid_equipment_list",
        )


def _may_be_misspelt(name: str) -> bool:
    """Say whether a header without a role speaks of a fragility, and does not only describe it."""
    only_describes = vocabulary.DESCRIPTION.occurs_in(name)
    return vocabulary.FRAGILITY_PARAMETER.occurs_in(name) and not only_describes


def _find_name_column(columns: list[Column]) -> Column | None:
    """Find the column that best names the components."""
    for term in vocabulary.COMPONENT_NAMES:
        for column in columns:
            if term.names(column.name):
                return column
    return None


def _role_of(column: Column, *, has_beta_u: bool) -> str | None:
    """Tell what a column of an equipment list holds, such as "median", unless it is the name."""
    # With no βU beside it, a bare β may as well be βC.
    if vocabulary.BARE_BETA.names(column.name) and has_beta_u:
        return "beta"
    capacity = _CAPACITY_WORD.search(column.name)
    if capacity:
        return "median" if capacity["median"] else "hclpf"
    terms = vocabulary.EQUIPMENT_FIELDS.items()
    return next((role for role, term in terms if term.names(column.name)), None)


def im_in_header(column: Column) -> Quantity | None:
    """Read the IM and the unit from a capacity's header, such as `Median PGA (g)`."""
    without_role = _CAPACITY_WORD.sub(" ", column.name)
    name = re.sub(r"(?i)capacity|\(\s*\)", " ", without_role).strip(" _,-")
    if column.unit and normalize_name(name).endswith(normalize_name(column.unit)):
        name = re.sub(rf"(?i)(?:^|_){re.escape(column.unit)}$", "", name)
    if name.startswith("(") and name.endswith(")"):
        name = name[1:-1]
    if not name:
        return Quantity(name="IM", unit=column.unit) if column.unit else None
    if IntensityMeasure.parse(name).kind is None:
        raise InputError(
            f"The text {name!r} in the header {column.header!r} is not an intensity measure. Write "
            "the header like 'median PGA (g)', or name the IM in a column `im`.",
            code="invalid_equipment_list",
            column=column.name,
        )
    return Quantity(name=qualified_name(name, column.definition), unit=column.unit)
