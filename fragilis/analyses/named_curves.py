"""The curve that a spec names."""

import math
from dataclasses import replace

from fragilis.analyses.datasets import Datasets
from fragilis.analyses.references import CurveReference
from fragilis.measures.matching import complete_im, level_factor
from fragilis.notices import Notice
from fragilis.risk.fragility import (
    COMPOSITE_SCORE,
    CONFIDENT_SCORE,
    Factor,
    Fragility,
    Lognormal,
    Origin,
    of_family,
)
from fragilis.schema import Quantity


def fragility(reference: CurveReference, datasets: Datasets) -> Fragility:
    if reference.job:
        curve = of_family(datasets.curves(reference.job), reference.curve)
    elif reference.dataset:
        curve = datasets.catalogue(reference.dataset).named(reference.curve)
    elif reference.component:
        curve = datasets.component(reference.component, reference.version)[1]
        curve = replace(curve, origin=curve.origin or Origin(reference.component, "", ""))
    else:
        curve = lognormal(reference)
    return replace(curve, im=complete_im(curve.im, reference.im, reference.unit))


def lognormal(given: CurveReference) -> Fragility:
    """From its figures, in any of the forms that nuclear engineers hold them in."""
    if factors := given.factors:
        factors = [Factor(name="reference level", median=given.reference or 0), *factors]
        shape = Lognormal(
            math.prod(factor.median for factor in factors),
            math.hypot(*(factor.beta for factor in factors)),
            math.hypot(*(factor.beta_u for factor in factors)),
        )
        return Fragility("lognormal", None, shape, factors=factors)
    beta, beta_u, warnings = given.beta or 0.0, given.beta_u or 0.0, []
    margin = CONFIDENT_SCORE * (beta + beta_u)
    if beta_c := given.beta_c:
        margin = COMPOSITE_SCORE * beta_c
        if given.beta is not None:
            beta_u = math.sqrt(beta_c**2 - beta**2)
        elif given.beta_u is not None:
            beta = math.sqrt(beta_c**2 - beta_u**2)
        else:  # the one split for which both definitions give the same HCLPF
            beta = beta_u = beta_c / math.sqrt(2)
            message = (
                "βC is split evenly into βR and βU, which sets the intervals and not the mean "
                "curve; give `beta` to split it otherwise"
            )
            warnings.append(Notice(code="beta_c_split", message=message))
    median = given.median or (given.hclpf or 0) * math.exp(margin)
    return Fragility("lognormal", None, Lognormal(median, beta, beta_u), warnings=warnings)


def on_axis(curve: Fragility, im: Quantity) -> tuple[Fragility, list[Notice]]:
    """Convert a curve to the unit of `im`, and return it with its warnings and the conversion's."""
    factor, warnings = level_factor(curve.im, im, "the curve")
    return curve.scaled(factor, im), warnings + curve.warnings
