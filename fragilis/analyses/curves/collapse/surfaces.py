"""The surfaces that give ln median and ln βR of the collapse capacity at any model's variables."""

from typing import NamedTuple

import numpy as np

from fragilis._util.arrays import Floats, Ints
from fragilis.analyses.curves.collapse.data import MIN_SCENARIOS_TO_VALIDATE, CollapseData
from fragilis.analyses.curves.collapse.result import SurfaceTerm
from fragilis.analyses.curves.collapse.spec import SURROGATE_METHODS, CollapseSpec
from fragilis.curves.modelling_uncertainty import Surface
from fragilis.runtime import Runtime
from fragilis.surrogates import fitting
from fragilis.surrogates.fitting import SurrogateSettings
from fragilis.surrogates.scaling import Standardiser, Warp
from fragilis.surrogates.surrogate import Metrics

_MIN_LOG_RANGE = 1e-3  # logarithms that differ by less do so by rounding
_MAIN_FIT_SHARE = 0.2  # of a surface's progress; its cross-validation takes the rest


class Surfaces(NamedTuple):
    """The two surfaces, each with its errors on scenarios that were left out, if there were any."""

    log_median: Surface
    log_beta: Surface
    median_metrics: Metrics | None
    beta_metrics: Metrics | None


def fit_surfaces(
    spec: CollapseSpec, data: CollapseData, rng: np.random.Generator, runtime: Runtime
) -> Surfaces:
    """Fit two response surfaces in the model variables: one for ln median, and one for ln βR.

    The methods that are Taylor expansions take theirs from a quadratic, if the scenarios allow one.
    """
    scenarios = data.scenarios
    count = scenarios.records.size
    allows_quadratic = data.fewest_distinct_values > 2 and count > 2 * len(data.joint.random_names)
    method = SURROGATE_METHODS.get(spec.method, "quadratic" if allows_quadratic else "linear")
    settings = spec.surrogate_settings(method)
    folds = fitting.assign_folds(count, rng)
    log_median, median_metrics = _fit_surface(
        data, settings, scenarios.log_median, folds, rng, runtime.stage(0, 0.5)
    )
    log_beta, beta_metrics = _fit_surface(
        data, settings, scenarios.log_beta, folds, rng, runtime.stage(0.5, 1)
    )
    return Surfaces(log_median, log_beta, median_metrics, beta_metrics)


def _fit_surface(
    data: CollapseData,
    settings: SurrogateSettings,
    targets: Floats,
    folds: Ints,
    rng: np.random.Generator,
    runtime: Runtime,
) -> tuple[Surface, Metrics | None]:
    """Fit one response surface to `targets`, which has a value for each scenario.

    The surface is cross-validated if there are enough scenarios.
    """
    if np.ptp(targets) < _MIN_LOG_RANGE:
        return lambda normals: np.full(normals.shape[1], targets.mean()), None
    standardise = Standardiser.fit(data.scenario_points)
    warp = Warp.standard(targets)
    inputs = standardise(data.scenario_points)
    outputs = warp(targets)
    settings = fitting.tune_settings(settings, inputs, outputs, rng, runtime)
    main_stage = runtime.stage(0, _MAIN_FIT_SHARE)
    model = fitting.fit_model(settings, inputs, outputs, rng, main_stage).model

    metrics = None
    if targets.size >= MIN_SCENARIOS_TO_VALIDATE:
        validation_stage = runtime.stage(_MAIN_FIT_SHARE, 1)
        predicted = fitting.cross_validate(settings, inputs, outputs, folds, rng, validation_stage)
        has_prediction = ~np.isnan(predicted)
        metrics = Metrics.from_predictions(
            warp.inverse(predicted[has_prediction]), targets[has_prediction]
        )

    def surface(normals: Floats) -> Floats:
        return warp.inverse(model.mean(standardise(data.points_at(normals))))

    return surface, metrics


def linear_coefficients(
    data: CollapseData, surfaces: Surfaces, normals: Floats
) -> list[SurfaceTerm]:
    """Read off the coefficients of linear surfaces, in the units of the table.

    Each surface is c₀ + Σ cᵢ·xᵢ, where xᵢ is a variable or its logarithm (Karimi Ghaleh Jough et
    al. 2021, eqs. 11 and 12). A regression on the sampled models recovers the c exactly.

    Args:
        normals: The sampled models, as standard normals of (variables, models).
    """
    points = data.points_at(normals)
    standardise = Standardiser.fit(points)
    design = np.vstack([np.ones(points.shape[1]), standardise(points)])
    values = np.array([surfaces.log_median(normals), surfaces.log_beta(normals)])
    standardised = np.linalg.lstsq(design.T, values.T)[0]
    slopes = standardised[1:] / standardise.sd[:, None]
    constants = standardised[0] - standardise.mean @ slopes

    logged = data.lognormal_names
    terms = [f"ln {name}" if name in logged else name for name in data.joint.random_names]
    return [
        SurfaceTerm(term=term, ln_median=for_median, ln_beta=for_beta)
        for term, (for_median, for_beta) in zip(
            ["constant", *terms], [constants, *slopes], strict=True
        )
    ]
