"""What a `damage` job reports beyond the curves themselves."""

from typing import Literal

from fragilis.analyses.curves.fields import CurveResult
from fragilis.schema import Model
from fragilis.tables.display import Figure


class Prior(Model):
    """The lognormal curve before it was updated, in the unit of the table's IM."""

    median: float
    beta: float
    beta_u: float


class DamageResult(CurveResult):
    """Fragility curves that were fitted to observed damage, or updated by it."""

    kind: Literal["damage"]
    prior: Prior | None = None

    rows_label = "Observations"

    def figures(self) -> dict[str, Figure]:
        """Return the headline figures, with the median and βU of any prior curve for comparison."""
        figures = super().figures()
        if self.prior:
            figures |= {"Prior's median": self.prior.median, "Prior's βU": self.prior.beta_u}
        return figures
