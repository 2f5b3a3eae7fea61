"""Which runs a study asks for next, and how many more it is likely to need."""

import math
from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from fragilis._util.arrays import Floats, Ints
from fragilis._util.text import pluralize
from fragilis.analyses.curves.study.features import StudyFeatures
from fragilis.analyses.curves.study.fits import TargetFit
from fragilis.analyses.curves.study.result import NextCandidate
from fragilis.analyses.curves.study.spec import StudySpec
from fragilis.curves.active_learning.batches import Aim, Choices, choose_by_gain, spread_along_im
from fragilis.notices import Notice
from fragilis.risk.hazard import Hazard

_VARIANCE_POWER = 1.2  # above 1, since each run also improves the choice of the later ones
_SCORE_OF_90_PERCENT = 1.645
_MIN_DEMAND_SHARE = 0.25  # beside the widest, so that a demand with no failure yet still gets runs


class NextRuns(NamedTuple):
    """The batch that a study asks for, and the runs that it would ask for after those."""

    batch: list[NextCandidate]
    reserve: list[NextCandidate]
    warnings: list[Notice]


def choose_runs(spec: StudySpec, features: StudyFeatures, fits: list[TargetFit]) -> NextRuns:
    """Draw the scaled records to analyse next, favouring those that would tell the most."""
    inputs = features.inputs
    log_im = features.candidate_log_im
    choices = Choices(
        x=(log_im - log_im.mean()) / log_im.std(),
        records=features.candidate_records,
        weights=inputs.candidates.weights,
        is_tried=np.isin(np.arange(log_im.size), inputs.tried.candidate_indices),
    )
    rng = np.random.default_rng([spec.seed or 0, int(choices.is_tried.sum())])
    if fits:
        aims = _list_aims(features, choices, fits)
        chosen = choose_by_gain(choices, aims, spec.batch, spec.reserve, rng)
    else:
        chosen = spread_along_im(choices, spec.batch, spec.reserve, rng)
    batch, reserve = np.split(chosen, [spec.batch])
    batch = batch[np.argsort(log_im[batch], kind="stable")]

    warnings = []
    if batch.size < spec.batch:
        message = (
            f"The study's pool of scaled records has only {pluralize(batch.size, 'candidate')} "
            "left to run, so this batch is smaller than was asked for."
        )
        warnings.append(Notice(code="pool_used_up", message=message))
    return NextRuns(_describe(features, batch), _describe(features, reserve), warnings)


def _list_aims(features: StudyFeatures, choices: Choices, fits: list[TargetFit]) -> list[Aim]:
    """Say what the next runs should make precise (eq. 6).

    A curve of any demand adds nothing, since its parts already draw the runs that it needs.
    """
    hazard = features.inputs.hazard
    steering = [fit for fit in fits if not fit.target.parts]
    curve_counts = Counter(fit.target.group for fit in steering)
    demand_shares = dict.fromkeys(curve_counts, 1.0) if hazard else _shares_by_width(steering)
    aims = []
    for fit in steering:
        smoothed = fit.pool_curve.smoothed
        rates = _annual_rates_at(features.log_im_at(smoothed.nodes), hazard) if hazard else None
        share = demand_shares[fit.target.group] / curve_counts[fit.target.group]
        aims.append(Aim.of_curve(choices, fit.outcomes, smoothed, rates, share))
    return aims


def _shares_by_width(fits: list[TargetFit]) -> dict[str, float]:
    """Give each demand a share in proportion to the width of its widest band.

    With equal shares, a demand that is easy to predict would take most runs, since each of them
    removes more of the little that is left of its variance.
    """
    widths = defaultdict[str, float](float)
    for fit in fits:
        width, _ = fit.pool_curve.band_width(_SCORE_OF_90_PERCENT)
        widths[fit.target.group] = max(widths[fit.target.group], width)
    widest = max(widths.values()) or 1.0
    return {demand: max(width / widest, _MIN_DEMAND_SHARE) for demand, width in widths.items()}


def _describe(features: StudyFeatures, indices: Ints) -> list[NextCandidate]:
    """Give the record, the scale factor and the IM of some candidates."""
    candidates = features.inputs.candidates
    accelerograms = features.pool.accelerograms
    return [
        NextCandidate(
            record=features.pool.names[candidates.pool_rows[k]],
            scale=candidates.scales[k],
            level=rounded_level(features.candidate_log_im[k]),
            dt=accelerograms[candidates.pool_rows[k]].dt if accelerograms else None,
        )
        for k in indices
    ]


def rounded_level(log_im: float) -> float:
    """Turn a logarithm of the IM into the level that a list of runs shows."""
    return float(f"{math.exp(log_im):.6g}")


def _annual_rates_at(nodes: Floats, hazard: Hazard) -> Floats:
    """Return the annual rate of shaking that falls nearest to each node of a grid in ln IM.

    Shaking below the first node is left out.
    """
    levels, rates = hazard.bins(np.array([]))
    is_covered = np.log(levels) >= nodes[0]
    midpoints = (nodes[1:] + nodes[:-1]) / 2
    nearest = np.searchsorted(midpoints, np.log(levels[is_covered]))
    return np.asarray(np.bincount(nearest, rates[is_covered], nodes.size), dtype=float)


def estimate_runs_needed(
    spec: StudySpec, bands: list[tuple[float, float]], run_count: int, candidate_count: int
) -> tuple[int | None, list[Notice]]:
    """Estimate how many more runs narrow every band to the wanted width, or warn that none do.

    After n runs a band has the width W, and a share f of its variance is the pool's own. The rest
    falls as n^−1.2, so a width W₁ takes n·[W²(1 − f) / (W₁² − W²f)]^(1/1.2) runs in all (eq. 7).

    Args:
        bands: W and f for each curve.
    """
    wanted_width = spec.width
    narrowest = max(w * math.sqrt(f) for w, f in bands)
    if narrowest < wanted_width:
        growth = max(w * w * (1 - f) / (wanted_width**2 - w * w * f) for w, f in bands)
        more_runs = math.ceil(run_count * max(growth ** (1 / _VARIANCE_POWER) - 1, 0))
        if more_runs <= candidate_count - run_count:
            return more_runs, []
    message = (
        f"A confidence band of width {wanted_width:g} would take more runs than are left in the "
        "study's pool of records. Even if all were run, the limited number of records would leave "
        f"a width of about {narrowest:.2g}. Add records to the pool, or accept a larger `width`."
    )
    more_runs = min(run_count, candidate_count - run_count)
    if spec.hazard:
        message += (
            " With a hazard the runs aim at the annual frequency, so `precision` may be the better "
            "goal. It ends the study once that frequency's interval is narrow enough."
        )
    elif more_runs > 0:
        left = (run_count / (run_count + more_runs)) ** _VARIANCE_POWER
        reached = max(w * math.sqrt(f + (1 - f) * left) for w, f in bands)
        message += (
            f" The width is now {max(w for w, _ in bands):.2g}, and with {more_runs:,} more runs "
            f"it would be about {reached:.2g}."
        )
    return None, [Notice(code="width_out_of_reach", message=message, field="width")]
