"""Accelerograms in a workbook, whose sheets are read as the text that they would be saved as."""

import csv
import io
from dataclasses import replace

from fragilis.errors import InputError, LimitError, error_in
from fragilis.motions.channel import Channel, NotAccelerogramError
from fragilis.motions.text_records import read_text_channels
from fragilis.motions.text_sections import Order
from fragilis.tables.formats.workbook import SheetRows, read_sheet_rows
from fragilis.tables.options import ReadOptions, TableLimits


def read_workbook_channels(
    path: str, data: bytes, order: Order | None, options: ReadOptions, limits: TableLimits
) -> list[Channel]:
    """Read the accelerograms on every sheet of a workbook, skipping the sheets that have none."""
    channels_by_sheet = {}
    refusals = []
    for sheet, rows in _load_sheets(data, limits).items():
        try:
            channels_by_sheet[sheet] = read_text_channels(
                path, _to_text(rows), order, options, limits
            )
        except NotAccelerogramError as error:
            refusals.append(error_in(f"Sheet {sheet!r}", error))
        except InputError as error:
            raise error_in(f"Sheet {sheet!r}", error) from error
    if not channels_by_sheet:
        raise refusals[0]

    warnings = []
    if refusals:
        message = f"Some sheets were skipped. {' '.join(map(str, refusals))}"
        warnings.append(
            NotAccelerogramError.caused_by(message, refusals).to_warning("sheets_skipped")
        )
    channels = []
    for sheet, sheet_channels in channels_by_sheet.items():
        sheet_label = sheet if len(channels_by_sheet) > 1 else ""
        for channel in sheet_channels:
            label = "_".join(filter(None, [sheet_label, channel.label]))
            channels.append(replace(channel, label=label, warnings=channel.warnings + warnings))
    return channels


def _load_sheets(data: bytes, limits: TableLimits) -> dict[str, SheetRows]:
    """Return the cells of each sheet. A workbook that cannot be read is no accelerogram."""
    try:
        return read_sheet_rows(data, limits)
    except LimitError:
        raise
    except InputError as error:
        if error.field == "sheet":  # which is not an option of records, so it would settle nothing
            raise NotAccelerogramError(
                "The workbook has no cells on its visible sheets."
            ) from error
        raise NotAccelerogramError(str(error), code=error.code) from error


def _to_text(rows: SheetRows) -> str:
    """Write a sheet as text with tabs between its cells."""
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(rows)
    return text.getvalue()
