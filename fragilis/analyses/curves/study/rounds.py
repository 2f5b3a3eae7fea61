"""Adding the runs of a study's latest round to its earlier ones."""

from fragilis.analyses.columns import as_name_list
from fragilis.analyses.curves.study.spec import StudySpec
from fragilis.analyses.datasets import Datasets
from fragilis.errors import InputError
from fragilis.measures.units import conversion_factor
from fragilis.tables.table import Cell, Column, Table
from fragilis.tables.writer import to_csv


def merge_runs_as_csv(spec: StudySpec, datasets: Datasets, new_runs: Table) -> bytes:
    """Write the spec's runs and the new ones as one CSV table, with the columns of both."""
    tables = [datasets.table(spec.runs), new_runs] if spec.runs else [new_runs]
    earliest = tables[0]
    for name in (*as_name_list(spec.record), spec.demand, spec.scale_column):
        if earliest.find_columns(name) and not new_runs.find_columns(name):
            raise InputError(
                f"The earlier runs have a column {name!r}, but the new runs do not. Add it.",
                code="unknown_column",
                column=name,
            )
    units = [table.column(spec.demand).unit for table in tables if table.find_columns(spec.demand)]
    if any(units) and not all(units):
        raise InputError(
            f"Only some of the runs state the unit of {spec.demand!r}, so their demands may not "
            "be comparable. Give the new runs the same header as the earlier ones, "
            f"{earliest.column(spec.demand).header!r}.",
            code="incompatible_units",
            column=spec.demand,
        )
    added = [column for column in new_runs.columns if not earliest.find_columns(column.name)]
    merged = {
        column.header: [cell for table in tables for cell in _cells_like(table, column)]
        for column in earliest.columns + added
    }
    return to_csv(merged)


def _cells_like(table: Table, model: Column) -> list[Cell]:
    """List the cells of a table's column that has the name of the column `model`, in its unit.

    If the table has no such column, the cells are blanks.
    """
    if not table.find_columns(model.name):
        return [None] * len(table)
    column = table.column(model.name)
    factor = conversion_factor(column.quantity, model.quantity)
    return [cell * factor if isinstance(cell, float) else cell for cell in column.cells()]
