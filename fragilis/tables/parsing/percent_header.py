"""Telling whether the % with which a header's line starts is a unit or a comment marker."""

from dataclasses import replace

import numpy as np

from fragilis.notices import Notice
from fragilis.tables.parsing.header import Row, Structure
from fragilis.tables.roles import vocabulary
from fragilis.tables.table import Column

_MIN_ROWS_OF_HISTORY = 20


def may_start_with_percent(head: list[Row], structure: Structure, separator: str | None) -> bool:
    """Tell whether the header starts with a lone %, in a file where no other line does.

    Between blanks it is always a comment marker, as MATLAB's `load` takes it.
    """
    if structure.header_row is None or not structure.has_comments or separator == "blank":
        return False
    marked = [k for k, row in enumerate(head) if row and row[0].startswith("%")]
    return marked == [structure.header_row] and not head[marked[0]][0].startswith("%%")


def settle_percent_header(column: Column) -> tuple[Column, list[Notice]]:
    """Give the first column the unit % if its values could be percentages, and say so.

    Its name stays without the sign. An IM, a numbering or a history's times are no percentages.
    """
    values = column.values[np.isfinite(column.values)]
    name = column.name
    is_label = vocabulary.JOIN_KEY.names(name) or vocabulary.STEP.names(name)
    if column.unit or name != column.header or is_label or vocabulary.is_im_name(name):
        return column, []
    if not column.numeric or not values.size or np.abs(values).max() > 100:
        return column, []
    if values.size >= _MIN_ROWS_OF_HISTORY and np.allclose(np.diff(values, 2), 0):
        return column, []
    if np.abs(values).max() > 1:
        column = replace(column, unit="%", header=f"% {name}")
        message = (
            f"The header starts with %, which was taken to mean that {name!r} is in percent. If "
            "it only marks a comment, that unit is wrong. Remove the sign then."
        )
    else:
        message = (
            f"The header starts with %, which was taken for a comment marker, since {name!r} never "
            f"exceeds 1. If the column is in percent, write its header as '{name} (%)'."
        )
    return column, [Notice(code="percent_header", message=message, column=name)]
