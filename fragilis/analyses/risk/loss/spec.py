"""The fields of a `loss` job."""

from collections import Counter
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from fragilis.analyses.base import Confidence, Spec
from fragilis.analyses.references import CurveReference, HazardField
from fragilis.analyses.risk.curve_lists import CurveList, listed_references
from fragilis.analyses.risk.inputs import HazardReference, Interpolation
from fragilis.errors import InputError
from fragilis.risk.spectral_shape import SpectralShape
from fragilis.schema import Model, Number, Positive, Text, validate_as_given_form

COLLAPSE = "collapse"
"""The name under which a collapse stands among the groups of a result."""

_Share = Annotated[Number, Field(ge=0)]


class UncertainLoss(Model):
    """A loss that differs from one earthquake to the next, as a lognormal variable."""

    mean: _Share
    """The mean loss, as a share of `value`."""
    cov: Annotated[Number, Field(ge=0, le=5)] = 0
    """The coefficient of variation: the standard deviation over the mean."""


_Loss = Annotated[_Share | UncertainLoss, validate_as_given_form(UncertainLoss, _Share)]


class LossGroup(Model):
    """Components that one demand damages, such as the partitions or the ceilings."""

    name: Text
    curves: CurveList
    """The curves of its damage states, from light to severe."""
    losses: Annotated[list[_Loss], Field(min_length=1, max_length=20)]
    """The whole loss in each of those states, as a share of the building's `value`."""

    def uncertain_losses(self) -> list[UncertainLoss]:
        """Return each state's loss with its coefficient of variation, which is 0 for a number."""
        return [
            loss if isinstance(loss, UncertainLoss) else UncertainLoss(mean=loss)
            for loss in self.losses
        ]

    @model_validator(mode="after")
    def _check_losses(self) -> Self:
        """Refuse losses that are no shares of the value, or that fall as the damage grows."""
        means = [loss.mean for loss in self.uncertain_losses()]
        if max(means) > 1:
            raise InputError(
                f"The group {self.name!r} has a loss of {max(means):g}, which is more than the "
                "building's value. Give each loss as a share of `value`, such as 0.1 for 10%.",
                code="invalid_losses",
                field="losses",
            )
        for state, (lighter, heavier) in enumerate(pairwise(means), 1):
            if heavier < lighter:
                raise InputError(
                    f"The loss of the group {self.name!r} falls from {lighter:g} in state {state} "
                    f"to {heavier:g} in state {state + 1}. List the states from light to severe, "
                    "each with its whole loss and not the step from the state before.",
                    code="invalid_losses",
                    field="losses",
                )
        return self


class LossSpec(Spec):
    """The expected annual loss, from damage states, what each costs, and a hazard curve."""

    kind: Literal["loss"]
    groups: Annotated[list[LossGroup], Field(min_length=1, max_length=50)]
    """The building's groups of components, whose losses add."""
    collapse: CurveReference | None = None
    """The curve of collapse. A collapse costs the whole value, in place of the groups' losses."""
    hazard: Annotated[HazardReference, HazardField]
    """The site's hazard: one dataset, or the weighted branches of a logic tree."""
    value: Positive = 1
    """What it costs to replace the building, in any currency. The losses are given in it."""
    confidence: Confidence = 0.9
    levels: Annotated[list[Positive], Field(min_length=2, max_length=500)] | None = None
    """The levels of the IM at which to give the vulnerability curve. By default they span its
    rise."""
    interpolation: Interpolation = "log_log"
    """How the hazard runs between its points: straight on logarithmic axes, or as a `smooth`
    curve."""
    spectral_shape: SpectralShape | None = None
    """For curves on another intensity measure than the hazard's, the ratio of the two, such as
    {"SA(0.2)": {"ratio": 2.1, "beta": 0.2}}."""

    @model_validator(mode="after")
    def _check_names_differ(self) -> Self:
        """Refuse two groups of one name, and a group that is named as the collapse is."""
        names = Counter(group.name for group in self.groups)
        names[COLLAPSE] += bool(self.collapse)
        [(name, count)] = names.most_common(1)
        if count > 1:
            raise InputError(
                f"The name {name!r} would stand for two parts of the loss. Rename a group.",
                code="invalid_name",
                field="groups",
            )
        return self

    def curve_references(self) -> list[CurveReference]:
        """List the curves that the groups name one by one, and that of collapse."""
        listed = [each for group in self.groups for each in listed_references(group.curves)]
        return [*listed, self.collapse] if self.collapse else listed
