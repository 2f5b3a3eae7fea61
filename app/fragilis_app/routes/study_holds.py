"""/v1/studies/{name}/next: taking a study's next runs, which are then held for their taker."""

from datetime import datetime, timedelta
from typing import Annotated, Any, Literal
from urllib.parse import quote, urlencode

from fastapi import Body, Query, Request, Response
from pydantic import Field
from starlette.concurrency import run_in_threadpool

from fragilis._util.json_coercion import Request as Fields
from fragilis.analyses.curves.study.ongoing import handouts
from fragilis.analyses.curves.study.ongoing.intake import NamedRun
from fragilis.analyses.curves.study.ongoing.journal import Entry, RunId
from fragilis.analyses.curves.study.ongoing.study import OngoingStudy, Taker
from fragilis.analyses.curves.study.result import StudyResult
from fragilis.analyses.curves.study.spec import MAX_BATCH, Scale
from fragilis.errors import InputError
from fragilis.motions.records import Records
from fragilis.notices import Notice
from fragilis.schema import Count, Model, Number, Positive, Text
from fragilis_app.offload.route import heavy
from fragilis_app.routes.downloads import FILES, attachment, download, spreadsheet
from fragilis_app.routes.dry_runs import DryRunOption
from fragilis_app.routes.names import Name
from fragilis_app.routes.results import load_completed_job
from fragilis_app.routes.studies import no_result_yet, router_under_study, wait_for_round
from fragilis_app.service import Caller, Creator
from fragilis_app.store import datasets
from fragilis_app.store.inputs import StoredInputs
from fragilis_app.store.models import now
from fragilis_app.store.scope import Scope
from fragilis_app.store.studies import changes, study_state

router = router_under_study()
_EXAMPLES: dict[str, Any] = {"Ten runs for a day": {"value": {"count": 10, "hours": 24}}}
TIME_STEP_HEADER = "Fragilis-Time-Step"


class RunName(Model):
    """What tells one of a study's runs from the others."""

    record: Text
    scale: Positive | None = None
    """The factor by which the record is scaled. It is needed if the study has it at several."""


RunNames = Annotated[list[RunName], Field(max_length=10_000, fail_fast=True)]


class Holder(Model):
    """Whom a request about runs is made for."""

    holder: Text | None = None
    """A name for you or your machine, which colleagues see after that of your token."""


class ChangingRuns(DryRunOption, Holder):
    """The options of a request that changes a study's runs or holds."""


class Taking(Fields, Holder):
    """Which runs somebody takes, and for how long."""

    count: Annotated[Count, Field(ge=1, le=MAX_BATCH)] | None = None
    """How many runs to take. By default it is the study's `batch`."""
    hours: Annotated[Number, Field(gt=0, le=24 * 365)] = 24
    """How long they are held. After that, others may be given them."""
    up_to: Annotated[Count, Field(ge=0, le=10**6)] | None = None
    """Give no run once the study has this many, counting those that are held."""
    items: RunNames | None = None
    """The runs to take, such as lost ones, in place of those that the study chooses. Any that is
    held or has ended otherwise is left out."""


class AwaitingChoice(Model):
    """How long a request for runs waits."""

    wait: Annotated[float, Field(ge=0, le=3600)] = 60
    """The most seconds to wait for a choice that knows of all the results so far. After that, the
    runs come from the last choice."""


class HandingBack(Fields, Holder):
    """Which runs somebody gives up."""

    items: RunNames | None = None
    """The runs, whoever holds them. By default they are all of your own."""


class HeldRun(Model):
    """A run that somebody has taken and is making."""

    record: str
    scale: float
    """The factor by which to multiply the record's accelerations."""
    level: float | None = None
    """The record's value of the curves' IM, once it is scaled. It is null if you named the run."""
    dt: float | None = None
    """The record's time step in seconds. It is null for a table, or if you named the run."""
    file: str | None
    """The path of the scaled record, in g with one value on each line, if the pool has records."""
    holder: str | None
    """Who has taken it."""
    until: datetime | None
    """When others may be given it."""


class HeldRuns(Model):
    """Some runs that are held."""

    items: list[HeldRun]
    warnings: list[Notice] = Field(default_factory=list)


class HandedBack(Model):
    """The runs that are free again."""

    items: list[RunName]
    dry_run: bool


class HoldListing(Holder):
    """Which held runs are listed, and in what form."""

    mine: bool = False
    """Whether to list only those that you hold, as `holder` also does."""
    format: Literal["json", "csv", "xlsx", "zip"] = "json"
    """`csv` and `xlsx` give a list to fill in. `zip` gives that with the scaled records."""


class RecordChoice(Model):
    """Which record is wanted, and at what scale."""

    record: Text
    scale: Scale = 1
    """The factor by which to multiply its accelerations."""


def holder_name(caller: Scope, given: str | None) -> str | None:
    """Return the name under which a caller holds and tells runs. It starts with the token's."""
    return f"{caller.actor} ({given})" if caller.actor and given else caller.actor or given


def as_named_runs(items: list[RunName]) -> list[NamedRun]:
    """Return the record and the scale factor of each run that a request names."""
    return [(item.record, item.scale) for item in items]


def _describe(caller: Scope, name: str, pool_id: str, holds: list[Entry]) -> list[HeldRun]:
    """Make the API models of some holds, each with the path of its record if there is one."""
    has_records = datasets.get(caller, pool_id).type == "records"
    path = f"{router.prefix}/{quote(name, safe='')}/record"
    return [
        HeldRun.model_validate(
            {
                **hold.values,
                **hold.run._asdict(),
                "file": f"{path}?{urlencode(hold.run._asdict())}" if has_records else None,
                "holder": hold.by,
                "until": hold.until,
            }
        )
        for hold in holds
    ]


def _take(caller: Scope, name: str, wanted: Taking, job_id: str | None) -> HeldRuns:
    """Hold the runs that a request names, or else the next free ones of a round's job."""
    until = now() + timedelta(hours=wanted.hours)
    taker = Taker(holder_name(caller, wanted.holder), until, caller.idempotency_key)
    definition = study_state.definition_of(caller, name)
    if job_id is None:
        holds = changes.take_named(caller, name, as_named_runs(wanted.items or []), taker)
        taken = HeldRuns(items=_describe(caller, name, definition.pool, holds))
        if len(holds) < len(wanted.items or []):
            message = "Some of these runs are held by somebody or have ended, and were not given."
            taken.warnings.append(Notice(code="runs_not_free", message=message))
        return taken
    result = load_completed_job(caller, job_id).result
    assert isinstance(result, StudyResult)
    count = wanted.count or definition.batch
    holds = changes.take_next(caller, name, result, count, taker, wanted.up_to)
    warnings = []
    if definition.precision and result.runs_needed == 0:
        message = (
            "The annual frequencies are as precise as the study's `precision` asks, so it gives no "
            "more runs. Lower `precision` to go on."
        )
        warnings.append(Notice(code="precision_reached", message=message, field="precision"))
    elif len(holds) < count and wanted.up_to is None:
        message = (
            f"Only {len(holds)} of the {count} runs could be given. The study's other candidates "
            f"have been run or are held, or {MAX_BATCH:,} are held already."
        )
        warnings.append(Notice(code="pool_used_up", message=message))
    return HeldRuns(items=_describe(caller, name, definition.pool, holds), warnings=warnings)


@router.post("/{name:name}/next")
async def take_runs(
    name: Name,
    request: Request,
    caller: Creator,
    waiting: Annotated[AwaitingChoice, Query()],
    wanted: Annotated[Taking | None, Body(openapi_examples=_EXAMPLES)] = None,
) -> HeldRuns:
    """Take a study's next runs. They are held for you, so two callers never get the same."""
    wanted = wanted or Taking()
    if wanted.items is not None:
        if wanted.count is not None or wanted.up_to is not None:
            raise InputError(
                "`items` names the runs to take, so `count` and `up_to` would be ignored. Leave "
                "them out.",
                code="conflicting_fields",
                field="items",
            )
        return await run_in_threadpool(_take, caller, name, wanted, None)
    state = await wait_for_round(request, name, waiting.wait, follows_changes=False)
    if state.job is None:
        raise no_result_yet(state.error)
    return await run_in_threadpool(_take, caller, name, wanted, state.job)


def _records_of(caller: Scope, study: OngoingStudy) -> Records:
    """Read a study's pool, and refuse one that has no accelerograms."""
    pool = StoredInputs(caller).dataset(study.definition.pool)
    if not isinstance(pool, Records):
        raise InputError(
            "This study's pool of records is a table of IMs, so it has no accelerograms to hand "
            "out. Download the list of runs as CSV.",
            code="pool_without_accelerograms",
        )
    return pool


@router.get("/{name:name}/next", response_model=HeldRuns, responses=FILES)
def list_held_runs(
    name: Name, caller: Caller, wanted: Annotated[HoldListing, Query()]
) -> HeldRuns | Response:
    """List the runs that are held, and by whom, or download them as a list to fill in."""
    study = study_state.open_study(caller, name)
    holds = list(study.journal.holds.values())
    if wanted.mine or wanted.holder:
        holds = [hold for hold in holds if hold.by == holder_name(caller, wanted.holder)]
    if wanted.format == "json":
        return HeldRuns(items=_describe(caller, name, study.definition.pool, holds))
    runs = [hold.run for hold in holds]
    stem = f"{name} - runs to make"
    if wanted.format == "zip":
        return download(
            handouts.records_as_zip(study, _records_of(caller, study), runs), "zip", stem
        )
    return spreadsheet({"runs": handouts.list_to_fill_in(study, runs)}, wanted.format, stem)


@router.delete("/{name:name}/next")
def hand_back_runs(
    name: Name,
    caller: Caller,
    options: Annotated[ChangingRuns, Query()],
    wanted: Annotated[HandingBack | None, Body()] = None,
) -> HandedBack:
    """Hand back some runs that are held, so that others may take them."""
    wanted = wanted or HandingBack()
    runs = None if wanted.items is None else as_named_runs(wanted.items)
    holder = holder_name(caller, wanted.holder or options.holder)
    released = changes.hand_back(options.applied_to(caller), name, runs, holder)
    return HandedBack(items=[RunName(**run._asdict()) for run in released], dry_run=options.dry_run)


@router.get(
    "/{name:name}/record", response_class=Response, responses={200: {"content": {"text/plain": {}}}}
)
@heavy
def get_scaled_record(
    name: Name, caller: Caller, wanted: Annotated[RecordChoice, Query()]
) -> Response:
    """Download one of the pool's records, scaled, in g with one value on each line.

    The header `Fragilis-Time-Step` has its time step in seconds.
    """
    run = RunId(wanted.record, wanted.scale)
    pool = _records_of(caller, study_state.open_study(caller, name))
    dt, acceleration = handouts.scaled_accelerogram(pool, run)
    headers = attachment(f"{handouts.file_stem(run)}.txt") | {TIME_STEP_HEADER: repr(dt)}
    return Response(
        handouts.as_solver_input(acceleration), headers=headers, media_type="text/plain"
    )
