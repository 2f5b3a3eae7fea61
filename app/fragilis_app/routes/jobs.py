"""/v1/jobs: submitting, following and ending jobs. It names no kind: the registry has them."""

import asyncio
import contextlib
import math
import time
from collections.abc import AsyncIterator
from typing import TYPE_CHECKING, Annotated, Union

from fastapi import APIRouter, Body, Depends, Header, Query, Response
from fastapi.openapi.models import Example
from fastapi.sse import EventSourceResponse, ServerSentEvent
from pydantic import Field
from sqlalchemy.exc import SQLAlchemyError
from starlette.concurrency import run_in_threadpool

from fragilis.analyses.base import Spec
from fragilis.analyses.registry import ANALYSES
from fragilis.errors import FragilisError
from fragilis.schema import Model, Text
from fragilis_app.service import Served, Service
from fragilis_app.store import jobs
from fragilis_app.store.jobs import Job, JobFilter
from fragilis_app.store.models import ACTIVE
from fragilis_app.store.pages import Page

router = APIRouter(prefix="/v1/jobs", tags=["jobs"])

if TYPE_CHECKING:
    AnySpec = Spec
else:
    AnySpec = Union[*(analysis.spec for analysis in ANALYSES.values())]

_EXAMPLES = {
    title: Example(summary=title, value=spec)
    for analysis in ANALYSES.values()
    for title, spec in analysis.examples.items()
}


class Waiting(Model):
    wait: Annotated[float, Field(ge=0, le=3600)] = 0
    """Seconds to wait at most. The answer comes as soon as the job ends."""


async def _states(service: Service, job: Job, seconds: float) -> AsyncIterator[Job]:
    """The job, again and again until it ends: often at first, and less often as time goes by."""
    start = time.monotonic()
    yield job
    while job.status in ACTIVE and (waited := time.monotonic() - start) < seconds:
        await asyncio.sleep(min(max(waited / 10, 0.005), 0.25, seconds - waited))
        job = await run_in_threadpool(jobs.get, service.db, job.id)
        yield job


async def _waited(service: Service, job: Job, seconds: float) -> Job:
    async for state in _states(service, job, seconds):
        job = state
    return job


def _existing(id: str, service: Served) -> Job:
    return jobs.get(service.db, id)


Existing = Annotated[Job, Depends(_existing)]


@router.post("", status_code=202)
async def submit_job(
    spec: Annotated[AnySpec, Body(discriminator="kind", openapi_examples=_EXAMPLES)],
    response: Response,
    service: Served,
    waiting: Annotated[Waiting, Query()],
    idempotency_key: Annotated[Text | None, Header()] = None,
) -> Job:
    """The spec is checked against its data at once. Sent again with the same `Idempotency-Key`,
    it gives the same job."""

    def submit() -> Job:
        job, new = jobs.submit(service.db, spec, idempotency_key)
        if new:
            service.dispatcher.notify(job.id)
        return job

    job = await run_in_threadpool(submit)
    response.headers["Location"] = f"{router.prefix}/{job.id}"
    with contextlib.suppress(SQLAlchemyError):  # it is accepted, even if it cannot be followed
        job = await _waited(service, job, waiting.wait)
    return job


@router.get("")
def list_jobs(service: Served, wanted: Annotated[JobFilter, Query()]) -> Page[Job]:
    """The newest first."""
    return jobs.newest(service.db, wanted)


@router.get("/{id}")
async def get_job(job: Existing, service: Served, waiting: Annotated[Waiting, Query()]) -> Job:
    return await _waited(service, job, waiting.wait)


@router.get("/{id}/events", response_class=EventSourceResponse)
async def follow_job(job: Existing, service: Served) -> AsyncIterator[ServerSentEvent]:
    """The job as a server-sent event at each change, until it ends."""
    last = None
    with contextlib.suppress(FragilisError, SQLAlchemyError):  # the stream can only end
        async for state in _states(service, job, math.inf):
            if state != last:
                yield ServerSentEvent(data=(last := state))


@router.post("/{id}/cancel")
def cancel_job(id: str, service: Served) -> Job:
    """409 if it has already succeeded or failed."""
    return jobs.cancel(service.db, id)


@router.delete("/{id}", status_code=204)
def delete_job(id: str, service: Served) -> None:
    """With its result. 409 until it has ended."""
    jobs.remove(service.db, id)
