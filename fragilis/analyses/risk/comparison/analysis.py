"""Checking and running a `comparison` job."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fragilis._util.arrays import Floats
from fragilis._util.text import join_names
from fragilis.analyses.base import Analysis, Context, MethodText, Outcome
from fragilis.analyses.datasets import Datasets
from fragilis.analyses.risk.comparison.charts import comparison_charts
from fragilis.analyses.risk.comparison.designs import Design, is_same_hazard, open_design
from fragilis.analyses.risk.comparison.result import (
    PERCENTS,
    ComparisonResult,
    GroupChange,
    StateChange,
)
from fragilis.analyses.risk.comparison.spec import ComparisonSpec
from fragilis.analyses.risk.loss.result import LossResult, StateLoss
from fragilis.errors import InputError, error_in
from fragilis.notices import Notice
from fragilis.risk.epistemic import Sampler, SourceType
from fragilis.risk.frequency import HazardBranches, estimate_around
from fragilis.risk.loss import present_worth_factor
from fragilis.schema import Estimate
from fragilis.surrogates.resampling import percentile_interval, percentiles

_QUOTED_RETURN_PERIOD = 475
_MIN_COST_OVER_VALUE = 1e-4


def _open_designs(spec: ComparisonSpec, datasets: Datasets) -> tuple[Design, Design]:
    """Open both jobs, and refuse two whose figures cannot be set against each other."""
    designs = []
    for field, reference in (("before", spec.before), ("after", spec.after)):
        try:
            designs.append(open_design(datasets.job(reference), spec.curve))
        except InputError as error:
            own_field = "curve" if error.field == "curve" else field
            raise error_in(f"The job `{field}`", error, field=own_field) from error
    before, after = designs
    are_losses = [isinstance(design.result, LossResult) for design in designs]
    if are_losses[0] != are_losses[1]:
        raise InputError(
            f"`before` is a `{before.result.kind}` job and `after` a `{after.result.kind}` job, "
            "but a loss cannot be compared with an annual frequency. Give two jobs of one kind.",
            code="not_comparable",
            field="after",
        )
    if spec.cost and not are_losses[0]:
        raise InputError(
            "The jobs give annual frequencies, which cannot be set against a `cost`. Compare two "
            "`loss` jobs, or leave out `cost`, `discount_rate` and `years`.",
            code="unused_field",
            field="cost",
        )
    return before, after


def _run(spec: ComparisonSpec, context: Context) -> Outcome[ComparisonResult]:
    """Sample both jobs' figures, with what they share drawn once, and subtract them."""
    before, after = _open_designs(spec, context.datasets)
    has_one_hazard = is_same_hazard(before.branches, after.branches)
    count = min(before.sample_count, after.sample_count)
    first = Sampler(before.branches, count=count)
    second = Sampler(after.branches, "" if has_one_hazard else "after", count)
    before_samples = before.sample(first, context.runtime.stage(0, 0.5))
    after_samples = after.sample(second, context.runtime.stage(0.5, 1))
    differences = after_samples - before_samples
    change = after.estimate.value - before.estimate.value

    def estimate(value: float, samples: Floats) -> Estimate:
        return estimate_around(value, *percentile_interval(samples, spec.confidence))

    def own_estimate(design: Design, samples: Floats) -> Estimate:
        is_as_asked = design.confidence == spec.confidence
        return design.estimate if is_as_asked else estimate(design.estimate.value, samples)

    fields: dict[str, Any] = {"figure": "annual frequency", "ratio": None}
    if before.estimate.value > 1e-100 and before_samples.min() > 1e-100:
        ratios = after_samples / before_samples
        fields["ratio"] = estimate(after.estimate.value / before.estimate.value, ratios)
    warnings = [] if has_one_hazard else [_warn_of_two_hazards(before, after)]
    warnings += _warn_of_other_curves(before, after)
    if isinstance(before.result, LossResult) and isinstance(after.result, LossResult):
        fields |= _loss_fields(before.result, after.result)
        warnings += _warn_of_loss_models(before.result, after.result)
        warnings += _warn_of_values(spec, before.result, after.result)
    if spec.cost:
        worth = present_worth_factor(spec.discount_rate or 0, spec.years or 0)
        saving = before.estimate.value - after.estimate.value
        benefits = worth * (before_samples - after_samples)
        fields |= {"cost": spec.cost, "discount_rate": spec.discount_rate, "years": spec.years}
        fields["benefit"] = estimate(worth * saving, benefits)
        fields["benefit_cost_ratio"] = estimate(worth * saving / spec.cost, benefits / spec.cost)
        fields["probability_pays"] = np.mean(benefits > spec.cost)
        if saving < -1e-9 * before.estimate.value:
            warnings.append(_warn_of_higher_loss())

    source_types: tuple[SourceType, ...] = ("hazard", "records", "curves")
    shuffled = np.random.default_rng(0).permutation(after_samples)
    result = ComparisonResult(
        **fields,
        kind=spec.kind,
        curve=before.curve if before.curve == after.curve else f"{before.curve} and {after.curve}",
        confidence=spec.confidence,
        name_before=context.datasets.job(spec.before).spec.get("name"),
        name_after=context.datasets.job(spec.after).spec.get("name"),
        before=own_estimate(before, before_samples),
        after=own_estimate(after, after_samples),
        difference=estimate(change, differences),
        difference_if_unpaired=estimate(change, shuffled - before_samples),
        difference_percentiles=percentiles(differences, np.divide(PERCENTS, 100).tolist()).tolist(),
        probability_better=float(np.mean(differences < -1e-9 * before_samples)),
        paired=[each for each in source_types if first.used[each] & second.used[each]],
        shared_records=len(first.used["records"] & second.used["records"]),
        warnings=warnings + _pass_on_doubts(before, after),
        provenance=context.provenance,
    )
    return Outcome(result)


def _pair_states(
    before: LossResult, after: LossResult
) -> Iterator[tuple[str, StateLoss | None, StateLoss | None]]:
    """Match each group's states by their names or, if they share no name, by their order."""
    for group in dict.fromkeys(each.group for each in (*before.states, *after.states)):
        old, new = (
            {each.state: each for each in result.states if each.group == group}
            for result in (before, after)
        )
        if len(old) == len(new) and old.keys().isdisjoint(new):
            yield from ((group, *pair) for pair in zip(old.values(), new.values(), strict=True))
        else:
            yield from ((group, old.get(name), new.get(name)) for name in old | new)


def _loss_fields(before: LossResult, after: LossResult) -> dict[str, Any]:
    """Set two buildings' groups and damage states side by side."""
    old_losses, new_losses = (
        {group.name: group.expected_annual_loss for group in result.groups}
        for result in (before, after)
    )
    groups = [
        GroupChange(name=name, before=old_losses.get(name), after=new_losses.get(name))
        for name in old_losses | new_losses
    ]
    states = []
    for group, old, new in _pair_states(before, after):
        change = StateChange(
            group=group,
            state=" / ".join(dict.fromkeys(each.state for each in (old, new) if each)),
            loss_before=old.loss if old else None,
            loss_after=new.loss if new else None,
            median_before=old.median if old else None,
            median_after=new.median if new else None,
            frequency_before=old.annual_frequency if old else None,
            frequency_after=new.annual_frequency if new else None,
        )
        states.append(change)
    ims = {"im_before": before.im, "im_after": after.im}
    return {"figure": "expected annual loss", "groups": groups, "states": states, **ims}


def _describe_hazard(branches: HazardBranches) -> str:
    """Sum a hazard up by its level at one return period, or else by its span."""
    mean = branches.mean()
    level = mean.level_at(1 / _QUOTED_RETURN_PERIOD) if mean else None
    im = branches.im
    if level is None:
        return f"{im.name} from {im.show(branches.span[0])} to {im.show(branches.span[1])}"
    return f"{im.name} of {im.show(level)} in {_QUOTED_RETURN_PERIOD} years"


def _warn_of_two_hazards(before: Design, after: Design) -> Notice:
    """Warn that the two jobs have different hazards."""
    message = (
        f"The two jobs have different hazards: {_describe_hazard(before.branches)} before, and "
        f"{_describe_hazard(after.branches)} after. The difference therefore includes that of the "
        "hazards, and their uncertainties are taken to be independent. Unless the site or the IM "
        "is meant to change, run both jobs with one hazard."
    )
    return Notice(code="hazards_differ", message=message, field="after")


def _warn_of_higher_loss() -> Notice:
    """Warn that a change which is paid for raises the loss, as it does if the jobs are swapped."""
    message = (
        "The expected annual loss is higher after the change than before it, so the benefit is "
        "negative. Check that `before` is the building as it is, and `after` the retrofitted one."
    )
    return Notice(code="retrofit_raises_loss", message=message, field="after")


def _warn_of_other_curves(before: Design, after: Design) -> list[Notice]:
    """Note that the two frequencies are those of curves with different names."""
    if before.curve == after.curve:
        return []
    message = (
        f"The annual frequency before is that of {before.curve!r}, and the one after is that of "
        f"{after.curve!r}. Check that these are the same damage state."
    )
    return [Notice(code="compared_curves_differ", message=message)]


def _loss_shares(result: LossResult) -> dict[str, str]:
    """Write each group's losses as shares of the value. Its states' names may change freely."""
    shares: dict[str, list[str]] = {}
    for state in result.states:
        shares.setdefault(state.group, []).append(f"{state.loss / result.value:.6g}")
    return {group: join_names(own, len(own)) for group, own in shares.items()}


def _warn_of_loss_models(before: LossResult, after: LossResult) -> list[Notice]:
    """Warn if the two jobs do not count the same groups, with the same losses."""
    old, new = _loss_shares(before), _loss_shares(after)
    differences = []
    for group in old | new:
        if group not in old or group not in new:
            differences.append(f"{group!r} is counted only {'before' if group in old else 'after'}")
        elif old[group] != new[group]:
            differences.append(
                f"{group!r} loses {old[group]} of the value before, but {new[group]} after"
            )
    if not differences:
        return []
    message = (
        f"The two jobs do not count the same losses: {'; '.join(differences)}. That is part of the "
        "difference, and of any benefit. Unless the change is meant to do this, give both jobs the "
        "same groups, `losses` and use of `collapse`."
    )
    return [Notice(code="loss_models_differ", message=message, field="after")]


def _warn_of_values(spec: ComparisonSpec, before: LossResult, after: LossResult) -> list[Notice]:
    """Warn of two values, or of a value and a cost, that may not be in the same currency."""
    warnings = []
    if before.value != after.value:
        message = (
            f"The building's value is {before.value:,.6g} before and {after.value:,.6g} after, "
            "which is part of the difference in its loss. Unless the change is meant to move the "
            "value, give both jobs the same `value`."
        )
        warnings.append(Notice(code="values_differ", message=message))
    if spec.cost and not _MIN_COST_OVER_VALUE <= spec.cost / before.value <= 1:
        message = (
            f"The cost of {spec.cost:,.6g} is {spec.cost / before.value:.3g} times the building's "
            f"value of {before.value:,.6g}. If they are not in the same currency, the benefit-cost "
            "ratio is wrong. Give `value` to both `loss` jobs, and `cost` in its currency."
        )
        warnings.append(Notice(code="cost_out_of_scale", message=message, field="cost"))
    return warnings


def _pass_on_doubts(before: Design, after: Design) -> list[Notice]:
    """Repeat the doubts of the two jobs, and only once those that both have.

    The note of stopped runs goes with them, since finishing those runs may decide the matter.
    """
    old, new = (
        {
            each.message: each
            for each in design.result.warnings
            if each.severity != "note" or each.code == "stopped_runs"
        }
        for design in (before, after)
    )
    warnings = []
    for message, warning in (old | new).items():
        if message in old and message in new:
            warnings.append(warning.passed_on("Before and after"))
        else:
            warnings.append(warning.passed_on("Before" if message in old else "After"))
    return warnings


_METHOD = MethodText(
    "Before and after",
    "The uncertainty of both designs is sampled together. What they share is drawn once for both: "
    "the hazard's fractiles and branches, the records that their curves were fitted to, and any "
    "curve that the change leaves alone. The rest is independent. The benefit is the fall in the "
    "expected annual loss times (1 − exp(−rt))/r, for the discount rate r over t years. It counts "
    "only the losses that the two jobs include, and the cost is taken as known.",
)
ANALYSIS = Analysis(
    title="Before and after",
    spec=ComparisonSpec,
    result=ComparisonResult,
    check=_open_designs,
    run=_run,
    charts=comparison_charts,
    method=lambda spec: _METHOD,
    examples={},  # it needs two jobs, and an example has only the example datasets
    work=lambda spec, datasets, designs: 2.0,
)
