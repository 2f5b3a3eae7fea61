"""The `selection` kind: which IMs explain a demand."""

from dataclasses import dataclass
from functools import partial
from itertools import takewhile
from typing import Annotated, Literal, Self

import numpy as np
import scipy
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
from fragilis.analyses.references import DatasetField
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
from fragilis.tables.writer import Columns

_FEWEST_ROWS, _MOST_CANDIDATES = 20, 50
_NETWORK_ROWS, _MOST_FOLDS = 2000, 300


class SelectionSpec(TableSpec):
    """Rank IMs by what they explain of a demand, and select the few that matter."""

    kind: Literal["selection"]
    dataset: Annotated[Text, DatasetField]
    demand: Text
    candidates: Annotated[list[Text], Field(min_length=1, max_length=_MOST_CANDIDATES)] | None = (
        None
    )
    """By default, the columns recognised as IMs."""
    method: Literal["semipartial", "genetic"] = "semipartial"
    cutoff: Annotated[Number, Field(ge=0, le=1)] | None = None
    """`semipartial`: selection stops at the first score below this. 0.05 by default."""
    magnitude: Text | None = None
    distance: Text | None = None
    """Columns to test each IM's sufficiency against."""

    @model_validator(mode="after")
    def _options_of_the_method(self) -> Self:
        resolve_method_options(self, {"semipartial": {"cutoff": 0.05}, "genetic": {}}, self.method)
        return self


class Ranked(Model):
    """The measures come from the line of ln demand on ln IM, and are null without logarithms."""

    name: str
    score: float
    """`semipartial`: the absolute correlation, given the IMs above it. `genetic`: by how much
    the RMS error of ln demand is larger without it than with it."""
    lognormal: bool
    """If not, its normal scores were used."""
    efficiency: float | None = None
    """The scatter about the line."""
    practicality: float | None = None
    """The slope."""
    proficiency: float | None = None
    """Efficiency over practicality."""
    sufficiency_magnitude: float | None = None
    """The p-value of a trend in the residuals. Below 0.05 the IM is not sufficient."""
    sufficiency_distance: float | None = None


class FeatureSet(Model):
    features: list[str]
    rmse: float
    """Of a small network, in ln demand, leaving out one row at a time (or one of 300 folds)."""


class SelectionResult(Result):
    kind: Literal["selection"]
    method: Literal["semipartial", "genetic"]
    rows: int
    ranking: list[Ranked]
    selected: list[str]
    comparison: list[FeatureSet]
    """The best IM alone, the selected ones, and all."""

    wording = Wording(flags=("lognormal",))

    def figures(self) -> dict[str, Figure]:
        return {"Selected": ", ".join(self.selected), "Runs": self.rows}

    def tables(self) -> dict[str, Columns]:
        return {"ranking": models_to_columns(self.ranking), **super().tables()}


@dataclass(frozen=True)
class _Data:
    names: list[str]
    values: Floats
    log_demand: Floats
    causes: dict[str, Floats]
    warnings: list[Notice]


def _prepare(spec: SelectionSpec, datasets: Datasets) -> _Data:
    table = datasets.table(spec.dataset)
    output, demand = table.column(spec.demand), columns.read_demands(table, spec.demand)
    recognised = [
        c.name
        for c in table.columns
        if c.numeric and is_intensity_measure(c.name) and c is not output
    ]
    names = list(dict.fromkeys(table.column(name).name for name in spec.candidates or recognised))
    if output.name in names:
        raise InputError(f"{output.name!r} is the demand; take it out of the candidates")
    if len(names) > _MOST_CANDIDATES:
        raise LimitError(f"the table has over {_MOST_CANDIDATES} IMs; name some as candidates")
    values = {name: columns.read_finite(table, name) for name in names}
    flat = [
        name for name, column in values.items() if np.unique(column[~np.isnan(column)]).size < 2
    ]
    values = {name: column for name, column in values.items() if name not in flat}
    given = {"magnitude": spec.magnitude, "distance": spec.distance}
    causes = {role: columns.read_finite(table, name) for role, name in given.items() if name}
    blanks = (
        values
        | {given[role] or "": cause for role, cause in causes.items()}
        | {output.name: demand}
    )
    rows, warnings = columns.find_complete_rows(
        table, {name: np.isnan(column) for name, column in blanks.items()}
    )
    if flat:
        message = f"left out as constant or empty: {join_names(map(repr, flat))}"
        warnings.append(Notice(code="feature_dropped", message=message))
    if (extreme := np.flatnonzero(rows & ((demand == 0) | np.isinf(demand)))).size:
        message = (
            f"left out {pluralize(extreme.size, 'collapse or zero demand')}: "
            f"{table.describe_rows(extreme)}"
        )
        warnings.append(Notice(code="rows_dropped", message=message))
        rows[extreme] = False
    if rows.sum() < _FEWEST_ROWS or np.ptp(np.log(demand[rows])) < 1e-9:
        raise InputError(
            f"selection needs {_FEWEST_ROWS} rows with demands that differ; add more runs"
        )
    values = {name: column[rows] for name, column in values.items() if np.ptp(column[rows])}
    if not values:
        raise InputError("no column is a recognised IM that varies; name some as candidates")
    causes = {role: cause[rows] for role, cause in causes.items()}
    return _Data(
        list(values), np.array(list(values.values())), np.log(demand[rows]), causes, warnings
    )


def _measures(im: Floats, data: _Data) -> dict[str, float | None]:
    if im.min() <= 0 or not np.ptp(np.log(im)):
        return {}
    slope, intercept = np.polyfit(np.log(im), data.log_demand, 1)
    residuals = data.log_demand - intercept - slope * np.log(im)
    sigma = float(residuals.std(ddof=2))
    measures = {
        "efficiency": sigma,
        "practicality": slope,
        "proficiency": sigma / slope if slope > 0 else None,
    }
    for role, cause in data.causes.items():
        if np.ptp(cause) and sigma > 1e-9:  # distance acts through its logarithm, and may be 0
            against = (
                np.log(np.maximum(cause, 0.01 * cause.max()))
                if role == "distance" and cause.max() > 0
                else cause
            )
            measures[f"sufficiency_{role}"] = scipy.stats.linregress(against, residuals).pvalue
    return measures


def _run(spec: SelectionSpec, context: Context) -> Outcome[SelectionResult]:
    data, rng = _prepare(spec, context.datasets), context.rng
    lognormal = [
        bool(im.min() > 0) and Normality.from_sample(np.log(im)).passed for im in data.values
    ]
    x = np.array(
        [
            Warp.standard(np.log(im))(np.log(im)) if passed else Warp.normal_scores(im)(im)
            for im, passed in zip(data.values, lognormal, strict=True)
        ]
    )
    scale, y = data.log_demand.std(), Warp.standard(data.log_demand)(data.log_demand)
    some = rng.permutation(y.size)[:_NETWORK_ROWS]
    if spec.method == "genetic":
        mask, worth = select_inputs_genetically(
            x[:, some], y[some], rng, context.runtime.stage(0, 0.8)
        )
        scores = {int(k): scale * worth[k] for k in np.lexsort((-worth, ~mask))}
        selected = [k for k in scores if mask[k]]
    else:
        scores = {k: abs(correlation) for k, correlation in rank_inputs(x, y)}
        selected = list(takewhile(lambda k: scores[k] >= (spec.cutoff or 0), scores))
        scores |= {k: 0.0 for k in range(len(x)) if k not in scores}  # they follow from the others

    sets = list(
        dict.fromkeys(
            tuple(indices) for indices in (list(scores)[:1], selected, list(scores)) if indices
        )
    )
    seed, folds, comparison = int(rng.integers(2**32)), min(y.size, _MOST_FOLDS), []
    for n, chosen in enumerate(sets):
        stage = context.runtime.stage(0.8, 1).stage(n / len(sets), (n + 1) / len(sets))
        error = cross_validated_error(x[list(chosen)][:, some], y[some], folds, seed, stage)
        comparison.append(FeatureSet(features=[data.names[k] for k in chosen], rmse=scale * error))
    warnings = list(data.warnings)
    if not selected:
        warnings.append(Notice(code="nothing_selected", message="no candidate explains the demand"))
    result = SelectionResult(
        kind=spec.kind,
        method=spec.method,
        rows=y.size,
        ranking=[
            Ranked(
                name=data.names[k],
                score=score,
                lognormal=lognormal[k],
                **_measures(data.values[k], data),
            )
            for k, score in scores.items()
        ],
        selected=[data.names[k] for k in selected],
        comparison=comparison,
        warnings=warnings,
        provenance=context.provenance,
    )
    return Outcome(result)


def _work(spec: SelectionSpec, datasets: Datasets, _: object) -> float:
    return len(datasets.table(spec.dataset)) * (1e-2 if spec.method == "genetic" else 5e-4)


def _ranking(result: SelectionResult) -> Chart:
    series = ["selected", "not selected"]
    rows = [
        {"im": im.name, "score": im.score, "name": series[im.name not in result.selected]}
        for im in result.ranking
    ]
    title = {"semipartial": "Semi-partial correlation", "genetic": "Rise in RMS error without it"}
    colour = marks.colour(series, symbol="square")
    colour["scale"]["range"] = [BLUE, "#b0b0b0"]
    x, tip = marks.linear("score", title[result.method]), marks.tooltip(score="Score")
    bars = layer("bar", rows, x=x, y=marks.names(rows, "im"), color=colour, tooltip=tip)
    return marks.chart("Intensity measures, ranked", [bars], rows=len(rows))


_METHOD = MethodText(
    "Selection of intensity measures",
    "The candidates are ranked by what each explains of the demand beyond the others.",
    (citations.WANG, citations.FERRARIO),
)
ANALYSIS = Analysis(
    title="Choice of IMs",
    spec=SelectionSpec,
    result=SelectionResult,
    check=_prepare,
    run=_run,
    charts=lambda job: {"ranking": partial(_ranking, job.result)},
    method=lambda spec: _METHOD,
    examples={"Selecting IMs": {"kind": "selection", "dataset": "example", "demand": "ductility"}},
    work=_work,
)
