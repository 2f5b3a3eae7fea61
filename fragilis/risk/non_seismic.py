"""Events that have no capacity: random failures, and errors that grow with the shaking in steps."""

import math
from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from fragilis._util.arrays import Floats
from fragilis.errors import InputError
from fragilis.risk.fragility import CONFIDENT_SCORE, Fragility
from fragilis.risk.shapes import Discrete
from fragilis.schema import Model, Number, Positive

_JUMP = 1e-6
"""The share of an edge's level over which the probability rises to that of the next step."""


class Steps(Model):
    """A probability that is constant between some levels of shaking, and rises at each."""

    edges: Annotated[list[Positive], Field(min_length=1, max_length=20)]
    """The levels at which the probability changes, in the hazard's unit."""
    probabilities: Annotated[list[Annotated[Number, Field(ge=0, le=1)]], Field(max_length=21)]
    """The probability below the first edge, and then the probability from each edge upwards."""

    @model_validator(mode="after")
    def _check_steps_rise(self) -> Self:
        """Refuse edges that do not rise, and probabilities that fall or do not match them."""
        if any(high <= low * (1 + 2 * _JUMP) for low, high in pairwise(self.edges)):
            raise InputError(
                "The `edges` of the steps must rise. Put them in order, each once.",
                code="invalid_value",
                field="edges",
            )
        if len(self.probabilities) != len(self.edges) + 1:
            raise InputError(
                f"These edges make {len(self.edges) + 1} steps, so give that many `probabilities`: "
                "one for the shaking below the first edge, and one from each edge upwards.",
                code="invalid_value",
                field="probabilities",
            )
        if any(later < earlier for earlier, later in pairwise(self.probabilities)):
            raise InputError(
                "The `probabilities` of the steps fall as the shaking grows. List them from the "
                "weakest shaking to the strongest, so that none is less than the one before.",
                code="invalid_value",
                field="probabilities",
            )
        return self


class SteppedProbability(Model):
    """An event whose probability goes by the level of shaking, such as an operator's error."""

    steps: Steps

    def as_curve(self) -> Fragility:
        """Return the steps as a tabulated curve, which takes the IM of the plant."""
        edges = np.array(self.steps.edges)
        levels = np.r_[0, np.c_[edges * (1 - _JUMP), edges].ravel()]
        probabilities = np.repeat(self.steps.probabilities, 2)[:-1]
        return Fragility("steps", None, Discrete(levels, probabilities))


class RandomFailure(Model):
    """A probability that does not depend on the shaking, and is lognormally uncertain."""

    mean: Annotated[Number, Field(gt=0, le=1)]
    """The mean probability, which the mean figures use."""
    error_factor: Annotated[Number, Field(ge=1, le=100)]
    """The probability's 95th percentile over its median, which widens the intervals."""


class UncertainProbability(float):
    """The mean of a `RandomFailure`. It serves as any fixed probability, and can be sampled too."""

    error_factor: float

    @classmethod
    def of(cls, failure: RandomFailure) -> Self:
        """Make the probability of a spec's random failure."""
        probability = cls(failure.mean)
        probability.error_factor = failure.error_factor
        return probability

    def samples(self, scores: Floats) -> Floats:
        """Compute the probability at each standard normal score u, as mean · exp(σu − σ²/2).

        Here σ = ln(error factor)/1.645. A sample above 1 is taken as 1.
        """
        sigma = math.log(self.error_factor) / CONFIDENT_SCORE
        return np.asarray(np.minimum(float(self) * np.exp(sigma * scores - sigma**2 / 2), 1))
