"""Running an analysis in this process, on files and DataFrames in place of dataset ids."""

import os
from collections.abc import Callable, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import pandas as pd
from pydantic import TypeAdapter, ValidationError

from fragilis import examples, sources
from fragilis.analyses import registry
from fragilis.analyses.base import Outcome, ResultT
from fragilis.analyses.datasets import InMemory
from fragilis.analyses.references import Resource, map_references, with_its_type
from fragilis.charts.chart import Chart
from fragilis.curves.curve_set import Evaluation, Levels
from fragilis.errors import InputError
from fragilis.exchange.hazards import is_hazard
from fragilis.reports.completed_job import CompletedJob, ExportOptions
from fragilis.reports.formats import EXTENSIONS, Format
from fragilis.reports.saving import Exportable
from fragilis.runtime import Runtime, available_cores
from fragilis.schema import Model
from fragilis.sources import Content, Paths
from fragilis.surrogates.surrogate import Prediction
from fragilis.tables.formats.json_and_frames import as_frame
from fragilis.tables.layouts.assembly import apply_layout
from fragilis.tables.layouts.parts import Part
from fragilis.tables.options import TableLimits, TableOptions
from fragilis.tables.reader import Source, read_table_file
from fragilis.tables.table import Table
from fragilis.tables.writer import Columns, cells_by_header, to_csv
from fragilis.validation import input_error, unknown_name

if TYPE_CHECKING:
    from fragilis.analyses.curves.fragility.result import FragilityResult

_Options = TypeVar("_Options", bound=Model)
_EXPECTED: dict[Resource, str] = {
    "dataset": "makes a dataset",
    "surrogate": "trains a surrogate",
    "curves": "gives curves",
}


class Run(Exportable, Generic[ResultT]):
    """A job that ran in this process. In a notebook it shows as its main chart."""

    def __init__(self, outcome: Outcome[ResultT], finished: CompletedJob) -> None:
        self._outcome, self._finished = outcome, finished

    @property
    def result(self) -> ResultT:
        """With the fields of the JSON as attributes."""
        return self._outcome.result

    def evaluate(self, levels: Sequence[float]) -> Evaluation:
        """The curves at other levels of the IM."""
        family = self._finished.datasets.curves(self._finished.id)
        try:
            checked = TypeAdapter(Levels, config=Model.model_config).validate_python(levels)
        except ValidationError as error:
            raise InputError(f"levels {input_error(error.errors())!s}") from error
        return family.evaluate(checked)

    def predict(
        self, columns: pd.DataFrame | Mapping[str, Any], *, above: float | None = None
    ) -> Prediction:
        """The surrogate's demand for other records."""
        surrogate = self._finished.datasets.surrogate(self._finished.id)
        return surrogate.predict(read_table_file(as_frame(columns)), above)

    def chart(self, name: str | None = None) -> Chart:
        """The main chart, or the one named."""
        return self._finished.chart(name)

    def export(self, format: Format, **options: Any) -> bytes:
        if format not in EXTENSIONS:
            raise unknown_name("format", format, EXTENSIONS)
        return self._finished.export(format, _checked(ExportOptions, options))

    def _tables(self) -> Mapping[str, Columns]:
        return self._finished.tables()


class _Given(InMemory):
    """The objects that a spec has in place of ids."""

    def __init__(self, kind: object, threads: int | None) -> None:
        super().__init__()
        self.kind, self.threads, self.names = kind, threads, dict[str, str]()

    def take(self, resource: Resource, path: str, given: Any) -> str:
        if isinstance(given, Mapping) and "kind" in given:
            given = run(given, threads=self.threads)
        if isinstance(given, Run):
            loaded = given._outcome.artifacts().get(resource)
        else:
            loaded = self._read(path, given) if resource == "dataset" else None
        if loaded is None:
            raise InputError(
                f"{path} must be a job that {_EXPECTED[resource]}: what `run` returned, or its spec"
            )
        self.objects[resource, path] = loaded
        return path

    def _read(self, path: str, given: Any) -> Content:
        if sources.is_content(given):
            return given
        options = dict(given) if isinstance(given, Mapping) else {"file": given}
        source = sources.check_readable(options.pop("file"), path)
        if isinstance(source, str | os.PathLike):
            self.names[path] = Path(source).name
            if source in examples.NAMES and not options and not Path(source).exists():
                return examples.dataset(str(source))
        return read_dataset(source, **with_its_type(self.kind, path, options))


def _checked(model: type[_Options], options: Mapping[str, Any]) -> _Options:
    try:
        return model.model_validate(options)
    except ValidationError as error:
        raise input_error(error.errors()) from error


def read_table(source: Source | Paths, **options: Any) -> Table:
    """Read files, bytes or a DataFrame, to pass to `fit` or `run`.

    The options settle what a file leaves open: sheet, decimal, separator, encoding, header_row,
    layout and levels.
    """
    checked = _checked(TableOptions, options)
    if isinstance(source, pd.DataFrame):
        return apply_layout(
            [Part("demand", read_table_file(source, checked))], checked, TableLimits()
        )
    files = [("", source)] if isinstance(source, bytes) else sources.load_files(source)
    return sources.read_table(files, checked, TableLimits())


def read_dataset(source: Source | Paths, **options: Any) -> Content:
    """Read a dataset of any type from files, folders, zips, bytes or a DataFrame, to pass to `run`.

    The options are those of an upload, such as `type`, `unit`, `dt`, `im` and `site`.
    """
    if (
        isinstance(source, pd.DataFrame)
        and not options
        and not is_hazard(table := read_table_file(source))
    ):
        return table
    if isinstance(source, pd.DataFrame):
        source = to_csv(cells_by_header(read_table_file(source)))
    checked = _checked(sources.SourceOptions, options)
    files = [("", source)] if isinstance(source, bytes) else sources.load_files(source)
    return sources.read_dataset(files, checked)


def run(
    spec: Mapping[str, Any],
    *,
    threads: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Run[Any]:
    """Run any kind of job. In place of a dataset's id give a path, a DataFrame or a table, and
    in place of a job's, its spec or what `run` returned for it."""
    given = _Given(spec.get("kind"), threads)
    parsed = registry.parse(
        map_references(registry.analysis_of(spec.get("kind")).spec, spec, given.take)
    )
    runtime = Runtime(max(threads or available_cores(), 1), progress or (lambda fraction: None))
    outcome = registry.execute(parsed, given, runtime)
    given.objects.update({(name, ""): artifact for name, artifact in outcome.artifacts().items()})
    return Run(outcome, CompletedJob("", parsed, outcome.result, given, given.names.get))


def fit(
    data: Source | Paths | Table,
    *,
    im: str,
    demand: str,
    thresholds: Sequence[float] | Mapping[str, float],
    threads: int | None = None,
    progress: Callable[[float], None] | None = None,
    **options: Any,
) -> "Run[FragilityResult]":
    """Fit fragility curves. `options` are the other fields of a `fragility` job."""
    spec = {"kind": "fragility", "dataset": data, "im": im, "demand": demand}
    return run({**options, **spec, "thresholds": thresholds}, threads=threads, progress=progress)


def suggest(data: Source | Paths | Table, **options: Any) -> list[dict[str, Any]]:
    """The specs that suit a table, for `run`, the likeliest first. `options` are `read_table`'s.

    Their `thresholds` are only the median demand: put your own there.
    """
    from fragilis.analyses.curves.suggestions import specs  # it loads every kind that gives curves

    table = data if isinstance(data, Table) else read_table(data, **options)
    return [suggestion.spec | {"dataset": table} for suggestion in specs.suggest(table)]


def warm_up(*, main_job_only: bool = False) -> None:
    """Compile the kernels, or load them from the cache, by running the examples."""
    datasets = InMemory({("dataset", name): examples.dataset(name) for name in examples.NAMES})
    specs = (
        spec for kind in registry.ANALYSES for spec in registry.ANALYSES[kind].examples.values()
    )
    for spec in islice(specs, 1 if main_job_only else None):
        registry.execute(registry.parse(spec), datasets, Runtime(1))
