"""The specs that suit a table of counts or shares: of each grade of damage, or of stripes."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fragilis._util.text import name_stem, normalize_name
from fragilis.analyses.curves.checks.repeated_records import label_codes
from fragilis.analyses.curves.checks.status_flags import parse_status_word
from fragilis.analyses.curves.damage.survey import order_by_number
from fragilis.analyses.curves.damage.tallies import looks_like_total, names_damaged_grade
from fragilis.analyses.curves.suggestions.roles import RELATED, SCALE, Candidate, Fields, Option
from fragilis.curves.sample_diagnostics import group_codes, reversal_share
from fragilis.tables.table import Table

_MOST_STRIPES, _MOST_STATES = 200, 10
_COUNTING = re.compile(r"(?i)\b(cases|count|runs|records|(number|no\.?) of)\b")
_STOOD = re.compile(r"pass(ed|es)?|surviv(ed|als?)|stood")
_ROUNDING = 0.03  # of shares that should add up to 1


def counted(table: Table, im: Candidate, others: list[Candidate]) -> Iterator[Option]:
    grades = _of_each_grade(others)
    if grades[1:] and (whole := _whole_of(grades, others)):
        yield "shares of each grade of damage", [_of_shares(im, grades, others, whole)]
    elif grades[1:] and (spec := _tallied(im, grades, others)):
        yield "counts of each grade of damage", [spec]
    else:
        yield from _stripes(table, im, others)


def _of_each_grade(others: list[Candidate]) -> list[Candidate]:
    """Columns that count the items of one grade each, or give their share, from the lowest."""
    usable = [c for c in others if c.numbers.size and c.numbers[0] >= 0 and not c.labels]
    several = [c for c in usable if c.numbers.size > 2 or c.numbers[-1] > 1]
    if (named := [c for c in usable if normalize_name(c.name) in SCALE])[1:] and _any_of(
        named, several
    ):
        return sorted(named, key=lambda c: SCALE.index(normalize_name(c.name)))
    outcomes = {parse_status_word(_COUNTING.sub("", c.name)): c for c in several}
    if {("collapse", True), ("collapse", False)} <= outcomes.keys():
        return [outcomes["collapse", True], outcomes["collapse", False]]
    alike = [c for c in usable if c.names_a_grade and not c.name.startswith(("≥", ">"))]
    if order := order_by_number([c.name for c in alike]):
        alike.sort(key=lambda c: order.index(c.name))
    return alike if len({name_stem(c.name) for c in alike}) == 1 and _any_of(alike, several) else []


def _any_of(some: list[Candidate], among: list[Candidate]) -> bool:
    return bool({c.name for c in some} & {c.name for c in among})


def _totals(others: list[Candidate]) -> list[Candidate]:
    return [c for c in others if c.is_trials and c.numbers[-1] > 1]


def _whole_of(grades: list[Candidate], others: list[Candidate]) -> int | None:
    """1 or 100, if they are shares of that, each of just its grade."""
    shares = np.nan_to_num([c.column.values for c in grades]).clip(0, 1e30)
    sums, nested = shares.sum(axis=0), (np.diff(shares, axis=0) <= 0).all()
    if not (nested or any(c.is_count for c in grades)) and names_damaged_grade(grades[0].name):
        return grades[0].whole if sums.max() <= (1 + _ROUNDING) * grades[0].whole else None
    counts = all(c.is_count for c in grades)
    if counts and all(np.array_equal(total.column.values, sums) for total in _totals(others)):
        return None
    return next((whole for whole in (1, 100) if np.allclose(sums, whole, rtol=_ROUNDING)), None)


def _of_shares(
    im: Candidate, grades: list[Candidate], others: list[Candidate], whole: int
) -> Fields:
    """As counts if there is a total, and else as the probabilities of reaching each grade."""
    damaged = grades if names_damaged_grade(grades[0].name) else grades[1:]
    for total in _totals(others):
        derive = _as_counts(damaged, total, whole)
        rest = " - ".join(f"`{name}`" for name in (total.name, *derive))
        return _damage(im, ["undamaged", *derive], derive | {"undamaged": f"max({rest}, 0)"})
    sums = (" + ".join(f"`{c.name}`" for c in damaged[k:]) for k in range(len(damaged)))
    derive = {
        f"{c.name} or worse": f"min(({s}) / {whole}, 1)" for c, s in zip(damaged, sums, strict=True)
    }
    return _with({"kind": "stripes", **im.as_im(), "probability": [*derive]}, derive)


def _as_counts(shares: list[Candidate], total: Candidate, whole: int | None) -> dict[str, str]:
    return {
        f"{c.name} count": f"round(`{c.name}` * `{total.name}` / {whole or c.whole})"
        for c in shares
    }


def _with(spec: Fields, derive: dict[str, str]) -> Fields:
    derive = spec.get("derive", {}) | derive
    return spec | ({"derive": derive} if derive else {})


def _damage(im: Candidate, count: list[str], derive: dict[str, str]) -> Fields:
    return _with({"kind": "damage", **im.as_im(), "count": count}, derive)


def _tallied(im: Candidate, tallies: list[Candidate], others: list[Candidate]) -> Fields | None:
    """None if the columns may count all that reached each grade, as those of stripes do."""
    if not all(c.is_count for c in tallies):
        return None
    names, counts = (
        [c.name for c in tallies],
        np.nan_to_num([c.column.values for c in tallies]).clip(0, 1e30),
    )
    nested, tallied = (np.diff(counts, axis=0) <= 0).all(), counts.sum(axis=0)
    unnamed = names_damaged_grade(names[0])
    for total in (c for c in others if c.is_count and c.name not in names and not nested):
        rest = total.column.values - tallied
        named = total.is_trials and (rest > 0).any() and not (rest < 0).any()
        if named or (unnamed and looks_like_total(total.column, tallied, im.column.values)):
            undamaged = " - ".join(f"`{name}`" for name in (total.name, *names))
            return _damage(im, ["undamaged", *names], {"undamaged": undamaged})
    return _damage(im, names, {}) if tallies[0].correlation(im) < 0 else None  # they grow fewer


def _one_or_all(names: list[str]) -> str | list[str]:
    return names if names[1:] else names[0]


def _share(count: Candidate, total: Candidate) -> Candidate:
    values = count.column.values / np.maximum(total.column.values, 1)
    return Candidate(replace(count.column, values=values))


def _stripes(table: Table, im: Candidate, others: list[Candidate]) -> Iterator[Option]:
    start: Fields = {"kind": "stripes", **im.as_im()}
    groups, levels = np.zeros(len(table), dtype=int), np.nan_to_num(im.column.values)
    if classes := [c for c in others if c.is_class]:
        start["by"], groups = classes[0].name, label_codes(classes[0].column, np.arange(len(table)))
    if group_codes(groups, levels).max() + 1 < len(table) or im.numbers.size > _MOST_STRIPES:
        return
    counts = [c for c in others if (c.is_count and not c.is_record) or c.is_trials]
    trials = _totals(counts) or [c for c in counts if c.numbers.size == 1 and c.numbers[0] > 1]
    for total in sorted(trials, key=lambda c: -c.numbers[-1])[:1]:
        within = [
            c for c in counts if c is not total and not any(c.column.values > total.column.values)
        ]
        rising = [
            c.name for c in within if c.is_measured and _share(c, total).correlation(im) > RELATED
        ]
        stood = [c.name for c in within if _STOOD.fullmatch(normalize_name(c.name))]
        derive = {"failed": f"`{total.name}` - `{stood[0]}`"} if stood and not rising else {}
        if failures := rising[:_MOST_STATES] or [*derive]:
            spec = start | {"trials": total.name, "failures": _one_or_all(failures)}
            yield "counts of failures at each level", [_with(spec, derive)]
            return
    shares = [
        c
        for c in others
        if c.is_measured and not c.is_count and c.numbers[0] >= 0 and not c.is_demand
        if c.numbers[-1] <= c.whole and c.correlation(im) > RELATED
        if c.is_probability or not reversal_share(groups, levels, c.column.values)
    ][:_MOST_STATES]
    if any(c.is_probability or c.numbers[-1] > c.whole / 2 for c in shares):
        for total in _totals(counts)[:1]:
            derive = _as_counts(shares, total, None)
            spec = start | {"trials": total.name, "failures": _one_or_all([*derive])}
            yield "shares of failures at each level", [_with(spec, derive)]
        names = _one_or_all([c.name for c in shares])
        yield "probabilities at each level", [start | {"probability": names}]
