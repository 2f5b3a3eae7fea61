"""Running an analysis in this process, on files and DataFrames in place of dataset ids."""

import contextlib
import os
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, Literal, cast

import pandas as pd

from fragilis import examples, sources
from fragilis._util.options import without_none
from fragilis.analyses import registry
from fragilis.analyses.base import ResultT, Spec
from fragilis.analyses.datasets import EarlierJob, InMemoryDatasets
from fragilis.analyses.references import (
    Resource,
    is_bundle_path,
    is_question_of_im,
    is_spec,
    map_references,
    source_and_options,
)
from fragilis.charts.chart import Chart
from fragilis.curves.curve_set import CurveSet, Evaluation, Levels
from fragilis.errors import InputError
from fragilis.exchange.exported_file import ExportedFile
from fragilis.exchange.hazards import is_hazard
from fragilis.notices import Notice, raise_warnings
from fragilis.reports.bundle import outputs_of, read_bundle
from fragilis.reports.completed_job import CompletedJob, ExportOptions, no_job_behind
from fragilis.reports.formats import EXTENSIONS, Format
from fragilis.reports.saving import Exportable
from fragilis.reports.study_curves import is_study_folder, read_study_curves
from fragilis.runtime import Runtime, available_cores
from fragilis.schema import Model
from fragilis.sources import Content, DatasetType, Paths
from fragilis.surrogates.surrogate import Prediction
from fragilis.tables.formats.json_and_frames import as_frame
from fragilis.tables.layouts.assembly import apply_layout
from fragilis.tables.layouts.parts import Part
from fragilis.tables.options import TableLimits, TableOptions
from fragilis.tables.reader import Source, load_bytes, read_table_file
from fragilis.tables.table import Table
from fragilis.tables.writer import Columns, cells_by_header, to_csv
from fragilis.validation import unknown_name, validate

if TYPE_CHECKING:
    from fragilis.analyses.curves.fragility.result import FragilityResult

Columnar = Mapping[str, Any]
"""A table as a dict of arrays, by the columns' names."""

_WHAT_THE_JOB_MUST_DO: dict[Resource, str] = {
    "dataset": "makes a dataset",
    "surrogate": "trains a surrogate",
    "curves": "gives curves",
    "job": "has succeeded",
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

    def __init__(self, completed: CompletedJob) -> None:
        self._completed = completed
        self.name = completed.spec.name

    def __repr__(self) -> str:
        return f"Run(kind={self._completed.spec.kind!r}, name={self.name!r})"

    @property
    def spec(self) -> dict[str, Any]:
        """The job's fields, with its seed and its inputs. `fragilis.run` takes them."""
        job = self._completed

        def input_for(resource: Resource, _path: str, reference: str) -> object:
            with contextlib.suppress(InputError):
                return Run(job.job_behind(reference))
            return job.datasets.dataset(reference)

        fields = job.spec.model_dump(mode="json", exclude_none=True)
        fields["seed"] = job.result.provenance.seed
        return dict(map_references(type(job.spec), fields, input_for))

    @property
    def result(self) -> ResultT:
        """The job's result, with the fields of its JSON as attributes."""
        return cast(ResultT, self._completed.result)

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
        return self._curve_set().evaluate(validate(_Levels, {"levels": levels}).levels)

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

    def _export(self, format: Format, options: Mapping[str, Any]) -> ExportedFile:
        """Return the job's export in one format, with its warnings."""
        if format not in EXTENSIONS:
            raise unknown_name("format", format, EXTENSIONS, field="format")
        return self._completed.export(format, validate(ExportOptions, options))

    def _tables(self) -> Mapping[str, Columns]:
        """Return all of the job's tables, by name, the main one first."""
        return self._completed.tables()

    def _outputs(self) -> dict[Resource, Any]:
        """Return what the job has made besides its result: any dataset, curves and surrogate."""
        return outputs_of(self._completed)

    def _as_input(self, resource: Resource) -> object:
        """Return what a later job wants of this one, or None if it gives no such thing."""
        job = self._completed
        if resource == "job":
            return EarlierJob.of(job.spec, job.result, job.datasets)
        return self._outputs().get(resource)

    def _curve_set(self) -> CurveSet:
        """Return the job's curves."""
        return self._completed.datasets.curves(self._completed.id)

    def _run_next(self, spec: Mapping[str, Any]) -> Exportable:
        """Run, in this process, a small follow-up job that uses this job's result."""
        return run(spec)


class GivenObjects(InMemoryDatasets):
    """The files, tables and jobs that a spec has in place of ids. Each is kept under its path."""

    def __init__(self, spec: Mapping[str, Any], threads: int | None) -> None:
        super().__init__()
        self._kind = spec.get("kind")
        self._im = spec.get("im")
        self._threads = threads
        self._jobs: dict[str, Callable[[], CompletedJob]] = {}
        self.file_names: dict[str, str] = {}

    def load(self, resource: Resource, path: str, given: Any) -> str:
        """Load an input that a spec gives as a file, a DataFrame, a job or another spec.

        Return the id under which it is now held, to put in the field at `path`.
        """
        if is_spec(given):
            given = run_quietly(given, threads=self._threads)
        elif is_bundle_path(given):
            given = _open_bundle(given)
        elif resource == "curves" and is_study_folder(given):
            self.objects[resource, path] = read_study_curves(Path(given))
            return path
        if resource == "job" and isinstance(given, Exportable) and not isinstance(given, Run):
            given = _open_bundle(given.export("bundle"))
        loaded: object
        if isinstance(given, Run):
            self._jobs[path] = lambda: given._completed
            loaded = given._as_input(resource)
        elif isinstance(given, Exportable):  # it is on a server, and only what is needed is fetched
            fetch = cache(lambda: _open_bundle(given.export("bundle"))._completed)
            self._jobs[path] = fetch
            loaded = (
                given._curve_set() if resource == "curves" else outputs_of(fetch()).get(resource)
            )
        else:
            loaded = self._read(path, given) if resource == "dataset" else None
        if loaded is None:
            raise InputError(
                f"`{path}` must be a job that {_WHAT_THE_JOB_MUST_DO[resource]}. Give what `run` "
                "returned for it, its spec, its `.fragilis` file, or a study's folder. A result's "
                "JSON is not enough, since it lacks the samples of its curves.",
                code="output_missing",
                field=path.partition(".")[0],
            )
        self.objects[resource, path] = loaded
        return path

    def job_behind(self, path: str) -> CompletedJob:
        """Return the completed job that was given as the input in the spec's field at `path`."""
        return self._jobs[path]() if path in self._jobs else no_job_behind(path)

    def _read(self, path: str, given: Any) -> Content:
        """Read a field's dataset: a file with or without options, a DataFrame or an example."""
        if sources.is_content(given):
            return given
        source, options = source_and_options(self._kind, path, given)
        if isinstance(source, str | os.PathLike):
            self.file_names[path] = Path(source).name
            has_options = isinstance(given, Mapping) and len(given) > 1
            if source in examples.NAMES and not has_options and not Path(source).exists():
                return examples.dataset(str(source))
        try:
            return read_dataset(source, **options)
        except InputError as error:
            if not is_question_of_im(error, self._im):
                raise
        return read_dataset(source, **options | {"im": self._im})


def _open_bundle(source: str | os.PathLike[str] | bytes) -> Run[Any]:
    """Open a `.fragilis` file, given as a path or as bytes, and return the job saved in it."""
    data = source if isinstance(source, bytes) else load_bytes(Path(source), TableLimits())
    bundle = read_bundle(data, TableLimits())
    jobs: dict[str, CompletedJob] = {}
    for job in bundle.jobs:
        jobs[job.id] = CompletedJob(
            job.id,
            job.spec,
            job.result,
            job.datasets,
            bundle.dataset_names.get,
            bundle.origins[job.id],
            lambda reference: jobs.get(reference) or no_job_behind(reference),
        )
    return Run(jobs[bundle.jobs[-1].id])


def load(path: str | os.PathLike[str] | bytes) -> Run[Any]:
    """Open a bundle: a job that was saved as a `.fragilis` file, with all that it rests on.

    Args:
        path: The file, or its bytes.

    Returns:
        The job, with the result that it had. `fragilis.run(job.spec)` computes that again.

    Example:
        >>> job = fragilis.fit("example", im="PGA", demand="ductility", thresholds=[4])
        >>> job.save("tower.fragilis")
        >>> fragilis.run(fragilis.load("tower.fragilis").spec).result == job.result
        True
    """
    job = _open_bundle(path)
    raise_warnings(job.result.warnings)
    return job


def read_table(source: Source | Paths | Columnar, **options: Any) -> Table:
    """Read a table of runs, to pass to `fit` or `run`.

    Args:
        source: A file, several files, a folder, the bytes of a file, a DataFrame, or a dict of
            arrays.
        **options: What the file leaves open: `sheet`, `decimal`, `separator`, `encoding`,
            `header_row`, `layout`, `levels`, `pattern`, `columns` and `reduce`.

    Returns:
        The table, with its `columns` and the `warnings` of its reading.

    Example:
        >>> table = fragilis.read_table(b"PGA (g);drift\\n0,2;0,004\\n0,5;0,013\\n", decimal=",")
        >>> [(column.name, column.unit) for column in table.columns]
        [('PGA', 'g'), ('drift', None)]
    """
    checked = validate(TableOptions, options)
    if isinstance(source, Mapping):
        source = as_frame(source)
    if isinstance(source, pd.DataFrame) and checked.flattens:
        source = to_csv(cells_by_header(read_table_file(source)))
    if isinstance(source, pd.DataFrame):
        part = Part("demand", read_table_file(source, checked))
        return apply_layout([part], checked, TableLimits())
    files = [("", source)] if isinstance(source, bytes) else sources.load_files(source, options)
    return sources.read_table(files, checked, TableLimits())


def read_dataset(
    source: Source | Paths | Columnar,
    *,
    type: DatasetType | None = None,
    sheet: str | None = None,
    unit: str | None = None,
    dt: float | None = None,
    im: str | None = None,
    site: str | None = None,
    **options: Any,
) -> Content:
    """Read a dataset of any type, to pass to `run`. The type is told from the content.

    Args:
        source: A file, several files, a folder, a zip, the bytes of a file, a DataFrame, or a
            dict of arrays.
        type: The type of the dataset, where the file does not show it.
        sheet: The sheet of a workbook to read.
        unit: The unit of accelerograms, or of a hazard's levels, where the file states none.
        dt: The time step of accelerograms in seconds, where the file states none.
        im: The intensity measure of a hazard curve, where the file has several or names none.
        site: The site of a hazard curve, where the file has several.
        **options: The other options of an upload, such as `layout`, `decimal` and `header_row`.

    Returns:
        A table, accelerograms, a hazard curve, a fault tree, or another tool's fragility curves.

    Example:
        >>> hazard = fragilis.read_dataset(b"PGA (g),annual rate\\n0.1,1e-2\\n0.5,1e-4\\n2,1e-6\\n")
        >>> hazard.im.name
        'PGA'
    """
    options |= without_none(type=type, sheet=sheet, unit=unit, dt=dt, im=im, site=site)
    if isinstance(source, pd.DataFrame | Mapping):
        table = read_table_file(as_frame(source))
        if not options and not is_hazard(table):
            return table
        source = to_csv(cells_by_header(table))
    checked = validate(sources.SourceOptions, options)
    files = [("", source)] if isinstance(source, bytes) else sources.load_files(source, options)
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
    job = run_quietly(spec, threads=threads, progress=progress)
    raise_warnings(job.result.warnings)
    return job


def run_quietly(
    spec: Mapping[str, Any],
    *,
    threads: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Run[Any]:
    """Run a job as `run` does, for a caller that shows the result's warnings in its own way."""
    given = GivenObjects(spec, threads)
    spec_type = registry.analysis_of(spec.get("kind")).spec
    parsed = registry.parse(map_references(spec_type, spec, given.load))
    return run_loaded(parsed, given, threads=threads, progress=progress)


def run_loaded(
    parsed: Spec,
    given: GivenObjects,
    *,
    threads: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Run[Any]:
    """Run a job whose inputs have been loaded already, as each round of a study does."""
    runtime = Runtime(max(threads or available_cores(), 1), progress or (lambda fraction: None))
    outcome = registry.execute(parsed, given, runtime)
    given.objects.update({(name, ""): artifact for name, artifact in outcome.artifacts().items()})
    name_of = given.file_names.get
    return Run(CompletedJob("", parsed, outcome.result, given, name_of, "", given.job_behind))


def fit(
    data: Source | Paths | Columnar | Table,
    *,
    im: str,
    demand: str,
    thresholds: Sequence[float] | Mapping[str, Any],
    method: Literal["ensemble", "envelope", "delta", "cloud", "likelihood"] | None = None,
    record: str | Sequence[str] | None = None,
    collapse: str | None = None,
    features: Sequence[str] | None = None,
    by: str | Sequence[str] | None = None,
    where: Mapping[str, Any] | None = None,
    levels: Sequence[float] | None = None,
    confidence: float | None = None,
    seed: int | None = None,
    name: str | None = None,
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
        method: How to fit the curves. By default it is "ensemble".
        record: The column that names each run's record, if records were run several times.
        collapse: A column that says which runs collapsed.
        features: The columns from which the networks predict the demand. By default they are
            chosen from the table's intensity measures.
        by: A column whose values split the table into groups, each with curves of its own.
        where: The rows to keep, such as {"class": "RC"}.
        levels: The levels of the intensity measure at which to report the curves.
        confidence: The confidence of the bands and the intervals. By default it is 0.9.
        seed: The seed of the random numbers. By default one is drawn.
        name: What to call the job in reports and legends.
        threads: How many threads to use. By default there is one for each core.
        progress: A function that is called with the fraction of the work that is done.
        **options: The other fields of a `fragility` job, such as `derive` and `library`.

    Returns:
        The job, whose `result.curves` has one curve for each threshold.

    Example:
        >>> job = fragilis.fit("example", im="PGA", demand="ductility", thresholds={"severe": 4})
        >>> job.result.curves[0].name
        'severe'
    """
    if options.get("kind", "fragility") != "fragility":
        raise InputError(
            "`fit` runs only jobs of the kind 'fragility'. For another `kind`, use `fragilis.run`.",
            code="unused_field",
            field="kind",
        )
    options |= without_none(
        method=method, record=record, collapse=collapse, features=features, by=by
    )
    options |= without_none(where=where, levels=levels, confidence=confidence, seed=seed, name=name)
    spec = {"kind": "fragility", "dataset": data, "im": im, "demand": demand}
    return run({**options, **spec, "thresholds": thresholds}, threads=threads, progress=progress)


def suggest(data: Source | Paths | Columnar | Table, **options: Any) -> list[dict[str, Any]]:
    """Suggest the jobs that suit a table, from the names and the content of its columns.

    Args:
        data: The table: a file, several files, a DataFrame, or what `read_table` returned.
        **options: The options of `read_table`.

    Returns:
        Specs for `run`, the likeliest first. Their `thresholds` are only the median demand, so put
        your own there. One that is not certain says why in `guessed`, and its result warns of that.

    Example:
        >>> stripes = b"PGA,runs,collapses\\n0.2,20,1\\n0.4,20,8\\n0.8,20,17\\n"
        >>> fragilis.suggest(stripes)[0]["kind"]
        'stripes'
    """
    from fragilis.analyses.curves.suggestions import specs  # it loads every kind that gives curves

    if isinstance(data, Table) and options:
        option = next(iter(options))
        message = (
            f"The table has been read already, so `{option}` has no effect. Give it to "
            "`read_table`, or give the file in place of the table."
        )
        raise_warnings([Notice(code="option_ignored", message=message, field=option)])
    table = data if isinstance(data, Table) else read_table(data, **options)
    return [suggestion.spec | {"dataset": table} for suggestion in specs.suggest(table)]


def warm_up(*, main_job_only: bool = False) -> None:
    """Run small example jobs, so that the numerical code is compiled or loaded before real ones."""
    datasets = InMemoryDatasets(
        {("dataset", name): examples.dataset(name) for name in examples.NAMES}
    )
    for kind in registry.ANALYSES:
        for spec in registry.ANALYSES[kind].examples.values():
            registry.execute(registry.parse(spec), datasets, Runtime(1))
            if main_job_only:
                return
