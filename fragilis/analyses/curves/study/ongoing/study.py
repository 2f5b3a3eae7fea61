"""The one class through which a study is asked for runs, and told their results."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

import numpy as np

from fragilis._util.text import join_names
from fragilis.analyses.columns import as_name_list
from fragilis.analyses.curves.study.candidates import list_candidates
from fragilis.analyses.curves.study.ongoing.definition import StudyDefinition
from fragilis.analyses.curves.study.ongoing.intake import Intake
from fragilis.analyses.curves.study.ongoing.journal import Entry, Journal, RunId, Told
from fragilis.analyses.curves.study.ongoing.run_tables import read_demands, table_for_job
from fragilis.analyses.curves.study.pool import read_pool
from fragilis.analyses.curves.study.result import NextCandidate, StudyResult
from fragilis.analyses.curves.study.runs import read_tried_runs
from fragilis.analyses.curves.study.spec import StudySpec
from fragilis.analyses.datasets import Datasets
from fragilis.curves.active_learning.batches import spanning_order
from fragilis.errors import InputError
from fragilis.notices import Notice
from fragilis.tables.table import Cell, Table

_ENDED = ("finished", "collapsed")
_APPLIED_TO_THE_TABLE = ("extract", "derive", "where", "recode", "worst_of")


class Taker(NamedTuple):
    """Who takes some runs, and on what terms."""

    name: str | None = None
    until: datetime | None = None
    """When the runs become free again, unless their results have come."""
    request_key: str | None = None
    """What tells a repeated request, which gets the same runs, from a new one."""

    def offer(self, run: RunId, values: dict[str, Cell]) -> Entry:
        """Make the entry by which this taker would hold a run."""
        return Entry("held", *run, values, by=self.name, until=self.until, source=self.request_key)


class OngoingStudy:
    """A study's definition with its journal.

    It computes no curve and stores nothing. Its owner runs the job that `next_round` gives, and
    stores the journal's new entries.
    """

    def __init__(self, definition: StudyDefinition, journal: Journal, datasets: Datasets) -> None:
        self.definition = definition
        self.journal = journal
        self._datasets = datasets

    def next_round(self, runs_id: str, reserve: int) -> tuple[StudySpec, Table | None]:
        """Return the job that fits the curves and chooses runs, and its table of runs, if any.

        Args:
            runs_id: The id under which the job will find that table.
            reserve: How many runs the job is to list beyond its batch.
        """
        fields = self.definition.model_dump(exclude=set(_APPLIED_TO_THE_TABLE), exclude_none=True)
        fields |= {"runs": None, "reserve": max(reserve, self.definition.reserve)}
        if not self.journal.runs:
            return StudySpec(**fields), None
        table = table_for_job(self.definition, list(self.journal.runs.values()))
        confirmed = [
            name for name in as_name_list(fields.get("confirmed")) if table.find_columns(name)
        ]
        fields |= {"runs": runs_id, "confirmed": confirmed or None}
        return StudySpec(**fields), table

    def ask(
        self, result: StudyResult, count: int, taker: Taker, *, up_to: int | None = None
    ) -> list[Entry]:
        """Hold the next runs that a round has chosen, passing over those that are taken or made.

        Args:
            up_to: The number of runs, ended or held, past which none is given.
        """
        repeated = self._held_by_request(taker)
        offers = (
            taker.offer(RunId(each.record, each.scale), {"level": each.level, "dt": each.dt})
            for each in _in_order_of_asking(result)
        )
        return repeated or self.journal.hold(offers, count, up_to=up_to)

    def ask_again(self, runs: Sequence[RunId], taker: Taker) -> list[Entry]:
        """Hold those of some runs that nobody holds, and that are lost or have not been made."""
        offers = [taker.offer(run, {}) for run in runs]
        return self._held_by_request(taker) or self.journal.hold(offers, len(runs), again=True)

    def _held_by_request(self, taker: Taker) -> list[Entry]:
        """Return the holds that an earlier try of the same request has made."""
        holds = self.journal.holds.values() if taker.request_key else ()
        return [hold for hold in holds if (hold.by, hold.source) == (taker.name, taker.request_key)]

    def intake(self) -> Intake:
        """Read the study's pool, by which results are understood."""
        pool = read_pool(self.definition, self._datasets)
        candidates = list_candidates(self.definition, pool, self._datasets)
        return Intake(self.definition, pool, candidates, self.journal)

    def tell(
        self,
        table: Table,
        *,
        by: str | None = None,
        source: str | None = None,
        overwrite: bool = False,
        is_from_user: bool = False,
    ) -> tuple[Told, list[Notice]]:
        """Enter a table of results, all or none. What no round could be run on is refused.

        Args:
            by: Who tells them.
            source: The checksum of the solver or the file that they come from.
            overwrite: Whether they may replace other values of the same runs.
            is_from_user: Whether it is a user's own table. That must have a demand, and its rows
                that do not meet `where` are left out.
        """
        intake = self.intake()
        missing = intake.missing_columns(table) if is_from_user else []
        results, warnings = intake.read(table, is_filtered=is_from_user)
        results = intake.with_earlier_values(results, table)
        results = [replace(result, by=by, source=source) for result in results]
        draft = OngoingStudy(self.definition, Journal(self.journal.entries), self._datasets)
        told = draft.journal.tell(results, overwrite=overwrite)
        spec, runs = draft.next_round("runs", 0)
        if runs:
            read_tried_runs(spec, runs, intake.pool, intake.candidates)
        warnings += self._compare_demands(draft.journal, told.corrected, overwrite=overwrite)
        was_open = [run for run in told.corrected if self.journal.runs[run].outcome not in _ENDED]
        self.journal = draft.journal
        new_runs = [self.journal.runs[run] for run in told.added + was_open]
        if missing and any(run.outcome in ("finished", "stopped") for run in new_runs):
            message = (
                f"These results have no column {join_names(map(repr, missing))}. The study reads "
                "it, so it is blank in their new runs. If they have it, send them again with it."
            )
            warnings.append(Notice(code="column_missing_in_round", message=message))
        return told, warnings

    def _compare_demands(self, new: Journal, runs: list[RunId], *, overwrite: bool) -> list[Notice]:
        """Check the demands of some corrected runs against those that they had.

        The journal compares cells, and so does not see a change to a demand that was derived.
        """
        if not runs:
            return []
        before, after = (
            read_demands(self.definition, [journal.runs[run] for run in runs])
            for journal in (self.journal, new)
        )
        outcomes = np.array([self.journal.runs[run].outcome for run in runs])
        differs = ~np.isclose(before, after, rtol=1e-3, atol=0) & ~np.isnan(before)
        changed = [runs[k] for k in np.flatnonzero(differs.any(axis=1) & np.isin(outcomes, _ENDED))]
        if changed and not overwrite:
            raise InputError(
                f"The study already has other demands for {join_names(changed, 5)}. Nothing was "
                "changed. If the new values are the right ones, send them again with `replace`.",
                code="run_differs",
                field="replace",
                choices=["true"],
            )
        is_less = (after > before if self.definition.fails == "below" else after < before) & differs
        fallen = [runs[k] for k in np.flatnonzero(is_less.any(axis=1) & (outcomes == "stopped"))]
        if not fallen:
            return []
        message = (
            f"The new demands of {join_names(fallen, 5)} are milder than those that they had "
            "reached when they stopped. The new ones now stand. Check that they are of those runs."
        )
        return [Notice(code="demand_below_stop", message=message)]


def _in_order_of_asking(result: StudyResult) -> Iterator[NextCandidate]:
    """Yield a round's batch and then its reserve, such that the first few span the IM."""
    start = len(result.runs) * 0.37 % 1  # or each round would begin with its weakest run
    yield from (result.next[k] for k in spanning_order(len(result.next), start))
    yield from result.reserve
