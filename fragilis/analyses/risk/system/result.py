"""What a `system` job reports."""

from typing import Literal

from fragilis.analyses.base import Result, models_to_columns
from fragilis.analyses.curves.tables import CURVE_WORDS, add_probability_listing, curve_tables
from fragilis.analyses.risk.tables import CurveFactor, shared_tables
from fragilis.curves.curve_set import CurveValues, Evaluation
from fragilis.fault_trees.importance import CutSet, Importance
from fragilis.risk.frequency import HazardCurve, Share
from fragilis.risk.intervals import HazardInterval
from fragilis.schema import Estimate, Model, Quantity
from fragilis.tables.display import Figure, Listing, Wording
from fragilis.tables.table import Cell
from fragilis.tables.writer import Columns

_LEGEND = (
    "A plant's curve is seldom lognormal, so its figures are read off it. The HCLPF is where the "
    "95% confidence curve reaches 5%, and that by βC where the mean curve reaches 1%."
)


class EndState(Model):
    name: str
    probability: Estimate | None = None
    annual_frequency: Estimate | None = None


class SequenceValues(EndState):
    end_state: str
    """Empty if it leads to none of those that were asked for."""


class IntervalEvent(Model):
    name: str
    label: str | None
    probabilities: list[float]
    """At each interval's level, by its mean curve."""


class WhatIfValues(Model):
    """The top's mean figures in one case."""

    name: str
    annual_frequency: float | None
    probability: float | None
    """Without a hazard. With curves, it is at `importance_level`."""
    change: float
    """That figure, less the plant's as it is."""
    ratio: float | None
    hclpf_composite: float | None


class SystemResult(Result):
    """The figures are the top's. Those that need curves, or a hazard, are null without them."""

    kind: Literal["system"]
    top: str
    confidence: float
    probability: Estimate | None = None
    """Of the top event; with a hazard, of at least one in `years`."""
    annual_frequency: Estimate | None = None
    years: float | None = None
    im: Quantity | None = None
    demand: None = None
    levels: list[float] | None = None
    extrapolated: list[bool] | None = None
    supported_range: tuple[float, float] | None = None
    curves: list[CurveValues] | None = None
    """One for each end state, the top first."""
    end_states: list[EndState]
    sequences: list[SequenceValues]
    cut_sets: list[CutSet]
    cut_sets_note: str | None = None
    """Why they sum to over 100%, if they do."""
    importances: list[Importance]
    importance_level: float | None = None
    """With curves but no hazard, the level at which the cut sets and importances hold."""
    deaggregation: list[Share] | None = None
    hazard: HazardCurve | None = None
    intervals: list[HazardInterval] | None = None
    interval_events: list[IntervalEvent] | None = None
    """With `intervals`, each event that has a curve."""
    factors: list[CurveFactor] | None = None
    """Of the curves that were given by separation of variables."""
    what_if: list[WhatIfValues] | None = None
    nodes: int
    """Of the decision diagram."""

    wording = Wording(CURVE_WORDS | {"fussell_vesely": "Fussell-Vesely"})
    hidden_tables = ("curves",)

    def figures(self) -> dict[str, Figure]:
        span = f" in {self.years:g} years" if self.years else ""
        return {
            "Top": self.top,
            "Annual frequency": self.annual_frequency,
            f"Probability{span}": self.probability,
        }

    def legend(self) -> str:
        return _LEGEND if self.curves else ""

    def listings(self, most_rows: int) -> list[Listing]:
        listings = super().listings(most_rows)
        for listing in listings:
            if listing.title == self.wording.title("cut_sets") and self.cut_sets_note:
                listing.note = f"{listing.note} {self.cut_sets_note}".lstrip()
        return add_probability_listing(listings, self._evaluation()) if self.curves else listings

    def _evaluation(self) -> Evaluation:
        return Evaluation(**{name: getattr(self, name) for name in Evaluation.model_fields})

    def tables(self) -> dict[str, Columns]:
        sets: dict[str, list[Cell]] = {
            "events": [" & ".join(cut_set.events) for cut_set in self.cut_sets],
            "risk": [cut_set.risk for cut_set in self.cut_sets],
            "fraction": [cut_set.fraction for cut_set in self.cut_sets],
        }
        if any(cut_set.labels for cut_set in self.cut_sets):
            sets["labels"] = [" & ".join(cut_set.labels or ()) for cut_set in self.cut_sets]
        curves = curve_tables(self._evaluation()) if self.curves else {}
        lists = ("end_states", "what_if", "sequences", "importances")
        tables = {
            name: models_to_columns(getattr(self, name)) for name in lists if getattr(self, name)
        }
        tables["cut_sets"] = sets
        if self.im and self.deaggregation:
            unit = self.im.unit
            tables["deaggregation"] = models_to_columns(self.deaggregation, lower=unit, upper=unit)
        tables |= shared_tables(self.im, self.intervals, self.factors)
        if self.intervals and self.interval_events:
            tables["interval_events"] = self._by_interval(self.intervals, self.interval_events)
        return {**curves, **tables, **super().tables()}

    def _by_interval(self, intervals: list[HazardInterval], events: list[IntervalEvent]) -> Columns:
        """What an event-tree code takes: a column for each interval, under its frequency."""
        unit = f" {self.im.unit}" if self.im and self.im.unit else ""
        columns: dict[str, list[Cell]] = {
            "event": ["initiating event", *(event.name for event in events)],
            "label": ["annual frequency of the interval", *(event.label for event in events)],
        }
        for k, interval in enumerate(intervals):
            header = f"{k + 1}: {interval.from_:g} to {interval.to:g}{unit}"
            columns[header] = [interval.rate, *(event.probabilities[k] for event in events)]
        return columns
