"""Receiving an upload's files and options, and storing what they are read as."""

import hashlib
from typing import Any

from fastapi import Request
from starlette.datastructures import FormData, UploadFile

from fragilis.errors import InputError
from fragilis.motions.zips import MAX_FILES, File
from fragilis.schema import Text
from fragilis.sources import SourceOptions, read_dataset
from fragilis.tables.parsing.columns import clean_text
from fragilis.validation import validate
from fragilis_app.ignored_input import refuse_two_values
from fragilis_app.settings import Settings
from fragilis_app.store import datasets, idempotency
from fragilis_app.store.datasets import Dataset
from fragilis_app.store.labels import Tagging
from fragilis_app.store.scope import Scope

_MAX_FILE_NAME_LENGTH = 400
_MAX_FORM_FIELDS = 100


class UploadOptions(SourceOptions, Tagging):
    """How to read an upload, and what to call it."""

    name: Text | None = None


async def files_in(form: FormData) -> list[File]:
    """Read the name and the bytes of each part of a form that is called `file`."""
    parts = [part for part in form.getlist("file") if isinstance(part, UploadFile)]
    if parts and any(isinstance(part, str) and part for part in form.getlist("file")):
        raise InputError(
            "One of the parts named 'file' is text and not a file, so it would be left out. "
            "Attach each file, as with curl -F file=@runs.csv.",
            code="invalid_value",
            field="file",
        )
    return [
        (clean_text(part.filename or "")[-_MAX_FILE_NAME_LENGTH:], await part.read())
        for part in parts
    ]


async def receive(request: Request, options: UploadOptions) -> tuple[list[File], UploadOptions]:
    """Read an upload's files from a form or from the bare body, with any options of the form."""
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        return [("", await request.body())], options
    async with request.form(max_files=MAX_FILES, max_fields=_MAX_FORM_FIELDS) as form:
        files = await files_in(form)
        if not files:
            raise InputError(
                "The upload holds no file where one is expected. Send each file as a part named "
                "'file', as with curl -F file=@runs.csv.",
                code="missing_field",
                field="file",
            )
        for name in form.keys() - {"file", "tag"}:
            refuse_two_values(name, filter(None, form.getlist(name)))
        fields = {name: value for name, value in form.multi_items() if name != "file" and value}
        fields["tag"] = list(filter(None, form.getlist("tag")))  # type: ignore[assignment]
        return files, merge_options(options, fields)


def merge_options(in_address: UploadOptions, in_body: dict[str, Any]) -> UploadOptions:
    """Combine the options in a request's address with those in its body, and refuse a clash."""
    from_address = in_address.model_dump(exclude_none=True, exclude={"tag"})
    from_body = validate(UploadOptions, in_body)
    for name, value in from_body.model_dump(exclude_none=True, exclude={"tag"}).items():
        if from_address.get(name, value) != value:
            raise InputError(
                f"`{name}` has one value in the address and another in the body. Give it once.",
                code="conflicting_fields",
                field=name,
            )
    tags = {"tag": [*from_body.tag, *in_address.tag]}
    return validate(UploadOptions, in_body | from_address | tags)


def store(
    caller: Scope, files: list[File], options: UploadOptions, settings: Settings
) -> tuple[Dataset, bool]:
    """Read and store an upload. Return its dataset, and whether that is new.

    A request that is repeated under its idempotency key gets the dataset that it made before.
    """
    fingerprint = ""
    if caller.idempotency_key:
        checksums = [(name, hashlib.sha256(data).hexdigest()) for name, data in files]
        stated = options.model_dump(
            mode="json", include=set(UploadOptions.model_fields), exclude_defaults=True
        )
        fingerprint = idempotency.fingerprint("upload", checksums, stated)
        earlier = datasets.recall(caller, fingerprint)
        if earlier:
            return earlier, False
    content = read_dataset(files, options, settings.table_limits)
    quota = settings.max_project_bytes
    dataset = datasets.create(
        caller, content, files, options.name, options.tags, quota, fingerprint
    )
    return dataset, True
