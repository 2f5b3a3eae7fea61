"""The `damage` kind: curves from observed grades of damage, or a curve updated by observations."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc, ndtr

from fragilis._util.text import join_names
from fragilis.analyses import citations
from fragilis.analyses.base import Analysis, Context, MethodText, Outcome
from fragilis.analyses.curves import charts
from fragilis.analyses.curves.checks.run_assumptions import MIN_TREND_SCORE
from fragilis.analyses.curves.damage.result import DamageResult, Prior
from fragilis.analyses.curves.damage.spec import DamageSpec
from fragilis.analyses.curves.damage.survey import Survey, read_survey, share_grades
from fragilis.analyses.curves.groups import for_each_group
from fragilis.analyses.curves.results import build_curve_result
from fragilis.analyses.curves.states import StateFit
from fragilis.analyses.datasets import Datasets
from fragilis.analyses.named_curves import convert_to_im, resolve_curve
from fragilis.analyses.references import CurveReference
from fragilis.curves.bayesian_updating import Posterior
from fragilis.curves.curve import ProbitCurve
from fragilis.curves.damage_grades import fit_grades
from fragilis.curves.failure_counts import FailureCounts
from fragilis.errors import InputError, error_in
from fragilis.notices import Notice, curve_notice
from fragilis.tables.table import Table

_MIN_LOG_IM_RANGE = 1e-6
_MIN_PRIOR_BETA_U = 1e-6
_POOR_FIT_P_VALUE = 0.01

# An updated curve counts as supported within this many βC of the prior's median.
_PRIOR_REACH = 3
_MAX_BETA_U_IN_REACH = 2

# Overdispersion is reported if χ² per degree of freedom is large, and could hardly be chance.
_MIN_DEGREES_OF_FREEDOM = 3
_MAX_DISPERSION_RATIO = 1.5
_OVERDISPERSION_P_VALUE = 0.001


@dataclass(frozen=True)
class _DamageData:
    """The checked inputs of a `damage` job."""

    survey: Survey
    prior: Prior | None
    warnings: list[Notice]


def _prepare_data(spec: DamageSpec, datasets: Datasets) -> _DamageData:
    """Read the observations and any prior, and refuse those that cannot give a curve."""
    table = datasets.table(spec.dataset)
    survey = read_survey(spec, table)
    if not spec.prior:
        _check_damage_rises(spec, survey)
        return _DamageData(survey, None, survey.warnings)
    if len(survey.names) > 2:
        raise InputError(
            "A prior is one fragility curve, for one damage state, but the table has "
            f"{len(survey.names)} damage grades. Flag the items that reached the prior's damage "
            "state, and give that flag as `grade`. For grade 3 and above, that is "
            '"derive": {"failed": "min(max(grade - 2, 0), 1)"}.',
            code="wrong_number_of_grades",
            field="grade",
            other_fields=["derive", "prior"],
        )
    prior, prior_warnings = _read_prior(spec.prior, datasets, table, spec.im)
    return _DamageData(survey, prior, survey.warnings + prior_warnings)


def _read_prior(
    reference: CurveReference, datasets: Datasets, table: Table, im: str
) -> tuple[Prior, list[Notice]]:
    """Load the curve that is to be updated, in the unit of the table's column `im`."""
    try:
        curve, warnings = convert_to_im(resolve_curve(reference, datasets), table.column(im).as_im)
    except InputError as error:
        raise error_in("The prior", error, field="prior") from error
    warnings = [warning.passed_on("The prior") for warning in warnings]
    figures = curve.figures()
    median = figures["median"]
    beta = figures["beta"]
    beta_u = figures["beta_u"]
    if not (median and beta and beta_u and beta_u > _MIN_PRIOR_BETA_U):
        raise InputError(
            "The prior fragility curve needs a median, a βR and a βU above 0, or the observations "
            'cannot move it. Give it as {"median": 0.9, "beta": 0.25, "beta_u": 0.35}.',
            code="prior_not_uncertain",
            field="prior",
        )
    if curve.origin and table.sha256 == curve.origin.source:
        message = (
            "The prior fragility curve was fitted to this same table, so the rows that both use "
            "count twice and βU is too small. Update it only with new observations."
        )
        warnings.append(Notice(code="evidence_reused", message=message, field="prior"))
    return Prior(median=median, beta=beta, beta_u=beta_u), warnings


def _check_damage_rises(spec: DamageSpec, survey: Survey) -> None:
    """Refuse observations at one level of the IM, and grades that clearly fall as it rises."""
    grades = survey.grades
    if np.ptp(grades.log_im) < _MIN_LOG_IM_RANGE:
        raise InputError(
            f"Every observation has the same {spec.im!r}, which cannot give a curve. Add "
            "observations at other levels, or give a curve to update as `prior`.",
            code="single_im_level",
            field="im",
            other_fields=["prior"],
            column=spec.im,
        )
    if not np.ptp(grades.grade):
        return
    # This is the correlation r in its standard errors, r·√n.
    covariance = np.cov(grades.log_im, grades.grade, aweights=grades.count, ddof=0)
    standard_error = np.sqrt(covariance[0, 0] * covariance[1, 1] / grades.count.sum())
    if covariance[0, 1] / standard_error < MIN_TREND_SCORE:
        field = "order" if spec.grade else "count"
        raise InputError(
            f"The damage grades fall as {spec.im!r} rises, if their order is "
            f"{join_names(map(repr, survey.names))}. List them in `{field}` from the undamaged "
            "one up, or check the IM.",
            code="grades_reversed",
            field=field,
        )


def _run(spec: DamageSpec, context: Context) -> Outcome[DamageResult]:
    """Run a `damage` job: fit a curve for each damage grade above the lowest, or update a prior."""
    data = _prepare_data(spec, context.datasets)
    table = context.datasets.table(spec.dataset)
    supported_range = data.survey.supported_range
    warnings = data.warnings
    if data.prior:
        states = [_update_prior(data.prior, data.survey, spec.confidence)]
        supported_range = _widen_to_prior(supported_range, data.prior)
    else:
        states, fit_warnings = _fit_grades(spec, data.survey)
        warnings = warnings + fit_warnings
    result, curve_set = build_curve_result(
        spec,
        context,
        states,
        im=table.column(spec.im).as_im,
        demand=table.column(spec.grade).quantity if spec.grade else None,
        supported_range=supported_range,
        warnings=warnings,
    )
    return Outcome(DamageResult(**dict(result), prior=data.prior), curve_set)


def _fit_grades(spec: DamageSpec, survey: Survey) -> tuple[list[StateFit], list[Notice]]:
    """Fit the curves of reaching each grade, with one βR for all.

    Only the grades that occur are fitted. One between them gets the curve of the next that occurs,
    and one outside them only the bounds that the counts give.
    """
    grades = survey.grades
    names = survey.names
    occurring, ranks = np.unique(grades.grade, return_inverse=True)
    counts = {grade: grades.counts_reaching(grade) for grade in range(1, len(names))}
    separated = [names[grade] for grade in occurring[1:] if counts[grade].separated]
    curves = None
    if len(separated) < occurring.size - 1:
        curves = fit_grades(replace(grades, grade=ranks), spec.confidence)

    warnings = []
    if separated:
        warnings.append(_warn_of_separation(spec.im, separated, has_fit=bool(curves)))
    if curves:
        middle = occurring.size // 2
        warnings += _warn_of_overdispersion(counts[int(occurring[middle])], curves[middle - 1])
    skipped = [names[k] for k in range(occurring[0], occurring[-1]) if k not in occurring]
    if skipped:
        message = (
            f"No item has the damage grade {join_names(map(repr, skipped))}, so its curve is the "
            "same as that of the next grade."
        )
        warnings.append(Notice(code="grade_unseen", message=message))

    states = []
    for grade, reaching in counts.items():
        if curves and occurring[0] < grade <= occurring[-1]:
            curve = curves[int(np.searchsorted(occurring, grade)) - 1]
        else:
            curve = reaching.bounding_band(spec.confidence)
        state = StateFit.from_counts(
            names[grade], survey.values[grade], curve, reaching, spec.confidence
        )
        states.append(replace(state, noun="observation"))
    return states, warnings


def _warn_of_separation(im: str, grade_names: list[str], *, has_fit: bool) -> Notice:
    """Warn of grades that every item above some level reached, and none below it."""
    seen = (
        f"One level of {im!r} separates all the items that reached the grade "
        f"{join_names(map(repr, grade_names))} from all that did not"
    )
    if has_fit:
        return Notice(
            code="separation", message=f"{seen}, so βR comes from the other grades alone."
        )
    message = (
        f"{seen}, so βR cannot be estimated. Add observations near that level, or give a `prior`."
    )
    return Notice(code="separation", message=message, field="prior")


def _warn_of_overdispersion(counts: FailureCounts, curve: ProbitCurve) -> list[Notice]:
    """Warn if the failures scatter about a curve more than independent items would.

    Pearson's χ² = Σ (k − n·p)² / (n·p·(1 − p)) is taken over the levels that expect both outcomes.
    The intervals are too narrow by about the root of χ² per degree of freedom.
    """
    assert curve.capacity
    probabilities = ndtr(curve.capacity.probit(counts.log_im))
    variances = counts.trials * probabilities * (1 - probabilities)
    is_informative = variances >= 1
    freedom = int(np.count_nonzero(is_informative)) - 2
    if freedom < _MIN_DEGREES_OF_FREEDOM:
        return []
    residuals = (counts.failures - counts.trials * probabilities)[is_informative]
    chi_square = float(np.sum(residuals**2 / variances[is_informative]))
    is_large = chi_square > _MAX_DISPERSION_RATIO * freedom
    if not (is_large and chdtrc(freedom, chi_square) < _OVERDISPERSION_P_VALUE):
        return []
    message = (
        "Items at one level fail together more often than chance allows, as when they share a "
        "record or a site. The intervals are therefore too narrow, by a factor of about "
        f"{math.sqrt(chi_square / freedom):.1f}. Set `modelling_uncertainty` to widen them."
    )
    return [Notice(code="overdispersed", message=message, field="modelling_uncertainty")]


def _update_prior(prior: Prior, survey: Survey, confidence: float) -> StateFit:
    """Update the prior's median by the failures and survivals, with Bayes' rule."""
    name = survey.names[1]
    counts = survey.grades.counts_reaching(1)
    posterior = Posterior.from_counts(prior.median, prior.beta, prior.beta_u, counts)
    curve = posterior.curve(confidence)
    state = StateFit.from_counts(name, survey.values[1], curve, counts, confidence)

    warnings = []
    if posterior.contradicts(prior.median, prior.beta_u):
        message = (
            f"The observations move the median from {prior.median:.3g} to "
            f"{np.exp(posterior.mean):.3g}, which is far more than the prior's βU allows. Check "
            "that the prior curve and the observations are of the same items, damage state and "
            "unit, or give the prior a larger βU."
        )
        warnings.append(
            curve_notice(name, code="prior_contradicted", message=message, field="prior")
        )
    if state.goodness_of_fit and (state.goodness_of_fit.p_value or 1) < _POOR_FIT_P_VALUE:
        message = (
            "The updated curve fits the observations poorly, so the prior's βR, which is not "
            "updated, may be wrong. Compare it with a fit without `prior`."
        )
        warnings.append(curve_notice(name, code="poor_fit", message=message, field="prior"))
    return replace(state, warnings=warnings)


def _widen_to_prior(observed_range: tuple[float, float], prior: Prior) -> tuple[float, float]:
    """Widen the IM range of the observations to include the range that the prior curve covers.

    The prior stands in for the levels that were not observed.
    """
    beta_c = np.hypot(prior.beta, min(prior.beta_u, _MAX_BETA_U_IN_REACH))
    reach = float(np.exp(_PRIOR_REACH * beta_c))
    low, high = observed_range
    return min(low, prior.median / reach), max(high, prior.median * reach)


_GRADES_METHOD = MethodText(
    "Fragility curves from observed damage",
    "Lognormal curves of reaching each damage grade are fitted together, with one βR, by "
    "maximising the multinomial likelihood. The intervals and the band come from the profile "
    "likelihood. They take the observations as independent, and their IMs as exact.",
    (citations.SHINOZUKA, citations.KENNEDY),
)
_UPDATE_METHOD = MethodText(
    "A fragility curve updated by evidence",
    "The median of a prior curve is updated by Bayes' rule. Its logarithm has a normal prior with "
    "the standard deviation βU. The observed failures and survivals have a binomial likelihood, "
    "with the prior's βR. The curve is the posterior mean, and the band gives posterior "
    "percentiles.",
    (citations.KENNEDY,),
)
_EXAMPLE = {"kind": "damage", "dataset": "example-survey", "im": "PGA", "grade": "grade"}
_UPDATE_EXAMPLE = _EXAMPLE | {
    "derive": {"collapsed": "max(grade - 2, 0)"},
    "where": {"class": "frame"},
    "grade": "collapsed",
    "prior": {"median": 1.0, "beta": 0.5, "beta_u": 0.35},
}
ANALYSIS = for_each_group(
    Analysis(
        title="Observed damage",
        outputs=("curves",),
        spec=DamageSpec,
        result=DamageResult,
        check=_prepare_data,
        run=_run,
        charts=charts.curve_charts,
        method=lambda spec: _UPDATE_METHOD if spec.prior else _GRADES_METHOD,
        examples={
            "Observed damage, by class": _EXAMPLE | {"by": "class"},
            "A curve updated by evidence": _UPDATE_EXAMPLE,
        },
    ),
    share_grades,
)
