"""The result of a `comparison` job, and its tables."""

from typing import Literal

from fragilis._util.text import shorten
from fragilis.analyses.base import Result, models_to_columns
from fragilis.risk.epistemic import SourceType
from fragilis.schema import Estimate, Model, Quantity
from fragilis.tables.display import Figure, Wording, format_figure
from fragilis.tables.writer import Columns

PERCENTS = list(range(1, 100))
"""The percentiles at which the distribution of the difference is given."""

_HEADINGS = {
    "groups": "Expected annual loss by group",
    "states": "Damage states",
    "frequency_before": "Per year, before",
    "frequency_after": "Per year, after",
}


class GroupChange(Model):
    """One group's expected annual loss in the two designs. It is null in one that lacks it."""

    name: str
    before: float | None
    """Its expected annual loss as the building is."""
    after: float | None
    """Its expected annual loss with the change."""


class StateChange(Model):
    """One damage state in the two designs. Its figures are null in one that lacks the state."""

    group: str
    """The group of components that it is a state of."""
    state: str
    """The name of its curve. If the designs name it differently, both names are given."""
    loss_before: float | None
    """Its mean loss as the building is."""
    loss_after: float | None
    """Its mean loss with the change."""
    median_before: float | None
    """Its median as the building is, on the IM of that job's hazard."""
    median_after: float | None
    """Its median with the change."""
    frequency_before: float | None
    """How often in a year it is reached as the building is."""
    frequency_after: float | None
    """How often in a year it is reached with the change."""


def _with_name(label: str, name: str | None) -> str:
    """Add a design's name to a label, if it has one."""
    return f"{label} ({shorten(name)})" if name else label


class ComparisonResult(Result):
    """How a change moves an annual frequency or an expected annual loss."""

    kind: Literal["comparison"]
    figure: Literal["annual frequency", "expected annual loss"]
    """What is compared."""
    curve: str | None
    """The curve or the end state whose annual frequency is compared."""
    confidence: float
    name_before: str | None = None
    """The name that the job `before` had when it was compared."""
    name_after: str | None = None
    """The name that the job `after` had when it was compared."""
    before: Estimate
    """The figure as the structure is."""
    after: Estimate
    """The figure with the change."""
    difference: Estimate
    """The figure after, less the figure before."""
    difference_if_unpaired: Estimate
    """The same, with the interval that it would have if the two jobs shared nothing."""
    difference_percentiles: list[float]
    """The percentiles of the difference, from 1% to 99%."""
    ratio: Estimate | None
    """The figure after, over the figure before. It is null if that can be 0."""
    probability_better: float
    """The probability that the change lowers the figure."""
    paired: list[SourceType]
    """What the two jobs share, which was drawn for both together: the `hazard` with its fractiles
    or branches, the `records` behind their curves, and any `curves` that both have."""
    shared_records: int
    """The number of records that curves of both jobs were fitted to."""
    cost: float | None = None
    """What the change costs."""
    discount_rate: float | None = None
    """The real yearly rate at which the savings were discounted."""
    years: float | None = None
    """The number of years over which the savings were counted."""
    benefit: Estimate | None = None
    """Today's worth of the losses that the change saves."""
    benefit_cost_ratio: Estimate | None = None
    """The benefit over the cost. The change pays if it is above 1."""
    probability_pays: float | None = None
    """The probability that the benefit is above the cost."""
    groups: list[GroupChange] | None = None
    """For losses, each group's part in the two designs."""
    states: list[StateChange] | None = None
    """For losses, each damage state in the two designs."""
    im_before: Quantity | None = None
    """For losses, the IM of the medians as the building is."""
    im_after: Quantity | None = None
    """For losses, the IM of the medians with the change."""

    wording = Wording(_HEADINGS)
    hidden_tables = ("comparison",)

    def conclusion(self) -> str | None:
        """Say in a sentence what the retrofit returns, if it has a cost."""
        ratio = self.benefit_cost_ratio
        if ratio is None:
            return None
        value, lower, upper = (format_figure(part) for _, part in ratio)
        bounds = f", between {lower} and {upper}" if lower != upper else ""
        sentence = f"The retrofit returns {value} for each unit spent{bounds}."
        if not (self.name_before or self.name_after):
            return sentence
        old, new = (
            repr(name) if name else "a job without a name"
            for name in (self.name_before, self.name_after)
        )
        return f"{sentence} That is for the change from {old} to {new}."

    def design_labels(self) -> tuple[str, str]:
        """Return what the charts call the two designs."""
        return _with_name("Before", self.name_before), _with_name("After", self.name_after)

    def _describe_discounting(self) -> str | None:
        """Say over how long, and at what rate, the savings were counted."""
        if self.discount_rate is None or self.years is None:
            return None
        return f"over {self.years:g} years, discounted at {100 * self.discount_rate:g}% a year"

    def figures(self) -> dict[str, Figure]:
        """Return the conclusion, the figure in both designs, and how they differ."""
        paired = {
            "hazard": "the hazard",
            "records": f"{self.shared_records:,} records",
            "curves": "the curves that both have",
        }
        figure = self.figure.capitalize()
        return {
            "Conclusion": self.conclusion(),
            "Probability that it pays": self.probability_pays,
            "Benefit": self.benefit,
            "Cost": self.cost,
            "Savings counted": self._describe_discounting(),
            "Compared": self.curve,
            _with_name(f"{figure} before", self.name_before): self.before,
            _with_name(f"{figure} after", self.name_after): self.after,
            "Difference (after less before)": self.difference,
            "Ratio (after over before)": self.ratio,
            "Probability that it is lower": self.probability_better,
            "Drawn for both together": ", ".join(paired[each] for each in self.paired) or "nothing",
        }

    def tables(self) -> dict[str, Columns]:
        """Return the estimates as the main table, and for losses the groups and the states."""
        names = ("before", "after", "difference", "difference_if_unpaired", "ratio", "benefit")
        rows = [name for name in (*names, "benefit_cost_ratio") if getattr(self, name)]
        tables: dict[str, Columns] = {
            "comparison": {
                "figure": [name.replace("_", " ") for name in rows],
                **models_to_columns([getattr(self, name) for name in rows]),
            }
        }
        if self.groups and self.states:
            tables["groups"] = models_to_columns(self.groups)
            tables["states"] = models_to_columns(
                self.states,
                median_before=self.im_before.unit if self.im_before else None,
                median_after=self.im_after.unit if self.im_after else None,
            )
        return tables | super().tables()
