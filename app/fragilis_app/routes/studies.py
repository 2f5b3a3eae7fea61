"""/v1/studies: a study at one address, for which the server keeps the runs and fits the curves."""

import asyncio
import time
from dataclasses import replace
from typing import Annotated

from fastapi import APIRouter, Body, Depends, Query, Request, Response
from pydantic import Field
from starlette.concurrency import run_in_threadpool

from fragilis._util.text import pluralize
from fragilis.analyses.curves.study.ongoing.definition import StudyDefinition
from fragilis.analyses.registry import ANALYSES
from fragilis.reports.completed_job import ExportOptions
from fragilis.reports.formats import Format
from fragilis.schema import Model
from fragilis_app.errors import ConflictError
from fragilis_app.offload.route import Route, heavy
from fragilis_app.routes.downloads import FILES, download_export
from fragilis_app.routes.dry_runs import DRY_RUN_REPLY, DryRunOption, single_deletion_reply
from fragilis_app.routes.names import Name, check_reachable
from fragilis_app.routes.results import load_completed_job
from fragilis_app.service import Caller, CurrentService, Editor, Service
from fragilis_app.store.lineage import NamedThing
from fragilis_app.store.pages import Page, Paging
from fragilis_app.store.preconditions import entity_tag
from fragilis_app.store.studies import changes, study_state
from fragilis_app.store.studies.study_state import Freshness, Study, StudyRound

router = APIRouter(prefix="/v1/studies", tags=["studies"], route_class=Route)
_EXAMPLES = {title: {"value": spec} for title, spec in ANALYSES["study"].examples.items()}


class AwaitingStudy(Model):
    """How long a request waits for a study's figures."""

    wait: Annotated[float, Field(ge=0, le=3600)] = 0
    """The most seconds to wait. The answer comes once the study is up to date, or its job fails."""


async def wait_for_round(
    request: Request, name: str, seconds: float, *, follows_changes: bool
) -> Freshness:
    """Wait until a study has a result that knows of its changes, or its job has failed.

    Args:
        follows_changes: Whether changes that come during the wait count too.
    """
    service: Service = request.app.state.service
    start = time.monotonic()
    wanted = None
    while True:
        state = await run_in_threadpool(study_state.freshness, request.state.scope, name)
        wanted = state.revision if follows_changes or wanted is None else wanted
        waited = time.monotonic() - start
        is_fresh = state.job and state.result_revision >= wanted
        if is_fresh or state.error or waited >= seconds or service.closing.is_set():
            return state
        await asyncio.sleep(min(max(waited / 10, 0.05), 0.5, seconds - waited))
        await request.state.check_again()


def _check_study_exists(name: Name, caller: Caller) -> None:
    """Refuse a request about a study that the project lacks, before its options are looked at."""
    study_state.definition_of(caller, name)


def router_under_study() -> APIRouter:
    """Make a router for the paths that go on after a study's name."""
    checks = [Depends(_check_study_exists)]
    return APIRouter(prefix=router.prefix, tags=router.tags, route_class=Route, dependencies=checks)


def no_result_yet(error: str | None) -> ConflictError:
    """Make the error for a study whose job has yet to give a result."""
    if error:
        return ConflictError(f"The study has no result. {error}", code="job_without_result")
    return ConflictError(
        "The study has no result yet. Wait for its job to end.", code="job_not_ended"
    )


@router.get("")
def list_studies(caller: Caller) -> Page[Study]:
    """List the project's studies, by name, all on one page."""
    return Page(items=study_state.list_studies(caller), next=None)


@router.get("/{name:name}/history")
def get_study_history(
    name: Name, caller: Caller, paging: Annotated[Paging, Query()]
) -> Page[StudyRound]:
    """List a study's rounds, the newest first, with who had added, corrected or withdrawn what."""
    return study_state.history(caller, name, paging)


def _describe_for_report(study: Study) -> str:
    """Say which study a report is of, and how its runs were read, since that is not in its job."""
    state = "OUT OF DATE: it has changed since this result" if study.stale else "up to date"
    runs = pluralize(study.runs, "run")
    sentences = [f"The study {study.name}, version {study.version}, with {runs}, {state}."]
    sentences += [
        f"Derived {name} = {text}." for name, text in study.spec.get("derive", {}).items()
    ]
    sentences += [
        f"Its `{name}` is {study.spec[name]}."
        for name in ("extract", "recode", "where", "worst_of")
        if name in study.spec
    ]
    return " ".join(sentences)


@router.get("/{name:name}/export/{format}", response_class=Response, responses=FILES)
@heavy
def export_study(
    name: Name, format: Format, caller: Caller, options: Annotated[ExportOptions, Query()]
) -> Response:
    """Export the result that is in force. The header `Fragilis-Stale` says if it is out of date."""
    if format == "zip":
        raise ConflictError(
            "A study hands out records only to whoever has taken their runs, so that no two people "
            "make the same ones. Take some with POST /next, and download them with "
            "GET /next?format=zip.",
            code="output_missing",
        )
    study = study_state.get(caller, name)
    if study.im is None or study.job is None:
        raise no_result_yet(study.error)
    job = load_completed_job(caller, study.job)
    job = replace(job, origin=f"{_describe_for_report(study)} {job.origin}")
    reply = download_export(job.export(format, options), format, name)
    reply.headers["Fragilis-Stale"] = str(study.stale).lower()
    return reply


# These come after the routes whose paths go on, since a name may hold slashes.
@router.put("/{name:name}")
@heavy
def define_study(
    name: Name,
    spec: Annotated[StudyDefinition, Body(openapi_examples=_EXAMPLES)],
    response: Response,
    service: CurrentService,
    caller: Editor,
    option: Annotated[DryRunOption, Query()],
) -> Study:
    """Create a study or change its fields, which keeps its runs and adds any that `runs` has.

    The warnings of reading that table lead those of the answer.
    """
    check_reachable(name, "history", "next", "runs", "record")
    scope = option.applied_to(caller)
    study, queued = changes.define(scope, name, spec, service.settings)
    if option.dry_run:
        study.affected = [NamedThing(type="study", id=name, name=name)]
        return study
    service.dispatcher.notify(queued)
    response.headers["ETag"] = entity_tag(study)
    return study


@router.get("/{name:name}")
async def get_study(
    name: Name, request: Request, response: Response, waiting: Annotated[AwaitingStudy, Query()]
) -> Study:
    """Read a study. Send its `ETag` as `If-Match` to change its fields only if nobody else has."""
    if waiting.wait:
        await wait_for_round(request, name, waiting.wait, follows_changes=True)
    study = await run_in_threadpool(study_state.get, request.state.scope, name)
    response.headers["ETag"] = entity_tag(study)
    return study


@router.delete("/{name:name}", status_code=204, responses=DRY_RUN_REPLY)
def delete_study(name: Name, caller: Editor, option: Annotated[DryRunOption, Query()]) -> Response:
    """Delete a study with its journal and its history. Its jobs and their tables of runs stay."""
    changes.remove(option.applied_to(caller), name)
    return single_deletion_reply(option, NamedThing(type="study", id=name, name=name))
