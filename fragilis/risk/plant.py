"""A plant: its logic, with a curve or a probability for each event, solved level by level."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from fragilis._util.arrays import Floats
from fragilis.curves import grids
from fragilis.curves.curve import ProbitCurve
from fragilis.curves.lognormal import Capacity, ProbitLines
from fragilis.fault_trees.dependence import Correlations, sharing
from fragilis.fault_trees.diagram import Diagram
from fragilis.fault_trees.quantify import Logic
from fragilis.risk.correlation_groups import Tie
from fragilis.risk.fragility import Fragility, scores
from fragilis.runtime import Runtime, chunks
from fragilis.surrogates.resampling import percentile_interval

NODES = 160
_SCAN = np.arange(-70, 70, 0.02)  # ln IM, over all that a median may be
_CELLS = 4_000_000  # of event probabilities at a time
# The most values of the shared factors at which overlapping groups are solved.
_STATES_OF_MEAN, _STATES_OF_IMPORTANCES, _STATES_OF_MEMBERS = 2**15, 2**12, 2**9


def probits(probabilities: Floats) -> Floats:
    return np.asarray(np.clip(ndtri(probabilities), -grids.CERTAIN_PROBIT, 8.5))


@dataclass(frozen=True)
class Plant:
    diagram: Diagram
    events: Sequence[Fragility | float]
    """In the diagram's order."""
    ties: Sequence[Tie] = ()

    @cached_property
    def logic(self) -> Logic:
        """For the mean curves."""
        return self._logic([tie.total for tie in self.ties], _STATES_OF_MEAN)

    @cached_property
    def rough_logic(self) -> Logic:
        """The same, for the many solutions that importances take."""
        return self._logic([tie.total for tie in self.ties], _STATES_OF_IMPORTANCES)

    @cached_property
    def member_logic(self) -> Logic:
        """Within one member, where the medians are known."""
        return self._logic([tie.random for tie in self.ties], _STATES_OF_MEMBERS)

    def _logic(self, correlations: list[Correlations], budget: int) -> Logic:
        firsts = [self.diagram.events.index(tie.events[0]) for tie in self.ties]
        forms = (sharing(*pair, budget) for pair in zip(firsts, correlations, strict=True))
        return Logic(self.diagram, [group for form in forms for group in form])

    @property
    def curves(self) -> list[Fragility]:
        return [event for event in self.events if isinstance(event, Fragility)]

    def mean(self, levels: Floats) -> Floats:
        """(events, levels)"""
        rows = [
            event.shape.mean(levels)
            if isinstance(event, Fragility)
            else np.full(levels.size, event)
            for event in self.events
        ]
        return np.array(rows).reshape(-1, levels.size)

    def grid(self, count: int = NODES) -> Floats:
        """Nodes in ln IM over which the events' curves rise, closer where one is steep."""
        spans, jumps = [], list[float]()
        for curve in self.curves:
            rise = curve.shape.mean(np.exp(_SCAN))
            ends = np.searchsorted(rise, [rise[0] + 1e-9, rise[-1] - 1e-6]).clip(1, _SCAN.size - 1)
            spans.append((_SCAN[ends.min() - 1], _SCAN[ends.max()]))
            jumps += [math.log(level) for level in curve.shape.breaks if level > 0]
        # A very flat curve is straight enough in its probits to need no close nodes far out.
        middles = np.mean(spans, axis=1)
        low = max(min(span[0] for span in spans), middles.min() - 6)
        high = min(max(span[1] for span in spans), middles.max() + 6)
        nodes, step = [np.linspace(low, high + 1e-3, count)], (high + 1e-3 - low) / count
        for start, stop in spans:
            if stop - start < count * step / 6:
                fine = step / 2 ** math.ceil(math.log2(count * step / 6 / (stop - start + 1e-3)))
                nodes.append(np.arange(math.floor(start / fine), stop / fine + 1) * fine)
        few = np.unique(jumps)[:: len(set(jumps)) // count + 1]
        return grids.extend_grid(np.unique(np.concatenate([*nodes, few, few + 1e-6]).round(9)))

    def solved(self, grid: Floats, runtime: Runtime) -> Floats:
        """(roots, nodes), with every event at its mean curve."""
        return self.logic.probabilities(self.mean(levels_of(grid)), runtime)

    def members(
        self, grid: Floats, count: int, rng: np.random.Generator, runtime: Runtime
    ) -> Floats:
        """(roots, members, nodes): equally likely plants, by Latin hypercube over the curves."""
        names = self.diagram.events
        curves = {n: e for n, e in zip(names, self.events, strict=True) if isinstance(e, Fragility)}
        # Drawn by name, whatever the diagram's order.
        drawn = sorted({*curves, *(name for tie in self.ties for name in tie.events)})
        shuffled = rng.permuted(np.tile(scores(count), (len(drawn), 1)), axis=1)
        normal = dict(zip(drawn, shuffled, strict=True))
        for tie in self.ties:
            values, vectors = np.linalg.eigh(tie.uncertain.matrix)
            root = (vectors * np.sqrt(values * (values > 1e-9))) @ vectors.T
            mixed = (root @ np.array([normal[name] for name in tie.events])).round(9)
            ranks = mixed.argsort(axis=1, kind="stable").argsort(axis=1)
            normal |= zip(tie.events, scores(count)[ranks], strict=True)
        levels, parts = levels_of(grid), []
        fixed = np.array([0 if isinstance(event, Fragility) else event for event in self.events])
        for part in chunks(count, _CELLS // (len(names) * grid.size)):
            p = np.empty((len(names), part.stop - part.start, grid.size))
            p[:] = fixed[:, None, None]
            for k, name in enumerate(names):
                if name in curves:
                    p[k] = curves[name].shape.versions(levels, normal[name][part])
            stage = runtime.stage(part.start / count, part.stop / count)
            solved = self.member_logic.probabilities(p.reshape(len(p), -1), stage)
            parts.append(solved.reshape(len(solved), -1, grid.size))
        return np.concatenate(parts, axis=1)


def levels_of(grid: Floats) -> Floats:
    return np.exp(np.clip(grid, -690, 690))


def curve_of(grid: Floats, mean: Floats, members: Floats, confidence: float) -> ProbitCurve:
    """The plant's median and HCLPFs are read off its curves, which are seldom lognormal."""
    centre, member_probits = probits(mean), probits(members)
    lower, upper = percentile_interval(member_probits, confidence)
    read_off = {"hclpf_composite": grids.level_reaching(grid, centre, 0.01)}
    capacity = None
    marks = [
        [grids.level_reaching(grid, version, p) for p in (0.15866, 0.5, 0.84134)]
        for version in (centre, *member_probits)
    ]
    if not any(None in levels for levels in marks) and mean[-1] > 0.84134:
        below, median, above = np.log(np.array(marks, dtype=float)).T
        beta = np.maximum(above - below, 1e-6) / 2
        beta[0] = np.median(beta[1:])  # the mean curve's is βC
        capacity = Capacity.from_lines(
            ProbitLines.with_min_slope(median, 0 * median, 1 / beta), confidence
        )
    curve = ProbitCurve(
        grid, centre, np.minimum(lower, centre), np.maximum(upper, centre), member_probits, capacity
    )
    return replace(curve, read_off=read_off).with_confidence_curves()
