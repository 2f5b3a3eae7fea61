"""The result of a `system` job, and its tables."""

from collections.abc import Sequence
from typing import Literal

from pydantic import Field

from fragilis.analyses.base import Result, models_to_columns
from fragilis.analyses.curves.tables import CURVE_WORDS, add_probability_listing, curve_tables
from fragilis.analyses.risk.tables import SHARED_HEADINGS, CurveFactor, shared_tables
from fragilis.curves.curve_set import CurveValues, Evaluation
from fragilis.fault_trees.importance import CutSet, Importance
from fragilis.risk.frequency import HazardCurve, Share
from fragilis.risk.intervals import HazardInterval
from fragilis.schema import Estimate, Model, Quantity
from fragilis.tables.display import Figure, Listing, Wording, format_table
from fragilis.tables.table import Cell
from fragilis.tables.writer import Columns

_HEADINGS = {
    **CURVE_WORDS,
    **SHARED_HEADINGS,
    "cut_sets": "Minimal cut sets",
    "interval_cut_sets": "Minimal cut sets by hazard interval",
    "what_if_end_states": "What if, by end state",
    "created_by": "By",
    "created_at": "When",
    "shared_beta": "Shared βR",
    "shared_beta_u": "Shared βU",
    "iccdp": "ICCDP",
    "hours_to_limit": "Hours to the ICCDP's limit",
    "fussell_vesely": "Fussell-Vesely",
    "achievement_worth": "Achievement worth (RAW)",
    "reduction_worth": "Reduction worth (RRW)",
}
_LEGEND = (
    "A plant's curve is seldom lognormal, so its figures are read off it. The HCLPF is the level "
    "at which the 95% confidence curve reaches 5%. The HCLPF by βC is the level at which the mean "
    "curve reaches 1%."
)


class _OutcomeValues(Model):
    """The figures that an end state and a sequence both have."""

    name: str
    probability: Estimate | None = None
    annual_frequency: Estimate | None = None


class EndState(_OutcomeValues):
    """The figures of one end state, such as core damage, or of a fault tree's top gate."""

    hclpf: float | None = None


class SequenceValues(_OutcomeValues):
    """The figures of one path through the event tree."""

    end_state: str
    """The first end state that it leads to. It is empty if there is none."""
    end_states: list[str] = Field(default_factory=list)
    """All of the end states that it leads to."""


class IntervalEvent(Model):
    """The probability of one seismic event in each hazard interval."""

    name: str
    label: str | None
    probabilities: list[float]
    """The event's probability at the level of each interval, by its mean curve."""


class IntervalCutSet(Model):
    """What one minimal cut set gives in one hazard interval."""

    events: list[str]
    frequency: float
    """The annual frequency with which all of them occur, integrated over the interval."""


class PlantInterval(HazardInterval):
    """The risk from the shaking between two levels, and the cut sets that give most of it."""

    exact_frequency: float | None = None
    """The annual frequency integrated over the interval, which `frequency` approximates."""
    cut_sets: list[IntervalCutSet] = Field(default_factory=list)


class WhatIfEndState(Model):
    """The mean figures of one end state in one what-if case."""

    name: str
    annual_frequency: float | None
    probability: float | None
    """The probability, if there is no hazard. With curves, it is that at `importance_level`."""
    change: float
    """The case's annual frequency or probability, less that of the plant as it is."""
    ratio: float | None
    iccdp: float | None = None
    """With `hours`, the incremental conditional probability: `change` times the case's duration in
    years. For core damage it is called the ICCDP, and for a large early release the ICLERP."""


class WhatIfValues(WhatIfEndState):
    """The mean figures of the top event in one what-if case, under the case's name."""

    hclpf_composite: float | None
    hours: float | None = None
    """How long the case lasts."""
    hours_to_limit: float | None = None
    """For an outage, how long it may last until its ICCDP reaches `iccdp_limit`."""
    end_states: list[WhatIfEndState] = Field(default_factory=list)
    """The same figures for each end state."""


class SystemResult(Result):
    """A solved fault tree or plant.

    The main figures are those of the top. Fields that need curves, or a hazard, are null without.
    """

    kind: Literal["system"]
    top: str
    confidence: float
    probability: Estimate | None = None
    """With a hazard, the probability that the top event occurs at least once in `years`. Without
    curves, it is the top event's plain probability."""
    annual_frequency: Estimate | None = None
    years: float | None = None
    im: Quantity | None = None
    demand: None = None
    levels: list[float] | None = None
    extrapolated: list[bool] | None = None
    supported_range: tuple[float, float] | None = None
    curves: list[CurveValues] | None = None
    """The fragility curve of each end state, with the top first."""
    end_states: list[EndState]
    sequences: list[SequenceValues]
    cut_sets: list[CutSet]
    cut_sets_note: str | None = None
    """Why the cut sets sum to more than 100% of the risk, if they do."""
    importances: list[Importance]
    importance_level: float | None = None
    """With curves but no hazard, the level at which the cut sets and the importances hold."""
    deaggregation: list[Share] | None = None
    hazard: HazardCurve | None = None
    intervals: list[PlantInterval] | None = None
    interval_events: list[IntervalEvent] | None = None
    """With `intervals`, the probabilities of each event that has a curve."""
    factors: list[CurveFactor] | None = None
    """The factors of the curves that were given by separation of variables."""
    what_if: list[WhatIfValues] | None = None
    nodes: int
    """The number of nodes in the binary decision diagram."""

    wording = Wording(_HEADINGS)
    hidden_tables = ("curves",)

    @property
    def _probability_label(self) -> str:
        """The label under which the result shows probabilities of top events and sequences."""
        return f"Probability in {self.years:g} years" if self.years else "Probability"

    def figures(self) -> dict[str, Figure]:
        """Return the top's name, its annual frequency and its probability."""
        return {
            "Top event": self.top,
            "Annual frequency": self.annual_frequency,
            self._probability_label: self.probability,
        }

    def legend(self) -> str:
        """Return the note for reports that says how the HCLPFs were found, if there are curves."""
        return _LEGEND if self.curves else ""

    def listings(self, most_rows: int) -> list[Listing]:
        """Return the tables as people read them, with the note on the cut sets under those."""
        listings = []
        for name, columns in self.tables().items():
            if name in ("warnings", *self.hidden_tables) or not any(columns.values()):
                continue
            wording = self.wording
            if name in ("end_states", "sequences"):
                wording = Wording(_HEADINGS | {"probability": self._probability_label})
            listing = format_table(wording.title(name), columns, most_rows, wording)
            if name == "cut_sets" and self.cut_sets_note:
                listing.note = f"{listing.note} {self.cut_sets_note}".lstrip()
            listings.append(listing)
        return add_probability_listing(listings, self._evaluation()) if self.curves else listings

    def tables(self) -> dict[str, Columns]:
        """Return the tables that this result has rows for, with any curves first."""
        tables = dict(curve_tables(self._evaluation())) if self.curves else {}
        tables["end_states"] = _flat_table(self.end_states, optional=["hclpf"])
        if self.what_if:
            tables |= _what_if_tables(self.what_if)
        if self.sequences:
            all_states = [", ".join(each.end_states) or each.end_state for each in self.sequences]
            tables["sequences"] = {**_flat_table(self.sequences), "end_state": all_states}
        if self.importances:
            tables["importances"] = models_to_columns(self.importances)
        tables["cut_sets"] = _cut_set_table(self.cut_sets)
        intervals = [
            HazardInterval.model_validate(each.model_dump()) for each in self.intervals or ()
        ]
        tables |= shared_tables(self.im, self.deaggregation, intervals, self.factors)
        if self.intervals and self.intervals[0].exact_frequency is not None:
            exact = [interval.exact_frequency for interval in self.intervals]
            tables["intervals"] = {**tables["intervals"], "exact_frequency": exact}
        if any(interval.cut_sets for interval in self.intervals or ()):
            tables["interval_cut_sets"] = _interval_cut_set_table(self.intervals or [])
        if self.intervals and self.interval_events:
            tables["interval_events"] = _interval_event_table(
                self.intervals, self.interval_events, self.im.unit if self.im else None
            )
        return tables | super().tables()

    def _evaluation(self) -> Evaluation:
        """Return the end states' curves as an `Evaluation`, the form that fitted curves have."""
        return Evaluation(**{name: getattr(self, name) for name in Evaluation.model_fields})


def _flat_table(items: Sequence[Model], optional: Sequence[str] = ()) -> Columns:
    """Lay models out without their lists of end states. `optional` columns come last, if filled."""
    columns = dict(models_to_columns(items))
    for header in optional:
        cells = columns.pop(header)
        if any(cell is not None for cell in cells):
            columns[header] = cells
    return {name: cells for name, cells in columns.items() if not name.startswith("end_states")}


def _what_if_tables(cases: list[WhatIfValues]) -> dict[str, Columns]:
    """Lay out the what-if cases for the top event and, if there are several, for each end state."""
    tables = {"what_if": _flat_table(cases, optional=["iccdp", "hours", "hours_to_limit"])}
    if len(cases[0].end_states) > 1:
        end_states = [end_state for case in cases for end_state in case.end_states]
        columns = dict(_flat_table(end_states, optional=["iccdp"]))
        case_names = [case.name for case in cases for _ in case.end_states]
        names: Columns = {"case": case_names, "end_state": columns.pop("name")}
        tables["what_if_end_states"] = {**names, **columns}
    return tables


def _interval_cut_set_table(intervals: list[PlantInterval]) -> Columns:
    """Lay out the leading cut sets of each hazard interval, with & between the events of each."""
    rows = [(interval, cut_set) for interval in intervals for cut_set in interval.cut_sets]
    return {
        "from": [interval.from_ for interval, _ in rows],
        "to": [interval.to for interval, _ in rows],
        "events": [" & ".join(cut_set.events) for _, cut_set in rows],
        "frequency": [cut_set.frequency for _, cut_set in rows],
    }


def _cut_set_table(cut_sets: list[CutSet]) -> Columns:
    """Lay cut sets out as a table, with & between the events of each."""
    columns: dict[str, list[Cell]] = {
        "events": [" & ".join(cut_set.events) for cut_set in cut_sets],
        "risk": [cut_set.risk for cut_set in cut_sets],
        "fraction": [cut_set.fraction for cut_set in cut_sets],
    }
    if any(cut_set.labels for cut_set in cut_sets):
        columns["labels"] = [" & ".join(cut_set.labels or ()) for cut_set in cut_sets]
    return columns


def _interval_event_table(
    intervals: Sequence[HazardInterval], events: list[IntervalEvent], unit: str | None
) -> Columns:
    """Make a table of each hazard interval's annual rate and basic events' probabilities.

    It is meant as input to other event-tree software.
    """
    unit_suffix = f" {unit}" if unit else ""
    columns: dict[str, list[Cell]] = {
        "event": ["initiating event", *(event.name for event in events)],
        "label": ["annual frequency of the interval", *(event.label for event in events)],
    }
    for k, interval in enumerate(intervals):
        header = f"{k + 1}: {interval.from_:g} to {interval.to:g}{unit_suffix}"
        columns[header] = [interval.rate, *(event.probabilities[k] for event in events)]
    return columns
