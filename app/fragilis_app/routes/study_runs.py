"""/v1/studies/{name}/runs: telling a study its results, listing them, and withdrawing some."""

import json
from typing import Annotated, Any, Literal

from fastapi import Body, Query, Request, Response
from pydantic import Field
from starlette.concurrency import run_in_threadpool

from fragilis._util.json_coercion import Request as Fields
from fragilis.analyses.curves.study.ongoing.run_tables import (
    as_cell,
    as_text,
    table_as_told,
    table_of_cells,
)
from fragilis.analyses.curves.study.run_outcomes import STOPPED
from fragilis.errors import InputError
from fragilis.notices import Notice
from fragilis.schema import Model, Positive, Text
from fragilis.sources import read_table
from fragilis.tables.options import TableOptions
from fragilis.tables.table import Cell, Table
from fragilis.validation import validate
from fragilis_app.body_limit import check_depth
from fragilis_app.offload.route import heavy
from fragilis_app.routes import uploads
from fragilis_app.routes.downloads import FILES, spreadsheet
from fragilis_app.routes.names import Name
from fragilis_app.routes.studies import router_under_study
from fragilis_app.routes.study_holds import (
    ChangingRuns,
    RunName,
    RunNames,
    as_named_runs,
    holder_name,
)
from fragilis_app.service import Caller, CurrentService
from fragilis_app.settings import Settings
from fragilis_app.store.inputs import StoredInputs
from fragilis_app.store.scope import Scope
from fragilis_app.store.studies import changes, study_state
from fragilis_app.store.studies.study_state import ToldRun

router = router_under_study()
_MAX_VALUES_OF_A_RUN = 1000
_EXAMPLE = {"items": [{"record": "GM0463", "scale": 1, "ductility": 2.4}]}
_FILE = {"type": "string", "format": "binary"}
_BODY_FORMS = {
    "application/json": {"schema": {"type": "object"}, "example": _EXAMPLE},
    "multipart/form-data": {
        "schema": {"type": "object", "properties": {"file": _FILE}, "required": ["file"]}
    },
    "text/csv": {"schema": {"type": "string"}, "example": "record,scale,ductility\nGM0463,1,2.4\n"},
}


class Telling(ChangingRuns):
    """The options of a request that adds runs."""

    replace: bool = False
    """Whether the runs may replace other values that the study has for them."""


class _Results(Model):
    """The JSON forms of a study's results."""

    items: (
        Annotated[
            list[Annotated[dict[Text, Any], Field(max_length=_MAX_VALUES_OF_A_RUN)]],
            Field(min_length=1, max_length=10_000, fail_fast=True),
        ]
        | None
    ) = None
    dataset: Text | None = None
    replace: bool = False


class RunsAdded(Model):
    """What a study made of some results."""

    added: int
    """The number of runs that are new to it."""
    corrected: int
    """The number of runs that have got other values, or more."""
    unchanged: int
    """The number of runs that it had already."""
    outcomes: dict[str, int]
    """How many of the new and the corrected runs have each outcome."""
    runs: int
    """The number of runs that the study has now."""
    dry_run: bool
    warnings: list[Notice]


class RunListing(Model):
    """The form in which a study's runs are listed."""

    format: Literal["json", "csv", "xlsx"] = "json"


class ToldRuns(Model):
    """All of a study's runs."""

    items: list[ToldRun]


class Withdrawing(ChangingRuns):
    """The options of a request that withdraws runs. One run can be named here, without a body."""

    record: Text | None = None
    scale: Positive | None = None
    """The factor by which that record was scaled."""


class Withdrawal(Fields):
    """The runs to take out of a study."""

    items: RunNames


class Withdrawn(Model):
    """The runs that a study has given up."""

    items: list[RunName]
    runs: int
    """The number of runs that the study has now."""
    dry_run: bool


def _table_of_json(body: bytes, caller: Scope, options: Telling, settings: Settings) -> Table:
    """Read results that are given as `items`, or as the id of an uploaded table."""
    check_depth(body, settings.max_json_depth)
    try:
        given = validate(_Results, json.loads(body))
    except (ValueError, RecursionError) as error:
        if isinstance(error, InputError):
            raise
        message = f"The body is not valid JSON: {error}."
        raise InputError(message, code="malformed_request") from error
    options.replace |= given.replace
    if given.dataset and not given.items:
        return StoredInputs(caller).table(given.dataset)
    if given.dataset or not given.items:
        raise InputError(
            "Give the runs as `items`, each with its record, its scale factor and its demands. Or "
            "give the id of an uploaded table as `dataset`, but not both.",
            code="missing_field",
            field="items",
        )
    rows = [{name: _cell_of(name, value) for name, value in item.items()} for item in given.items]
    return table_of_cells(rows, ["record"])


def _cell_of(name: str, value: Any) -> Cell:
    """Turn a value of JSON into a cell. A record's name stays text, and true is no demand."""
    if name == "record" and isinstance(value, str):
        return as_text(value)
    return json.dumps(value) if isinstance(value, bool) and name != STOPPED else as_cell(value)


@router.post(
    "/{name:name}/runs", openapi_extra={"requestBody": {"required": True, "content": _BODY_FORMS}}
)
@heavy
async def add_runs(
    name: Name,
    request: Request,
    service: CurrentService,
    caller: Caller,
    options: Annotated[Telling, Query()],
) -> RunsAdded:
    """Tell a study how some runs ended: as JSON `items`, as a file, or as an uploaded `dataset`.

    The same run with the same values counts once. With other values it is refused, unless `replace`
    is set. Either all the runs are taken, or none.
    """
    settings = service.settings
    if request.headers.get("content-type", "").lower().startswith("application/json"):
        table = _table_of_json(await request.body(), caller, options, settings)
    else:
        files, reading = await uploads.receive(request, uploads.UploadOptions())
        how = validate(TableOptions, reading.model_dump(exclude_defaults=True))
        table = read_table(files, how, settings.table_limits)
    by = holder_name(caller, options.holder)
    scope = options.applied_to(caller)
    told, warnings, change = await run_in_threadpool(
        changes.tell, scope, name, table, by, settings, overwrite=options.replace
    )
    service.dispatcher.notify(change.queued)
    runs = change.study.journal.runs
    return RunsAdded(
        added=len(told.added),
        corrected=len(told.corrected),
        unchanged=len(told.unchanged),
        outcomes=study_state.count_outcomes(runs[run] for run in told.added + told.corrected),
        runs=len(runs),
        dry_run=options.dry_run,
        warnings=warnings,
    )


@router.get("/{name:name}/runs", response_model=ToldRuns, responses=FILES)
def list_runs(
    name: Name, caller: Caller, wanted: Annotated[RunListing, Query()]
) -> ToldRuns | Response:
    """List a study's runs. As a spreadsheet they can be corrected, and sent back with `replace`."""
    study = study_state.open_study(caller, name)
    runs = study.journal.runs.values()
    if wanted.format == "json":
        return ToldRuns(items=[ToldRun(**study_state.run_fields(run)) for run in runs])
    table = table_as_told(study.definition, runs)
    columns = {column.header: column.cells() for column in table.columns}
    return spreadsheet({"runs": columns}, wanted.format, f"{name} - runs")


@router.delete("/{name:name}/runs")
def withdraw_runs(
    name: Name,
    service: CurrentService,
    caller: Caller,
    options: Annotated[Withdrawing, Query()],
    wanted: Annotated[Withdrawal | None, Body()] = None,
) -> Withdrawn:
    """Take some runs out of a study, which may then ask for them again. Its history keeps them."""
    runs = as_named_runs(wanted.items) if wanted else []
    runs += [(options.record, options.scale)] if options.record else []
    if not runs or (options.scale and not options.record):
        raise InputError(
            "Say which runs to withdraw: as `items` in the body, or one as `record` and `scale` in "
            "the address. Nothing was changed.",
            code="missing_field",
            field="items",
        )
    by = holder_name(caller, options.holder)
    withdrawn, change = changes.withdraw(options.applied_to(caller), name, runs, by)
    service.dispatcher.notify(change.queued)
    return Withdrawn(
        items=[RunName(**run._asdict()) for run in withdrawn],
        runs=len(change.study.journal.runs),
        dry_run=options.dry_run,
    )
