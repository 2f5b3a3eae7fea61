"""Where a plant's annual frequency comes from: which shaking, which events and which cut sets."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from fragilis._util.arrays import Floats
from fragilis.analyses.risk.system.plant_model import PlantModel
from fragilis.analyses.risk.system.result import IntervalCutSet, IntervalEvent, PlantInterval
from fragilis.curves import grids
from fragilis.fault_trees.importance import RiskBasis, rank_cut_sets
from fragilis.notices import Notice
from fragilis.risk.fragility import Fragility
from fragilis.risk.frequency import HazardBranches, warn_of_extrapolated_risk
from fragilis.risk.hazard import HazardBins
from fragilis.risk.intervals import HazardInterval
from fragilis.risk.plant import Plant, to_probits
from fragilis.risk.shapes import Fitted
from fragilis.runtime import Runtime
from fragilis.schema import Quantity

_BINS_PER_GRID_STEP = 8
_NODES_PER_INTERVAL = 12
_SEARCH_QUANTILES = (0.02, 0.25, 0.6)
"""Cut sets are sought at the levels below which these shares of the annual frequency lie."""
_MAX_NON_SEISMIC_SHARE = 0.05


def with_cut_sets(
    interval: HazardInterval,
    plant: Plant,
    top: Fitted,
    branches: HazardBranches,
    count: int,
    runtime: Runtime,
) -> PlantInterval:
    """Add to a hazard interval its exact frequency, and its `count` leading cut sets."""
    edges = np.array([interval.from_, interval.to])
    levels, rates = branches.bins(np.r_[edges, plant.breaks])
    is_within = (edges[0] < levels) & (levels < edges[1])
    bins = HazardBins(levels[is_within], rates[is_within])
    contributions = top.mean(bins.levels) * bins.rates
    cut_sets = []
    if count and contributions.any():
        nodes = np.union1d(
            np.geomspace(edges[0], edges[1], _NODES_PER_INTERVAL), plant.breaks.clip(*edges)
        )
        basis = hazard_basis(plant, np.log(nodes), bins, contributions)
        for cut_set in rank_cut_sets(plant.importance_solver, basis, count, runtime).cut_sets:
            if cut_set.events:
                cut_sets.append(IntervalCutSet(events=cut_set.events, frequency=cut_set.risk))
    added = {"exact_frequency": contributions.sum(), "cut_sets": cut_sets}
    return PlantInterval.model_validate(interval.model_dump() | added)


def hazard_basis(plant: Plant, grid: Floats, bins: HazardBins, contributions: Floats) -> RiskBasis:
    """Make the `RiskBasis` with which importances are measured as annual frequencies.

    It integrates a curve that is known on a grid over the mean hazard.

    Args:
        plant: The plant.
        grid: The nodes in ln IM at which it will be solved.
        bins: The mean hazard.
        contributions: What each bin adds to the annual frequency of the top.
    """
    # The hazard's many bins are gathered into a few between each two nodes.
    edge_count = _BINS_PER_GRID_STEP * (grid.size - 1) + 1
    edges = np.interp(np.arange(edge_count) / _BINS_PER_GRID_STEP, np.arange(grid.size), grid)
    log_levels = np.log(bins.levels)
    wide_bin = np.searchsorted(edges, log_levels, "right")
    all_rates = np.bincount(wide_bin, bins.rates)
    is_used = all_rates > 0
    rates = all_rates[is_used]
    centres = np.bincount(wide_bin, bins.rates * log_levels)[is_used] / rates

    def annual_frequency(probabilities: Floats) -> Floats:
        return np.asarray(ndtr(grids.interpolate(grid, to_probits(probabilities), centres)) @ rates)

    by_level = np.argsort(bins.levels)
    share_below = np.cumsum(contributions[by_level]) / max(contributions.sum(), 1e-300)
    search_at = np.interp(_SEARCH_QUANTILES, share_below, np.log(bins.levels[by_level]))
    search_nodes = sorted({int(np.abs(grid - log_level).argmin()) for log_level in search_at})
    return RiskBasis(plant.event_probabilities(np.exp(grid)), annual_frequency, search_nodes)


def warn_of_non_seismic_risk(
    top_mean: Callable[[Floats], Floats], bins: HazardBins, contributions: Floats
) -> list[Notice]:
    """Warn if failures that need no shaking give much of the top event's annual frequency."""
    non_seismic = top_mean(np.array([1e-300]))[0] * bins.rates.sum()
    total = contributions.sum()
    if non_seismic > _MAX_NON_SEISMIC_SHARE * total:
        message = (
            f"Non-seismic failures alone give {min(non_seismic / total, 1):.0%} of the annual "
            "frequency, so the result depends on where the hazard curve starts. Combine them in an "
            "AND gate with the seismic initiating event that calls on those systems."
        )
        return [Notice(code="random_failures_dominate", message=message)]
    return []


def warn_of_extrapolated_events(
    plant: Plant, bins: HazardBins, contributions: Floats, im: Quantity
) -> dict[str, Notice]:
    """Warn of each basic event whose curve is extrapolated at the shaking that drives the risk."""
    warnings = {}
    for name, event in zip(plant.diagram.events, plant.events, strict=True):
        if isinstance(event, Fragility) and event.supported_range:
            for warning in warn_of_extrapolated_risk(
                event.supported_range, bins.levels, contributions, im, f"the curve of {name!r}"
            ):
                warnings[name] = warning
    return warnings


def events_by_interval(model: PlantModel, levels: Floats) -> list[IntervalEvent]:
    """List each event that has a curve, by name, with its mean probability at these levels."""
    return [
        IntervalEvent(
            name=name, label=model.labels.get(name), probabilities=curve.shape.mean(levels).tolist()
        )
        for name, curve in sorted(model.curves.items())
    ]
