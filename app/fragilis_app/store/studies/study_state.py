"""What a study has now, whether its figures are up to date, and how it came to be."""

import json
from collections import Counter
from collections.abc import Iterable
from datetime import datetime
from typing import Any

from pydantic import Field
from sqlalchemy import select
from sqlalchemy.orm import Session

from fragilis.analyses.curves.study.ongoing.definition import StudyDefinition
from fragilis.analyses.curves.study.ongoing.journal import CHANGES_RUNS, Action, Entry
from fragilis.analyses.curves.study.ongoing.run_tables import as_json_cell
from fragilis.analyses.curves.study.ongoing.study import OngoingStudy
from fragilis.analyses.curves.study.result import Explained, Frequency
from fragilis.analyses.curves.study.run_outcomes import RunOutcome
from fragilis.notices import Notice
from fragilis.schema import Estimate, Model, Quantity
from fragilis_app.store.inputs import StoredInputs
from fragilis_app.store.lineage import NamedThing
from fragilis_app.store.models import ACTIVE, StudyRoundRow, StudyRow
from fragilis_app.store.pages import Page, Paging, read_page
from fragilis_app.store.scope import Scope
from fragilis_app.store.studies import queries


class StudyCurve(Model):
    """The leading figures of one of a study's curves."""

    name: str
    demand: str | None
    """The demand that its threshold is a value of, or `any`."""
    median: Estimate | None
    beta: Estimate | None
    hclpf: float | None


class _Figures(Model):
    """The leading figures of one round of a study."""

    im: Quantity | None = None
    curves: list[StudyCurve] = Field(default_factory=list)
    """They are empty until 20 runs have finished."""
    frequencies: list[Frequency] | None = None
    """With a hazard, the annual frequency of each curve."""
    explained: list[Explained] = Field(default_factory=list)
    """How much of each demand the features explain, and so how much choosing the runs saves."""
    runs_needed: int | None = None
    """Roughly how many more runs it takes. It is 0 once the `width` or `precision` is reached."""
    warnings: list[Notice] = Field(default_factory=list)


class Study(_Figures):
    """A named study. Its figures are those of `job`, which is the last round that succeeded."""

    name: str
    version: int
    # Generated clients name its type after this title, and StudySpec is taken.
    spec: dict[str, Any] = Field(title="Saved fields")
    """Its fields, with the defaults filled in. They can be saved again as they are."""
    runs: int
    """The number of runs that it has, however they ended."""
    outcomes: dict[str, int]
    """The number of runs with each outcome."""
    held: int
    """The number of runs that somebody has taken and is making."""
    job: str | None
    """The job that gave the figures, or until there are any, the one that is awaited."""
    stale: bool
    """Whether the study's runs or fields have changed since the figures were computed."""
    pending_job: str | None = None
    """A later job that has not succeeded, or not yet."""
    error: str | None = None
    """Why that job gave no result."""
    project: str
    created_by: str | None
    created_at: datetime
    affected: list[NamedThing] | None = Field(None, exclude_if=lambda things: things is None)
    """Only in a dry run: the study, which would get this version. Its job was not queued."""


class ToldRun(Model):
    """One run of a study, as somebody told it."""

    record: str
    scale: float
    """The factor by which the record's accelerations were multiplied."""
    outcome: RunOutcome | None
    """How the run ended: `finished`, `collapsed`, `stopped`, `unfinished` or `lost`."""
    values: dict[str, float | str]
    """Its demands and whatever else was told of it, by header. Infinity is the text `inf`."""
    by: str | None
    """Who told it."""
    at: datetime
    """When it was told."""


class RunChange(ToldRun):
    """One change to a study's runs."""

    action: Action
    """Whether the run was `added`, `corrected` to these values, or `withdrawn`."""


class StudyRound(_Figures):
    """One job of a study's history, and what had changed since the job before."""

    job: str
    status: str
    error: str | None
    version: int
    runs: int
    """The number of runs that the study had."""
    changes: list[RunChange]
    """The runs that had been added, corrected or withdrawn since the round before."""
    fields: dict[str, Any]
    """The new value of each of the study's own fields that had changed."""
    created_by: str | None
    created_at: datetime


def run_fields(entry: Entry) -> dict[str, Any]:
    """Return the fields of a `ToldRun`, in which infinity is text since JSON has none."""
    values = {
        header: as_json_cell(cell) for header, cell in entry.values.items() if cell is not None
    }
    fields = {name: getattr(entry, name) for name in ("record", "scale", "outcome", "by", "at")}
    return fields | {"values": values}


def count_outcomes(runs: Iterable[Entry]) -> dict[str, int]:
    """Count how many of some runs have each outcome."""
    return dict(Counter(str(run.outcome) for run in runs))


def describe(session: Session, row: StudyRow) -> Study:
    """Make the API model of a study, with its latest figures."""
    journal = queries.journal(session, row)
    latest = queries.latest_round(session, row)
    in_force = queries.last_result(session, row)
    is_stale = in_force is None or in_force.revision < row.revision
    pending = latest if latest and is_stale and not latest.figures else None
    error = None
    if pending and pending.revision == row.revision:
        status, error = queries.job_state(session, pending)
        error = None if status in ACTIVE else error
    shown = in_force or latest
    return row.as_model(
        Study,
        **json.loads(in_force.figures or "{}") if in_force else {},
        spec=json.loads(row.spec),
        runs=len(journal.runs),
        outcomes=count_outcomes(journal.runs.values()),
        held=len(journal.holds),
        job=shown.job_id if shown else None,
        stale=is_stale,
        pending_job=pending.job_id if pending else None,
        error=error,
    )


def get(scope: Scope, name: str) -> Study:
    """Read the named study."""
    with scope.db.reading() as session:
        return describe(session, queries.named(session, scope.project, name))


def list_studies(scope: Scope) -> list[Study]:
    """Read all of the project's studies, in the order of their names."""
    with scope.db.reading() as session:
        rows = session.scalars(select(StudyRow).where(StudyRow.project == scope.project)).all()
        return sorted((describe(session, row) for row in rows), key=lambda study: study.name)


def definition_of(scope: Scope, name: str) -> StudyDefinition:
    """Read the fields by which a study is defined."""
    with scope.db.reading() as session:
        return queries.definition(queries.named(session, scope.project, name))


def open_study(scope: Scope, name: str) -> OngoingStudy:
    """Read a study's definition and its journal."""
    with scope.db.reading() as session:
        row = queries.named(session, scope.project, name)
        journal = queries.journal(session, row)
        return OngoingStudy(queries.definition(row), journal, StoredInputs(scope))


class Freshness(Model):
    """How far a study's last result is behind it. It is quick to read."""

    revision: int
    """The number of changes that the study has had."""
    result_revision: int
    """How many of them its last result knows of."""
    job: str | None
    """The job of that result, unless the study's fields have changed since."""
    error: str | None
    """Why the latest round gave no result, if no other round is to come."""


def freshness(scope: Scope, name: str) -> Freshness:
    """Tell how far a study's last result is behind it, without reading its journal."""
    with scope.db.reading() as session:
        row = queries.named(session, scope.project, name)
        latest = queries.latest_round(session, row)
        in_force = queries.last_result(session, row)
        error = None
        if latest and latest.revision == row.revision:
            status, error = queries.job_state(session, latest)
            error = None if status in ACTIVE else error
        return Freshness(
            revision=row.revision,
            result_revision=in_force.revision if in_force else 0,
            job=in_force.job_id if in_force and in_force.version == row.version else None,
            error=error,
        )


def history(scope: Scope, name: str, paging: Paging) -> Page[StudyRound]:
    """List a study's rounds, the newest first, each with what had changed."""
    with scope.db.reading() as session:
        study = queries.named(session, scope.project, name)
        of_study = StudyRoundRow.study_id == study.id
        rows, cursor = read_page(session, StudyRoundRow, paging, StudyRoundRow.spec, of_study)
        entries = queries.journal(session, study).entries
        return Page(items=[_round(session, study, row, entries) for row in rows], next=cursor)


def _round(
    session: Session, study: StudyRow, row: StudyRoundRow, entries: list[Entry]
) -> StudyRound:
    """Make the entry of a study's history for one round, compared with the round before it."""
    earlier = queries.rounds(study).where(StudyRoundRow.revision < row.revision)
    before = session.scalar(earlier.limit(1))
    changes = [
        RunChange(action=entry.action, **run_fields(entry))
        for entry in entries[before.entries if before else 0 : row.entries]
        if entry.action in CHANGES_RUNS
    ]
    new = json.loads(row.spec)
    old = json.loads(before.spec) if before else {}
    status, error = queries.job_state(session, row)
    return row.as_model(
        StudyRound,
        **json.loads(row.figures or "{}"),
        job=row.job_id,
        status=status,
        error=error,
        changes=changes,
        fields={name: new.get(name) for name in new | old if new.get(name) != old.get(name)},
    )
