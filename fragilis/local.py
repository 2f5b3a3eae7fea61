"""Running an analysis in this process, on files and DataFrames in place of dataset ids."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic

import pandas as pd

from fragilis import examples, sources
from fragilis.analyses import registry
from fragilis.analyses.base import Outcome, ResultT
from fragilis.analyses.datasets import InMemoryDatasets
from fragilis.analyses.references import Resource, map_references, with_implied_type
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
from fragilis.validation import unknown_name, validate

if TYPE_CHECKING:
    from fragilis.analyses.curves.fragility.result import FragilityResult

_WHAT_THE_JOB_MUST_DO: dict[Resource, str] = {
    "dataset": "makes a dataset",
    "surrogate": "trains a surrogate",
    "curves": "gives curves",
}


class _Levels(Model):
    """The argument of `Run.evaluate`, as a model, so that an error names it."""

    levels: Levels


class Run(Exportable, Generic[ResultT]):
    """A job that ran in this process, as `fit` and `run` return it.

    In a notebook it shows as its main chart.

    Example:
        >>> job = fragilis.fit("example", im="PGA", demand="ductility", thresholds=[4], seed=1)
        >>> round(job.result.curves[0].median.value, 2)
        0.25
    """

    def __init__(self, outcome: Outcome[ResultT], completed: CompletedJob) -> None:
        self._outcome = outcome
        self._completed = completed

    @property
    def result(self) -> ResultT:
        """The job's result, with the fields of its JSON as attributes."""
        return self._outcome.result

    def evaluate(self, levels: Sequence[float]) -> Evaluation:
        """Evaluate the job's curves at other levels of the intensity measure.

        Args:
            levels: The levels, in the unit of the job's intensity measure.

        Returns:
            For each of its `curves`, the `probability` of failure at each level, and the `lower`
            and `upper` edge of the band.

        Example:
            >>> job = fragilis.fit("example", im="PGA", demand="ductility", thresholds=[4], seed=1)
            >>> [round(p, 1) for p in job.evaluate([0.1, 0.25]).curves[0].probability]
            [0.0, 0.5]
        """
        curves = self._completed.datasets.curves(self._completed.id)
        return curves.evaluate(validate(_Levels, {"levels": levels}).levels)

    def predict(
        self, columns: pd.DataFrame | Mapping[str, Any], *, above: float | None = None
    ) -> Prediction:
        """Predict the demand of other records with the job's surrogate.

        Args:
            columns: The surrogate's inputs for each record, by name. Other columns are ignored.
            above: A limit on the demand, to get each record's probability of passing it.

        Returns:
            Each record's predicted demand with its interval, and with `above`, that `probability`.

        Example:
            >>> job = fragilis.fit(
            ...     "example", im="PGA", demand="ductility", thresholds=[4], features=["PGA"]
            ... )
            >>> len(job.predict({"PGA": [0.2, 0.4]}, above=4).probability)
            2
        """
        surrogate = self._completed.datasets.surrogate(self._completed.id)
        return surrogate.predict(read_table_file(as_frame(columns)), above)

    def chart(self, name: str | None = None) -> Chart:
        """Draw one of the job's charts.

        Args:
            name: The chart's name, such as "cloud". By default it is the main chart.

        Returns:
            The chart, which a notebook shows and which can be rendered as a file.

        Example:
            >>> job = fragilis.fit("example", im="PGA", demand="ductility", thresholds=[4])
            >>> job.chart("cloud").render("svg")[:4]
            b'<svg'
        """
        return self._completed.chart(name)

    def export(self, format: Format, **options: Any) -> bytes:
        """Export the job's tables, charts or report, or its curves for another tool.

        Args:
            format: One of csv, xlsx, vega, svg, png, pdf, report, nrml, pelicun, incore and zip.
            **options: `table` or `chart` to choose one, or the options of another tool's format.

        Returns:
            The content of the file.

        Example:
            >>> job = fragilis.fit("example", im="PGA", demand="ductility", thresholds=[4])
            >>> b"fragilityFunction" in job.export("nrml")
            True
        """
        if format not in EXTENSIONS:
            raise unknown_name("format", format, EXTENSIONS, field="format")
        return self._completed.export(format, validate(ExportOptions, options))

    def _tables(self) -> Mapping[str, Columns]:
        """Return all of the job's tables, by name, the main one first."""
        return self._completed.tables()


class _GivenObjects(InMemoryDatasets):
    """The files, tables and jobs that a spec has in place of ids. Each is kept under its path."""

    def __init__(self, kind: object, threads: int | None) -> None:
        super().__init__()
        self._kind = kind
        self._threads = threads
        self.file_names: dict[str, str] = {}

    def load(self, resource: Resource, path: str, given: Any) -> str:
        """Read or run what stands in the field at `path`, and return the id to put in its place."""
        if isinstance(given, Mapping) and "kind" in given:
            given = run(given, threads=self._threads)
        if isinstance(given, Run):
            loaded = given._outcome.artifacts().get(resource)
        else:
            loaded = self._read(path, given) if resource == "dataset" else None
        if loaded is None:
            raise InputError(
                f"`{path}` must be a job that {_WHAT_THE_JOB_MUST_DO[resource]}. Give what `run` "
                "returned for it, or its spec.",
                code="output_missing",
                field=path.partition(".")[0],
            )
        self.objects[resource, path] = loaded
        return path

    def _read(self, path: str, given: Any) -> Content:
        """Read a field's dataset: a file with or without options, a DataFrame or an example."""
        if sources.is_content(given):
            return given
        options = dict(given) if isinstance(given, Mapping) else {"file": given}
        source = sources.check_readable(options.pop("file"), path)
        if isinstance(source, str | os.PathLike):
            self.file_names[path] = Path(source).name
            if source in examples.NAMES and not options and not Path(source).exists():
                return examples.dataset(str(source))
        return read_dataset(source, **with_implied_type(self._kind, path, options))


def read_table(source: Source | Paths, **options: Any) -> Table:
    """Read a table of runs, to pass to `fit` or `run`.

    Args:
        source: A file, several files, a folder, the bytes of a file, or a DataFrame.
        **options: What the file leaves open: `sheet`, `decimal`, `separator`, `encoding`,
            `header_row`, `layout` and `levels`.

    Returns:
        The table, with its `columns` and the `warnings` of its reading.

    Example:
        >>> table = fragilis.read_table(b"PGA (g);drift\\n0,2;0,004\\n0,5;0,013\\n", decimal=",")
        >>> [(column.name, column.unit) for column in table.columns]
        [('PGA', 'g'), ('drift', None)]
    """
    checked = validate(TableOptions, options)
    if isinstance(source, pd.DataFrame):
        part = Part("demand", read_table_file(source, checked))
        return apply_layout([part], checked, TableLimits())
    files = [("", source)] if isinstance(source, bytes) else sources.load_files(source)
    return sources.read_table(files, checked, TableLimits())


def read_dataset(source: Source | Paths, **options: Any) -> Content:
    """Read a dataset of any type, to pass to `run`. The type is told from the content.

    Args:
        source: A file, several files, a folder, a zip, the bytes of a file, or a DataFrame.
        **options: The options of an upload, such as `type`, `unit`, `dt`, `im` and `site`.

    Returns:
        A table, accelerograms, a hazard curve, a fault tree, or another tool's fragility curves.

    Example:
        >>> hazard = fragilis.read_dataset(b"PGA (g),annual rate\\n0.1,1e-2\\n0.5,1e-4\\n2,1e-6\\n")
        >>> hazard.im.name
        'PGA'
    """
    if isinstance(source, pd.DataFrame):
        table = read_table_file(source)
        if not options and not is_hazard(table):
            return table
        source = to_csv(cells_by_header(table))
    checked = validate(sources.SourceOptions, options)
    files = [("", source)] if isinstance(source, bytes) else sources.load_files(source)
    return sources.read_dataset(files, checked)


def run(
    spec: Mapping[str, Any],
    *,
    threads: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Run[Any]:
    """Run a job of any kind in this process.

    Args:
        spec: The job's fields, with its `kind`. In place of a dataset's id, give a path, a
            DataFrame or a dataset. In place of a job's id, give its spec or what `run` returned.
        threads: How many threads to use. By default there is one for each core.
        progress: A function that is called with the fraction of the work that is done.

    Returns:
        The job, with its `result`.

    Example:
        >>> curve = {"median": 0.9, "beta": 0.4}
        >>> job = fragilis.run({"kind": "risk", "curve": curve, "hazard": "example-hazard"})
        >>> 0 < job.result.annual_frequency.value < 1e-3
        True
    """
    given = _GivenObjects(spec.get("kind"), threads)
    spec_type = registry.analysis_of(spec.get("kind")).spec
    parsed = registry.parse(map_references(spec_type, spec, given.load))
    runtime = Runtime(max(threads or available_cores(), 1), progress or (lambda fraction: None))
    outcome = registry.execute(parsed, given, runtime)
    given.objects.update({(name, ""): artifact for name, artifact in outcome.artifacts().items()})
    return Run(outcome, CompletedJob("", parsed, outcome.result, given, given.file_names.get))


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
    """Fit fragility curves to a table that has a row for each run.

    Args:
        data: The table: a file, several files, a DataFrame, or what `read_table` returned.
        im: The column of the intensity measure.
        demand: The column of the peak demand.
        thresholds: The demand at which each damage state is reached, as a list or by name.
        threads: How many threads to use. By default there is one for each core.
        progress: A function that is called with the fraction of the work that is done.
        **options: The other fields of a `fragility` job, such as `method`, `record` and `seed`.

    Returns:
        The job, whose `result.curves` has one curve for each threshold.

    Example:
        >>> job = fragilis.fit("example", im="PGA", demand="ductility", thresholds={"severe": 4})
        >>> job.result.curves[0].name
        'severe'
    """
    spec = {"kind": "fragility", "dataset": data, "im": im, "demand": demand}
    return run({**options, **spec, "thresholds": thresholds}, threads=threads, progress=progress)


def suggest(data: Source | Paths | Table, **options: Any) -> list[dict[str, Any]]:
    """Suggest the jobs that suit a table, from the names and the content of its columns.

    Args:
        data: The table: a file, several files, a DataFrame, or what `read_table` returned.
        **options: The options of `read_table`.

    Returns:
        Specs for `run`, the likeliest first. Their `thresholds` are only the median demand, so put
        your own there.

    Example:
        >>> stripes = b"PGA,runs,collapses\\n0.2,20,1\\n0.4,20,8\\n0.8,20,17\\n"
        >>> fragilis.suggest(stripes)[0]["kind"]
        'stripes'
    """
    from fragilis.analyses.curves.suggestions import specs  # it loads every kind that gives curves

    table = data if isinstance(data, Table) else read_table(data, **options)
    return [suggestion.spec | {"dataset": table} for suggestion in specs.suggest(table)]


def warm_up(*, main_job_only: bool = False) -> None:
    """Compile the kernels, or load them from the cache, by running the kinds' examples."""
    datasets = InMemoryDatasets(
        {("dataset", name): examples.dataset(name) for name in examples.NAMES}
    )
    for kind in registry.ANALYSES:
        for spec in registry.ANALYSES[kind].examples.values():
            registry.execute(registry.parse(spec), datasets, Runtime(1))
            if main_job_only:
                return
