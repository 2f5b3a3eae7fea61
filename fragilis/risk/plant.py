"""A plant's fragility curve, from solving its logic at many levels of shaking.

The levels are the nodes of a grid in ln IM. The mean curve comes from the events' mean curves. The
band comes from epistemic samples, in each of which every event has one sample of its own curve.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from fragilis._util.arrays import Floats
from fragilis.curves import grids
from fragilis.curves.curve import ProbitCurve
from fragilis.curves.lognormal import Capacity, ProbitLines
from fragilis.fault_trees.dependence import Correlations, factor_group
from fragilis.fault_trees.diagram import Diagram
from fragilis.fault_trees.outer_factors import OuterFactor, OuterFactorSolver
from fragilis.fault_trees.quantify import DiagramSolver
from fragilis.risk.correlation_groups import Dependence
from fragilis.risk.fragility import Fragility
from fragilis.risk.non_seismic import UncertainProbability
from fragilis.risk.shapes import normal_scores
from fragilis.runtime import Runtime, chunks
from fragilis.surrogates.resampling import percentile_interval

Scores = dict[str, Floats]
"""By event, the standard normal score that picks its curve in each epistemic sample."""

GRID_NODES = 160
_NODES_PER_SAMPLED_NODE = 5
_SCANNED_LOG_LEVELS = np.arange(-70, 70, 0.02)  # over all that a median may be
_MAX_LOG_REACH = 6
"""How far in ln IM the close nodes reach beyond the middle of the outermost curve."""
_STEEP_RATIO = 6
"""A curve that rises within less than the grid's width over this gets nodes of its own."""
_MAX_CELLS = 4_000_000
"""The most probabilities of events that are held at a time."""
_MAX_PROBIT = 8.5

# The most states of the shared factors in which overlapping groups are solved.
_MAX_STATES_FOR_MEAN = 2**15
_MAX_STATES_FOR_IMPORTANCES = 2**12
_MAX_STATES_FOR_SAMPLES = 2**9


def to_probits(probabilities: Floats) -> Floats:
    """Turn probabilities into probits, with finite ones for 0 and 1."""
    return np.asarray(np.clip(ndtri(probabilities), -grids.CERTAIN_PROBIT, _MAX_PROBIT))


def to_levels(grid: Floats) -> Floats:
    """Turn a grid of ln IM into IM levels, without overflow at its far ends."""
    return np.exp(np.clip(grid, -690, 690))


def is_uncertain(event: Fragility | float) -> bool:
    """Tell whether an event's curve or probability differs between epistemic samples."""
    if isinstance(event, Fragility):
        return event.sample_count > 1
    return isinstance(event, UncertainProbability)


@dataclass(frozen=True)
class Plant:
    """A plant's logic, with a fragility curve or a fixed probability for each event."""

    diagram: Diagram
    events: Sequence[Fragility | float]
    """The curve or the probability of each event, in the diagram's order."""
    dependence: Dependence

    @cached_property
    def mean_solver(self) -> DiagramSolver:
        """The fault-tree solver to use when every basic event is at its mean fragility curve."""
        correlations = [each.total for each in self.dependence.neighbours]
        return self._make_solver(correlations, _MAX_STATES_FOR_MEAN, coarseness=1)

    @cached_property
    def importance_solver(self) -> DiagramSolver:
        """A faster, rougher fault-tree solver, for the many solutions that importances take."""
        correlations = [each.total for each in self.dependence.neighbours]
        return self._make_solver(correlations, _MAX_STATES_FOR_IMPORTANCES, coarseness=2)

    @cached_property
    def sample_solver(self) -> DiagramSolver:
        """The fault-tree solver to use in one epistemic sample, where the medians are known."""
        correlations = [each.random for each in self.dependence.neighbours]
        return self._make_solver(correlations, _MAX_STATES_FOR_SAMPLES, coarseness=2.5)

    def _make_solver(
        self, correlations: list[Correlations], max_states: int, coarseness: float
    ) -> DiagramSolver:
        """Make a fault-tree solver, with these correlations for each set of neighbouring events."""
        index_of = {name: k for k, name in enumerate(self.diagram.events)}
        groups = []
        for each, its_correlations in zip(self.dependence.neighbours, correlations, strict=True):
            group = factor_group(index_of[each.events[0]], its_correlations, max_states)
            if group is not None:
                groups.append(group)
        factors = [
            OuterFactor([index_of[name] for name in names], correlation)
            for names, correlation in self.dependence.wide
        ]
        if factors:
            return OuterFactorSolver(self.diagram, groups, factors, coarseness)
        return DiagramSolver(self.diagram, groups)

    @property
    def curves(self) -> list[Fragility]:
        """The curves of the events that have one."""
        return [event for event in self.events if isinstance(event, Fragility)]

    @property
    def breaks(self) -> Floats:
        """The levels at which an event's curve may jump or have a corner."""
        return np.unique(
            [level for curve in self.curves for level in curve.shape.breaks if level > 0]
        )

    def event_probabilities(self, levels: Floats) -> Floats:
        """Compute each event's mean probability at each level, as (events, levels)."""
        probabilities = np.empty((len(self.events), levels.size))
        for k, event in enumerate(self.events):
            probabilities[k] = event.shape.mean(levels) if isinstance(event, Fragility) else event
        return probabilities

    def make_grid(self, node_count: int = GRID_NODES) -> Floats:
        """Choose nodes in ln IM over which the events' curves rise, closer where one is steep."""
        spans = [_rising_span(curve) for curve in self.curves]
        # A very flat curve is straight enough in its probits to need no close nodes far out.
        middles = np.mean(spans, axis=1)
        low = max(min(start for start, _ in spans), middles.min() - _MAX_LOG_REACH)
        high = min(max(stop for _, stop in spans), middles.max() + _MAX_LOG_REACH) + 1e-3
        nodes = [np.linspace(low, high, node_count)]

        step = (high - low) / node_count
        steep_width = node_count * step / _STEEP_RATIO
        for start, stop in spans:
            if stop - start < steep_width:
                # With steps that are halved, the nodes of steep curves that overlap coincide.
                halvings = math.ceil(math.log2(steep_width / (stop - start + 1e-3)))
                fine = step / 2**halvings
                nodes.append(np.arange(math.floor(start / fine), stop / fine + 1) * fine)

        jumps = np.log(self.breaks)
        jumps = jumps[:: jumps.size // node_count + 1]
        nodes += [jumps, jumps + 1e-6]
        return grids.extend_grid(np.unique(np.concatenate(nodes).round(9)))

    def solve_mean(self, grid: Floats, runtime: Runtime) -> Floats:
        """Compute each end state's and sequence's mean probability at each node of an IM grid.

        The result has the shape (roots, nodes), where a root is an end state or a sequence.
        """
        probabilities = self.event_probabilities(to_levels(grid))
        return self.mean_solver.root_probabilities(probabilities, runtime)

    def sampled_nodes(self, grid: Floats) -> Floats:
        """Choose the nodes at which the epistemic samples are solved: fewer, with wide groups."""
        if not self.dependence.wide:
            return grid
        return np.union1d(grid[::_NODES_PER_SAMPLED_NODE], grid[-1:])

    def solve_samples(self, grid: Floats, scores: Scores, runtime: Runtime) -> Floats:
        """Compute each end state's and sequence's probability on an IM grid, in epistemic samples.

        The result has the shape (roots, samples, nodes).
        """
        count = len(next(iter(scores.values())))
        levels = to_levels(grid)
        event_count = len(self.events)
        parts = []
        for part in chunks(count, _MAX_CELLS // (event_count * grid.size)):
            probabilities = np.empty((event_count, part.stop - part.start, grid.size))
            for k, (name, event) in enumerate(zip(self.diagram.events, self.events, strict=True)):
                if isinstance(event, Fragility):
                    probabilities[k] = event.shape.samples(levels, scores[name][part])
                elif isinstance(event, UncertainProbability):
                    probabilities[k] = event.samples(scores[name][part])[:, None]
                else:
                    probabilities[k] = event
            stage = runtime.stage(part.start / count, part.stop / count)
            columns = probabilities.reshape(event_count, -1)
            solved = self.sample_solver.root_probabilities(columns, stage)
            parts.append(solved.reshape(len(solved), -1, grid.size))
        return np.concatenate(parts, axis=1)

    def sample_probits(
        self, grid: Floats, means: Floats, scores: Scores, runtime: Runtime
    ) -> Floats:
        """Compute the probits of the epistemic samples on a grid, as (roots, samples, nodes).

        Between the `sampled_nodes`, a sample's distance from the mean curve is interpolated.
        """
        nodes = self.sampled_nodes(grid)
        probits = to_probits(self.solve_samples(nodes, scores, runtime))
        if nodes.size == grid.size:
            return probits
        mean_probits = to_probits(means)[:, None]
        distances = probits - mean_probits[..., np.isin(grid, nodes)]
        interpolated = mean_probits + grids.interpolate(nodes, distances, grid)
        return np.asarray(interpolated.clip(-grids.CERTAIN_PROBIT, _MAX_PROBIT))

    @cached_property
    def scored_events(self) -> list[str]:
        """The events that get a score in each sample, in an order that is not the diagram's."""
        events = zip(self.diagram.events, self.events, strict=True)
        names = {
            name for name, event in events if isinstance(event, Fragility | UncertainProbability)
        }
        names.update(name for each in self.dependence.correlated for name in each.events)
        return sorted(names)

    def draw_scores(self, count: int, rng: np.random.Generator) -> Scores:
        """Draw a standard normal for each event in each epistemic sample, as a Latin hypercube.

        Correlated events keep their scores, but in the order of the ranks of correlated ones.
        """
        sorted_scores = normal_scores(count)
        shuffled = rng.permuted(np.tile(sorted_scores, (len(self.scored_events), 1)), axis=1)
        scores = self.correlate_scores(shuffled)
        for correlated in self.dependence.correlated:
            for name in correlated.events:
                scores[name] = sorted_scores[scores[name].round(9).argsort(kind="stable").argsort()]
        return scores

    def correlate_scores(self, independent: Floats) -> Scores:
        """Give independent scores, as (scored events, samples), their epistemic correlations."""
        scores = dict(zip(self.scored_events, independent, strict=True))
        for correlated in self.dependence.correlated:
            eigenvalues, eigenvectors = np.linalg.eigh(correlated.epistemic.matrix)
            roots = np.sqrt(eigenvalues * (eigenvalues > 1e-9))
            matrix_root = (eigenvectors * roots) @ eigenvectors.T
            mixed = matrix_root @ np.array([scores[name] for name in correlated.events])
            scores.update(zip(correlated.events, mixed, strict=True))
        return scores


def _rising_span(curve: Fragility) -> tuple[float, float]:
    """Find the range of ln IM outside which a curve's mean hardly changes."""
    mean = curve.shape.mean(np.exp(_SCANNED_LOG_LEVELS))
    ends = np.searchsorted(mean, [mean[0] + 1e-9, mean[-1] - 1e-6])
    ends = ends.clip(1, _SCANNED_LOG_LEVELS.size - 1)
    return _SCANNED_LOG_LEVELS[ends.min() - 1], _SCANNED_LOG_LEVELS[ends.max()]


def plant_curve(
    grid: Floats, mean: Floats, sample_probits: Floats, confidence: float
) -> ProbitCurve:
    """Make the fragility curve of a plant's end state or sequence, with its band and figures.

    A plant's curve is seldom lognormal, so its median and its HCLPFs are read off it.

    Args:
        grid: The nodes, in ln IM.
        mean: The mean probability at each node.
        sample_probits: The probits of the epistemic samples, as (samples, nodes).
        confidence: The confidence of the band.
    """
    mean_probits = to_probits(mean)
    lower, upper = percentile_interval(sample_probits, confidence)
    curve = ProbitCurve(
        grid=grid,
        probit=mean_probits,
        lower=np.minimum(lower, mean_probits),
        upper=np.maximum(upper, mean_probits),
        members=sample_probits,
        capacity=_read_capacity(grid, mean_probits, sample_probits, confidence),
        read_off={"hclpf_composite": grids.level_reaching(grid, mean_probits, 0.01)},
    )
    return curve.with_confidence_curves()


def _read_capacity(
    grid: Floats, mean_probits: Floats, sample_probits: Floats, confidence: float
) -> Capacity | None:
    """Read a median and dispersions off a plant's mean curve and its epistemic samples.

    Return None unless all of them span the probabilities from 16% to 84%.
    """
    probits = np.maximum.accumulate(np.vstack([mean_probits, sample_probits]), axis=1)
    if probits[:, 0].max() >= -1 or probits[:, -1].min() < 1:
        return None
    lines = ProbitLines.through_median(grid, probits)
    lines.slope[0] = np.median(lines.slope[1:])  # the mean curve's own β is βC, and βR is wanted
    return Capacity.from_lines(lines, confidence)
