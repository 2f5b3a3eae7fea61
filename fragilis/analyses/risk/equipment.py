"""An equipment list: a table with a row for each component, its capacity and its basic event."""

import math
import re
from collections import Counter
from dataclasses import dataclass

from pydantic import ValidationError

from fragilis._util.text import join_names, normalize_name, shorten
from fragilis.analyses import named_curves
from fragilis.analyses.references import CurveReference
from fragilis.errors import InputError, LimitError, error_in
from fragilis.measures.intensity_measure import IntensityMeasure, qualified_name
from fragilis.measures.matching import complete_im
from fragilis.notices import Notice
from fragilis.risk.fragility import COMPOSITE_SCORE, Fragility
from fragilis.schema import Quantity
from fragilis.tables.table import Column, Table
from fragilis.validation import input_error

MOST_ROWS = 5_000
_BETA = r"(?:beta|β|ß|b)"
# Headers in lower case and without punctuation. Of several for the name, the first here counts.
_NAMES = (
    r"(?:component|equipment|ssc|item)?name",
    r"component|equipment|ssc|item",
    r"(?:component|equipment|ssc|item)?(?:id|tag)",
)
_ROLES = {
    "beta": rf"{_BETA}(?:r|rand(?:om(?:ness)?)?)|randomness|aleatory",
    "beta_u": rf"{_BETA}(?:u|unc(?:ertainty)?)|uncertainty|epistemic",
    "beta_c": rf"{_BETA}(?:c|comp(?:osite)?|total)|composite",
    "group": r"(?:correlation|fragility|seismic)?group(?:name|id)?",
    "correlation": r"(?:group)?corr(?:el(?:ation)?)?(?:coef\w*|factor)?|rho|ρ",
    "event": r"(?:basic|pra|psa)?events?(?:name|id)?|be",
    "im": r"imt?|intensitymeasure|(?:ground)?motion(?:parameter|measure)|gmp",
    "unit": r"units?",
}
_CAPACITY = re.compile(r"(?i)(?<![^\W_])(?:(?P<median>median|a_?m)|hclpf)(?![^\W_])")
_MAY_MATTER = re.compile(r"beta|β|median|hclpf|group|event|corr(?!os|id)|motion|sigma|dispersion")
_NO_GROUP = ("", "-", "–", "none", "no", "independent")
_AGREEING = 0.05
_DISAGREES = Notice(
    code="equipment_disagrees",
    message=f"the figures of its row disagree by over {_AGREEING:.0%}; the median, βR and βU count "
    "before the HCLPF and βC, so check them",
)


@dataclass(frozen=True)
class Item:
    name: str
    curve: CurveReference
    events: list[str]
    """The names or labels of the basic events that it stands for."""
    group: str | None
    place: str
    """Its row, for messages."""
    warnings: list[Notice]


@dataclass(frozen=True)
class Equipment:
    items: list[Item]
    correlations: dict[str, float]
    """Of each group."""


def is_equipment(table: Table) -> bool:
    """By its headers."""
    try:
        return bool(_columns(table).keys() & {"beta", "beta_u", "beta_c"})
    except InputError:
        return False


def read_equipment(table: Table) -> Equipment:
    try:
        return _read(table)
    except InputError as error:
        raise error_in("The equipment list", error) from error


def _read(table: Table) -> Equipment:
    if len(table) > MOST_ROWS:
        raise LimitError(f"it has over {MOST_ROWS:,} rows; split it")
    columns, items = _columns(table), []
    of_table = [warning for warning in table.warnings if warning.code == "mixed_decimals"]
    of_table += [
        Notice(code="rows_skipped", message=f"{w.message}; if that is a component, it is missing")
        for w in table.warnings
        if w.code == "lines_skipped"
    ]
    ims: dict[str, Quantity | None] = {
        role: _im_of(columns[role]) for role in ("median", "hclpf") if role in columns
    }
    texts = {role: columns[role].labels() for role in columns}
    numbers: dict[str, list[float]] = {
        role: _numbers(table, columns[role])
        for role in ("median", "hclpf", "beta", "beta_u", "beta_c", "correlation")
        if role in columns
    }
    correlations, spellings = dict[str, set[float]](), dict[str, str]()
    for row in range(len(table)):
        cells = {role: labels[row].strip() for role, labels in texts.items()}
        figures = {role: v[row] for role, v in numbers.items() if not math.isnan(v[row])}
        name, place, correlation = (
            cells["name"],
            table.describe_rows([row]),
            figures.pop("correlation", None),
        )
        try:
            if not 0 < len(name) <= 200 or not name.isprintable():
                raise InputError("it needs a name of 1 to 200 printable characters")
            capacity = "median" if "median" in figures else "hclpf"
            im = complete_im(ims.get(capacity), cells.get("im") or None, cells.get("unit") or None)
            if {"median", "hclpf"} <= figures.keys() and ims["median"] != ims["hclpf"]:
                _check_alike(ims["median"], ims["hclpf"])
            curve, group = _curve(figures, im), _group(cells.get("group", ""))
            implied = named_curves.lognormal_from_figures(curve)
            if correlation and not group:
                raise InputError("it has a correlation and no group; name its group")
        except InputError as error:
            raise InputError(f"{shorten(name)!r} in {place}: {error}") from error
        if group:
            group = spellings.setdefault(normalize_name(group).rstrip("."), group)
            correlations.setdefault(group, set()).update(
                () if correlation is None else [correlation]
            )
        warnings = of_table + ([] if _agrees(figures, implied) else [_DISAGREES])
        events = [event.strip() for event in re.split(r"[;\n]", cells.get("event", ""))]
        items.append(
            Item(name, curve, list(filter(None, events)) or [name], group, place, warnings)
        )
    if twice := [repr(name) for name, n in Counter(item.name for item in items).items() if n > 1]:
        raise InputError(
            f"{join_names(twice)} is on several rows; give each item one, with `;` between its "
            "events"
        )
    for group, values in correlations.items():
        if len(values) > 1 or not all(0 <= value <= 0.99 or value == 1 for value in values):
            shown = join_names(f"{value:g}" for value in sorted(values))
            raise InputError(
                f"the group {group!r} has the correlation {shown}; give one from 0 to 0.99, or 1"
            )
    by_group = {group: max(values, default=1.0) for group, values in correlations.items()}
    return Equipment(items, by_group)


def _columns(table: Table) -> dict[str, Column]:
    keys = [(re.sub(r"\W", "", normalize_name(column.name)), column) for column in table.columns]
    names = [column for pattern in _NAMES for key, column in keys if re.fullmatch(pattern, key)]
    has_beta_u = any(re.fullmatch(_ROLES["beta_u"], key) for key, _ in keys)
    columns = {"name": names[0]} if names else {}
    for key, column in keys:
        role = next((role for role, words in _ROLES.items() if re.fullmatch(words, key)), None)
        if capacity := _CAPACITY.search(column.name):
            role = "median" if capacity["median"] else "hclpf"
        if has_beta_u and key in ("beta", "β"):  # alone, it may as well be βC
            role = "beta"
        if role in columns:
            raise InputError(
                f"{columns[role].header!r} and {column.header!r} both give the {role}; keep one"
            )
        if role:
            columns[role] = column
        elif _MAY_MATTER.search(key) and not re.search(r"descr|label|note|source|basis", key):
            raise InputError(
                f"the column {column.header!r} is not understood; call it median, HCLPF, beta_r, "
                "beta_u, beta_c, group, correlation or event, or take it out"
            )
    if "name" not in columns or not columns.keys() & {"median", "hclpf"}:
        raise InputError(
            "it needs the columns `name`, and `median` or `HCLPF`, and has "
            f"{join_names(repr(column.header) for column in table.columns)}; rename them"
        )
    return columns


def _numbers(table: Table, column: Column) -> list[float]:
    for row, word in column.words.items():
        raise InputError(
            f"{table.describe_rows([row])} holds {shorten(word)!r} under {column.header!r}; write "
            "a "
            "number there, or leave it blank"
        )
    return list(column.values.tolist())


def _im_of(column: Column) -> Quantity | None:
    """What a header such as `Median PGA (g)` says beside its first word."""
    rest = re.sub(r"(?i)capacity|\(\s*\)", " ", _CAPACITY.sub(" ", column.name)).strip(" _,-")
    if column.unit and normalize_name(rest).endswith(normalize_name(column.unit)):
        rest = re.sub(rf"(?i)(?:^|_){re.escape(column.unit)}$", "", rest)
    rest = rest[1:-1] if rest[:1] + rest[-1:] == "()" else rest
    if rest and IntensityMeasure.parse(rest).kind is None:
        raise InputError(
            f"{rest!r} in the header {column.header!r} is no intensity measure; write it as "
            "'median PGA (g)', or name the IM in a column `im`"
        )
    name = qualified_name(rest, column.definition) if rest else "IM"
    return Quantity(name=name, unit=column.unit) if rest or column.unit else None


def _check_alike(median: Quantity | None, hclpf: Quantity | None) -> None:
    if median and hclpf and median.unit and hclpf.unit and median.unit != hclpf.unit:
        raise InputError(f"its median is in {median.unit} and its HCLPF in {hclpf.unit}; use one")


def _curve(figures: dict[str, float], im: Quantity | None) -> CurveReference:
    """From as many of the figures as it takes."""
    used = dict(figures)
    if not used.keys() & {"median", "hclpf"}:
        raise InputError("it has neither a median nor an HCLPF; give one, or take the row out")
    if {"beta", "beta_u"} <= used.keys():
        used.pop("beta_c", None)
    if "median" in used and (hclpf := used.pop("hclpf", None)) is not None:
        if not 0 < hclpf < used["median"]:
            raise InputError("its HCLPF must lie between 0 and its median; check the columns")
        if "beta_c" not in used and not {"beta", "beta_u"} <= used.keys():
            used["beta_c"] = math.log(used["median"] / hclpf) / COMPOSITE_SCORE
    if "beta_c" not in used and not {"beta", "beta_u"} <= used.keys():
        raise InputError("it needs βR and βU, or βC; write 0 for a βU that is none")
    named = {"im": None if im.name == "IM" else im.name, "unit": im.unit} if im else {}
    try:
        return CurveReference.model_validate(used | named)
    except ValidationError as error:
        raise input_error(error.errors()) from error


def _group(cell: str) -> str | None:
    if cell == "0":
        raise InputError("its group is 0; leave that blank for no group, or give the group a name")
    return None if cell.lower() in _NO_GROUP else cell


def _agrees(figures: dict[str, float], curve: Fragility) -> bool:
    """Whether the figures that were not needed follow from those that were."""
    implied = curve.figures()
    forms = {"hclpf": ("hclpf", "hclpf_composite"), "beta_c": ("beta_c",)}
    return all(
        any(math.isclose(figures[role], implied[name] or 0, rel_tol=_AGREEING) for name in names)
        for role, names in forms.items()
        if role in figures
    )
