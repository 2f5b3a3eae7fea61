"""Hazard curves in tables: one to a row with the levels in the header, or one to a column."""

import re
from collections import defaultdict
from dataclasses import replace
from itertools import combinations

import numpy as np

from fragilis._util.arrays import Floats
from fragilis._util.text import normalize_name
from fragilis.errors import InputError, LimitError
from fragilis.exchange.hazards.candidate import Candidate
from fragilis.exchange.hazards.choice import annual_rates
from fragilis.exchange.hazards.headers import MEAN, Wording, im_in_title, im_of_levels, of_title
from fragilis.measures.intensity_measure import IntensityMeasure, qualified_name
from fragilis.measures.matching import im_with_customary_unit
from fragilis.measures.units import known_unit, parse_unit
from fragilis.motions.header_text import NUMBER, possible_values
from fragilis.notices import Notice
from fragilis.schema import Quantity
from fragilis.tables.parsing.numbers import is_number
from fragilis.tables.table import Column, Table

# Columns that say which curve a row belongs to.
_KEYS = {
    "lon": r"lon|long|longitude",
    "lat": r"lat|latitude",
    "site": r"name|customsiteid|site(?:name|id)?|location|city|station",
    "im": r"imt?|intensitymeasure(?:type)?|period|t",
    "statistic": r"stat(?:istic)?s?|kind|agg|fractile|quantile|percentile",
    "soil": r"vs30|siteclass|soil",
    "unit": r"units?",
    "years": r"investigationtime|exposuretime|timespan",
}
_LEVEL = re.compile(
    rf"(?P<words>.*?[a-z)%][ _:@=-]+|)(?P<level>{NUMBER}) ?[(\[]?(?P<unit>[a-z%][a-z/^2²]*)?[)\]]?",
    re.IGNORECASE,
)
_PLAINLY_HAZARD = re.compile(
    r"annual.*(?:rate|freq|prob)|(?:rate|freq|prob).*exceed|exceed.*(?:rate|freq|prob)"
    r"|^a?poe|^m?afe\b"
)
_MOST_CURVES = 10_000
_STEEP = 100  # a hazard falls by orders of magnitude, as no response to shaking does


def _keys(table: Table) -> dict[str, Column]:
    keys = dict[str, Column]()
    for column in table.columns:
        key = next(
            (k for k, name in _KEYS.items() if re.fullmatch(name, normalize_name(column.name))), ""
        )
        # Numbers under `IM` are levels, and under a bare `T` may be return periods.
        periods = normalize_name(column.name) == "period" or column.unit == "s"
        if key and (key != "im" or column.words or (periods and column.unit in (None, "s"))):
            keys.setdefault(key, column)
    return keys


def _level_columns(table: Table) -> list[tuple[Column, re.Match[str]]]:
    """In a table with a curve in each row: such headers as `0.1`, `poe-0.1` or `rate at 0.1 g`."""
    if not {"lon", "lat"} <= _keys(table).keys():
        return []
    parts = ((column, _LEVEL.fullmatch(column.header.strip())) for column in table.columns)
    return [
        (column, part)
        for column, part in parts
        if part and (not part["words"] or Wording.of(part["words"]).meaning)
        if not part["unit"] or known_unit(part["unit"]) not in (None, "yr", "%", "s")
    ]


def find_missed_header(table: Table) -> int | None:
    """The line of a header that was taken for data, since most of its cells are levels."""
    if table.reading.header_row is not None or table.lines is None:
        return None
    words = {normalize_name(column.words.get(0, "")) for column in table.columns}
    places = sum(any(re.fullmatch(_KEYS[key], word) for word in words) for key in ("lon", "lat"))
    has_mean = any(re.fullmatch(rf"{MEAN}(?:annual.*)?", word) for word in words)
    return int(table.lines[0]) if places == 2 or has_mean else None


def _is_level(column: Column) -> bool:
    measure = IntensityMeasure.parse(column.name)
    return not _wording(column).meaning and (measure.kind is not None or measure.is_placeholder)


def _wording(column: Column) -> Wording:
    # A unit from a row of its own is not in the header.
    apart = column.unit and column.name == column.header and column.unit not in column.header
    return Wording.of(f"{column.header} ({column.unit})" if apart else column.header)


def is_hazard(table: Table) -> bool:
    """Only where the headers leave no doubt. Return periods beside levels may be stripes."""
    if _level_columns(table):
        return True
    keys = _keys(table).values()
    numeric = [c for c in table.columns if c.numeric and all(c is not key for key in keys)]
    if not 2 <= len(numeric) <= 200 or any(column.words for column in numeric):
        return False
    plainly = [c for c in numeric if _PLAINLY_HAZARD.search(c.header.lower())]
    means = [c for c in numeric if normalize_name(c.name) == MEAN]
    if not plainly and not means:
        return False
    wordings = [_wording(column) for column in numeric]
    levels = [c for c, w in zip(numeric, wordings, strict=True) if not (w.meaning or w.statistic)]
    if not levels or (len(levels) > 1 and not all(map(_is_level, levels))):
        return False
    rising = np.diff(np.nan_to_num(levels[0].values).clip(-1e30, 1e30))
    for column, wording in zip(numeric, wordings, strict=True):
        together = rising * np.diff(np.nan_to_num(column.values).clip(-1e30, 1e30))
        falls = (together < 0).sum() > (together > 0).sum()
        if (wording.meaning or wording.statistic) and falls == (wording.meaning == "return_period"):
            return False
    positive = means[0].values[means[0].values > 0] if means else np.empty(0)
    steep = positive.size > 0 and positive.max() / _STEEP > positive.min()
    return bool(plainly) or (len(numeric) > 2 and bool(steep))


def may_be_hazard(table: Table) -> bool:
    """By its values alone: rising levels, beside numbers under 1 that fall steeply."""
    if len(table.columns) != 2 or len(table) < 4:
        return False
    levels, rates = (column.values for column in table.columns)
    in_order = np.all(levels[1:] > levels[:-1]) and np.all(rates[1:] <= rates[:-1])
    return bool(in_order and levels[0] >= 0 and 0 <= rates[-1] < rates[0] / _STEEP <= 1 / _STEEP)


def table_candidates(table: Table, top: str) -> list[Candidate]:
    """`top` is the start of a text file, whose comments the table keeps only in short."""
    above = table.reading.header_row or (1 if table.lines is None else int(table.lines[0]))
    lines = top.split("\n")
    notes = lines[: above - 1] + [line for line in lines[above - 1 :] if line.startswith("#")]
    notes += [] if top else [line.partition(": ")[2] for line in table.reading.skipped]
    title, imt = of_title(notes), im_in_title(notes)
    im = im_with_customary_unit(imt) if imt else None
    if im and not re.search(r"(?i)\bimt *[=:]", "\n".join(notes)):  # only OpenQuake implies units
        im = Quantity(name=im.name)
    if level_columns := _level_columns(table):
        return _from_rows(table, level_columns, im, title)
    return _from_columns(table, im, title)


def _keyed(table: Table, keys: dict[str, Column]) -> list[dict[str, str]]:
    """Each row's keys."""
    for key in {"lon", "lat"} & keys.keys():
        table.numbers(keys[key].name)
    labels = {key: column.labels() for key, column in keys.items()}
    if len(set(labels.get("soil", []))) < 2:
        labels.pop("soil", None)
    return [{key: cells[row] for key, cells in labels.items()} for row in range(len(table))]


def _described(curve: Candidate, row: dict[str, str]) -> Candidate:
    """With what the keys of its row say."""
    im, wording, variant = curve.im, curve.wording, [curve.variant, row.get("soil")]
    if name := row.get("im"):
        name = name if not is_number(name) else f"SA({name})" if possible_values(name)[0] else "PGA"
        im = Quantity(
            name=IntensityMeasure.parse(name).canonical_name or name, unit=im.unit if im else None
        )
    if unit := parse_unit(row.get("unit", "")):
        im = Quantity(name=im.name if im else "IM", unit=(im and im.unit) or unit)
    if statistic := row.get("statistic"):
        wording = replace(wording, statistic=Wording.of(statistic).statistic)
        variant.append(None if wording.statistic == MEAN else statistic)
    if is_number(years := row.get("years", "")) and wording.meaning in (None, "probability"):
        wording = replace(wording, years=wording.years or possible_values(years)[0])
    place = (float(row["lon"]), float(row["lat"])) if row.get("lon") and row.get("lat") else None
    variants = " ".join(filter(None, variant)) or None
    site = row.get("site") or None
    return replace(curve, im=im, wording=wording, site=site, place=place, variant=variants)


def _from_rows(
    table: Table, columns: list[tuple[Column, re.Match[str]]], im: Quantity | None, title: Wording
) -> list[Candidate]:
    phrases = {(part["words"].lower(), known_unit(part["unit"] or "")) for _, part in columns}
    if len(phrases) > 1:
        raise InputError("the columns of levels differ in their words or units; name them alike")
    ((words, unit),) = phrases
    if unit:
        im = Quantity(name=im.name if im else "IM", unit=unit)
    levels = np.array([possible_values(part["level"].lower())[0] for _, part in columns])
    values = np.array([_values(table, column) for column, _ in columns]).T
    wording = _unscaled(Wording.of(words), table, columns[0][0]).under(title)
    shared = Candidate(levels, values[0], im, wording, usually_rates=not words, usual_unit=True)
    curves = [
        _described(replace(shared, values=row), keys)
        for row, keys in zip(values, _keyed(table, _keys(table)), strict=True)
    ]
    return sorted(curves, key=lambda curve: curve.wording.statistic not in (None, MEAN))


def _values(table: Table, column: Column) -> Floats:
    if column.words:
        row, word = next(iter(column.words.items()))
        raise InputError(f"{table.describe_rows([row])} holds {word[:60]!r}; write a number there")
    return column.values


def _unscaled(wording: Wording, table: Table, column: Column) -> Wording:
    """Cells with a % sign of their own were divided by 100 when the table was read."""
    divided = any(w.code == "percent" and w.column == column.name for w in table.warnings)
    return replace(wording, scale=1.0) if divided and wording.scale == 0.01 else wording


def _pairs(numeric: list[Column]) -> list[tuple[Column, Column]]:
    """Each column of values, with its column of levels."""
    plain = [column for column in numeric if not _wording(column).meaning]
    levels = [column for column in plain if _is_level(column)]
    unnamed = [column for column in plain if not _wording(column).statistic]
    if not levels and (len(numeric) == 2 or len(unnamed) == 1 or len(plain) == 1):
        levels = (unnamed or plain)[:1]
    values = [column for column in numeric if all(column is not level for level in levels)]
    if not values and len(numeric) == 2:  # such as x and IM
        levels, values = numeric[:1], numeric[1:]
    if not levels or not values:
        raise InputError(
            "a hazard table needs a column of levels and one of rates, probabilities or return "
            "periods; name them, such as 'PGA (g)' and 'annual_rate'"
        )
    place = {id(column): k for k, column in enumerate(numeric)}
    if place[id(levels[-1])] - place[id(levels[0])] == len(levels) - 1:  # uniform hazard spectra
        return [(level, column) for level in levels for column in values]
    # Curves side by side: the levels stand left of their values, or all to the right.
    side = 1 if levels[0] is numeric[0] else -1
    return [
        (
            min(levels, key=lambda c: side * (place[id(column)] - place[id(c)]) % len(numeric)),
            column,
        )
        for column in values
    ]


def _from_columns(table: Table, im: Quantity | None, title: Wording) -> list[Candidate]:
    keys = _keys(table) if len(table.columns) > 2 else {}
    numeric = [c for c in table.columns if c.numeric and all(c is not k for k in keys.values())]
    # A key that differs in every row labels the rows, and not curves.
    keys = {key: column for key, column in keys.items() if len(set(column.labels())) < len(table)}
    groups = defaultdict(list)
    for row, labels in enumerate(_keyed(table, keys)):
        groups[tuple(labels.items())].append(row)
    pairs, candidates = _pairs(numeric), []
    if len(pairs) * len(groups) > _MOST_CURVES:
        raise LimitError(f"the table has over {_MOST_CURVES:,} curves; send those that you need")
    # The EPRI's tables have the mean and its fractiles, as annual frequencies.
    epri = normalize_name(numeric[0].header) == "amps(g)"
    for row_keys, rows in groups.items():
        by_im = defaultdict(list)
        for level, column in pairs:
            levels, values = _values(table, level)[rows], _values(table, column)[rows]
            blank = np.isnan(levels) | np.isnan(values)
            message = f"left out {table.describe_rows(np.array(rows)[blank])}, for a blank cell"
            named = _im_of(level, im)
            by_im[named.name].append(
                Candidate(
                    levels[~blank],
                    values[~blank],
                    named,
                    _unscaled(_wording(column), table, column).under(title),
                    variant=column.name,
                    warnings=[Notice(code="rows_dropped", message=message)] if blank.any() else [],
                    usually_rates=epri,
                )
            )
        for curves in map(_without_restatements, by_im.values()):
            curves = curves if curves[1:] else [_alone(curves[0])]
            candidates += [_described(curve, dict(row_keys)) for curve in curves]
    return candidates


def _im_of(levels: Column, in_title: Quantity | None) -> Quantity:
    """The title completes the column's name, but does not overrule it."""
    # A repeated name was given a number: the second `PGA (g)` became PGA_2.
    im = im_of_levels(re.sub(r"(?<=[A-Z)])_\d+$", "", levels.name), levels.unit)
    if im.name != "IM":
        im = Quantity(name=qualified_name(im.name, levels.definition), unit=im.unit)
    elif levels.definition.is_unusual:
        im = Quantity(
            name=qualified_name(in_title.name if in_title else "SA", levels.definition),
            unit=im.unit,
        )
    if in_title is None:
        return im
    named, titled = IntensityMeasure.from_quantity(im), IntensityMeasure.from_quantity(in_title)
    lacks_period = named.is_standard and not named.canonical_name and named.kind == titled.kind
    if im.name == "IM" or lacks_period or named.key == titled.key:
        return Quantity(name=in_title.name, unit=im.unit or in_title.unit)
    return im


def _alone(curve: Candidate) -> Candidate:
    """With no fractiles beside it, `poe_50` is for 50 years."""
    wording = curve.wording
    span = re.fullmatch(r"poe[ _]?(1|50|100)", wording.text.lower())
    if span and wording.years in (None, float(span[1])):
        wording = replace(wording, years=float(span[1]), unclear=None)
    return replace(curve, wording=wording, variant=None)


def _without_restatements(curves: list[Candidate]) -> list[Candidate]:
    """Rates, return periods and probabilities side by side are one curve, if they agree."""
    forms = {(curve.wording.meaning, curve.wording.years) for curve in curves}
    if len(forms) < len(curves) or any(meaning is None for meaning, _ in forms):
        return curves
    if len({curve.wording.statistic or MEAN for curve in curves}) > 1:
        return curves
    ranks = {"rate": 0, "return_period": 1, "probability": 2, None: 3}
    complete = [c for c in curves if c.wording.years or c.wording.meaning != "probability"]
    for first, second in combinations(complete, 2):
        with np.errstate(all="ignore"):
            _, here, there = np.intersect1d(first.levels, second.levels, return_indices=True)
            ratios = (
                annual_rates(first.values, first.wording)[here]
                / annual_rates(second.values, second.wording)[there]
            )
        ratios = ratios[np.isfinite(ratios) & (ratios > 0)]
        if not ratios.size or abs(np.median(ratios) - 1) > 0.1:
            return curves
    return [min(complete or curves, key=lambda curve: ranks[curve.wording.meaning])]
