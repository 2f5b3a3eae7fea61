"""/v1/jobs: submitting, following and ending jobs. It names no kind: the registry has them."""

import asyncio
import contextlib
import logging
import math
import time
from collections.abc import AsyncIterator
from typing import TYPE_CHECKING, Annotated, Union

from fastapi import APIRouter, Body, Depends, Header, Query, Request, Response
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
from fragilis.schema import Model, Text
from fragilis_app.dispatch import MOST_WAKINGS
from fragilis_app.offload.route import Route, heavy
from fragilis_app.service import Caller, CurrentService, Service
from fragilis_app.store import jobs, removal, submission
from fragilis_app.store.jobs import Job, JobFilter, State
from fragilis_app.store.labels import Labels, Tagging, TagList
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
_BATCH = {
    "Two jobs": Example(value={"jobs": [example["value"] for example in _EXAMPLES.values()][:2]})
}
_log = logging.getLogger(__name__)


class Waiting(Model):
    wait: Annotated[float, Field(ge=0, le=3600)] = 0
    """Seconds to wait at most. The answer comes as soon as the job ends."""


class Submitting(Waiting, Tagging):
    pass


class Batch(json_coercion.Request):
    jobs: Annotated[
        list[Annotated[AnySpec, Field(discriminator="kind")]],
        Field(min_length=1, max_length=1000, fail_fast=True),
    ]


Key = Annotated[Text | None, Header()]
_LABELS = {"name": "Tower, as built", "tags": {"building": "auxiliary"}}
NewLabels = Annotated[Labels, Body(openapi_examples={"Both": {"value": _LABELS}})]


async def _states(request: Request, job_id: str, seconds: float) -> AsyncIterator[State]:
    """The job's state, again and again until it ends: often while it is new, less as it ages."""
    service: Service = request.app.state.service
    deadline = time.monotonic() + seconds
    while True:
        yield (state := await run_in_threadpool(jobs.state, request.state.scope, job_id))
        left, age = deadline - time.monotonic(), (now() - state.created_at).total_seconds()
        if state.status not in ACTIVE or left <= 0 or service.closing.is_set():
            return
        await asyncio.sleep(min(max(age / 30, 0.004), 0.25, left))
        await request.state.check_again()


async def waited(request: Request, job_id: str, seconds: float) -> Job:
    if seconds:
        async for _ in _states(request, job_id, seconds):
            pass
    return await run_in_threadpool(jobs.get, request.state.scope, job_id)


class JobRoute(Route):
    async def aside(self, request: Request, service: Service) -> Response:
        """A side process accepts the job, and is free again while this one waits for it."""
        reply = await super().aside(request, service)
        if "location" in reply.headers and "wait" in request.query_params:
            location, seconds = reply.headers["location"], float(request.query_params["wait"])
            with contextlib.suppress(SQLAlchemyError):
                job = await waited(request, location.rpartition("/")[2], seconds)
                headers = {"Location": location}
                return Response(job.model_dump_json(), 202, headers, "application/json")
        return reply


router = APIRouter(prefix="/v1/jobs", tags=["jobs"], route_class=JobRoute)


def _existing(id: str, caller: Caller) -> str:
    jobs.state(caller, id)
    return id


def submit(
    service: Service, caller: Scope, specs: list[Spec], key: str | None, tagging: Tagging
) -> list[Job]:
    accepted, new = submission.submit(caller, specs, key, service.settings, tagging.tags)
    if new:
        _announce(service, accepted)
    return accepted


def _announce(service: Service, queued: list[Job]) -> None:
    for job in queued:
        _log.info("job %s is queued", job.id, extra={"fields": {"job_id": job.id}})
    for job in queued[:MOST_WAKINGS]:
        service.dispatcher.notify(job.id)


@router.post("", status_code=202)
async def submit_job(
    spec: Annotated[AnySpec, Body(discriminator="kind", openapi_examples=_EXAMPLES)],
    request: Request,
    response: Response,
    options: Annotated[Submitting, Query()],
    idempotency_key: Key = None,
) -> Job:
    """The spec is checked against its data at once. Sent again with the same `Idempotency-Key`,
    it gives the same job."""
    return await accept(spec, request, response, options, idempotency_key)


async def accept(
    spec: Spec, request: Request, response: Response, options: Submitting, key: str | None
) -> Job:
    """For a route of the class `JobRoute`."""
    service, caller = request.app.state.service, request.state.scope
    (job,) = await run_in_threadpool(submit, service, caller, [spec], key, options)
    response.headers["Location"] = f"{router.prefix}/{job.id}"
    with contextlib.suppress(SQLAlchemyError):  # it is accepted, even if it cannot be followed
        job = await waited(request, job.id, options.wait) if options.wait else job
    return job


@router.post("/batch", status_code=202)
@heavy
def submit_batch(
    batch: Annotated[Batch, Body(openapi_examples=_BATCH)],
    service: CurrentService,
    caller: Caller,
    tag: Annotated[TagList, Query(default_factory=list)],
    idempotency_key: Key = None,
) -> Page[Job]:
    """All of the jobs, in their order, or none."""
    return Page(
        items=submit(service, caller, batch.jobs, idempotency_key, Tagging(tag=tag)), next=None
    )


@router.get("")
def list_jobs(caller: Caller, wanted: Annotated[JobFilter, Query()]) -> Page[Job]:
    """The newest first."""
    return jobs.search(caller, wanted)


@router.get("/{id}")
async def get_job(id: str, request: Request, waiting: Annotated[Waiting, Query()]) -> Job:
    return await waited(request, id, waiting.wait)


@router.patch("/{id}")
def label_job(id: str, wanted: NewLabels, caller: Caller) -> Job:
    """Change its name or its tags."""
    return jobs.relabel(caller, id, wanted)


@router.get("/{id}/events", response_class=EventSourceResponse)
async def follow_job(
    job_id: Annotated[str, Depends(_existing)], request: Request
) -> AsyncIterator[ServerSentEvent]:
    """The job as a server-sent event at each change, until it ends or the token does."""
    last = None
    # The stream can only end.
    with contextlib.suppress(FragilisError, SQLAlchemyError, HTTPException):
        async for state in _states(request, job_id, math.inf):
            if state != last:
                job = await run_in_threadpool(jobs.get, request.state.scope, job_id)
                last = State(*(getattr(job, name) for name in State._fields))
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
    """409 if it has already succeeded or failed."""
    return jobs.cancel(caller, id)


@router.delete("/{id}", status_code=204)
def delete_job(id: str, caller: Caller) -> None:
    """With its result. 409 until it has ended, and while another job waits to use it."""
    removal.remove(caller, Deletion(jobs=[id]))
