"""Running a `loss` job."""

import numpy as np

from fragilis._util.arrays import Floats
from fragilis._util.text import join_names
from fragilis.analyses import citations
from fragilis.analyses.base import Analysis, Context, Job, MethodText, Outcome
from fragilis.analyses.risk.curve_lists import without_repeats
from fragilis.analyses.risk.loss.charts import loss_charts
from fragilis.analyses.risk.loss.inputs import load_inputs
from fragilis.analyses.risk.loss.result import (
    GroupLoss,
    LevelLoss,
    LossExceedance,
    LossResult,
    StateLoss,
    Vulnerability,
)
from fragilis.analyses.risk.loss.spec import COLLAPSE, LossSpec
from fragilis.exchange.vulnerability import VulnerabilityFunction
from fragilis.notices import Notice
from fragilis.risk import frequency
from fragilis.risk.epistemic import HazardCells, Sampler, SourcedCurve
from fragilis.risk.frequency import HazardBranches
from fragilis.risk.hazard import HazardBins
from fragilis.risk.loss import LOSS_STEPS, Building, Damage
from fragilis.surrogates.resampling import percentile_interval

_FIGURE = "expected annual loss"
_DEFAULT_LEVEL_COUNT = 80
_REPORTED_STEPS = np.unique(
    (LOSS_STEPS * np.r_[np.geomspace(0.001, 0.1, 41), np.linspace(0.1, 1, 46)]).round().astype(int)
)
_MAX_SHARE_BY_CROSSING = 0.01


def _run(spec: LossSpec, context: Context) -> Outcome[LossResult]:
    """Integrate the building's loss over the hazard."""
    inputs = load_inputs(spec, context.datasets)
    building = inputs.building
    branches = inputs.branches
    range_edges = frequency.range_edges(branches)
    breaks = np.concatenate([range_edges, *(each.curve.shape.breaks for each in building.curves)])
    bins = branches.bins(breaks)
    damage = building.damage_at(bins.levels)
    by_part = _contributions(building, damage, bins)
    contributions = np.sum(list(by_part.values()), axis=0)
    total = float(contributions.sum())

    sampler = Sampler(branches)
    samples = inputs.sample_annual_loss(sampler, total)
    lower, upper = spec.value * percentile_interval(samples, spec.confidence)
    integrand = frequency.Integrand(
        building.mean_loss_ratio, building.greatest_mean_loss, _FIGURE, spec.value
    )
    warnings = frequency.warn_of_hazard(integrand, branches, breaks, total, spec.confidence)
    warnings += _warn_of_crossings(building, damage, bins, total)
    warnings += _warn_of_extrapolation(building, branches, bins, contributions)
    warnings += _warn_of_frequencies(building, branches, spec.confidence, warnings)
    result = LossResult(
        kind=spec.kind,
        im=branches.im,
        confidence=spec.confidence,
        value=spec.value,
        expected_annual_loss=frequency.estimate_around(spec.value * total, lower, upper),
        groups=[
            GroupLoss(
                name=name,
                expected_annual_loss=spec.value * part.sum(),
                share=part.sum() / total if total else 0,
            )
            for name, part in by_part.items()
        ],
        states=_list_states(building, damage, bins, spec.value),
        deaggregation=[
            LevelLoss(
                lower=share.lower,
                upper=share.upper,
                expected_annual_loss=spec.value * share.annual_frequency,
                fraction=share.fraction,
            )
            for share in frequency.sum_by_range(range_edges, bins.levels, contributions, total)
        ],
        vulnerability=_vulnerability(spec, building, sampler),
        exceedance=_exceedance(building, damage, bins, sampler.cells, spec.value),
        hazard=branches.mean_for_result(),
        warnings=without_repeats(warnings + inputs.warnings),
        provenance=context.provenance,
    )
    return Outcome(result)


def _contributions(building: Building, damage: Damage, bins: HazardBins) -> dict[str, Floats]:
    """Compute what each bin of the hazard adds to the annual loss ratio, by group."""
    parts = {
        group.name: group.mean_loss(reached) * bins.rates
        for group, reached in zip(building.groups, damage.reached_standing, strict=True)
    }
    if building.collapse:
        parts[COLLAPSE] = damage.collapse * bins.rates
    return parts


def _list_states(
    building: Building, damage: Damage, bins: HazardBins, value: float
) -> list[StateLoss]:
    """List each damage state with its loss and its annual frequency."""

    def describe(group: str, sourced: SourcedCurve, loss: float, reached: Floats) -> StateLoss:
        return StateLoss(
            group=group,
            state=sourced.curve.name,
            median=sourced.curve.figures()["median"],
            loss=value * loss,
            annual_frequency=float(reached @ bins.rates),
        )

    states = []
    for group, standing in zip(building.groups, damage.reached_standing, strict=True):
        for curve, loss, reached in zip(group.curves, group.losses, standing, strict=True):
            states.append(describe(group.name, curve, loss, reached + damage.collapse))
    if building.collapse:
        states.append(describe(COLLAPSE, building.collapse, 1, damage.collapse))
    return states


def _default_levels(building: Building, branches: HazardBranches) -> Floats:
    """Choose levels over which the mean loss makes nearly all of its rise."""
    low, high = branches.span
    scanned = np.geomspace(low / 10, high * 10, 400)
    mean = building.mean_loss_ratio(scanned)
    if mean.max() > 0:
        first = max(int(np.argmax(mean > 1e-5 * mean.max())) - 1, 0)
        last = max(int(np.argmax(mean >= 0.999 * mean.max())), first + 1)
        low, high = scanned[[first, last]]
    return np.unique([float(f"{x:.4g}") for x in np.geomspace(low, high, _DEFAULT_LEVEL_COUNT)])


def _vulnerability(spec: LossSpec, building: Building, sampler: Sampler) -> Vulnerability:
    """Compute the loss ratio at the spec's levels, with its band and its scatter."""
    branches = sampler.cells.branches
    levels = np.unique(spec.levels) if spec.levels else _default_levels(building, branches)
    mean = building.mean_loss_ratio(levels)
    samples = building.loss_ratio(lambda curve: sampler.curve_samples(curve, levels))
    lower, upper = percentile_interval(samples, spec.confidence)
    sd = building.loss_sd(building.damage_at(levels))
    return Vulnerability(
        levels=levels.tolist(),
        mean=mean.tolist(),
        lower=np.minimum(lower, mean).tolist(),
        upper=np.maximum(upper, mean).tolist(),
        cov=np.where(mean > 1e-100, sd / np.maximum(mean, 1e-100), 0).tolist(),
    )


def _exceedance(
    building: Building, damage: Damage, bins: HazardBins, cells: HazardCells, value: float
) -> LossExceedance:
    """Compute how often each loss is reached. The hazard's many bins are gathered into cells."""
    rates = cells.gather(*bins)

    def in_cells(probabilities: Floats) -> Floats:
        return cells.gather(bins.levels, probabilities * bins.rates) / np.maximum(rates, 1e-300)

    by_group = [np.array(list(map(in_cells, reached))) for reached in damage.reached_standing]
    reaching = building.reaching_each_loss(Damage(in_cells(damage.collapse), by_group))
    frequencies = np.minimum.accumulate(rates @ reaching[:, _REPORTED_STEPS - 1])
    losses = value * _REPORTED_STEPS / LOSS_STEPS
    return LossExceedance(losses=losses.tolist(), annual_frequencies=frequencies.tolist())


def _warn_of_crossings(
    building: Building, damage: Damage, bins: HazardBins, total: float
) -> list[Notice]:
    """Warn if raising curves that lie below a heavier state's has added much to the loss."""
    added = {}
    for group, reached in zip(building.groups, damage.reached_standing, strict=True):
        as_given = np.array([each.curve.shape.mean(bins.levels) for each in group.curves])
        added[group.name] = group.mean_loss(reached + damage.collapse - as_given) @ bins.rates
    if sum(added.values()) <= _MAX_SHARE_BY_CROSSING * total or not total:
        return []
    names = [repr(name) for name, own in added.items() if own >= max(added.values()) / 10]
    message = (
        f"At some levels, a curve of {join_names(names)} lies below that of a heavier damage state "
        "or of collapse. It was raised to that curve there, which gives "
        f"{sum(added.values()) / total:.1%} of the {_FIGURE}. Check that each curve counts the "
        "heavier states and the collapses too."
    )
    return [Notice(code="loss_curves_cross", message=message, field="groups")]


def _warn_of_extrapolation(
    building: Building, branches: HazardBranches, bins: HazardBins, contributions: Floats
) -> list[Notice]:
    """Warn of each range of runs outside which much of the loss arises."""
    names_by_range: dict[tuple[float, float], list[str]] = {}
    for curve, _ in building.curves:
        if curve.supported_range:
            names_by_range.setdefault(curve.supported_range, []).append(repr(curve.name))
    warnings = []
    for span, names in names_by_range.items():
        subject = f"{'each of the curves' if names[1:] else 'the curve'} {join_names(names, 3)}"
        warnings += frequency.warn_of_extrapolated_risk(
            span, bins.levels, contributions, branches.im, subject, _FIGURE
        )
    return warnings


def _warn_of_frequencies(
    building: Building, branches: HazardBranches, confidence: float, earlier: list[Notice]
) -> list[Notice]:
    """Give each fitted state's annual frequency the doubts that a study or `risk` gives it."""
    said = {warning.message for warning in earlier}
    return [
        warning.passed_on(f"The annual frequency of {curve.name!r}")
        for curve, _ in building.curves
        if curve.supported_range
        for warning in frequency.convolve(curve, branches, confidence).warnings
        if warning.message not in said
    ]


def _vulnerability_function(job: Job[LossSpec, LossResult]) -> VulnerabilityFunction:
    """Return the job's vulnerability curve, for other tools."""
    curve = job.result.vulnerability
    return VulnerabilityFunction(job.result.im, *np.array([curve.levels, curve.mean, curve.cov]))


_METHOD = MethodText(
    "Expected annual loss",
    "At each level of shaking, a collapse costs the whole value. Otherwise each group of "
    "components costs what its damage state does, and the groups add. That mean loss is integrated "
    "over the hazard curve. The interval comes from the uncertainty of the curves and of the "
    "hazard, and curves that were fitted to the same runs err together. For the frequency of each "
    "loss, the groups are taken to be independent at a given level of shaking. Only repair and "
    "replacement are counted, unless the losses that were given include more.",
    (citations.PORTER,),
)
_EXAMPLE = {
    "kind": "loss",
    "groups": [
        {
            "name": "structure",
            "curves": [{"median": median, "beta": 0.4, "beta_u": 0.2} for median in (0.2, 0.5)],
            "losses": [0.05, {"mean": 0.3, "cov": 0.4}],
        }
    ],
    "collapse": {"median": 1.2, "beta": 0.4, "beta_u": 0.3},
    "hazard": "example-hazard",
    "value": 5_000_000,
}
ANALYSIS = Analysis(
    title="Annual loss",
    spec=LossSpec,
    result=LossResult,
    check=load_inputs,
    run=_run,
    charts=lambda job: loss_charts(job.result),
    method=lambda spec: _METHOD,
    examples={"Expected annual loss": _EXAMPLE},
    work=lambda spec, datasets, inputs: 0.04 * len(inputs.building.curves),
    vulnerability=_vulnerability_function,
)
