"""The journal of a study: all that was ever asked for, told or withdrawn, in order.

Entries are only added. So a run that was corrected or withdrawn still has its old values there.
"""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, datetime
from itertools import islice
from typing import Literal, NamedTuple

from fragilis._util.text import join_names, shorten
from fragilis.analyses.curves.study.run_outcomes import RunOutcome
from fragilis.errors import InputError
from fragilis.tables.display import format_cell
from fragilis.tables.table import Cell

Action = Literal["added", "corrected", "withdrawn", "held", "released"]
CHANGES_RUNS: tuple[Action, ...] = ("added", "corrected", "withdrawn")
"""The actions that change what a study's curves rest on."""

_TOLERANCE = 1e-5  # relative, since a spreadsheet rounds what it saves
_PROGRESS: dict[RunOutcome | None, int] = {
    "lost": 0,
    "unfinished": 1,
    "stopped": 2,
    "finished": 3,
    "collapsed": 3,
}


class RunId(NamedTuple):
    """What tells one run from another."""

    record: str
    scale: float

    def __str__(self) -> str:
        return f"{shorten(self.record)!r} × {self.scale:g}"


@dataclass(frozen=True)
class Entry:
    """One thing that happened to one run. Its JSON is a stored format."""

    action: Action
    record: str
    scale: float
    values: Mapping[str, Cell] = field(default_factory=dict)
    """The run's cells that are not blank, by their headers. For a hold, its level and time step."""
    outcome: RunOutcome | None = None
    by: str | None = None
    """Who told the run, or holds it."""
    at: datetime = field(default_factory=lambda: datetime.now(UTC))
    until: datetime | None = None
    """When a hold ends by itself."""
    source: str | None = None
    """The checksum of the solver or the table that gave the run, or the key of a hold's request."""

    @property
    def run(self) -> RunId:
        """The run that the entry is about."""
        return RunId(self.record, self.scale)

    def to_json(self) -> str:
        """Write the entry as one line. Infinity is written as Python's `json` does."""
        fields = {name: value for name, value in asdict(self).items() if value not in (None, {})}
        return json.dumps(fields, default=datetime.isoformat)

    @classmethod
    def from_json(cls, line: str) -> "Entry":
        """Read what `to_json` wrote."""
        fields = json.loads(line)
        for name in fields.keys() & {"at", "until"}:
            fields[name] = datetime.fromisoformat(fields[name])
        return cls(**fields)


class Told(NamedTuple):
    """What a journal made of some results."""

    added: list[RunId]
    corrected: list[RunId]
    unchanged: list[RunId]
    """The runs that it had already, with the same values or with more to say."""


class Journal:
    """The runs that a study has, and those that somebody is making."""

    def __init__(self, entries: Iterable[Entry] = ()) -> None:
        self.entries: list[Entry] = []
        self.runs: dict[RunId, Entry] = {}
        """The latest word on each run that has ended, in the order in which they first came."""
        self._holds: dict[RunId, Entry] = {}
        for entry in entries:
            self._add(entry)

    def _add(self, entry: Entry) -> None:
        """Append an entry, and bring the runs and the holds up to date."""
        self.entries.append(entry)
        if entry.action == "held":
            self._holds[entry.run] = entry
        elif entry.action == "withdrawn":
            del self.runs[entry.run]
        else:
            self._holds.pop(entry.run, None)
            if entry.action != "released":
                self.runs[entry.run] = entry

    @property
    def holds(self) -> dict[RunId, Entry]:
        """The runs that somebody has taken and that have no result yet, but for expired holds."""
        now = datetime.now(UTC)
        return {run: hold for run, hold in self._holds.items() if (hold.until or now) >= now}

    @property
    def lost(self) -> list[RunId]:
        """The runs that are worth trying again."""
        return [run for run, entry in self.runs.items() if entry.outcome == "lost"]

    def hold(
        self, offers: Iterable[Entry], count: int, *, up_to: int | None = None, again: bool = False
    ) -> list[Entry]:
        """Hold the first of some offers that nobody has run or holds, and return those.

        Args:
            count: The most runs to hold.
            up_to: The number of runs, ended or held, past which no new one is held.
            again: Whether a run that was lost may be held too.
        """
        held = self.holds.keys()
        taken = (self.runs.keys() - set(self.lost) if again else self.runs.keys()) | held
        if up_to is not None:
            count = min(count, max(up_to - len(taken), 0))
        free = {offer.run: offer for offer in offers if offer.run not in taken}
        holds = list(islice(free.values(), count))
        for entry in holds:
            self._add(entry)
        return holds

    def release(self, runs: Iterable[RunId], by: str | None) -> list[RunId]:
        """End the holds on some runs, so that others may take them. Return those that were held."""
        held = self.holds
        released = [run for run in dict.fromkeys(runs) if run in held]
        for run in released:
            self._add(Entry("released", *run, by=by))
        return released

    def withdraw(self, runs: Sequence[RunId], by: str | None) -> None:
        """Take some runs out of the study, which may then ask for them again."""
        unknown = [run for run in runs if run not in self.runs]
        if unknown:
            raise InputError(
                f"The study has no run of {join_names(unknown, 5)}, so nothing was withdrawn. "
                "Look the record and its scale factor up in the list of runs.",
                code="unknown_run",
            )
        for run in dict.fromkeys(runs):
            self._add(replace(self.runs[run], action="withdrawn", by=by, at=datetime.now(UTC)))

    def tell(self, results: Sequence[Entry], *, overwrite: bool = False) -> Told:
        """Enter some results, all or none.

        A result takes the place of one that came less far, and adds columns to one that it agrees
        with. Only with `overwrite` does it replace other values, and a lost run never does.
        """
        told = Told([], [], [])
        conflicts = []
        entries = []
        for new in results:
            old = self.runs.get(new.run)
            kept = new if old is None else _reconcile(old, new, overwrite)
            if kept is None:
                conflicts.append(new)
            elif kept is old:
                told.unchanged.append(new.run)
            else:
                (told.corrected if old else told.added).append(new.run)
                entries.append(replace(kept, action="corrected" if old else "added"))
        if conflicts:
            raise self._conflict(conflicts)
        for entry in entries:
            self._add(entry)
        self.release(told.unchanged, results[0].by if results else None)
        return told

    def _conflict(self, results: list[Entry]) -> InputError:
        """Make the error for results that differ from those that the study has."""
        new = results[0]
        old = self.runs[new.run]
        differences = [
            f"{header} is {format_cell(old.values[header])} there and {format_cell(value)} here"
            for header, value in new.values.items()
            if not _is_same_cell(old.values.get(header, value), value)
        ]
        difference = join_names(differences, 3) or f"it {old.outcome} there, and {new.outcome} here"
        return InputError(
            f"The study already has other values for {join_names((r.run for r in results), 5)}. "
            f"For {new.run}, {difference}. Nothing was changed. If the new values are the right "
            "ones, send them again with `replace`.",
            code="run_differs",
            field="replace",
            choices=["true"],
        )


def _reconcile(old: Entry, new: Entry, overwrite: bool) -> Entry | None:
    """Choose what stands of two results of one run, or return None if they are in conflict."""
    if new.outcome == "lost":
        return new if old.outcome == "lost" and not has_same_values(old, new) else old
    if overwrite:
        return old if has_same_values(old, new) else new
    if _PROGRESS[new.outcome] > _PROGRESS[old.outcome]:
        return new
    agrees = all(_is_same_cell(old.values.get(key, cell), cell) for key, cell in new.values.items())
    if new.outcome == "unfinished" and not (agrees and old.outcome == "unfinished"):
        return old
    if _PROGRESS[new.outcome] < _PROGRESS[old.outcome]:
        return old  # such as a sheet that still has the run as it stopped, before it was finished
    if not agrees or new.outcome != old.outcome:
        return None
    if new.values.keys() <= old.values.keys():
        return old
    return replace(new, values={**new.values, **old.values})


def has_same_values(first: Entry, second: Entry) -> bool:
    """Tell whether two results have the same cells, but for rounding."""
    return first.values.keys() == second.values.keys() and all(
        _is_same_cell(cell, second.values[header]) for header, cell in first.values.items()
    )


def _is_same_cell(first: Cell, second: Cell) -> bool:
    """Tell whether two cells are the same, but for rounding."""
    if isinstance(first, float) and isinstance(second, float):
        return math.isclose(first, second, rel_tol=_TOLERANCE)
    return first == second
