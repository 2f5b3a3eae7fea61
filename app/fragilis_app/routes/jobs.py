"""/v1/jobs: submitting, following and ending jobs. It names no kind: the registry has them."""

import asyncio
import contextlib
import logging
import math
import time
from collections.abc import AsyncIterator
from typing import TYPE_CHECKING, Annotated, Union

from fastapi import APIRouter, Body, Depends, Query, Request, Response
from fastapi.openapi.models import Example
from fastapi.sse import EventSourceResponse, ServerSentEvent
from pydantic import Field
from sqlalchemy.exc import SQLAlchemyError
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException

from fragilis._util import json_coercion
from fragilis.analyses.base import Spec
from fragilis.analyses.registry import ANALYSES
from fragilis.errors import FragilisError
from fragilis.schema import Model
from fragilis_app.offload.route import Route, heavy
from fragilis_app.routes.dry_runs import REMOVAL_REPLY, DryRunOption, deletion_reply
from fragilis_app.service import Caller, Creator, CurrentService, Service
from fragilis_app.store import jobs, removal, submission
from fragilis_app.store.jobs import Job, JobFilter, State
from fragilis_app.store.labels import Labels, Tagging
from fragilis_app.store.models import ACTIVE, now
from fragilis_app.store.pages import Page
from fragilis_app.store.removal import Deletion
from fragilis_app.store.scope import Scope

if TYPE_CHECKING:
    AnySpec = Spec
else:
    AnySpec = Union[*(analysis.spec for analysis in ANALYSES.values())]

_EXAMPLES = {
    title: Example(summary=title, value=spec)
    for analysis in ANALYSES.values()
    for title, spec in analysis.examples.items()
}
_FIRST_SPECS = [example["value"] for example in _EXAMPLES.values()][:2]
_RISK_OF_THE_FIRST = {
    "kind": "risk",
    "curve": {"job": "@0", "curve": "severe"},
    "hazard": "example-hazard",
}
_BATCH_EXAMPLES = {
    "Two jobs": Example(value={"jobs": _FIRST_SPECS}),
    "A fit, and then its risk": Example(value={"jobs": [_FIRST_SPECS[0], _RISK_OF_THE_FIRST]}),
}
_LABELS = {"name": "Tower, as built", "tags": {"building": "auxiliary"}}
_MIN_POLL_SECONDS = 0.004
_MAX_POLL_SECONDS = 0.25
_POLL_SHARE_OF_AGE = 1 / 30
_log = logging.getLogger(__name__)

NewLabels = Annotated[Labels, Body(openapi_examples={"Both": {"value": _LABELS}})]


class Waiting(Model):
    """How long a request waits for its job."""

    wait: Annotated[float, Field(ge=0, le=3600)] = 0
    """The most seconds to wait. The answer comes as soon as the job ends."""


class Submitting(Waiting, Tagging):
    """The options of a request that submits one job."""


class Batch(json_coercion.Request):
    """Several jobs that are accepted together. In a spec, "@0" stands for the id of the first."""

    jobs: Annotated[
        list[Annotated[AnySpec, Field(discriminator="kind")]],
        Field(min_length=1, max_length=1000, fail_fast=True),
    ]


async def _poll(
    request: Request, job_id: str, seconds: float, *, with_progress: bool
) -> AsyncIterator[State]:
    """Yield a job's state again and again until it ends: often while it is new, less as it ages."""
    service: Service = request.app.state.service
    deadline = time.monotonic() + seconds
    while True:
        state = await run_in_threadpool(
            jobs.state, request.state.scope, job_id, with_progress=with_progress
        )
        yield state
        seconds_left = deadline - time.monotonic()
        if state.status not in ACTIVE or seconds_left <= 0 or service.closing.is_set():
            return
        age = (now() - state.created_at).total_seconds()
        pause = max(age * _POLL_SHARE_OF_AGE, _MIN_POLL_SECONDS)
        await asyncio.sleep(min(pause, _MAX_POLL_SECONDS, seconds_left))
        await request.state.check_again()


async def wait_for_job(request: Request, job_id: str, seconds: float) -> Job:
    """Return a job once it has ended, or as it is after this many seconds."""
    if seconds:
        async for _ in _poll(request, job_id, seconds, with_progress=False):
            pass
    return await run_in_threadpool(jobs.get, request.state.scope, job_id)


class JobRoute(Route):
    """The class of a route that submits a job, and may then wait for it."""

    async def offload(self, request: Request, service: Service) -> Response:
        """Have a side process accept the job, then free it and wait for the job here."""
        reply = await super().offload(request, service)
        if "location" in reply.headers and "wait" in request.query_params:
            location = reply.headers["location"]
            seconds = float(request.query_params["wait"])
            with contextlib.suppress(SQLAlchemyError):
                job = await wait_for_job(request, location.rpartition("/")[2], seconds)
                headers = {"Location": location}
                return Response(job.model_dump_json(), 202, headers, "application/json")
        return reply


router = APIRouter(prefix="/v1/jobs", tags=["jobs"], route_class=JobRoute)


def _existing_job_id(id: str, caller: Caller) -> str:
    """Refuse an unknown job before its stream of events starts, while a 404 can still be sent."""
    jobs.state(caller, id)
    return id


def submit(
    service: Service,
    caller: Scope,
    specs: list[Spec],
    tagging: Tagging,
    fingerprint: str | None = None,
) -> list[Job]:
    """Store a batch of jobs, and tell the workers of those that are new and can start."""
    accepted, new_ids = submission.submit(
        caller, specs, service.settings, tagging.tags, fingerprint
    )
    _announce(service, [job for job in accepted if job.id in new_ids])
    return accepted


def _announce(service: Service, queued: list[Job]) -> None:
    """Log that these jobs are queued, and tell the workers of those that wait for no other."""
    for job in queued:
        _log.info("job %s is queued", job.id, extra={"fields": {"job_id": job.id}})
    service.dispatcher.notify([job.id for job in queued if not job.waiting_for])


async def accept(
    spec: Spec,
    request: Request,
    response: Response,
    caller: Scope,
    options: Submitting,
    fingerprint: str | None = None,
) -> Job:
    """Submit one job for an HTTP request, and wait for it for as long as the options say.

    It is for routes of the class `JobRoute`.
    """
    service = request.app.state.service
    (job,) = await run_in_threadpool(submit, service, caller, [spec], options, fingerprint)
    response.headers["Location"] = f"{router.prefix}/{job.id}"
    if options.wait:
        with contextlib.suppress(SQLAlchemyError):  # it is accepted, even if it cannot be followed
            return await wait_for_job(request, job.id, options.wait)
    return job


@router.post("", status_code=202)
async def submit_job(
    spec: Annotated[AnySpec, Body(discriminator="kind", openapi_examples=_EXAMPLES)],
    request: Request,
    response: Response,
    caller: Creator,
    options: Annotated[Submitting, Query()],
) -> Job:
    """Submit a job. Its spec is checked against its data at once.

    If the spec names a job that has not ended, it waits for it, and is checked when it starts.
    """
    return await accept(spec, request, response, caller, options)


@router.post("/batch", status_code=202)
@heavy
def submit_batch(
    batch: Annotated[Batch, Body(openapi_examples=_BATCH_EXAMPLES)],
    service: CurrentService,
    caller: Creator,
    tagging: Annotated[Tagging, Query()],
) -> Page[Job]:
    """Submit several jobs: all of them, in their order, or none.

    A spec may name an earlier job of the batch, or the dataset that it makes, as "@0", "@1" and so
    on. It then waits for that job.
    """
    return Page(items=submit(service, caller, batch.jobs, tagging), next=None)


@router.get("")
def list_jobs(caller: Caller, wanted: Annotated[JobFilter, Query()]) -> Page[Job]:
    """List the project's jobs, the newest first."""
    return jobs.search(caller, wanted)


@router.get("/{id}")
async def get_job(id: str, request: Request, waiting: Annotated[Waiting, Query()]) -> Job:
    """Read a job, at once or when it has ended."""
    return await wait_for_job(request, id, waiting.wait)


@router.patch("/{id}")
def label_job(id: str, wanted: NewLabels, caller: Caller) -> Job:
    """Change a job's name or its tags."""
    return jobs.relabel(caller, id, wanted)


@router.get("/{id}/events", response_class=EventSourceResponse)
async def follow_job(
    job_id: Annotated[str, Depends(_existing_job_id)], request: Request
) -> AsyncIterator[ServerSentEvent]:
    """Stream the job as a server-sent event at each change, until it ends or the token does."""
    last_sent = None
    # Once the stream has started, an error can only end it.
    with contextlib.suppress(FragilisError, SQLAlchemyError, HTTPException):
        async for state in _poll(request, job_id, math.inf, with_progress=True):
            if state != last_sent:
                job = await run_in_threadpool(jobs.get, request.state.scope, job_id)
                last_sent = State(*(getattr(job, name) for name in State._fields))
                yield ServerSentEvent(data=job)
                if job.status not in ACTIVE:
                    return


@router.post("/{id}/retry", status_code=202)
def retry_job(id: str, service: CurrentService, caller: Caller) -> Job:
    """Queue a job that failed or was cancelled again, under its id and with its seed."""
    job = submission.retry(caller, id, service.settings)
    _announce(service, [job])
    return job


@router.post("/{id}/cancel")
def cancel_job(id: str, caller: Caller) -> Job:
    """Cancel a job and all its parts. The answer is 409 if it has already succeeded or failed."""
    return jobs.cancel(caller, id)


@router.delete("/{id}", status_code=204, responses=REMOVAL_REPLY)
def delete_job(id: str, caller: Caller, option: Annotated[DryRunOption, Query()]) -> Response:
    """Delete a job with its result. The answer is 409 until it ends, and while it is needed."""
    return deletion_reply(removal.remove(option.applied_to(caller), Deletion(jobs=[id])))
