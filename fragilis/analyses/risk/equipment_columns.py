"""Finding the role of each column of an equipment list from its header."""

import re

from fragilis._util.text import join_names, normalize_name
from fragilis.errors import InputError
from fragilis.measures.intensity_measure import IntensityMeasure, qualified_name
from fragilis.schema import Quantity
from fragilis.tables.table import Column, Table

# These patterns are for headers in lower case and without punctuation.
_BETA = r"(?:beta|β|ß|b)"
_NAME_PATTERNS = (
    r"(?:component|equipment|ssc|item)?name",
    r"component|equipment|ssc|item",
    r"(?:component|equipment|ssc|item)?(?:id|tag)",
)
"""The headers of the component's name. If a list has several, the first here counts."""
_ROLE_PATTERNS = {
    "beta": rf"{_BETA}(?:r|rand(?:om(?:ness)?)?)|randomness|aleatory",
    "beta_u": rf"{_BETA}(?:u|unc(?:ertainty)?)|uncertainty|epistemic",
    "beta_c": rf"{_BETA}(?:c|comp(?:osite)?|total)|composite",
    "group": r"(?:correlation|fragility|seismic)?group(?:name|id)?",
    "correlation": r"(?:group)?corr(?:el(?:ation)?)?(?:coef\w*|factor)?|rho|ρ",
    "event": r"(?:basic|pra|psa)?events?(?:name|id)?|be",
    "im": r"imt?|intensitymeasure|(?:ground)?motion(?:parameter|measure)|gmp",
    "unit": r"units?",
}
_MAY_MATTER = r"beta|β|median|hclpf|group|event|corr(?!os|id)|motion|sigma|dispersion"
"""A column that has one of these words and no role is refused, since it may be misspelt."""
_ONLY_DESCRIBES = r"descr|label|note|source|basis"

_CAPACITY_WORD = re.compile(r"(?i)(?<![^\W_])(?:(?P<median>median|a_?m)|hclpf)(?![^\W_])")


def find_columns(table: Table) -> dict[str, Column]:
    """Find the column of an equipment list for each role, such as "name", "median" or "hclpf"."""
    keys = [re.sub(r"\W", "", normalize_name(column.name)) for column in table.columns]
    has_beta_u = any(re.fullmatch(_ROLE_PATTERNS["beta_u"], key) for key in keys)
    name_column = _find_name_column(table.columns, keys)
    columns = {} if name_column is None else {"name": name_column}
    for key, column in zip(keys, table.columns, strict=True):
        role = _role_of(column, key, has_beta_u=has_beta_u)
        if role in columns:
            raise InputError(
                f"The columns {columns[role].header!r} and {column.header!r} both give the "
                f"{role}. Keep one.",
                code="invalid_equipment_list",
                column=column.name,
            )
        if role:
            columns[role] = column
        elif re.search(_MAY_MATTER, key) and not re.search(_ONLY_DESCRIBES, key):
            raise InputError(
                f"The column {column.header!r} is not understood. Call it `median`, `HCLPF`, "
                "`beta_r`, `beta_u`, `beta_c`, `group`, `correlation` or `event`, or take it out.",
                code="invalid_equipment_list",
                column=column.name,
            )
    if "name" not in columns or columns.keys().isdisjoint({"median", "hclpf"}):
        headers = join_names(repr(column.header) for column in table.columns)
        raise InputError(
            f"The list needs the columns `name`, and `median` or `HCLPF`, but has {headers}. "
            "Rename them.",
            code="invalid_equipment_list",
        )
    return columns


def _find_name_column(columns: list[Column], keys: list[str]) -> Column | None:
    """Find the column that best names the components. `keys` are the simplified headers."""
    for pattern in _NAME_PATTERNS:
        for key, column in zip(keys, columns, strict=True):
            if re.fullmatch(pattern, key):
                return column
    return None


def _role_of(column: Column, key: str, *, has_beta_u: bool) -> str | None:
    """Tell what a column of an equipment list holds, such as "median", unless it is the name.

    `key` is its simplified header.
    """
    if key in ("beta", "β") and has_beta_u:  # with no βU beside it, it may as well be βC
        return "beta"
    capacity = _CAPACITY_WORD.search(column.name)
    if capacity:
        return "median" if capacity["median"] else "hclpf"
    return next((role for role, words in _ROLE_PATTERNS.items() if re.fullmatch(words, key)), None)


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
