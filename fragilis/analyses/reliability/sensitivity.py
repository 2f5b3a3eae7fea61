"""The `sensitivity` kind: the share of an output's variance that each input accounts for."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated, Literal, Self, get_args

import numpy as np
from pydantic import Field, model_validator
from scipy.special import ndtri

from fragilis._util.arrays import Bools, Floats
from fragilis.analyses import citations, columns
from fragilis.analyses.base import (
    Analysis,
    Confidence,
    Context,
    MethodText,
    Outcome,
    Result,
    TableSpec,
    models_to_columns,
)
from fragilis.analyses.datasets import Datasets
from fragilis.analyses.references import DatasetField
from fragilis.analyses.reliability.groups import Groups, masks
from fragilis.analyses.reliability.models import HAT, ModelSpec, extrapolation
from fragilis.charts import marks
from fragilis.charts.chart import Chart
from fragilis.charts.marks import layer
from fragilis.errors import InputError, LimitError
from fragilis.notices import Notice
from fragilis.reliability import designs, sobol
from fragilis.reliability.responses import Response, SurrogateResponse, mean_in_chunks
from fragilis.reliability.variables import Correlations, JointDistribution, Variables
from fragilis.runtime import MULTIPLICATIONS_PER_SECOND, chunks
from fragilis.schema import Count, Estimate, Model, Text
from fragilis.structures.simulated_response import SimulatedResponse
from fragilis.tables.display import Figure, Wording
from fragilis.tables.writer import Columns

Estimator = Literal["saltelli", "jansen", "sobol"]
_FORMULAS: dict[Estimator, tuple[sobol.Formula, sobol.Formula]] = {
    "saltelli": ("first_saltelli", "total_jansen"),
    "jansen": ("first_jansen", "total_jansen"),
    "sobol": ("first_saltelli", "total_sobol"),
}
_SAMPLES, _MOST_NUMBERS = 2**14, 20_000_000
_MEMBER_NUMBERS = 4_000_000
_WIDE = 0.15


class SensitivitySpec(TableSpec):
    """Sobol indices: how much of the variance each variable explains.

    Of a `model` in `variables`, or of a `dataset` that holds a Saltelli design from `sample`, in
    its order, with the column `output` added.
    """

    kind: Literal["sensitivity"]
    variables: Variables | None = None
    correlations: Correlations | None = None
    """Only within groups."""
    model: ModelSpec | None = None
    samples: Annotated[Count, Field(ge=8)] | None = None
    """The base N, best a power of 2: 16,384 by default, and 1,024 for a structure. It
    takes N · (2 + groups) evaluations."""
    groups: Groups | None = None
    dataset: Annotated[Text | None, DatasetField] = None
    output: Text | None = None
    estimator: Estimator = "saltelli"
    confidence: Confidence = 0.9

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        of_model = [self.variables, self.model, self.correlations, self.samples, self.groups]
        if self.dataset and self.output and not any(of_model):
            return self
        if not (self.variables and self.model) or self.dataset or self.output:
            raise ValueError("give variables and a model; or only a dataset and its output")
        self.samples = self.samples or (_SAMPLES // 16 if self.model.structure else _SAMPLES)
        return self


class Index(Model):
    name: str
    first: Estimate
    total: Estimate
    estimators: dict[sobol.Formula, float]
    """By each of the four formulas."""


class Stage(Model):
    """The indices, in their order, from the first `samples` base points."""

    samples: int
    first: list[float]
    total: list[float]


class SensitivityResult(Result):
    kind: Literal["sensitivity"]
    confidence: float
    samples: int
    variance: float
    indices: list[Index]
    convergence: list[Stage]

    wording = Wording(
        {
            "first": "First order",
            "estimators_first_saltelli": "First, by Saltelli",
            "estimators_first_jansen": "First, by Jansen",
            "estimators_total_sobol": "Total, by Sobol",
            "estimators_total_jansen": "Total, by Jansen",
        }
    )

    def figures(self) -> dict[str, Figure]:
        return {"Variance": self.variance, "Base samples": self.samples}

    def tables(self) -> dict[str, Columns]:
        return {"indices": models_to_columns(self.indices), **super().tables()}


@dataclass(frozen=True)
class _Evaluated:
    names: list[str]
    outputs: Floats
    """(base points, A | each group | B)"""
    warnings: list[Notice]
    members: Floats | None = None
    """A surrogate's, for the first base points."""


def _of_dataset(datasets: Datasets, dataset: str, output: str) -> _Evaluated:
    table = datasets.table(dataset)
    values = columns.read_finite(table, output)
    if (blank := np.flatnonzero(np.isnan(values))).size:
        raise InputError(
            f"{output!r} is blank or NaN in {table.describe_rows(blank)}; every run of the design "
            "is "
            "needed, so repeat those"
        )
    inputs = {
        c.name: c.values for c in table.columns if c.numeric and c is not table.column(output)
    }
    if not (groups := sobol.recognise_saltelli_design(inputs)):
        raise InputError(
            "the table is not a Saltelli design; make one with the kind 'sample' and the design "
            "'saltelli', and keep its rows, their order and its columns"
        )
    outputs = _varying(values.reshape(-1, len(groups) + 2))
    return _Evaluated([" + ".join(group) for group in groups], outputs, list(table.warnings))


def _varying(outputs: Floats) -> Floats:
    if np.abs(outputs).max() >= 1e100:
        raise InputError(
            "the output overflows, so it has no variance to share out; bound the variables"
        )
    if np.ptp(outputs[:, [0, -1]]) <= 1e-12 * np.abs(outputs).max():
        raise InputError(
            "the output is constant, so it has no variance to share out; check the model"
        )
    return outputs


def _prepare(
    spec: SensitivitySpec, datasets: Datasets
) -> _Evaluated | tuple[Response, dict[str, Bools]]:
    if not (spec.variables and spec.model and spec.samples):
        return _of_dataset(datasets, spec.dataset or "", spec.output or "")
    joint = JointDistribution.from_variables(spec.variables, spec.correlations)
    groups = masks(joint, spec.groups, spec.correlations)
    if spec.samples > (most := _MOST_NUMBERS // (2 * len(joint.random_names) + len(groups) + 2)):
        raise LimitError(f"with these variables the limit on samples is {most:,}; use fewer")
    response = spec.model.response(joint, datasets, spec.samples * (len(groups) + 2), False)
    if isinstance(response, SimulatedResponse):
        motion = np.arange(response.dimensions) >= len(joint.random_names)
        groups = {name: np.pad(mask, (0, motion.sum())) for name, mask in groups.items()}
        return response, groups | {"ground_motion": motion}
    if not np.ptp(
        response.mean(
            designs.draw_normals("sobol", response.dimensions, 4096, np.random.default_rng(0))
        )
    ):
        _varying(np.zeros((1, 3)))
    return response, groups


def _of_model(
    response: Response, groups: dict[str, Bools], samples: int, context: Context
) -> _Evaluated:
    pairs, block = (
        designs.draw_normals("sobol", 2 * response.dimensions, samples, context.rng),
        len(groups) + 2,
    )

    def design(points: slice) -> Floats:
        return designs.saltelli_design(pairs[:, points], np.array(list(groups.values())))

    pieces = chunks(samples, response.chunk_size // block)
    outputs = np.concatenate(
        context.runtime.map(lambda piece: mean_in_chunks(response, design(piece)), pieces)
    )
    evaluated = _Evaluated(list(groups), _varying(outputs.reshape(-1, block)), [])
    if not isinstance(response, SurrogateResponse):
        return evaluated
    warnings = response.warnings + extrapolation(
        float(response.outside(pairs[: response.dimensions, :4096]).mean()), "samples"
    )
    if response.surrogate.noisy:
        message = (
            "the indices share out the variance of the surrogate's mean, without the scatter "
            "about it"
        )
        warnings.append(Notice(code="scatter_left_out", message=message))
    count = len(response.members(design(slice(1))))
    first = chunks(
        int(np.clip(_MEMBER_NUMBERS // (count * block), 8, min(samples, 2048))),
        response.chunk_size // block,
    )
    members = np.hstack([response.members(design(piece)) for piece in first]).reshape(
        count, -1, block
    )
    return _Evaluated(evaluated.names, evaluated.outputs, warnings, members)


def _run(spec: SensitivitySpec, context: Context) -> Outcome[SensitivityResult]:
    prepared = _prepare(spec, context.datasets)
    evaluated = (
        prepared
        if isinstance(prepared, _Evaluated)
        else _of_model(*prepared, spec.samples or 0, context)
    )
    by_formula = {
        formula: sobol.sobol_indices(evaluated.outputs, formula)
        for formula in get_args(sobol.Formula)
    }

    def estimates(formula: sobol.Formula) -> list[Estimate]:
        index, error = by_formula[formula]
        reach = ndtri((1 + spec.confidence) / 2) * np.array([error, error])
        if evaluated.members is not None and not isinstance(prepared, _Evaluated):
            versions = np.array(
                [sobol.sobol_indices(member, formula)[0] for member in evaluated.members]
            )
            mean, *ends = prepared[0].combine(versions, spec.confidence)
            reach = np.hypot(reach, ends - mean)
        return [
            Estimate(value=v, lower=v - below, upper=v + above)
            for v, below, above in zip(index, *reach, strict=True)
        ]

    formulas, samples = _FORMULAS[spec.estimator], len(evaluated.outputs)
    first, total = map(estimates, formulas)
    warnings = list(evaluated.warnings)
    if (
        width := 2
        * ndtri((1 + spec.confidence) / 2)
        * max(by_formula[f][1].max() for f in formulas)
    ) > _WIDE:
        enough = 2 ** int(np.ceil(np.log2(samples * (width / 0.1) ** 2)))
        message = (
            f"at N = {samples:,} the intervals are up to {width:.2g} wide; about {enough:,} "
            "samples would bring them to 0.1"
        )
        warnings.append(Notice(code="few_samples", message=message))
    sizes = [size for k in range(7, -1, -1) if (size := samples >> k) >= 8]
    result = SensitivityResult(
        kind=spec.kind,
        confidence=spec.confidence,
        samples=samples,
        variance=evaluated.outputs[:, [0, -1]].var(),
        indices=[
            Index(
                name=name,
                first=first[k],
                total=total[k],
                estimators={f: by_formula[f][0][k] for f in by_formula},
            )
            for k, name in enumerate(evaluated.names)
        ],
        convergence=[
            Stage(
                samples=size,
                **{
                    order: sobol.sobol_indices(evaluated.outputs[:size], f)[0].tolist()
                    for order, f in zip(("first", "total"), formulas, strict=True)
                },
            )
            for size in sizes
        ],
        warnings=warnings,
        provenance=context.provenance,
    )
    return Outcome(result)


def _work(
    spec: SensitivitySpec,
    datasets: Datasets,
    checked: _Evaluated | tuple[Response, dict[str, Bools]],
) -> float:
    if isinstance(checked, _Evaluated):
        return 0.0
    response, groups = checked
    return (
        (spec.samples or 0)
        * (len(groups) + 2)
        * (3e-7 + response.cost / MULTIPLICATIONS_PER_SECOND)
    )


def _chart(result: SensitivityResult) -> Chart:
    series = ["first order", "total"]
    rows = [
        {"variable": variable.name, "name": name, **dict(index)}
        for variable in result.indices
        for name, index in zip(series, (variable.first, variable.total), strict=True)
    ]
    x, tip = marks.linear("value", "Share of the variance"), marks.tooltip(value="Index")
    place = {"y": marks.names(rows, "variable"), "yOffset": marks.names(rows)}
    layers = [
        layer("bar", rows, x=x, color=marks.colour(series, symbol="square"), tooltip=tip, **place),
        layer("rule", rows, x=x | {"field": "lower"}, x2="upper", **place),
    ]
    note = f"Lines: {100 * result.confidence:g}% intervals."
    return marks.chart("Sobol indices", layers, note, rows=len(rows))


_METHOD = MethodText(
    "Sobol indices",
    "The share of the output's variance that each variable explains alone (first order), and "
    "with all its interactions (total).",
    (citations.SALTELLI,),
)
ANALYSIS = Analysis(
    title="Sobol indices",
    spec=SensitivitySpec,
    result=SensitivityResult,
    check=_prepare,
    run=_run,
    charts=lambda job: {"sobol": partial(_chart, job.result)},
    method=lambda spec: _METHOD,
    examples={"Sobol indices": {"kind": "sensitivity", **HAT}},
    work=_work,
)
