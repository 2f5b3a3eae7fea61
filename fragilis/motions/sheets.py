"""Accelerograms in a workbook, whose sheets are read as the text that they would be saved as."""

import csv
import io
from dataclasses import replace

from fragilis.errors import InputError, LimitError, error_in
from fragilis.motions.channel import Channel, NotAcceleration
from fragilis.motions.text_records import Order, read_plain
from fragilis.tables.formats.workbook import rows_of_sheets
from fragilis.tables.options import ReadOptions, TableLimits


def read_sheets(
    path: str, data: bytes, order: Order | None, options: ReadOptions, limits: TableLimits
) -> list[Channel]:
    try:
        sheets = rows_of_sheets(data, limits)
    except LimitError:
        raise
    except InputError as error:
        raise NotAcceleration(str(error)) from error
    by_sheet, refusals = {}, {}
    for sheet, rows in sheets.items():
        text = io.StringIO()
        csv.writer(text, delimiter="\t", lineterminator="\n").writerows(rows)
        try:
            by_sheet[sheet] = read_plain(path, text.getvalue(), order, options, limits)
        except NotAcceleration as error:
            refusals[sheet] = f"the sheet {sheet!r}: {error}"
        except InputError as error:
            raise error_in(f"The sheet {sheet!r}", error) from error
    if not by_sheet:
        raise NotAcceleration(next(iter(refusals.values())))
    doubts = {"sheets_skipped": f"skipped {'; '.join(refusals.values())}"} if refusals else {}
    return [
        replace(
            channel,
            label="_".join(filter(None, [sheet * (len(by_sheet) > 1), channel.label])),
            doubts=channel.doubts | doubts,
        )
        for sheet, channels in by_sheet.items()
        for channel in channels
    ]
