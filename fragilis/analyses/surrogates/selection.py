"""The `selection` kind: which intensity measures (IMs) explain a demand."""

from dataclasses import dataclass
from functools import partial
from itertools import takewhile
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
import scipy  # loads a subpackage at its first use
from pydantic import Field, model_validator

from fragilis._util.arrays import Floats
from fragilis._util.text import join_names, pluralize
from fragilis.analyses import citations, columns
from fragilis.analyses.base import (
    Analysis,
    Context,
    MethodText,
    Outcome,
    Result,
    TableSpec,
    models_to_columns,
    resolve_method_options,
)
from fragilis.analyses.datasets import Datasets
from fragilis.analyses.references import ColumnField, DatasetField
from fragilis.charts import marks
from fragilis.charts.chart import Chart
from fragilis.charts.marks import BLUE, layer
from fragilis.curves.copula import Normality
from fragilis.errors import InputError, LimitError
from fragilis.measures.intensity_measure import is_intensity_measure
from fragilis.notices import Notice
from fragilis.schema import Model, Number, Text
from fragilis.surrogates.forward_selection import rank_inputs
from fragilis.surrogates.genetic_selection import cross_validated_error, select_inputs_genetically
from fragilis.surrogates.scaling import Warp
from fragilis.tables.display import Figure, Wording
from fragilis.tables.table import Table
from fragilis.tables.writer import Columns

_MIN_ROWS = 20
_MAX_CANDIDATES = 50
_MAX_NETWORK_ROWS = 2000
_MAX_FOLDS = 300
_MIN_LOG_SCATTER = 1e-9  # less is only rounding
_MIN_DISTANCE_RATIO = 0.01  # to the greatest distance, so that a distance of 0 has a logarithm
_RANKING_SHARE = 0.8  # of the job's work
_SECONDS_PER_ROW = {"semipartial": 5e-4, "genetic": 1e-2}

_Candidates = Annotated[list[Text], Field(min_length=1, max_length=_MAX_CANDIDATES)]


class SelectionSpec(TableSpec):
    """Rank IMs by how much of a demand they explain, and select the few that matter."""

    kind: Literal["selection"]
    dataset: Annotated[Text, DatasetField]
    demand: Annotated[Text, ColumnField]
    candidates: Annotated[_Candidates | None, ColumnField] = None
    """The columns to rank. By default they are those whose names are recognised as IMs."""
    method: Literal["semipartial", "genetic"] = "semipartial"
    cutoff: Annotated[Number, Field(ge=0, le=1)] | None = None
    """For the method `semipartial`, the selection stops at the first IM whose score is below this.
    The default is 0.05."""
    magnitude: Annotated[Text | None, ColumnField] = None
    distance: Annotated[Text | None, ColumnField] = None
    """The column of the source-to-site distances, to test each IM's sufficiency against."""

    @model_validator(mode="after")
    def _resolve_options(self) -> Self:
        """Fill in the default `cutoff`, and refuse one that the method would ignore."""
        resolve_method_options(self, {"semipartial": {"cutoff": 0.05}, "genetic": {}}, self.method)
        return self


class Ranked(Model):
    """One candidate IM, with its score.

    Its efficiency, practicality, proficiency and sufficiency come from the regression of ln demand
    on ln IM. They are null for an IM that is not always positive.
    """

    name: str
    score: float
    """For `semipartial`, its absolute correlation with ln demand once the IMs above it are allowed
    for. For `genetic`, how much larger the RMS error of ln demand is without it than with it."""
    lognormal: bool
    """Whether the IM passed a test of being lognormal. If not, its normal scores were used."""
    efficiency: float | None = None
    """The standard deviation of ln demand about the regression line. Lower is better."""
    practicality: float | None = None
    """The slope of the regression line. Higher is better."""
    proficiency: float | None = None
    """The efficiency divided by the practicality. Lower is better."""
    sufficiency_magnitude: float | None = None
    """The p-value of a trend of the residuals with magnitude. Below 0.05, the IM is not
    sufficient."""
    sufficiency_distance: float | None = None


class FeatureSet(Model):
    """A set of IMs, and how well they predict the demand together."""

    features: list[str]
    rmse: float
    """The RMS error of a small network, in ln demand. It is found by leaving out one row at a time,
    or in a larger table one of 300 folds."""


class SelectionResult(Result):
    """The candidate IMs in order of merit, and those that were selected."""

    kind: Literal["selection"]
    method: Literal["semipartial", "genetic"]
    rows: int
    ranking: list[Ranked]
    selected: list[str]
    comparison: list[FeatureSet]
    """The errors with the best IM alone, with the selected IMs, and with all the candidates."""

    wording = Wording(flags=("lognormal",))

    def figures(self) -> dict[str, Figure]:
        """Return the selected IMs and the number of runs."""
        return {"Selected": ", ".join(self.selected), "Runs": self.rows}

    def tables(self) -> dict[str, Columns]:
        """Return the ranking of the candidates."""
        return {"ranking": models_to_columns(self.ranking), **super().tables()}


@dataclass(frozen=True)
class _SelectionData:
    """The usable rows of a `selection` job's table."""

    names: list[str]
    ims: Floats
    """The values of the candidates that `names` lists, as (candidates, rows)."""
    log_demand: Floats
    earthquakes: dict[str, Floats]
    """Each run's `magnitude` and `distance`, as far as the spec names them."""
    warnings: list[Notice]


class _Ranking(NamedTuple):
    """What a method makes of the candidates, each of which is known by its position."""

    scores: dict[int, float]
    """The score of each candidate, the best first."""
    selected: list[int]


def _list_candidates(spec: SelectionSpec, table: Table) -> list[str]:
    """Return the names of the columns that are to be ranked as IMs, each once."""
    demand = table.column(spec.demand)
    recognised = [
        column.name
        for column in table.columns
        if column.numeric and is_intensity_measure(column.name) and column is not demand
    ]
    names = list(dict.fromkeys(table.column(name).name for name in spec.candidates or recognised))
    if demand.name in names:
        raise InputError(
            f"The column {demand.name!r} is the demand, so it cannot also be ranked as an IM that "
            "predicts the demand. Take it out of `candidates`.",
            code="column_in_two_roles",
            field="candidates",
            column=demand.name,
        )
    if len(names) > _MAX_CANDIDATES:
        raise LimitError(
            f"The table has {len(names)} IMs, over the limit of {_MAX_CANDIDATES}. List some of "
            "them in `candidates`.",
            field="candidates",
            choices=names,
        )
    return names


def _read_data(spec: SelectionSpec, datasets: Datasets) -> _SelectionData:
    """Read the demand and the candidate IMs that vary, in the rows with a finite demand above 0."""
    table = datasets.table(spec.dataset)
    demand_name = table.column(spec.demand).name
    demand = columns.read_demands(table, spec.demand)
    ims = {name: columns.read_finite(table, name) for name in _list_candidates(spec, table)}
    constant = [name for name, im in ims.items() if np.unique(im[~np.isnan(im)]).size < 2]
    ims = {name: im for name, im in ims.items() if name not in constant}

    needed = dict(ims)
    earthquakes = {}
    for role, name in (("magnitude", spec.magnitude), ("distance", spec.distance)):
        if name:
            earthquakes[role] = columns.read_finite(table, name)
            needed[name] = earthquakes[role]
    needed[demand_name] = demand
    blanks = {name: np.isnan(values) for name, values in needed.items()}
    used, warnings = columns.find_complete_rows(table, blanks)
    without_logarithm = np.flatnonzero(used & ((demand == 0) | np.isinf(demand)))
    if without_logarithm.size:
        message = (
            f"Left out {pluralize(without_logarithm.size, 'run')} with a collapse or a demand of "
            f"0: {table.describe_rows(without_logarithm)}. The ranking of the IMs holds for the "
            "other runs."
        )
        warnings.append(Notice(code="rows_dropped", message=message))
        used[without_logarithm] = False

    log_demand = np.log(demand[used])
    if log_demand.size < _MIN_ROWS or np.ptp(log_demand) < _MIN_LOG_SCATTER:
        raise InputError(
            f"Choosing IMs needs at least {_MIN_ROWS} runs, with demands that differ. Add runs.",
            code="too_few_runs" if log_demand.size < _MIN_ROWS else "constant_demand",
        )
    constant += [name for name, im in ims.items() if not np.ptp(im[used])]
    if constant:
        names = join_names(map(repr, constant))
        message = f"These candidate IMs are constant or empty, and were left out: {names}."
        warnings.append(Notice(code="feature_dropped", message=message))
    ims = {name: im[used] for name, im in ims.items() if name not in constant}
    if not ims:
        raise InputError(
            "No column is a recognised IM that varies from run to run. List the columns to rank in "
            "`candidates`.",
            code="no_candidate_ims",
            field="candidates",
        )
    earthquakes = {role: values[used] for role, values in earthquakes.items()}
    return _SelectionData(
        list(ims), np.array(list(ims.values())), log_demand, earthquakes, warnings
    )


def _rate_im(im: Floats, data: _SelectionData) -> dict[str, float | None]:
    """Rate one IM by the regression ln demand = ln a + b · ln IM, whose scatter is σ.

    The efficiency is σ, the practicality b, and the proficiency σ/b. The sufficiency is the p-value
    of the slope of the residuals on magnitude, or on ln distance.

    Returns:
        Those fields of `Ranked` that the IM has.
    """
    if im.min() <= 0 or not np.ptp(np.log(im)):
        return {}
    slope, intercept = np.polyfit(np.log(im), data.log_demand, 1)
    residuals = data.log_demand - intercept - slope * np.log(im)
    sigma = float(residuals.std(ddof=2))
    ratings = {
        "efficiency": sigma,
        "practicality": slope,
        "proficiency": sigma / slope if slope > 0 else None,
    }
    for role, values in data.earthquakes.items():
        if not np.ptp(values) or sigma <= _MIN_LOG_SCATTER:
            continue
        regressor = values
        if role == "distance" and values.max() > 0:
            regressor = np.log(np.maximum(values, _MIN_DISTANCE_RATIO * values.max()))
        ratings[f"sufficiency_{role}"] = scipy.stats.linregress(regressor, residuals).pvalue
    return ratings


def _is_lognormal(im: Floats) -> bool:
    """Tell whether an IM is positive, and its logarithms pass a test of normality."""
    return bool(im.min() > 0) and Normality.from_sample(np.log(im)).passed


def _to_standard_normal(im: Floats, is_lognormal: bool) -> Floats:
    """Standardise a lognormal IM's logarithms, or take the normal scores of any other IM."""
    if is_lognormal:
        return Warp.standard(np.log(im))(np.log(im))
    return Warp.normal_scores(im)(im)


def _rank_by_correlation(x: Floats, y: Floats, cutoff: float) -> _Ranking:
    """Rank by the semi-partial correlation (Wang et al. 2018), and select down to the cutoff."""
    scores = {k: abs(correlation) for k, correlation in rank_inputs(x, y)}
    selected = list(takewhile(lambda k: scores[k] >= cutoff, scores))
    for k in range(len(x)):
        scores.setdefault(k, 0.0)  # a candidate without a rank follows from the others
    return _Ranking(scores, selected)


def _rank_genetically(x: Floats, y: Floats, demand_sd: float, context: Context) -> _Ranking:
    """Select by a genetic algorithm (Ferrario et al. 2017), and rank the selected IMs first.

    `demand_sd` is the standard deviation of ln demand, which turns errors in y into its units.
    """
    runtime = context.runtime.stage(0, _RANKING_SHARE)
    is_selected, importance = select_inputs_genetically(x, y, context.rng, runtime)
    order = np.lexsort((-importance, ~is_selected))
    scores = {int(k): demand_sd * importance[k] for k in order}
    return _Ranking(scores, [k for k in scores if is_selected[k]])


def _compare_sets(
    data: _SelectionData, ranking: _Ranking, x: Floats, y: Floats, context: Context
) -> list[FeatureSet]:
    """Compare the errors of predicting from the best IM, from the selected IMs, and from all.

    Each is the cross-validated error of a small neural network.
    """
    ranked = tuple(ranking.scores)
    distinct_sets = dict.fromkeys([ranked[:1], tuple(ranking.selected), ranked])
    sets = [list(positions) for positions in distinct_sets if positions]
    seed = int(context.rng.integers(2**32))
    folds = min(y.size, _MAX_FOLDS)
    runtime = context.runtime.stage(_RANKING_SHARE, 1)
    comparison = []
    for n, positions in enumerate(sets):
        stage = runtime.stage(n / len(sets), (n + 1) / len(sets))
        error = cross_validated_error(x[positions], y, folds, seed, stage)
        features = [data.names[k] for k in positions]
        comparison.append(FeatureSet(features=features, rmse=data.log_demand.std() * error))
    return comparison


def _run(spec: SelectionSpec, context: Context) -> Outcome[SelectionResult]:
    """Rank the candidates, select some, and compare the errors with and without the others."""
    data = _read_data(spec, context.datasets)
    is_lognormal = [_is_lognormal(im) for im in data.ims]
    x = np.array(list(map(_to_standard_normal, data.ims, is_lognormal)))
    y = Warp.standard(data.log_demand)(data.log_demand)
    network_rows = context.rng.permutation(y.size)[:_MAX_NETWORK_ROWS]
    network_x = x[:, network_rows]
    network_y = y[network_rows]
    if spec.method == "genetic":
        ranking = _rank_genetically(network_x, network_y, data.log_demand.std(), context)
    else:
        ranking = _rank_by_correlation(x, y, spec.cutoff or 0)
    comparison = _compare_sets(data, ranking, network_x, network_y, context)

    ranked = []
    for k, score in ranking.scores.items():
        ratings = _rate_im(data.ims[k], data)
        ranked.append(Ranked(name=data.names[k], score=score, lognormal=is_lognormal[k], **ratings))
    warnings = list(data.warnings)
    if not ranking.selected:
        message = (
            "No candidate IM explains enough of the demand to be selected. Check `demand`, or try "
            "other `candidates`."
        )
        warnings.append(Notice(code="nothing_selected", message=message, field="candidates"))
    result = SelectionResult(
        kind=spec.kind,
        method=spec.method,
        rows=y.size,
        ranking=ranked,
        selected=[data.names[k] for k in ranking.selected],
        comparison=comparison,
        warnings=warnings,
        provenance=context.provenance,
    )
    return Outcome(result)


def _estimate_work(spec: SelectionSpec, datasets: Datasets, _: object) -> float:
    """Estimate the job's seconds of one core."""
    return len(datasets.table(spec.dataset)) * _SECONDS_PER_ROW[spec.method]


def _ranking_chart(result: SelectionResult) -> Chart:
    """Draw each candidate's score as a bar, which is blue if the candidate was selected."""
    rows = []
    for im in result.ranking:
        series = "selected" if im.name in result.selected else "not selected"
        rows.append({"im": im.name, "score": im.score, "name": series})
    titles = {"semipartial": "Semi-partial correlation", "genetic": "Rise in RMS error without it"}
    colour = marks.colour(["selected", "not selected"], symbol="square")
    colour["scale"]["range"] = [BLUE, "#b0b0b0"]
    bars = layer(
        "bar",
        rows,
        x=marks.linear("score", titles[result.method]),
        y=marks.categories(rows, "im"),
        color=colour,
        tooltip=marks.tooltip(score="Score"),
    )
    return marks.chart("Intensity measures, ranked", [bars], rows=len(rows))


_METHOD = MethodText(
    "Choice of intensity measures",
    "The candidates are ranked by how much of the demand each explains beyond the others.",
    (citations.WANG, citations.FERRARIO),
)
ANALYSIS = Analysis(
    title="Choice of IMs",
    spec=SelectionSpec,
    result=SelectionResult,
    check=_read_data,
    run=_run,
    charts=lambda job: {"ranking": partial(_ranking_chart, job.result)},
    method=lambda spec: _METHOD,
    examples={"Selecting IMs": {"kind": "selection", "dataset": "example", "demand": "ductility"}},
    work=_estimate_work,
)
