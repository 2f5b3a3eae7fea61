"""Turning a spec's reference to a curve into that curve."""

import math
from dataclasses import replace

from fragilis.analyses.datasets import Datasets
from fragilis.analyses.references import CurveReference
from fragilis.errors import InputError
from fragilis.measures.matching import complete_im, level_factor
from fragilis.notices import Notice
from fragilis.risk.fragility import (
    COMPOSITE_SCORE,
    CONFIDENT_SCORE,
    Factor,
    Fragility,
    Origin,
    fragility_from_curve_set,
)
from fragilis.risk.shapes import Lognormal
from fragilis.risk.spectral_shape import SpectralShape, apply_spectral_shape
from fragilis.schema import Quantity


def resolve_curve(reference: CurveReference, datasets: Datasets) -> Fragility:
    """Load or build the curve that a reference stands for, with the IM and unit that it states."""
    if reference.job:
        curve = fragility_from_curve_set(datasets.curves(reference.job), reference.curve)
    elif reference.dataset:
        curve = datasets.catalogue(reference.dataset).fragility_named(reference.curve)
    elif reference.component:
        _, curve = datasets.component(reference.component, reference.version)
        curve = replace(curve, origin=curve.origin or Origin(reference.component, "", ""))
    else:
        curve = lognormal_from_figures(reference)
    return replace(curve, im=complete_im(curve.im, reference.im, reference.unit))


def lognormal_from_figures(given: CurveReference) -> Fragility:
    """Build a lognormal curve from a median, an HCLPF or factors of safety, with dispersions.

    From an HCLPF, the median is HCLPF · exp(2.326 βC), or HCLPF · exp(1.645 (βR + βU)).
    """
    if given.factors:
        return _from_separation_of_variables(given.reference or 0, given.factors)
    beta = given.beta or 0.0
    beta_u = given.beta_u or 0.0
    log_margin = CONFIDENT_SCORE * (beta + beta_u)
    warnings = []
    if given.beta_c:
        log_margin = COMPOSITE_SCORE * given.beta_c
        if given.beta is not None:
            beta_u = math.sqrt(given.beta_c**2 - beta**2)
        elif given.beta_u is not None:
            beta = math.sqrt(given.beta_c**2 - beta_u**2)
        else:  # the one split for which both definitions give the same HCLPF
            beta = beta_u = given.beta_c / math.sqrt(2)
            message = (
                "βC is split evenly into βR and βU. That sets the confidence intervals, and does "
                "not change the mean curve. Give βR as `beta` to split it otherwise."
            )
            warnings.append(Notice(code="beta_c_split", message=message))
    median = given.median or (given.hclpf or 0) * math.exp(log_margin)
    return Fragility("lognormal", None, Lognormal(median, beta, beta_u), warnings=warnings)


def _from_separation_of_variables(reference_level: float, factors: list[Factor]) -> Fragility:
    """Multiply a reference level by lognormal factors: medians multiply, and variances add."""
    factors = [Factor(name="reference level", median=reference_level), *factors]
    shape = Lognormal(
        math.prod(factor.median for factor in factors),
        math.hypot(*(factor.beta for factor in factors)),
        math.hypot(*(factor.beta_u for factor in factors)),
    )
    return Fragility("lognormal", None, shape, factors=factors)


def convert_to_im(
    curve: Fragility, im: Quantity, spectral_shape: SpectralShape | None = None
) -> tuple[Fragility, list[Notice]]:
    """Convert a curve to the unit of `im`, and return it with all warnings, old and new.

    A curve on another IM is refused, unless `spectral_shape` has a ratio for that IM.
    """
    curve, notes = apply_spectral_shape(curve, im, spectral_shape)
    factor, warnings = level_factor(curve.im, im, "the curve")
    return curve.scaled(factor, im), notes + warnings + curve.warnings


def convert_by_shape(
    curve: Fragility, im: Quantity, spectral_shape: SpectralShape | None
) -> tuple[Fragility, list[Notice]]:
    """Convert a curve for a job that has the field `spectral_shape`, which a refusal then names."""
    try:
        return convert_to_im(curve, im, spectral_shape)
    except InputError as error:
        if error.code != "ims_differ" or curve.im is None:
            raise
        raise InputError(
            f"The IM of the curve is {curve.im.name!r}, so it cannot be read at levels of "
            f"{im.name!r}. Give the ratio of {curve.im.name} to {im.name} at the site in "
            "`spectral_shape`, which a plant has in its definition, or use one IM for both. Only "
            "if these are two names for one IM, give the curve's `im`.",
            code="ims_differ",
        ) from error
