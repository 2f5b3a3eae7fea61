"""The runs of two rounds of a study, as one table."""

from fragilis.analyses.columns import as_name_list
from fragilis.analyses.curves.study.spec import StudySpec
from fragilis.analyses.datasets import Datasets
from fragilis.errors import InputError
from fragilis.measures.units import conversion_factor
from fragilis.tables.table import Cell, Column, Table
from fragilis.tables.writer import to_csv


def _cells(table: Table, like: Column) -> list[Cell]:
    """In the unit of `like`; blanks if the table lacks that column."""
    if not table.find_columns(like.name):
        return [None] * len(table)
    column = table.column(like.name)
    factor = conversion_factor(column.quantity, like.quantity)
    return [cell * factor if isinstance(cell, float) else cell for cell in column.cells()]


def merge_runs_as_csv(spec: StudySpec, datasets: Datasets, more: Table) -> bytes:
    """As CSV, with the columns of both."""
    tables = [datasets.table(spec.runs), more] if spec.runs else [more]
    for name in (*as_name_list(spec.record), spec.demand, spec.scale or "scale"):
        if tables[0].find_columns(name) and not more.find_columns(name):
            raise InputError(f"the new runs have no column {name!r}, as the earlier have; add it")
    units = [t.column(spec.demand).unit for t in tables if t.find_columns(spec.demand)]
    if any(units) and not all(units):
        raise InputError(
            f"only some of the runs state the unit of {spec.demand!r}; head the new ones "
            f"{tables[0].column(spec.demand).header!r}, as the earlier are"
        )
    columns = tables[0].columns + [c for c in more.columns if not tables[0].find_columns(c.name)]
    return to_csv({c.header: [cell for t in tables for cell in _cells(t, c)] for c in columns})
