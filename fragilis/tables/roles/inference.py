"""The roles that each of a table's columns may have, with the evidence for each."""

import weakref
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Literal

import numpy as np

from fragilis._util.arrays import Ints
from fragilis.tables.roles import vocabulary
from fragilis.tables.roles.profile import ColumnProfile, is_named_part
from fragilis.tables.roles.statuses import parse_status_word
from fragilis.tables.table import Column, Table

Role = Literal[
    "im",
    "demand",
    "record",
    "part",
    "structure",
    "flag",
    "grade",
    "trials",
    "failures",
    "probability",
]
"""What a column may be. A `part` is a storey, a direction or the like."""
Evidence = Literal["stated", "name", "content"]
"""Why a column may have a role: the user said so, its header says so, or its values fit it."""

MAX_COLUMNS = 200
"""A sample has as many rows as suit this many columns, and suggestions look at no more."""
MAX_LABELS = 50
"""The most distinct values that a column of structures or parts has."""
MAX_STATUSES = 4
"""The most distinct values that a column has which says how runs ended, if its name does not."""
_MAX_ROWS = 5_000
_MAX_CELLS = 300_000
_STRETCHES = 10
_RARE_ROWS = 20


@dataclass(frozen=True)
class Inference:
    """The possible roles of a table's columns, as a sample of its rows shows them."""

    sample: Table
    """The rows that were judged, which are all of them unless the table is large."""
    profiles: dict[str, ColumnProfile]
    """The profile of each column in the sample, by name and in the table's order."""
    roles: dict[str, dict[Role, set[Evidence]]]
    """For each column, the roles that its name or its content allows."""
    stated: Mapping[Role, str] = field(default_factory=dict)
    """The column that the user has named for each of some roles."""
    assigned: frozenset[str] = frozenset()
    """The columns to which the user has given any role."""

    def with_stated(self, stated: Mapping[Role, str]) -> "Inference":
        """Add the columns that the user has named, and refuse a name that fits none."""
        names = {role: self.sample.column(name).name for role, name in stated.items()}
        return replace(self, stated=names)

    def evidence(self, name: str, role: Role) -> set[Evidence]:
        """Return all the evidence that a column has a role."""
        found = self.roles.get(name, {}).get(role, set())
        return found | {"stated"} if self.stated.get(role) == name else found

    def is_settled(self, name: str, role: Role) -> bool:
        """Say whether the user gave a column a role, or its name and its content agree on it."""
        evidence = self.evidence(name, role)
        return "stated" in evidence or evidence >= {"name", "content"}

    def columns_that_fit(self, role: Role) -> list[ColumnProfile]:
        """List the columns whose content allows a role, whatever they are called."""
        return [
            each for name, each in self.profiles.items() if "content" in self.evidence(name, role)
        ]


_inferences: dict[int, Inference] = {}
"""The inference of each living table, by the table's `id`, since a table has no hash."""


def infer(table: Table) -> Inference:
    """Work out the roles that a table's columns may have. It is done once for each table."""
    known = _inferences.get(id(table))
    if known is not None:
        return known
    sample = _sample_rows(table)
    profiles = {column.name: ColumnProfile(column) for column in sample.columns}
    roles = {name: _possible_roles(profile) for name, profile in profiles.items()}
    inference = Inference(sample, profiles, roles)
    _inferences[id(table)] = inference
    weakref.finalize(table, _inferences.pop, id(table), None)
    return inference


def _sample_rows(table: Table) -> Table:
    """Take stretches of a large table, which keep a record's runs together, or copy a small one."""
    max_rows = min(_MAX_ROWS, _MAX_CELLS // min(len(table.columns), MAX_COLUMNS))
    if len(table) <= max_rows:
        return replace(table)  # the table itself would be kept alive by its own inference
    length = max_rows // _STRETCHES
    starts = np.linspace(0, len(table) - length, _STRETCHES).astype(int)
    rows = np.unique(starts[:, None] + np.arange(length))
    rare = [_rows_with_unseen_values(column, rows) for column in table.columns[:MAX_COLUMNS]]
    return table.take(np.unique(np.concatenate([rows, *rare])))


def _rows_with_unseen_values(column: Column, sampled: Ints) -> Ints:
    """Find a few rows in which a possible flag has a value that the sampled rows lack.

    A handful of unconverged runs among many thousands would otherwise go unseen.
    """
    seen = column.take(sampled)
    numbers = np.unique(seen.values)
    words = set(seen.words.values())
    if numbers.size + len(words) > MAX_STATUSES:
        return sampled[:0]
    unseen = np.flatnonzero(~np.isin(column.values, numbers) & ~np.isnan(column.values))
    unseen_words = (row for row, word in column.words.items() if word not in words)
    return np.array([*unseen[:_RARE_ROWS], *islice(unseen_words, _RARE_ROWS)], dtype=int)


def _possible_roles(profile: ColumnProfile) -> dict[Role, set[Evidence]]:
    """Gather the evidence that a column's name and values give for each role."""
    roles: dict[Role, set[Evidence]] = {}
    for role in _roles_by_name(profile):
        roles.setdefault(role, set()).add("name")
    for role in _roles_by_content(profile):
        roles.setdefault(role, set()).add("content")
    return roles


def _roles_by_name(profile: ColumnProfile) -> list[Role]:
    """List the roles that a column's header speaks of."""
    name = profile.name
    is_named: dict[Role, bool] = {
        "im": profile.im_score > 0 and not vocabulary.HEIGHT.is_word_of(name),
        "demand": profile.is_demand,
        "record": profile.is_record,
        "part": is_named_part(profile.column),
        "structure": profile.is_structure,
        "flag": parse_status_word(name) is not None or vocabulary.STATUS.names(name),
        "grade": profile.is_grade,
        "trials": profile.is_trials,
        "failures": profile.is_named_for_damage,
        "probability": profile.is_probability or profile.is_named_for_damage,
    }
    return [role for role, holds in is_named.items() if holds]


def _roles_by_content(profile: ColumnProfile) -> list[Role]:
    """List the roles that a column's values allow."""
    numbers = profile.numbers
    varies = numbers.size > 1 and not profile.labels
    is_measurement = varies and not profile.is_numbering
    is_positive = varies and numbers[0] >= 0
    repeats = 2 * profile.distinct_count <= profile.column.values.size
    is_label = repeats and profile.distinct_count <= MAX_LABELS
    fits: dict[Role, bool] = {
        "im": is_measurement and (is_positive or profile.is_logarithm),
        "demand": is_measurement and numbers.size > 2,
        "record": repeats and profile.distinct_count > 1,
        "part": is_label,
        "structure": is_label,
        "flag": repeats and profile.distinct_count <= MAX_STATUSES,
        "grade": profile.is_discrete,
        "trials": profile.is_count,
        "failures": is_positive,
        "probability": is_positive and numbers[-1] <= profile.full_share,
    }
    return [role for role, holds in fits.items() if holds]
