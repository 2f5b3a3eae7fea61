"""The `damage` kind: curves from observed grades, or a curve updated by them."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.special import chdtrc, ndtr

from fragilis._util.text import join_names
from fragilis.analyses import citations
from fragilis.analyses.base import Analysis, Context, MethodText, Outcome
from fragilis.analyses.curves import charts
from fragilis.analyses.curves.damage.spec import DamageSpec
from fragilis.analyses.curves.damage.survey import Survey, read_survey
from fragilis.analyses.curves.fields import CurveResult
from fragilis.analyses.curves.groups import for_each_group
from fragilis.analyses.curves.states import StateFit, build_curve_result
from fragilis.analyses.datasets import Datasets
from fragilis.analyses.named_curves import convert_to_im, resolve_curve
from fragilis.curves.bayesian_updating import Posterior
from fragilis.curves.curve import ProbitCurve
from fragilis.curves.damage_grades import fit_grades
from fragilis.curves.failure_counts import FailureCounts
from fragilis.errors import InputError, error_in
from fragilis.notices import Notice
from fragilis.schema import Model
from fragilis.tables.display import Figure

_FALLING = -2.5  # standard errors


class Prior(Model):
    """In the table's unit."""

    median: float
    beta: float
    beta_u: float


class DamageResult(CurveResult):
    kind: Literal["damage"]
    prior: Prior | None = None

    rows_label = "Observations"

    def figures(self) -> dict[str, Figure]:
        figures = super().figures()
        if self.prior:
            figures |= {"Median before": self.prior.median, "βU before": self.prior.beta_u}
        return figures


@dataclass(frozen=True)
class _Data:
    survey: Survey
    prior: Prior | None
    warnings: list[Notice]


def _prepare(spec: DamageSpec, datasets: Datasets) -> _Data:
    table = datasets.table(spec.dataset)
    survey = read_survey(spec, table)
    if not spec.prior:
        _check_rising(spec, survey)
        return _Data(survey, None, survey.warnings)
    if len(survey.names) > 2:
        raise InputError(
            f"a prior is one curve, but there are {len(survey.names)} grades; flag the items that "
            'reached its state, as with "derive": {"failed": "min(max(grade - 2, 0), 1)"} for '
            "grade 3 and above"
        )
    try:
        curve, warnings = convert_to_im(
            resolve_curve(spec.prior, datasets), table.column(spec.im).as_im
        )
    except InputError as error:
        raise error_in("The prior", error, field="prior") from error
    warnings = [warning.passed_on("The prior") for warning in warnings]
    median, beta, beta_u = (curve.figures()[name] for name in Prior.model_fields)
    if not (median and beta and beta_u and beta_u > 1e-6):
        raise InputError(
            "the prior needs a median, a β and a βU above 0, or evidence cannot move it; give it "
            'as {"median": 0.9, "beta": 0.25, "beta_u": 0.35}'
        )
    if curve.origin and table.sha256 == curve.origin.source:
        message = "the prior was fitted to this same table; rows that both use count twice"
        warnings.append(Notice(code="evidence_reused", message=message))
    return _Data(survey, Prior(median=median, beta=beta, beta_u=beta_u), survey.warnings + warnings)


def _check_rising(spec: DamageSpec, survey: Survey) -> None:
    grades = survey.grades
    if np.ptp(grades.log_im) < 1e-6:
        raise InputError(
            f"every observation has the same {spec.im!r}, which cannot give a curve; add others, "
            "or give a curve to update as `prior`"
        )
    if not np.ptp(grades.grade):
        return
    spread = np.cov(grades.log_im, grades.grade, aweights=grades.count, ddof=0)
    if spread[0, 1] / np.sqrt(spread[0, 0] * spread[1, 1] / grades.count.sum()) < _FALLING:
        raise InputError(
            f"the grades fall as {spec.im!r} rises, in the order "
            f"{join_names(map(repr, survey.names))}; give them from the undamaged one up, in "
            "`order` "
            "or `count`, or check the IM"
        )


def _fitted(spec: DamageSpec, survey: Survey) -> tuple[list[StateFit], list[Notice]]:
    grades, names, messages = survey.grades, survey.names, {}
    seen, rank = np.unique(grades.grade, return_inverse=True)
    counts = {k: grades.counts_reaching(k) for k in range(1, len(names))}
    parted = [repr(names[k]) for k in seen[1:] if counts[k].separated]
    curves = None
    if len(parted) < seen.size - 1:
        curves = fit_grades(replace(grades, grade=rank), spec.confidence)
    if parted:
        messages["separation"] = (
            f"one level of {spec.im!r} parts all that reached the grade {join_names(parted)} from "
            "all "
            "that did not, so "
            + (
                "β comes from the other grades alone"
                if curves
                else "β has no estimate; add observations near that level, or give a `prior`"
            )
        )
    if curves and (
        factor := _overdispersion(counts[int(seen[seen.size // 2])], curves[seen.size // 2 - 1])
    ):
        messages["overdispersed"] = (
            "items at one level fail together more than chance allows, as when they share a record "
            f"or a site, so the intervals are too narrow by a factor of about {factor:.1f}; add "
            "`modelling_uncertainty`"
        )
    if unseen := [repr(names[k]) for k in range(seen[0], seen[-1]) if k not in seen]:
        messages["grade_unseen"] = (
            f"nothing has the grade {join_names(unseen)}, so its curve is that of the next grade"
        )
    states = []
    for k, reaching in counts.items():
        if curves and seen[0] < k <= seen[-1]:
            curve = curves[int(np.searchsorted(seen, k)) - 1]
        else:
            curve = reaching.bounding_band(spec.confidence)
        state = StateFit.from_counts(names[k], survey.values[k], curve, reaching, spec.confidence)
        states.append(replace(state, noun="observation"))
    return states, [Notice(code=code, message=message) for code, message in messages.items()]


def _overdispersion(counts: FailureCounts, curve: ProbitCurve) -> float | None:
    """The root of Pearson's χ² per level that expects both outcomes, if it is beyond chance."""
    assert curve.capacity
    expected = ndtr(curve.capacity.probit(counts.log_im))
    variance = counts.trials * expected * (1 - expected)
    if (freedom := int(np.count_nonzero(telling := variance >= 1)) - 2) < 3:
        return None
    misses = (counts.failures - counts.trials * expected)[telling]
    statistic = float(np.sum(misses**2 / variance[telling]))
    beyond = statistic > 1.5 * freedom and chdtrc(freedom, statistic) < 0.001
    return math.sqrt(statistic / freedom) if beyond else None


def _updated(spec: DamageSpec, survey: Survey, prior: Prior) -> StateFit:
    counts, doubts = survey.grades.counts_reaching(1), {}
    posterior = Posterior.from_counts(prior.median, prior.beta, prior.beta_u, counts)
    if posterior.contradicts(prior.median, prior.beta_u):
        doubts["prior_contradicted"] = (
            f"the evidence moves the median from {prior.median:.3g} to "
            f"{np.exp(posterior.mean):.3g}, far more than the prior's βU allows; check that both "
            "are of the same items, state and unit, or widen βU"
        )
    curve = posterior.curve(spec.confidence)
    state = StateFit.from_counts(survey.names[1], survey.values[1], curve, counts, spec.confidence)
    if state.goodness_of_fit and (state.goodness_of_fit.p_value or 1) < 0.01:
        doubts["poor_fit"] = (
            "it fits the outcomes poorly, so the prior's βR, which is kept, may be wrong; compare "
            "a fit without `prior`"
        )
    return replace(state, doubts=doubts)


def _run(spec: DamageSpec, context: Context) -> Outcome[DamageResult]:
    data, table = _prepare(spec, context.datasets), context.datasets.table(spec.dataset)
    survey, prior, span = data.survey, data.prior, data.survey.supported_range
    if prior:  # the prior stands for the levels that were not tested
        states, warnings = [_updated(spec, survey, prior)], list[Notice]()
        reach = float(np.exp(3 * np.hypot(prior.beta, min(prior.beta_u, 2))))
        span = min(span[0], prior.median / reach), max(span[1], prior.median * reach)
    else:
        states, warnings = _fitted(spec, survey)
    result, family = build_curve_result(
        spec,
        context,
        states,
        im=table.column(spec.im).as_im,
        demand=table.column(spec.grade).quantity if spec.grade else None,
        supported_range=span,
        warnings=data.warnings + warnings,
    )
    return Outcome(DamageResult(**dict(result), prior=prior), family)


_GRADES = MethodText(
    "Fragility curves from observed damage",
    "Lognormal curves of reaching each grade, with one β, by the multinomial likelihood. The "
    "intervals and the band are from the profile likelihood. They take the observations as "
    "independent, and their IMs as exact.",
    (citations.SHINOZUKA, citations.KENNEDY),
)
_UPDATE = MethodText(
    "A fragility curve updated by evidence",
    "The logarithm of the median has a normal prior of width βU, and the outcomes a binomial "
    "likelihood with the prior's βR. The curve is the posterior's mean, and the band its "
    "percentiles.",
    (citations.KENNEDY,),
)
_EXAMPLE = {"kind": "damage", "dataset": "example-survey", "im": "PGA", "grade": "grade"}
ANALYSIS = for_each_group(
    Analysis(
        title="Observed damage",
        outputs=("curves",),
        spec=DamageSpec,
        result=DamageResult,
        check=_prepare,
        run=_run,
        charts=charts.curve_charts,
        method=lambda spec: _UPDATE if spec.prior else _GRADES,
        examples={
            "Observed damage, by class": _EXAMPLE | {"by": "class"},
            "A curve updated by evidence": _EXAMPLE
            | {
                "derive": {"collapsed": "max(grade - 2, 0)"},
                "where": {"class": "frame"},
                "grade": "collapsed",
                "prior": {"median": 1.0, "beta": 0.5, "beta_u": 0.35},
            },
        },
    )
)
