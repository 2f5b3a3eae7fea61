"""Running an analysis in this process, on files and DataFrames in place of dataset ids."""

import hashlib
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, cast

import pandas as pd
from pydantic import ValidationError

from fragilis import examples, stored
from fragilis.analyses import registry
from fragilis.analyses.base import Outcome, Result
from fragilis.analyses.fragility_result import FragilityResult
from fragilis.errors import InputError
from fragilis.runtime import Runtime, available_cores
from fragilis.schema import explain
from fragilis.tables.options import ReadOptions
from fragilis.tables.reader import Source, read
from fragilis.tables.table import Table


class _InMemory:
    def __init__(self, tables: Mapping[str, Table]) -> None:
        self._tables = tables

    def table(self, reference: str) -> Table:
        return self._tables[reference]

    def checksum(self, reference: str) -> str:
        table = self._tables[reference]
        return table.sha256 or hashlib.sha256(stored.dump(table)).hexdigest()


def read_table(source: Source, **options: Any) -> Table:
    """Read a file, its bytes or a DataFrame, to pass to `fit` or `run`.

    The options settle what a file leaves open: sheet, decimal, separator, encoding, header_row.
    """
    try:
        return read(source, ReadOptions(**options))
    except ValidationError as error:
        raise InputError(explain(error.errors())) from error


def run(
    spec: Mapping[str, Any],
    *,
    threads: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Outcome[Result]:
    """Run any kind of job. A field that names a dataset takes a path, a DataFrame or a table."""
    tables = {}
    for field in registry.analysis_of(spec.get("kind")).spec.dataset_fields():
        if isinstance(source := spec.get(field), Table):
            tables[field] = source
        elif isinstance(source, bytes | str | os.PathLike | pd.DataFrame):
            tables[field] = read(source)
        elif source is not None:
            raise InputError(f"{field} must be a path or a DataFrame, not {type(source).__name__}")
    parsed = registry.parse({**spec, **{field: field for field in tables}})
    runtime = Runtime(max(threads or available_cores(), 1), progress or (lambda fraction: None))
    return registry.execute(parsed, _InMemory(tables), runtime)


def fit(
    data: Source | Table,
    *,
    im: str,
    demand: str,
    thresholds: Sequence[float] | Mapping[str, float],
    threads: int | None = None,
    progress: Callable[[float], None] | None = None,
    **options: Any,
) -> Outcome[FragilityResult]:
    """Fit fragility curves. `options` are the other fields of a `fragility` job."""
    spec = {"kind": "fragility", "dataset": data, "im": im, "demand": demand}
    outcome = run({**options, **spec, "thresholds": thresholds}, threads=threads, progress=progress)
    return cast(Outcome[FragilityResult], outcome)


def warm_up() -> None:
    """Compile every kernel, or load it from the cache, by running the examples."""
    datasets = _InMemory({name: examples.table(name) for name in examples.NAMES})
    for analysis in registry.ANALYSES.values():
        for example in analysis.examples.values():
            registry.execute(registry.parse(example), datasets, Runtime(1))
