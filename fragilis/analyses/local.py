"""Running an analysis in this process, on files and DataFrames in place of dataset ids."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, cast, get_args

import pandas as pd
from pydantic import ValidationError

from fragilis import examples
from fragilis.analyses import registry
from fragilis.analyses.base import InMemory, Outcome, Resource, Result, reference_paths
from fragilis.analyses.fragility_result import FragilityResult
from fragilis.errors import InputError
from fragilis.motions import reader as record_reader
from fragilis.motions.records import Records
from fragilis.runtime import Runtime, available_cores
from fragilis.schema import explain
from fragilis.sources import Content, Paths, files_at, read_dataset
from fragilis.surrogates.surrogate import Surrogate
from fragilis.tables.options import ReadOptions, TableLimits
from fragilis.tables.reader import Source, read
from fragilis.tables.table import Table


class _Given(InMemory):
    def take(
        self, spec: Mapping[str, Any], path: tuple[str, ...], resource: Resource
    ) -> Mapping[str, Any]:
        """The spec, with a reference in place of the object that it has at that path."""
        name, given = path[0], spec.get(path[0])
        if given is None or (path[1:] and not isinstance(given, Mapping)):
            return spec
        if path[1:]:
            return {**spec, name: self.take(given, path[1:], resource)}
        if isinstance(given, Outcome):
            given = given.artifacts().get("dataset" if resource == "dataset" else "surrogate")
        reference = f"{name}{len(self.contents) + len(self.surrogates)}"
        if resource == "job" and isinstance(given, Surrogate):
            self.surrogates[reference] = given
        elif resource == "dataset" and isinstance(given, Content | pd.DataFrame):
            self.contents[reference] = read(given) if isinstance(given, pd.DataFrame) else given
        elif resource == "dataset" and isinstance(given, bytes | str | os.PathLike):
            self.contents[reference] = read_dataset(
                [("", given)] if isinstance(given, bytes) else files_at(given)
            )
        else:
            wanted = (
                "a path, a DataFrame or a sample"
                if resource == "dataset"
                else "a job that trained one"
            )
            raise InputError(f"{name} must be {wanted}")
        return {**spec, name: reference}


def read_table(source: Source, **options: Any) -> Table:
    """Read a file, its bytes or a DataFrame, to pass to `fit` or `run`.

    The options settle what a file leaves open: sheet, decimal, separator, encoding, header_row.
    """
    try:
        return read(source, ReadOptions(**options))
    except ValidationError as error:
        raise InputError(explain(error.errors())) from error


def read_records(paths: Paths, **options: Any) -> Records:
    """Read accelerograms from files, folders or zips, to pass to `run`.

    `unit` and `dt` are for the files that do not state them.
    """
    try:
        checked = record_reader.RecordOptions(**options)
    except ValidationError as error:
        raise InputError(explain(error.errors())) from error
    return record_reader.read_records(files_at(paths), checked, TableLimits())


def run(
    spec: Mapping[str, Any],
    *,
    threads: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Outcome[Result]:
    """Run any kind of job. In place of a dataset's id give a path, a DataFrame or a table, and
    in place of a job's, what `run` returned for it."""
    model, objects = registry.analysis_of(spec.get("kind")).spec, _Given()
    for resource in get_args(Resource):
        for path in reference_paths(model, resource):
            spec = objects.take(spec, path, resource)
    runtime = Runtime(max(threads or available_cores(), 1), progress or (lambda fraction: None))
    return registry.execute(registry.parse(spec), objects, runtime)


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
    """Compile the kernels, or load them from the cache, by running the examples."""
    datasets = InMemory({name: examples.dataset(name) for name in examples.NAMES})
    for analysis in registry.ANALYSES.values():
        for example in analysis.examples.values():
            registry.execute(registry.parse(example), datasets, Runtime(1))
