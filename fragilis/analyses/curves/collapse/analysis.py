"""The `collapse` kind: a collapse curve that includes the uncertainty of the model's parameters."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fragilis._util.arrays import Floats, Ints
from fragilis._util.text import join_names
from fragilis.analyses import citations, columns
from fragilis.analyses.base import Analysis, Context, MethodText, Outcome
from fragilis.analyses.curves import charts
from fragilis.analyses.curves.collapse.fields import (
    ORDERS,
    SURFACES,
    CollapseMethod,
    CollapseResult,
    CollapseSpec,
    ScenarioFit,
    SurfaceTerm,
)
from fragilis.analyses.curves.groups import for_each_group
from fragilis.analyses.curves.states import StateFit, build_curve_result
from fragilis.analyses.datasets import Datasets
from fragilis.analyses.reliability.models import extrapolation
from fragilis.analyses.surrogates.training import check_size
from fragilis.curves.modelling_uncertainty import (
    Scenarios,
    Surface,
    central_scenario,
    collapse_curve,
    taylor_expansion,
)
from fragilis.errors import InputError, LimitError
from fragilis.notices import Notice
from fragilis.reliability.designs import draw_normals
from fragilis.reliability.variables import JointDistribution
from fragilis.runtime import MULTIPLICATIONS_PER_SECOND, Runtime
from fragilis.surrogates import fitting
from fragilis.surrogates.fitting import SurrogateSettings
from fragilis.surrogates.scaling import Standardiser, Warp
from fragilis.surrogates.surrogate import Metrics

_SAMPLES = 2**14
_SAME = 1e-3  # in a logarithm: values that differ by less do so by rounding
_FEWEST_RECORDS, _FEWEST_SCENARIOS, _MOST_SCENARIOS, _MOST_VARIABLES = 3, 15, 10_000, 20


@dataclass(frozen=True)
class _Data:
    joint: JointDistribution
    scenarios: Scenarios
    capacity: Floats
    warnings: list[Notice]

    def coordinates(self, values: Mapping[str, Floats]) -> Floats:
        """Logarithms of the lognormal variables, and the others as they are."""
        laws = {variable.name: variable.distribution for variable in self.joint.variables}
        return np.array(
            [
                np.log(values[n]) if laws[n] == "lognormal" else values[n]
                for n in self.joint.random_names
            ]
        )

    @property
    def points(self) -> Floats:
        return self.coordinates(
            dict(zip(self.joint.random_names, self.scenarios.values, strict=True))
        )


def _prepare(spec: CollapseSpec, datasets: Datasets) -> _Data:
    table, joint = (
        datasets.table(spec.dataset),
        JointDistribution.from_variables(spec.variables, spec.correlations),
    )
    if len(joint.random_names) < len(spec.variables):
        raise InputError("a constant adds no uncertainty; take it out of the variables")
    columns.check_distinct_roles(
        table,
        capacity=spec.capacity,
        **{f"the variable {name!r}": name for name in joint.random_names},
    )
    values = {
        v.name: (
            columns.read_intensities if v.distribution == "lognormal" else columns.read_finite
        )(table, v.name)
        for v in spec.variables
    }
    capacity = columns.read_intensities(table, spec.capacity)
    rows, warnings = columns.find_complete_rows(
        table, {n: np.isnan(column) for n, column in (values | {spec.capacity: capacity}).items()}
    )
    scenarios = Scenarios.from_rows(
        np.array(list(values.values()))[:, rows], np.log(capacity[rows])
    )
    if (
        thin := np.flatnonzero((scenarios.records < _FEWEST_RECORDS) | (scenarios.beta < 1e-9))
    ).size:
        point = join_names(
            f"{name} = {value:g}"
            for name, value in zip(values, scenarios.values[:, thin[0]], strict=True)
        )
        raise InputError(
            f"{thin.size} scenarios, such as {point}, lack {_FEWEST_RECORDS} records with "
            "capacities that differ; give each scenario's rows exactly the same values, and more "
            "records"
        )
    count, dimensions = scenarios.records.size, len(joint.random_names)
    if count > _MOST_SCENARIOS or dimensions > _MOST_VARIABLES:
        raise LimitError(
            f"the limits are {_MOST_SCENARIOS:,} scenarios and {_MOST_VARIABLES} variables; use "
            "fewer"
        )
    fewest = {
        "gmdh": _FEWEST_SCENARIOS,
        "network": _FEWEST_SCENARIOS,
        "asosm": 2 * dimensions + 1,
    }.get(spec.method, dimensions + 1)
    if count < fewest:
        raise InputError(
            f"the method {spec.method!r} needs {fewest} scenarios, and the table has {count}; add "
            "more, or use a simpler method"
        )
    data = _Data(joint, scenarios, capacity[rows], warnings)
    steps = min(np.unique(row).size for row in scenarios.values)
    if (
        steps < 2 + (spec.method == "asosm")
        or np.linalg.matrix_rank(Standardiser.fit(data.points)(data.points), 1e-6) < dimensions
    ):
        raise InputError(
            "the scenarios must vary each variable on its own, over two values or for 'asosm' "
            "three; add scenarios"
        )
    _work(spec, datasets, data)
    return data


def _work(spec: CollapseSpec, datasets: Datasets, data: _Data) -> float:
    """Refuses networks that are too large. Each surface is fitted once, and again for each fold."""
    if spec.method != "network":
        return 0.0
    settings = spec.settings("bootstrap")
    variables, scenarios = data.points.shape
    return (
        check_size(settings, variables, scenarios, fits=2 * (1 + fitting.FOLDS))
        / MULTIPLICATIONS_PER_SECOND
    )


def _coefficients(
    data: _Data, median: Surface, beta: Surface, normals: Floats
) -> list[SurfaceTerm]:
    """Eqs. 11 and 12, read off the linear surfaces that the models are drawn through."""
    points = data.coordinates(data.joint(normals))
    standardise = Standardiser.fit(points)
    design = np.vstack([np.ones(points.shape[1]), standardise(points)])
    fitted = np.linalg.lstsq(design.T, np.array([median(normals), beta(normals)]).T)[0]
    slopes = fitted[1:] / standardise.sd[:, None]
    logs = {v.name for v in data.joint.variables if v.distribution == "lognormal"}
    names = [
        "constant",
        *(f"ln {name}" if name in logs else name for name in data.joint.random_names),
    ]
    return [
        SurfaceTerm(term=name, ln_median=a, ln_beta=b)
        for name, (a, b) in zip(
            names, [fitted[0] - standardise.mean @ slopes, *slopes], strict=True
        )
    ]


def _surface(
    data: _Data,
    settings: SurrogateSettings,
    y: Floats,
    fold: Ints,
    rng: np.random.Generator,
    runtime: Runtime,
) -> tuple[Surface, Metrics | None]:
    if np.ptp(y) < _SAME:
        return lambda u: np.full(u.shape[1], y.mean()), None
    standardise, warp = Standardiser.fit(data.points), Warp.standard(y)
    x, z = standardise(data.points), warp(y)
    settings = fitting.tune_settings(settings, x, z, rng, runtime)
    model, metrics = fitting.fit_model(settings, x, z, rng, runtime.stage(0, 0.2)).model, None
    if y.size >= _FEWEST_SCENARIOS:
        unseen = fitting.cross_validate(settings, x, z, fold, rng, runtime.stage(0.2, 1))
        metrics = Metrics.from_predictions(
            warp.inverse(unseen[~np.isnan(unseen)]), y[~np.isnan(unseen)]
        )
    return lambda u: warp.inverse(model.mean(standardise(data.coordinates(data.joint(u))))), metrics


def _expansion_doubts(
    method: CollapseMethod, centre_unknown: bool, expanded: Floats, whole: Floats
) -> list[Notice]:
    """`expanded` and `whole` are the models' ln medians, by the method and by the surface."""
    messages = {}
    if centre_unknown and method != "asosm":
        messages["no_central_scenario"] = (
            "no scenario has every variable at its median, so that point is read off a surface "
            "that misses the scenarios; add that scenario"
        )
    shift = float(expanded.mean() - whole.mean())
    if abs(shift) > 0.05 or whole.std() - expanded.std() > 0.05:
        messages["expansion_bias"] = (
            f"the method {method!r} looks only at the variables' medians and their surroundings. "
            f"Over their whole range the median is {np.exp(whole.mean()):.3g} and βU "
            f"{whole.std():.2g}, against its {np.exp(expanded.mean()):.3g} and "
            f"{expanded.std():.2g}; the method 'gmdh' covers that range"
        )
    return [Notice(code=code, message=message) for code, message in messages.items()]


def _run(spec: CollapseSpec, context: Context) -> Outcome[CollapseResult]:
    data, rng = _prepare(spec, context.datasets), context.rng
    scenarios, dimensions = data.scenarios, len(data.joint.random_names)
    curved = (
        min(np.unique(row).size for row in scenarios.values) > 2
        and scenarios.records.size > 2 * dimensions
    )
    method = SURFACES.get(spec.method, "quadratic" if curved else "linear")
    settings, fold = spec.settings(method), fitting.assign_folds(scenarios.records.size, rng)
    median, median_metrics = _surface(
        data, settings, scenarios.log_median, fold, rng, context.runtime.stage(0, 0.5)
    )
    beta, beta_metrics = _surface(
        data, settings, scenarios.log_beta, fold, rng, context.runtime.stage(0.5, 1)
    )
    normals, warnings = draw_normals("sobol", dimensions, _SAMPLES, rng), list(data.warnings)
    if spec.method in ORDERS:
        order, scores = ORDERS[spec.method], data.joint.normal_scores(scenarios.values)
        centre, at_scenarios = central_scenario(scores), data.joint.decorrelate(scores)
        log_medians, log_betas = (
            taylor_expansion(median, normals, order),
            taylor_expansion(beta, normals, 0),
        )
        missed = scenarios.are_missed_by(median(at_scenarios), beta(at_scenarios))
        if order < 2 and centre is not None and missed:
            log_medians += scenarios.log_median[centre] - taylor_expansion(median, normals, 0)
            log_betas[:] = np.log(scenarios.beta[centre])
        warnings += _expansion_doubts(
            spec.method, missed and centre is None, log_medians, median(normals)
        )
    else:
        log_medians, log_betas = median(normals), beta(normals)
    outside = (
        Standardiser.fit(data.points).outside(data.coordinates(data.joint(normals))).mean(axis=1)
    )
    warnings += extrapolation(
        float(outside.max()), f"draws of {data.joint.random_names[outside.argmax()]!r}"
    )
    if median_metrics and (median_metrics.r2 or 0) < 0.8:
        message = (
            f"the surface of the median has an R² of only {median_metrics.r2 or 0:.2g} on "
            "scenarios left out, so βU is unsure"
        )
        warnings.append(Notice(code="poor_fit", message=message))
    if (
        error := float(np.mean(scenarios.beta / np.sqrt(scenarios.records)))
    ) > log_medians.std() / 2:
        message = (
            f"βU, {log_medians.std():.2g}, and the band are the variables' alone. The records are "
            f"few enough to leave the median uncertain by a further {error:.2g}; add that as "
            "`modelling_uncertainty`"
        )
        warnings += [Notice(code="sampling_left_out", message=message)] * (
            not spec.modelling_uncertainty
        )
    curve = collapse_curve(
        np.log(data.capacity),
        log_medians.clip(-70, 70),
        np.exp(log_betas.clip(-7, 2)),
        spec.confidence,
    )
    result, family = build_curve_result(
        spec,
        context,
        [
            StateFit(
                "collapse",
                None,
                curve,
                data.capacity.size,
                data.capacity.size,
                [],
                None,
                scaled_to_failure=True,
            )
        ],
        im=context.datasets.table(spec.dataset).column(spec.capacity).as_im,
        demand=None,
        supported_range=(float(data.capacity.min()), float(data.capacity.max())),
        warnings=warnings,
    )
    listed = [
        ScenarioFit(
            values=dict(zip(data.joint.random_names, scenarios.values[:, k], strict=True)),
            records=scenarios.records[k],
            median=np.exp(scenarios.log_median[k]),
            beta=scenarios.beta[k],
        )
        for k in range(scenarios.records.size)
    ]
    return Outcome(
        CollapseResult(
            **dict(result),
            method=spec.method,
            scenarios=listed,
            median_surface=median_metrics,
            beta_surface=beta_metrics,
            coefficients=_coefficients(data, median, beta, normals)
            if spec.method == "response_surface"
            else None,
        ),
        family,
    )


_METHOD = MethodText(
    "A collapse curve with modelling uncertainty",
    "Surfaces are fitted to the scenarios' medians and dispersions, and the model's variables "
    "are drawn through them. The band leaves out the sampling error of the records.",
    (citations.KARIMI, citations.KENNEDY),
)
_EXAMPLE = {
    "kind": "collapse",
    "dataset": "example-collapse",
    "capacity": "SA",
    "method": "response_surface",
    "variables": [
        {"name": "rotation", "distribution": "lognormal", "median": 0.03, "beta": 0.4},
        {"name": "strength", "distribution": "lognormal", "median": 1, "beta": 0.15},
    ],
    "correlations": [["rotation", "strength", 0.3]],
}
ANALYSIS = for_each_group(
    Analysis(
        title="Modelling uncertainty",
        outputs=("curves",),
        spec=CollapseSpec,
        result=CollapseResult,
        check=_prepare,
        run=_run,
        charts=charts.curve_charts,
        method=lambda spec: _METHOD,
        examples={"Collapse, with modelling uncertainty": _EXAMPLE},
        work=_work,
    )
)
