"""The result of a `loss` job, and its tables."""

from typing import Literal

from fragilis.analyses.base import Result, models_to_columns
from fragilis.risk.frequency import HazardCurve
from fragilis.schema import Estimate, Model, Quantity
from fragilis.tables.display import Figure, Listing, Wording, format_table
from fragilis.tables.writer import Columns, format_header

_HEADINGS = {
    "groups": "Loss by group",
    "states": "Damage states",
    "deaggregation": "Contribution by intensity",
    "exceedance": "Frequency of losses",
    "lower": "From",
    "upper": "To",
    "loss_ratio": "Mean loss ratio",
    "cov": "Coefficient of variation",
}
_LONG_TABLES = ("vulnerability", "exceedance")
_ROWS_LISTED = 10


class GroupLoss(Model):
    """What one group of components, or a collapse, adds to the expected annual loss."""

    name: str
    expected_annual_loss: float
    """Its part of the expected annual loss, in the currency of `value`."""
    share: float
    """That part as a share of the whole."""


class StateLoss(Model):
    """One damage state, with what it costs and how often it is reached."""

    group: str
    """The group of components that it is a state of."""
    state: str
    """The name of its curve."""
    median: float | None
    """The level of the hazard's IM at which half of the earthquakes reach it."""
    loss: float
    """Its mean loss, in the currency of `value`."""
    annual_frequency: float
    """How often it is reached or exceeded, with the collapses."""


class LevelLoss(Model):
    """What the shaking between two levels adds to the expected annual loss."""

    lower: float
    upper: float | None
    """The level at which the range ends. It is null for all shaking beyond the hazard curve."""
    expected_annual_loss: float
    """Its part of the expected annual loss, in the currency of `value`."""
    fraction: float


class Vulnerability(Model):
    """The loss ratio, which is the loss over the building's value, at each level of shaking."""

    levels: list[float]
    mean: list[float]
    """The mean loss ratio."""
    lower: list[float]
    """The lower end of that mean's interval, from the uncertainty of the curves."""
    upper: list[float]
    """The upper end of that interval."""
    cov: list[float]
    """The coefficient of variation of the loss, from one earthquake to the next."""


class LossExceedance(Model):
    """How often each loss is reached or exceeded, by the mean curves and the mean hazard."""

    losses: list[float]
    """The losses, in the currency of `value`."""
    annual_frequencies: list[float]
    """The annual frequency of an earthquake that costs at least that much."""


class LossResult(Result):
    """The expected annual loss, and where it comes from."""

    kind: Literal["loss"]
    im: Quantity
    confidence: float
    value: float
    """What it costs to replace the building."""
    expected_annual_loss: Estimate
    """The mean loss in a year, in the currency of `value`."""
    groups: list[GroupLoss]
    """Each group's part of it, and then that of any collapse."""
    states: list[StateLoss]
    """The damage states of each group, and then any collapse."""
    deaggregation: list[LevelLoss]
    """What each range of shaking adds to it."""
    vulnerability: Vulnerability
    """The loss ratio at each level of shaking."""
    exceedance: LossExceedance
    """How often each loss is reached or exceeded."""
    hazard: HazardCurve | None
    """The mean hazard, over the levels that all of its branches cover."""

    wording = Wording(_HEADINGS)
    hidden_tables = ("loss", *_LONG_TABLES)

    def figures(self) -> dict[str, Figure]:
        """Return the expected annual loss, also as a percentage of the value."""
        percent = {
            name: 100 * part / self.value
            for name, part in self.expected_annual_loss
            if part is not None
        }
        return {
            "Expected annual loss": self.expected_annual_loss,
            "As a share of the value (%)": Estimate(**percent),
            "Value": self.value,
        }

    def listings(self, most_rows: int) -> list[Listing]:
        """Return the tables as people read them, with a few rows that span each curve."""
        listings = super().listings(most_rows)
        tables = self.tables()
        for name in _LONG_TABLES:
            row_count = len(next(iter(tables[name].values())))
            step = -(-row_count // min(_ROWS_LISTED, most_rows))
            rows = {
                header: cells[(row_count - 1) % step :: step]
                for header, cells in tables[name].items()
            }
            listing = format_table(self.wording.title(name), rows, most_rows, self.wording)
            if step > 1:
                listing.note = f"The Excel export has all {row_count} rows."
            listings.append(listing)
        return listings

    def tables(self) -> dict[str, Columns]:
        """Return the expected annual loss as the main table, and then the details."""
        unit = self.im.unit
        curve = self.vulnerability
        return {
            "loss": {
                "figure": ["expected annual loss"],
                **models_to_columns([self.expected_annual_loss]),
            },
            "groups": models_to_columns(self.groups),
            "states": models_to_columns(self.states, median=unit),
            "deaggregation": models_to_columns(self.deaggregation, lower=unit, upper=unit),
            "vulnerability": {
                format_header("level", unit): curve.levels,
                "loss_ratio": curve.mean,
                "loss_ratio_lower": curve.lower,
                "loss_ratio_upper": curve.upper,
                "cov": curve.cov,
            },
            "exceedance": {
                "loss": self.exceedance.losses,
                "annual_frequency": self.exceedance.annual_frequencies,
            },
            **super().tables(),
        }
