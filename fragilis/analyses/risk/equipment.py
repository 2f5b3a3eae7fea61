"""Reading an equipment list: a table with a row for each component, with its capacity and event.

See "The equipment list" in docs/plants.md.
"""

import contextlib
import math
import re
from collections import Counter
from dataclasses import dataclass, field, replace

from fragilis._util.text import join_names, normalize_name, shorten
from fragilis.analyses import named_curves
from fragilis.analyses.references import CurveReference
from fragilis.analyses.risk.equipment_columns import find_columns, im_in_header
from fragilis.analyses.shaping import Where, derive_and_filter
from fragilis.errors import InputError, LimitError, error_in
from fragilis.measures.matching import complete_im
from fragilis.notices import Notice
from fragilis.risk.fragility import COMPOSITE_SCORE, Fragility
from fragilis.schema import Quantity
from fragilis.tables.table import Column, Table
from fragilis.validation import validate

MAX_ROWS = 5_000
_MAX_NAME_LENGTH = 200
_MAX_TAGS = 20
_MAX_PARTIAL_CORRELATION = 0.99
_MAX_DISAGREEMENT = 0.05
_NUMERIC_ROLES = ("median", "hclpf", "beta", "beta_u", "beta_c", "correlation")
_WORDS_FOR_NO_GROUP = ("", "-", "–", "none", "no", "independent")


@dataclass(frozen=True)
class EquipmentItem:
    """One component of an equipment list."""

    name: str
    curve: CurveReference
    events: list[str]
    """The names or the labels of the basic events that it stands for."""
    group: str | None
    """Its correlation group, spelt as in the group's first row."""
    place: str
    """Where its row is, for messages."""
    warnings: list[Notice]
    correlation: float | None = None
    """The correlation within its group."""
    tags: dict[str, str] = field(default_factory=dict)
    """Its cells in the columns that only describe it, such as its building, by column."""


@dataclass(frozen=True)
class Equipment:
    """An equipment list that has been read."""

    items: list[EquipmentItem]
    table: Table
    other_rows: "Equipment | None" = None
    """Those of the items that a what-if case has taken from another list."""


def is_equipment(table: Table) -> bool:
    """Tell from its headers whether a table is an equipment list."""
    try:
        return not find_columns(table).keys().isdisjoint({"beta", "beta_u", "beta_c"})
    except InputError:
        return False


def read_equipment(table: Table) -> Equipment:
    """Read a table as an equipment list, refusing it if any of its rows cannot be used."""
    try:
        return _read_list(table)
    except InputError as error:
        raise error_in("The equipment list", error, field="equipment") from error


def pick_rows(equipment: Equipment, where: Where) -> tuple[list[str], list[Notice]]:
    """Return the names of the rows that meet some conditions, with warnings of likely slips."""
    kept = derive_and_filter(replace(equipment.table, warnings=[]), None, where)
    names = [label.strip() for label in find_columns(kept)["name"].labels()]
    if equipment.other_rows:
        taken = {item.name for item in equipment.other_rows.items}
        names = [name for name in names if name not in taken]
        with contextlib.suppress(InputError):  # the other list may have no such rows
            names += [name for name in pick_rows(equipment.other_rows, where)[0] if name in taken]
    listed = {item.name for item in equipment.items}
    names = [name for name in names if name in listed]
    return names, [warning.passed_on("A correlation group") for warning in kept.warnings]


def is_same_capacity(before: CurveReference, after: CurveReference) -> bool:
    """Tell whether two references give one curve. Naming an IM or a unit is no difference."""
    ignored = {
        name for name in ("im", "unit") if None in (getattr(before, name), getattr(after, name))
    }
    return before.model_dump(exclude=ignored) == after.model_dump(exclude=ignored)


def im_fields(im: Quantity | None) -> dict[str, str | None]:
    """Return an IM as the fields `im` and `unit` with which a spec describes a curve.

    The placeholder "IM" is no name.
    """
    if im is None:
        return {}
    return {"im": None if im.name == "IM" else im.name, "unit": im.unit}


def _read_list(table: Table) -> Equipment:
    """Parse every row of an equipment list, and then check that the rows agree with each other."""
    if len(table) > MAX_ROWS:
        raise LimitError(f"The list has more than {MAX_ROWS:,} rows, which is the limit. Split it.")
    columns = find_columns(table)
    header_ims: dict[str, Quantity | None] = {
        role: im_in_header(columns[role]) for role in ("median", "hclpf") if role in columns
    }
    texts = {role: column.labels() for role, column in columns.items()}
    numbers = {role: _numbers(table, columns[role]) for role in _NUMERIC_ROLES if role in columns}
    used_names = {column.name for column in columns.values()}
    other_columns = [column for column in table.columns if column.name not in used_names]
    other_texts = {column.name: column.labels() for column in other_columns[:_MAX_TAGS]}
    table_warnings = _warnings_of_reading(table)

    items = []
    group_spellings: dict[str, str] = {}
    stated_correlations: dict[str, set[float]] = {}
    for row in range(len(table)):
        cells = {role: column[row].strip() for role, column in texts.items()}
        figures = {role: each[row] for role, each in numbers.items() if not math.isnan(each[row])}
        correlation = figures.pop("correlation", None)
        name = cells["name"]
        place = table.describe_rows([row])
        try:
            _check_name(name)
            curve = _curve_from_figures(figures, _row_im(cells, figures, header_ims))
            group = _read_group(cells.get("group", ""), correlation)
            row_warnings = _warn_of_disagreement(
                figures, named_curves.lognormal_from_figures(curve)
            )
        except InputError as error:
            raise error_in(f"{shorten(name)!r} in {place}", error) from error

        if group:
            group = group_spellings.setdefault(normalize_name(group).rstrip("."), group)
            stated_correlations.setdefault(group, set())
            if correlation is not None:
                stated_correlations[group].add(correlation)
        events = _split_events(cells.get("event", "")) or [name]
        tags = {key: labels[row].strip() for key, labels in other_texts.items() if labels[row]}
        warnings = table_warnings + row_warnings
        items.append(EquipmentItem(name, curve, events, group, place, warnings, tags=tags))

    _check_names_differ(items)
    correlations = {
        group: _group_correlation(group, stated) for group, stated in stated_correlations.items()
    }
    items = [replace(item, correlation=correlations.get(item.group or "")) for item in items]
    return Equipment(items, table)


def _invalid(message: str) -> InputError:
    """Make the error, with this message, for something in an equipment list that cannot be used."""
    return InputError(message, code="invalid_equipment_list")


def _warnings_of_reading(table: Table) -> list[Notice]:
    """Return the warnings from reading an equipment list's file that concern all its components.

    They are those of mixed decimal marks and of skipped lines.
    """
    warnings = [warning for warning in table.warnings if warning.code == "mixed_decimals"]
    for warning in table.warnings:
        if warning.code == "lines_skipped":
            message = f"{warning.message} If one is a component, it is missing from the list."
            warnings.append(Notice(code="rows_skipped", message=message))
    return warnings


def _numbers(table: Table, column: Column) -> list[float]:
    """Return a column's numbers with NaN for blanks, refusing a cell with text."""
    if column.words:
        row, word = next(iter(column.words.items()))
        raise InputError(
            f"The cell in {table.describe_rows([row])} holds {shorten(word)!r} under "
            f"{column.header!r}. Write a number there, or leave it blank.",
            code="column_not_numeric",
            column=column.name,
        )
    return list(column.values.tolist())


def _check_name(name: str) -> None:
    """Refuse a component's name that is blank, too long or not printable."""
    if not 0 < len(name) <= _MAX_NAME_LENGTH or not name.isprintable():
        raise _invalid(
            f"The component needs a name of 1 to {_MAX_NAME_LENGTH} printable characters."
        )


def _check_names_differ(items: list[EquipmentItem]) -> None:
    """Refuse a list that has a component on several rows."""
    counts = Counter(item.name for item in items)
    repeated = [repr(name) for name, count in counts.items() if count > 1]
    if repeated:
        raise _invalid(
            f"The name {join_names(repeated)} is on several rows. Give each component one row, "
            "with `;` between its events."
        )


def _row_im(
    cells: dict[str, str], figures: dict[str, float], header_ims: dict[str, Quantity | None]
) -> Quantity | None:
    """Work out the IM of one row of an equipment list.

    The IM in the header of its capacity is combined with the row's own `im` and `unit`.
    """
    in_header = header_ims.get("median" if "median" in figures else "hclpf")
    im = complete_im(in_header, cells.get("im") or None, cells.get("unit") or None)
    if "median" in figures and "hclpf" in figures:
        units = [each.unit for each in header_ims.values() if each and each.unit]
        if len(set(units)) > 1:
            median_unit, hclpf_unit = units
            raise _invalid(
                f"The component's median is in {median_unit}, and its HCLPF in {hclpf_unit}. Use "
                "one unit."
            )
    return im


def _curve_from_figures(figures: dict[str, float], im: Quantity | None) -> CurveReference:
    """Define a row's lognormal by as few of its figures as that takes.

    The median goes before the HCLPF, and βR with βU before βC. If the dispersions are missing, a
    median and an HCLPF give βC = ln(median/HCLPF)/2.326.
    """
    used = dict(figures)
    if "median" not in used and "hclpf" not in used:
        raise _invalid(
            "The component has neither a median nor an HCLPF. Give one, or take the row out."
        )
    has_both_betas = "beta" in used and "beta_u" in used
    if has_both_betas:
        used.pop("beta_c", None)
    if "median" in used and "hclpf" in used:
        hclpf = used.pop("hclpf")
        if not 0 < hclpf < used["median"]:
            raise _invalid(
                "The component's HCLPF must lie between 0 and its median. Check the columns."
            )
        if not has_both_betas and "beta_c" not in used:
            used["beta_c"] = math.log(used["median"] / hclpf) / COMPOSITE_SCORE
    if not has_both_betas and "beta_c" not in used:
        raise _invalid(
            "The component needs βR and βU, or βC. If it has no uncertainty, write 0 as its βU."
        )
    return validate(CurveReference, used | im_fields(im))


def _warn_of_disagreement(figures: dict[str, float], curve: Fragility) -> list[Notice]:
    """Warn if an equipment row's redundant figures, such as its HCLPF, disagree with its curve."""
    implied = curve.figures()
    meanings = {"hclpf": ("hclpf", "hclpf_composite"), "beta_c": ("beta_c",)}
    for role, names in meanings.items():
        if role in figures and not any(
            math.isclose(figures[role], implied[name] or 0, rel_tol=_MAX_DISAGREEMENT)
            for name in names
        ):
            message = (
                "The figures in this component's row of the equipment list disagree by more than "
                f"{_MAX_DISAGREEMENT:.0%}. The median, βR and βU are used in preference to the "
                "HCLPF and βC, so check them."
            )
            return [Notice(code="equipment_disagrees", message=message)]
    return []


def _split_events(cell: str) -> list[str]:
    """List the basic events in a cell, which has semicolons or line breaks between them."""
    return [event.strip() for event in re.split(r"[;\n]", cell) if event.strip()]


def _read_group(cell: str, correlation: float | None) -> str | None:
    """Return the name of the correlation group of a row of an equipment list, if it has one."""
    if cell == "0":
        raise _invalid(
            "The component's correlation group is 0, which could be a group's name or could mean "
            "no group. Leave the cell blank for no group, or give the group a name."
        )
    if cell.lower() not in _WORDS_FOR_NO_GROUP:
        return cell
    if correlation:
        raise _invalid(
            "The component has a correlation but no group of components to be correlated with. "
            "Name its group, or leave the correlation blank."
        )
    return None


def _group_correlation(group: str, stated: set[float]) -> float:
    """Return the one correlation that a group's rows state, or 1 if they state none."""
    correlation = max(stated, default=1.0)
    if len(stated) > 1 or not (0 <= correlation <= _MAX_PARTIAL_CORRELATION or correlation == 1):
        shown = join_names(f"{value:g}" for value in sorted(stated))
        raise _invalid(
            f"The correlation group {group!r} has the correlation {shown}. Give it one value, "
            f"either from 0 to {_MAX_PARTIAL_CORRELATION} or exactly 1."
        )
    return correlation
