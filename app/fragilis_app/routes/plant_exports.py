"""/v1/plants/{name}/history and /export: what a reviewer takes away of a plant."""

from dataclasses import replace
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response

from fragilis._util.text import join_names
from fragilis.errors import InputError
from fragilis.reports.completed_job import ExportOptions
from fragilis.reports.formats import Format
from fragilis_app.moments import AsOf, EndOfSpan, Moment
from fragilis_app.offload.route import Route, heavy
from fragilis_app.routes.downloads import FILES, download_export, spreadsheet
from fragilis_app.routes.names import Name
from fragilis_app.routes.results import load_completed_job
from fragilis_app.service import Caller
from fragilis_app.store.pages import Page, Paging
from fragilis_app.store.plants import history, plant_state, provenance, states
from fragilis_app.store.plants.history import Quantification
from fragilis_app.store.plants.plant_state import Plant

router = APIRouter(prefix="/v1/plants", tags=["plants"], route_class=Route)


class HistoryOptions(Paging):
    """Which entries of a plant's history are wanted, and in what form."""

    since: Moment | None = None
    """The earliest time of an entry. One without a zone is in UTC."""
    until: EndOfSpan = None
    """The latest day or time of an entry. A day counts to its end."""
    format: Literal["json", "csv", "xlsx"] = "json"
    """A spreadsheet has a row for each change, and all of the entries at once."""


class PlantExport(ExportOptions, AsOf):
    """The options of a plant's export."""


@router.get("/{name:name}/history", response_model=Page[Quantification], responses=FILES)
def get_plant_history(
    name: Name, caller: Caller, wanted: Annotated[HistoryOptions, Query()]
) -> Page[Quantification] | Response:
    """List a plant's results, the newest first, with who changed what, why, and to what effect."""
    if wanted.since and wanted.until and wanted.since > wanted.until:
        raise InputError(
            "`since` is later than `until`, so no entry can lie between them. Swap them.",
            code="invalid_value",
            field="since",
        )
    if wanted.format == "json":
        return history.list_entries(caller, name, wanted, wanted.since, wanted.until)
    entries = history.all_entries(caller, name, wanted.since, wanted.until)
    return spreadsheet(
        {"history": provenance.history_table(entries)}, wanted.format, f"{name}-history"
    )


def _describe_for_report(plant: Plant, shown: Quantification, is_past: bool) -> str:
    """Say which plant and version a report is of, since it is read away from the server."""
    state = "as it stood at an earlier time" if is_past else "up to date"
    if plant.stale:
        state = "OUT OF DATE: it has changed since this result"
    description = f"The plant {plant.name}, version {shown.version}, {state}."
    if not shown.changes:
        return description
    changes = join_names(dict.fromkeys(change.name for change in shown.changes))
    risk = f"the risk of {shown.top}" if len(shown.end_states) > 1 else "the risk"
    effect = f", which multiplied {risk} by {shown.ratio:.3g}" if shown.ratio else ""
    return f"{description} Changed since its result before: {changes}{effect}."


@router.get("/{name:name}/export/{format}", response_class=Response, responses=FILES)
@heavy
def export_plant(
    name: Name, format: Format, caller: Caller, options: Annotated[PlantExport, Query()]
) -> Response:
    """Export the result that is in force. The header `Fragilis-Stale` says if it is out of date.

    The report and the workbook also have the source of each component, and the history.
    """
    plant = plant_state.get_quantified(caller, name, options.as_of)
    standing = states.of_job(caller, plant.job)
    shown = history.entry(caller, standing.state)
    job = load_completed_job(caller, plant.job)
    job = replace(
        job,
        result=job.result.model_copy(update={"warnings": plant.warnings}),
        origin=f"{_describe_for_report(plant, shown, options.as_of is not None)} {job.origin}",
        more_tables=lambda: provenance.plant_tables(caller, standing, is_stale=plant.stale),
    )
    job_options = ExportOptions(**options.model_dump(exclude={"as_of"}, exclude_unset=True))
    stem = f"{name}-v{shown.version}"
    if shown.action == "followed_library":  # which makes no new version
        stem += f"-{shown.created_at:%Y%m%dT%H%M%S}"
    reply = download_export(job.export(format, job_options), format, stem)
    reply.headers["Fragilis-Stale"] = str(plant.stale).lower()
    return reply
