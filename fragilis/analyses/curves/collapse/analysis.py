"""The `collapse` kind: a collapse curve that includes the uncertainty of the model's parameters.

Many structural models are sampled, and the surfaces give each one's median and βR. See
docs/methods.md, under `collapse`.
"""

from typing import NamedTuple

import numpy as np

from fragilis._util.arrays import Floats
from fragilis.analyses import citations
from fragilis.analyses.base import Analysis, Context, MethodText, Outcome
from fragilis.analyses.curves import charts
from fragilis.analyses.curves.collapse.data import CollapseData, estimate_work, prepare_data
from fragilis.analyses.curves.collapse.result import CollapseResult, ScenarioFit
from fragilis.analyses.curves.collapse.spec import EXPANSION_ORDERS, CollapseMethod, CollapseSpec
from fragilis.analyses.curves.collapse.surfaces import Surfaces, fit_surfaces, linear_coefficients
from fragilis.analyses.curves.groups import for_each_group
from fragilis.analyses.curves.results import build_curve_result
from fragilis.analyses.curves.states import StateFit
from fragilis.analyses.reliability.models import warn_of_extrapolation
from fragilis.curves.modelling_uncertainty import (
    Scenarios,
    central_scenario,
    collapse_curve,
    taylor_expansion,
)
from fragilis.notices import Notice
from fragilis.reliability.designs import draw_normals
from fragilis.surrogates.scaling import Standardiser
from fragilis.surrogates.surrogate import Metrics

_SAMPLED_MODELS = 2**14
_MAX_EXPANSION_BIAS = 0.05  # in ln median, and in βU
_MIN_SURFACE_R2 = 0.8

# A surface may give anything far outside the scenarios, so its values are kept within these.
_LOG_MEDIAN_BOUNDS = (-70, 70)
_LOG_BETA_BOUNDS = (-7, 2)


class _SampledModels(NamedTuple):
    """The collapse capacity of each sampled structural model."""

    log_medians: Floats
    log_betas: Floats
    warnings: list[Notice]


def _run(spec: CollapseSpec, context: Context) -> Outcome[CollapseResult]:
    """Run a `collapse` job, which adds modelling uncertainty to a collapse fragility curve.

    It fits response surfaces to the scenarios' medians and βR, samples structural models through
    those surfaces, and combines the sampled models' curves.
    """
    data = prepare_data(spec, context.datasets)
    surfaces = fit_surfaces(spec, data, context.rng, context.runtime)
    normals = draw_normals("sobol", len(data.joint.random_names), _SAMPLED_MODELS, context.rng)
    if spec.method in EXPANSION_ORDERS:
        models = _sample_expansion(spec.method, data, surfaces, normals)
    else:
        models = _SampledModels(surfaces.log_median(normals), surfaces.log_beta(normals), [])

    warnings = data.warnings + models.warnings
    warnings += _warn_of_extrapolation(data, normals)
    warnings += _warn_of_poor_surface(surfaces.median_metrics)
    if not spec.modelling_uncertainty:
        warnings += _warn_of_sampling_error(data.scenarios, models.log_medians.std())

    result, curve_set = build_curve_result(
        spec,
        context,
        [_combine_models(data, models, spec.confidence)],
        im=context.datasets.table(spec.dataset).column(spec.capacity).as_im,
        demand=None,
        supported_range=(float(data.capacities.min()), float(data.capacities.max())),
        warnings=warnings,
    )
    is_linear = spec.method == "response_surface"
    collapse_result = CollapseResult(
        **dict(result),
        method=spec.method,
        scenarios=_list_scenarios(data),
        median_surface=surfaces.median_metrics,
        beta_surface=surfaces.beta_metrics,
        coefficients=linear_coefficients(data, surfaces, normals) if is_linear else None,
    )
    return Outcome(collapse_result, curve_set)


def _sample_expansion(
    method: CollapseMethod, data: CollapseData, surfaces: Surfaces, normals: Floats
) -> _SampledModels:
    """Estimate each sampled model's median collapse capacity by a Taylor expansion.

    The expansion is about the variables' medians.

    Every model has the βR of that central point. If the surface misses the scenarios, the
    expansions below second order start from the central scenario's own fit.
    """
    order = EXPANSION_ORDERS[method]
    scenarios = data.scenarios
    log_medians = taylor_expansion(surfaces.log_median, normals, order)
    log_betas = taylor_expansion(surfaces.log_beta, normals, 0)

    scores = data.joint.normal_scores(scenarios.values)
    centre = central_scenario(scores)
    at_scenarios = data.joint.decorrelate(scores)
    misses_scenarios = scenarios.are_missed_by(
        surfaces.log_median(at_scenarios), surfaces.log_beta(at_scenarios)
    )
    warnings = []
    if misses_scenarios and order < 2:
        if centre is None:
            message = (
                "No scenario has every variable at its median. The collapse capacity of the median "
                "model is therefore read off a response surface that fits the scenarios poorly, "
                "and may be wrong. Add a scenario with every variable at its median."
            )
            warnings.append(Notice(code="no_central_scenario", message=message))
        else:
            surface_at_centre = taylor_expansion(surfaces.log_median, normals, 0)
            log_medians += scenarios.log_median[centre] - surface_at_centre
            log_betas[:] = np.log(scenarios.beta[centre])
    warnings += _warn_of_expansion_bias(method, log_medians, surfaces.log_median(normals))
    return _SampledModels(log_medians, log_betas, warnings)


def _combine_models(data: CollapseData, models: _SampledModels, confidence: float) -> StateFit:
    """Combine the sampled models' lognormal curves into the one curve of collapse."""
    curve = collapse_curve(
        np.log(data.capacities),
        models.log_medians.clip(*_LOG_MEDIAN_BOUNDS),
        np.exp(models.log_betas.clip(*_LOG_BETA_BOUNDS)),
        confidence,
    )
    return StateFit(
        "collapse",
        threshold=None,
        curve=curve,
        runs=data.capacities.size,
        failures=data.capacities.size,
        observed=[],
        goodness_of_fit=None,
        scaled_to_failure=True,
    )


def _list_scenarios(data: CollapseData) -> list[ScenarioFit]:
    """Report each scenario's values of the variables, with its own median and βR."""
    scenarios = data.scenarios
    return [
        ScenarioFit(
            values=dict(zip(data.joint.random_names, scenarios.values[:, k], strict=True)),
            records=scenarios.records[k],
            median=np.exp(scenarios.log_median[k]),
            beta=scenarios.beta[k],
        )
        for k in range(scenarios.records.size)
    ]


def _warn_of_expansion_bias(
    method: CollapseMethod, by_expansion: Floats, by_surface: Floats
) -> list[Notice]:
    """Warn if the Taylor expansion and the response surface disagree on the collapse capacities.

    Both arguments hold the sampled models' ln medians. The expansion's may be shifted, or spread
    too little.
    """
    shift = float(by_expansion.mean() - by_surface.mean())
    missing_spread = by_surface.std() - by_expansion.std()
    if abs(shift) > _MAX_EXPANSION_BIAS or missing_spread > _MAX_EXPANSION_BIAS:
        message = (
            f"The method {method!r} looks only at the variables' medians and their surroundings. "
            f"It gives a median of {np.exp(by_expansion.mean()):.3g} and a βU of "
            f"{by_expansion.std():.2g}. Over the variables' whole range the median is "
            f"{np.exp(by_surface.mean()):.3g} and βU is {by_surface.std():.2g}. Use the method "
            "'gmdh' to cover that range."
        )
        return [Notice(code="expansion_bias", message=message, field="method", choices=["gmdh"])]
    return []


def _warn_of_extrapolation(data: CollapseData, normals: Floats) -> list[Notice]:
    """Warn of the variable whose samples most often lie outside the range of the scenarios."""
    is_outside = Standardiser.fit(data.scenario_points).outside(data.points_at(normals))
    shares = is_outside.mean(axis=1)
    name = data.joint.random_names[shares.argmax()]
    return warn_of_extrapolation(float(shares.max()), f"draws of {name!r}")


def _warn_of_poor_surface(metrics: Metrics | None) -> list[Notice]:
    """Warn if the response surface of the median capacity does poorly in cross-validation."""
    if metrics and (metrics.r2 or 0) < _MIN_SURFACE_R2:
        message = (
            "The response surface for the median collapse capacity has an R² of only "
            f"{metrics.r2 or 0:.2g} on scenarios that were left out of its fit, so βU may be "
            "wrong. Add scenarios or records, or try another `method`."
        )
        return [Notice(code="poor_fit", message=message)]
    return []


def _warn_of_sampling_error(scenarios: Scenarios, beta_u: float) -> list[Notice]:
    """Warn if the standard error βR/√n of a scenario's ln median is more than half of βU."""
    standard_error = float(np.mean(scenarios.beta / np.sqrt(scenarios.records)))
    if standard_error > beta_u / 2:
        message = (
            f"βU = {beta_u:.2g} and the confidence band cover only the model's parameters. The "
            f"small number of records adds a dispersion of {standard_error:.2g} to the median. Set "
            f"`modelling_uncertainty` to {standard_error:.2g} to include it."
        )
        warning = Notice(
            code="sampling_left_out",
            message=message,
            field="modelling_uncertainty",
            choices=[f"{standard_error:.2g}"],
        )
        return [warning]
    return []


_METHOD = MethodText(
    "A collapse curve with modelling uncertainty",
    "Each scenario's collapse capacities give it a median and a dispersion. A surface is fitted to "
    "each of the two, as a function of the model's variables. Many models are then sampled, and "
    "the surfaces give each its own curve. The band covers the differences between those models. "
    "It leaves out the error that comes from the limited number of records.",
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
        check=prepare_data,
        run=_run,
        charts=charts.curve_charts,
        method=lambda spec: _METHOD,
        examples={"Collapse, with modelling uncertainty": _EXAMPLE},
        work=estimate_work,
    )
)
