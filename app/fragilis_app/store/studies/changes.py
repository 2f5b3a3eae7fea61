"""All that a user can do to a named study: define it, take runs, tell their results, delete it."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from sqlalchemy import delete
from sqlalchemy.orm import Session

from fragilis.analyses import registry
from fragilis.analyses.curves.study.ongoing.definition import StudyDefinition
from fragilis.analyses.curves.study.ongoing.intake import NamedRun
from fragilis.analyses.curves.study.ongoing.journal import CHANGES_RUNS, Entry, Journal, RunId, Told
from fragilis.analyses.curves.study.ongoing.run_tables import with_derive_overruling
from fragilis.analyses.curves.study.ongoing.study import OngoingStudy, Taker
from fragilis.analyses.curves.study.result import StudyResult
from fragilis.analyses.datasets import WithExtraTables
from fragilis.errors import InputError, error_in
from fragilis.notices import Notice
from fragilis.tables.table import Table
from fragilis_app.errors import ConflictError
from fragilis_app.settings import Settings
from fragilis_app.store import lineage, submission
from fragilis_app.store.inputs import StoredInputs
from fragilis_app.store.lineage import Node
from fragilis_app.store.models import DependencyRow, StudyEntryRow, StudyRow, now
from fragilis_app.store.scope import Scope
from fragilis_app.store.studies import queries, rounds, study_state
from fragilis_app.store.studies.study_state import Study

_DRAFT_RUNS = "draft-runs"


@dataclass
class Change:
    """A study that is being changed, under its project's lock."""

    session: Session
    row: StudyRow
    study: OngoingStudy
    is_redefined: bool = False
    queued: list[str] = field(default_factory=list)
    """The job that the change has queued, once it is stored."""


def _load_inputs(inputs: StoredInputs, definition: StudyDefinition) -> None:
    """Read what a study rests on, so that no lock is held while a large pool is unpacked."""
    for reference in definition.references("dataset").values():
        inputs.dataset(reference)


@contextlib.contextmanager
def _changing(scope: Scope, name: str, action: str, inputs: StoredInputs) -> Iterator[Change]:
    """Open a study for a change. Afterwards store its new entries, and queue any round."""
    scope.db.check_disk()
    with scope.writing(action, name) as session:
        scope.lock_project(session)
        row = queries.named(session, scope.project, name)
        journal = queries.journal(session, row)
        stored_count = len(journal.entries)
        change = Change(session, row, OngoingStudy(queries.definition(row), journal, inputs))
        yield change
        _store(scope, change, stored_count)


def _store(scope: Scope, change: Change, stored_count: int) -> None:
    """Store a journal's new entries, and queue a round if the curves would change."""
    row = change.row
    new_entries = change.study.journal.entries[stored_count:]
    change.session.add_all(
        StudyEntryRow(study_id=row.id, position=position, entry=entry.to_json())
        for position, entry in enumerate(new_entries, stored_count)
    )
    if change.is_redefined or any(entry.action in CHANGES_RUNS for entry in new_entries):
        row.revision += 1
        queued = rounds.queue_if_due(change.session, scope, row, change.study)
        change.queued = [] if scope.dry_run else queued


def _inputs_of(scope: Scope, name: str) -> StoredInputs:
    """Return the inputs of a stored study, already read."""
    inputs = StoredInputs(scope)
    _load_inputs(inputs, study_state.definition_of(scope, name))
    return inputs


def _estimate_work(study: OngoingStudy, inputs: StoredInputs, settings: Settings) -> float:
    """Check a study's next round against its data and the limits, and return its seconds."""
    spec, table = study.next_round(_DRAFT_RUNS, 0)
    datasets = WithExtraTables(inputs, {_DRAFT_RUNS: table} if table else {})
    return submission.check_spec(spec, datasets, settings)


def _tell(
    study: OngoingStudy, table: Table, by: str | None, *, overwrite: bool
) -> tuple[Told, list[Notice]]:
    """Enter a user's table of results in a study's journal."""
    try:
        return study.tell(table, by=by, source=table.sha256, overwrite=overwrite, is_from_user=True)
    except InputError as error:
        if error.code != "run_differs":
            raise
        raise ConflictError(
            str(error), code=error.code, field=error.field, choices=error.choices
        ) from error


def define(
    scope: Scope, name: str, given: StudyDefinition, settings: Settings
) -> tuple[Study, list[str]]:
    """Create a study or change its fields, which keeps its runs. Any `runs` are added to them.

    Returns:
        The study, led by the warnings of reading those runs, and the job that was queued, if any.
    """
    inputs = StoredInputs(scope)
    _load_inputs(inputs, given)
    definition = given.model_copy(update={"runs": None, "seed": registry.with_seed(given).seed})
    scope.db.check_disk()
    with scope.writing("define study", name) as session:
        scope.lock_project(session)
        row = queries.find(session, scope.project, name)
        scope.precondition.check(f"study {name!r}", row)
        submission.check_room(session, scope, 1, settings)
        journal = queries.journal(session, row) if row else Journal()
        stored_count = len(journal.entries)
        study = OngoingStudy(definition, journal, inputs)
        warnings = _add_first_runs(study, inputs.table(given.runs), scope) if given.runs else []
        if row is None:
            row = StudyRow(**scope.new_row_fields(), name=name, version=0, revision=0)
            row.queued_revision = 0
        row.work = _estimate_work(study, inputs, settings)
        row.spec = definition.model_dump_json(exclude_none=True)
        row.version += 1
        row.created_by = scope.actor
        row.created_at = now()
        session.add(row)
        session.flush()
        _record_inputs(session, row, definition)
        change = Change(session, row, study, is_redefined=True)
        _store(scope, change, stored_count)
        session.flush()
        described = study_state.describe(session, row)
    described.warnings = warnings + described.warnings
    return described, change.queued


def _add_first_runs(study: OngoingStudy, table: Table, scope: Scope) -> list[Notice]:
    """Add the table that a definition names as `runs`, unless it has been added before.

    So a script that defines its study each time undoes no correction.
    """
    if table.sha256 and any(entry.source == table.sha256 for entry in study.journal.entries):
        return []
    try:
        as_in_a_job = with_derive_overruling(study.definition, table)
        return _tell(study, as_in_a_job, scope.actor, overwrite=False)[1]
    except InputError as error:
        raise error_in("The table of runs", error) from error


def _record_inputs(session: Session, row: StudyRow, definition: StudyDefinition) -> None:
    """Record the datasets that a study rests on now, in place of those that it did."""
    used = lineage.nodes_of(definition.all_references())
    lineage.check_inputs_exist(session, row.project, used)
    of_study = DependencyRow.user_id == row.id
    session.execute(delete(DependencyRow).where(of_study, ~DependencyRow.is_output))
    lineage.record(session, row.project, Node("study", row.id), used)


def tell(
    scope: Scope, name: str, table: Table, by: str | None, settings: Settings, *, overwrite: bool
) -> tuple[Told, list[Notice], Change]:
    """Add a table of results to a study, all or none."""
    inputs = _inputs_of(scope, name)
    with _changing(scope, name, "add runs to study", inputs) as change:
        told, warnings = _tell(change.study, table, by, overwrite=overwrite)
        change.row.work = _estimate_work(change.study, inputs, settings)
    return told, warnings, change


def withdraw(
    scope: Scope, name: str, runs: Sequence[NamedRun], by: str | None
) -> tuple[list[RunId], Change]:
    """Take some runs out of a study, all or none. Its history keeps their values."""
    with _changing(scope, name, "withdraw runs of study", _inputs_of(scope, name)) as change:
        identified = change.study.intake().identify(runs)
        change.study.journal.withdraw(identified, by)
    return identified, change


def take_next(
    scope: Scope, name: str, result: StudyResult, count: int, taker: Taker, up_to: int | None
) -> list[Entry]:
    """Hold the next free runs of a round for somebody."""
    with _changing(scope, name, "take runs of study", StoredInputs(scope)) as change:
        return change.study.ask(result, count, taker, up_to=up_to)


def take_named(scope: Scope, name: str, runs: Sequence[NamedRun], taker: Taker) -> list[Entry]:
    """Hold those of some runs for somebody that are free, and lost or not yet made."""
    with _changing(scope, name, "take runs of study", _inputs_of(scope, name)) as change:
        return change.study.ask_again(change.study.intake().identify(runs), taker)


def hand_back(
    scope: Scope, name: str, runs: Sequence[NamedRun] | None, holder: str | None
) -> list[RunId]:
    """End the holds on some runs, or without `runs`, all of one holder's."""
    inputs = _inputs_of(scope, name) if runs else StoredInputs(scope)
    with _changing(scope, name, "hand back runs of study", inputs) as change:
        journal = change.study.journal
        if runs is None:
            own = [run for run, hold in journal.holds.items() if hold.by == holder]
            return journal.release(own, holder)
        return journal.release(change.study.intake().identify(runs) if runs else [], holder)


def remove(scope: Scope, name: str) -> None:
    """Delete a study with its journal and its history. Its jobs and their tables of runs stay."""
    with scope.writing("delete study", name) as session:
        scope.lock_project(session)
        scope.precondition.check(f"study {name!r}", queries.find(session, scope.project, name))
        study_id = queries.named(session, scope.project, name).id
        session.execute(delete(StudyRow).where(StudyRow.id == study_id))
        # Last, so that it also finds the edge of a job that was ending meanwhile.
        lineage.forget_users(session, [study_id])
