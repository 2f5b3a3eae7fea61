"""/v1/bundles: taking in a job that was saved with all that it rests on."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from starlette.concurrency import run_in_threadpool

from fragilis.errors import InputError
from fragilis.motions.zips import checksum_files
from fragilis.reports.bundle import read_bundle
from fragilis_app.offload.route import Route, heavy
from fragilis_app.routes import uploads
from fragilis_app.service import Creator, CurrentService
from fragilis_app.store import bundles, idempotency
from fragilis_app.store.jobs import Job
from fragilis_app.store.labels import Tagging

router = APIRouter(prefix="/v1/bundles", tags=["jobs"], route_class=Route)
_FILE = {"type": "string", "format": "binary"}
_BODY = {"required": True, "content": {"application/octet-stream": {"schema": _FILE}}}


@router.post("", status_code=201, openapi_extra={"requestBody": _BODY})
@heavy
async def import_bundle(
    request: Request,
    response: Response,
    service: CurrentService,
    caller: Creator,
    tagging: Annotated[Tagging, Query()],
) -> Job:
    """Store the jobs and datasets of a `.fragilis` file, and answer with the job that it is of.

    Send the file as the raw body, or as a multipart `file`. Its results are stored as they are. To
    check one, submit the job's `spec` again.
    """
    files, options = await uploads.receive(request, uploads.UploadOptions(tag=tagging.tag))
    if len(files) != 1 or options.model_dump(exclude_none=True, exclude={"tag"}):
        raise InputError(
            "Importing takes exactly one bundle (a `.fragilis` file), and no option but `tag`. "
            "Send one file, and leave out the other options.",
            code="unused_field",
        )
    settings = service.settings
    fingerprint = idempotency.fingerprint("bundle", checksum_files(files), options.tags)

    def read_and_store() -> Job:
        bundle = read_bundle(files[0][1], settings.table_limits)
        quota = settings.max_project_bytes
        return bundles.store_bundle(caller, bundle, options.tags, quota, fingerprint)

    job = await run_in_threadpool(read_and_store)
    response.headers["Location"] = f"/v1/jobs/{job.id}"
    return job
