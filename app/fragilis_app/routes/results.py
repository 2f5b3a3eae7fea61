"""/v1/jobs/{id}/...: what a job that has succeeded gives."""

from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Union

from fastapi import APIRouter, Body, Query, Request, Response
from pydantic import Field, StrictBool
from starlette.concurrency import run_in_threadpool

from fragilis import examples
from fragilis._util import json_coercion
from fragilis.analyses.base import Result
from fragilis.analyses.registry import ANALYSES, VERSION
from fragilis.curves.curve_set import CurveSet, Evaluation, Levels
from fragilis.reports.completed_job import CompletedJob, ExportOptions
from fragilis.reports.formats import Format
from fragilis.schema import Number, Text
from fragilis.surrogates.surrogate import Prediction
from fragilis.tables.reader import read_table_file
from fragilis_app.offload.route import Route, heavy
from fragilis_app.routes.downloads import FILES, download
from fragilis_app.service import Caller
from fragilis_app.store import datasets, jobs
from fragilis_app.store.scope import Scope
from fragilis_app.store.submission import StoredInputs

router = APIRouter(prefix="/v1/jobs/{id}", tags=["results"], route_class=Route)

if TYPE_CHECKING:
    AnyResult = Result
else:
    AnyResult = Union[*(analysis.result for analysis in ANALYSES.values())]

_RECORDS = {
    c.name: c.cells(slice(3))
    for c in read_table_file(examples.content("example-library")).columns
    if c.numeric
}


_MADE_BY_THIS_VERSION = f'"provenance":{{"version":"{VERSION}"'.encode()
_AT_ONCE = 1000  # more probabilities than this are computed off the event loop


@lru_cache(64)
def _curves(project: Scope, job_id: str) -> CurveSet:
    return StoredInputs(project).curves(job_id)


class LevelsRequest(json_coercion.Request):
    levels: Levels


# It stops at the first bad cell: an error for each of a million would take gigabytes.
_Cells = Annotated[list[Number | Text | StrictBool | None], Field(fail_fast=True)]


class PredictRequest(json_coercion.Request):
    columns: Annotated[dict[Text, _Cells], Field(fail_fast=True)]
    """The surrogate's inputs. Other columns are ignored."""
    units: dict[Text, Text] = Field(default_factory=dict, fail_fast=True)
    """Where they are not those of the training data."""
    above: Number | None = None
    """A limit, to get each row's probability of passing it."""


def _parse_result(kind: str, content: bytes) -> Result:
    """Load a stored result of any release into today's model."""
    result: Result = ANALYSES[kind].result.model_validate_json(content)
    return result.with_subjects_restored()


def load_completed_job(caller: Scope, job_id: str) -> CompletedJob:
    job = jobs.get_succeeded(caller, job_id)
    analysis = ANALYSES[job.kind]
    result = _parse_result(job.kind, jobs.load_artifact(caller, job.id, "result"))
    by = f", submitted by {job.created_by}" if job.created_by else ""
    return CompletedJob(
        job.id,
        analysis.spec.model_validate(job.spec | {"name": job.name}),
        result,
        StoredInputs(caller),
        lambda dataset_id: datasets.get(caller, dataset_id).name,
        f"Job {job.id} of the project {job.project}{by}, ended {job.finished_at:%F %R} UTC.",
    )


@router.get("/result", response_model=AnyResult)
def get_result(id: str, caller: Caller) -> Response:
    """409 until the job has succeeded."""
    content = jobs.load_artifact(caller, id, "result")
    if _MADE_BY_THIS_VERSION not in content:  # an earlier release's lacks the newer fields
        content = _parse_result(jobs.get(caller, id).kind, content).model_dump_json().encode()
    return Response(content, media_type="application/json")


@router.post("/evaluate")
async def evaluate_curves(
    id: str,
    body: Annotated[
        LevelsRequest, Body(openapi_examples={"Levels": {"value": {"levels": [0.1, 0.3, 0.6]}}})
    ],
    request: Request,
) -> Evaluation:
    """The job's curves at other levels of the IM."""
    caller = request.state.scope

    def read() -> CurveSet:
        jobs.check_succeeded(caller, id)
        return _curves(Scope(caller.db, caller.project), id)

    family: CurveSet = await request.app.state.service.recent.get((caller.project, id), read)
    if len(body.levels) * len(family.curves) > _AT_ONCE:
        return await run_in_threadpool(family.evaluate, body.levels)
    return family.evaluate(body.levels)


@router.post("/predict")
@heavy
def predict_demands(
    id: str,
    body: Annotated[
        PredictRequest, Body(openapi_examples={"Records": {"value": {"columns": _RECORDS}}})
    ],
    caller: Caller,
) -> Prediction:
    """The demand that the job's surrogate gives for other records."""
    surrogate = StoredInputs(caller).surrogate(id)
    return surrogate.predict(
        read_table_file(body.model_dump_json(exclude={"above"}).encode()), body.above
    )


@router.get("/export/{format}", response_class=Response, responses=FILES)
@heavy
def export_result(
    id: str, format: Format, caller: Caller, options: Annotated[ExportOptions, Query()]
) -> Response:
    """Tables, charts, a report, or the curves for another tool."""
    return download(load_completed_job(caller, id).export(format, options), format, id)
