"""/v1/jobs/{id}/...: what a job that has succeeded gives."""

from functools import cache
from typing import TYPE_CHECKING, Annotated, Union

from fastapi import APIRouter, Body, Query, Response
from pydantic import Field, StrictBool
from starlette.concurrency import run_in_threadpool

from fragilis import examples, stored
from fragilis._util import json_coercion
from fragilis.analyses.base import Result
from fragilis.analyses.registry import ANALYSES, VERSION
from fragilis.curves.curve_set import CurveSet, Evaluation, Levels
from fragilis.errors import LimitError
from fragilis.reports.completed_job import CompletedJob, ExportOptions
from fragilis.reports.formats import Format
from fragilis.schema import Number, Text
from fragilis.surrogates.surrogate import Prediction
from fragilis.tables.reader import read_table_file
from fragilis_app.offload.route import Route, heavy
from fragilis_app.routes.downloads import FILES, download_export
from fragilis_app.service import Caller, CurrentService
from fragilis_app.store import datasets, jobs, load_budget
from fragilis_app.store.inputs import StoredInputs
from fragilis_app.store.scope import Scope
from fragilis_app.store.studies import superseded

router = APIRouter(prefix="/v1/jobs/{id}", tags=["results"], route_class=Route)

if TYPE_CHECKING:
    AnyResult = Result
else:
    AnyResult = Union[*(analysis.result for analysis in ANALYSES.values())]

_EXAMPLE_RECORDS = {
    c.name: c.cells(slice(3))
    for c in read_table_file(examples.content("example-library")).columns
    if c.numeric
}


_MADE_BY_THIS_VERSION = f'"provenance":{{"version":"{VERSION}"'.encode()
MAX_PROBABILITIES = 2_000_000
"""The most curves times levels in one evaluation, which is as many as a job's result may hold."""
_MAX_PROBABILITIES_AT_ONCE = 1000
"""More than these are computed off the event loop."""
_BYTES_OF_A_PROBABILITY = 120
"""What each takes in the answer, with its band and its confidence curves."""


class LevelsRequest(json_coercion.Request):
    """The levels of the IM at which to evaluate curves."""

    levels: Levels


# It stops at the first bad cell: an error for each of a million would take gigabytes.
_Cells = Annotated[list[Number | Text | StrictBool | None], Field(fail_fast=True)]


class PredictRequest(json_coercion.Request):
    """The records whose demand a surrogate is to predict."""

    columns: Annotated[dict[Text, _Cells], Field(fail_fast=True)]
    """The values of the surrogate's inputs, by name. Other columns are ignored."""
    units: dict[Text, Text] = Field(default_factory=dict, fail_fast=True)
    """The units of those columns that are not in the units of the training data."""
    above: Number | None = None
    """A limit on the demand, to get each row's probability of passing it."""


def _parse_result(kind: str, content: bytes) -> Result:
    """Load a stored result of any release into today's model."""
    result: Result = ANALYSES[kind].result.model_validate_json(content)
    return result.with_subjects_restored()


def load_completed_job(caller: Scope, job_id: str) -> CompletedJob:
    """Load a job that has succeeded, with its spec, its result and a way to its inputs."""
    inputs = StoredInputs(caller)

    @cache
    def load(job_id: str) -> CompletedJob:
        job = jobs.get_succeeded(caller, job_id)
        return CompletedJob(
            job.id,
            ANALYSES[job.kind].spec.model_validate(job.spec | {"name": job.name}),
            _parse_result(job.kind, jobs.load_artifact(caller, job.id, "result")),
            inputs,
            lambda dataset_id: datasets.get(caller, dataset_id).name,
            _describe_origin(job),
            load,
            [thing.title for thing in job.lost],
            later_warnings=lambda: superseded.warn_of_rounds_behind(caller, job.id),
        )

    return load(job_id)


def _describe_origin(job: jobs.Job) -> str:
    """Say where and when a job ran, or that its result came in a bundle."""
    by_whom = f" by {job.created_by}" if job.created_by else ""
    place = f"Job {job.id} of the project {job.project}"
    time = f"{job.finished_at:%F %R} UTC"
    if not job.attempts:  # no worker has ever started it
        return f"{place}, imported{by_whom} from a bundle at {time}."
    return f"{place}{by_whom and ', submitted'}{by_whom}, ended {time}."


@router.get("/result", response_model=AnyResult)
def get_result(id: str, caller: Caller) -> Response:
    """Read the job's result. The answer is 409 until the job has succeeded."""
    content = jobs.load_artifact(caller, id, "result")
    if _MADE_BY_THIS_VERSION not in content:  # an earlier release's lacks the newer fields
        content = _parse_result(jobs.get(caller, id).kind, content).model_dump_json().encode()
    return Response(content, media_type="application/json")


@router.get("/curves", response_class=Response, responses=FILES)
@heavy
def get_curves(id: str, caller: Caller) -> Response:
    """Read the job's curves with their epistemic samples, in the form that a bundle holds."""
    return Response(stored.dump(StoredInputs(caller).curves(id)), media_type="application/json")


@router.post("/evaluate")
async def evaluate_curves(
    id: str,
    body: Annotated[
        LevelsRequest, Body(openapi_examples={"Levels": {"value": {"levels": [0.1, 0.3, 0.6]}}})
    ],
    service: CurrentService,
    caller: Caller,
) -> Evaluation:
    """Evaluate the job's curves at other levels of the IM."""

    def read() -> CurveSet:
        jobs.check_succeeded(caller, id)  # it may have been deleted since it was cached
        return service.curve_cache.curves_of_job(caller, id)

    curves = await service.read_cache.get((caller.project, id), read)
    count = len(body.levels) * len(curves.curves)
    if count > MAX_PROBABILITIES:
        raise LimitError(
            f"The job has {len(curves.curves):,} curves, so {len(body.levels):,} levels would give "
            f"{count:,} probabilities, and the limit is {MAX_PROBABILITIES:,}. Ask for at most "
            f"{MAX_PROBABILITIES // len(curves.curves):,} levels at a time.",
            field="levels",
        )
    load_budget.spend(count * _BYTES_OF_A_PROBABILITY)  # a large answer is a side process's work
    if count > _MAX_PROBABILITIES_AT_ONCE:
        return await run_in_threadpool(curves.evaluate, body.levels)
    return curves.evaluate(body.levels)


@router.post("/predict")
@heavy
def predict_demands(
    id: str,
    body: Annotated[
        PredictRequest, Body(openapi_examples={"Records": {"value": {"columns": _EXAMPLE_RECORDS}}})
    ],
    caller: Caller,
) -> Prediction:
    """Predict the demand of other records with the job's surrogate."""
    surrogate = StoredInputs(caller).surrogate(id)
    return surrogate.predict(
        read_table_file(body.model_dump_json(exclude={"above"}).encode()), body.above
    )


@router.get("/export/{format}", response_class=Response, responses=FILES)
@heavy
def export_result(
    id: str, format: Format, caller: Caller, options: Annotated[ExportOptions, Query()]
) -> Response:
    """Export the job's tables, charts or report, or its curves for another tool."""
    return download_export(load_completed_job(caller, id).export(format, options), format, id)
