"""Groups of variables that a Sobol analysis takes as one."""

from typing import Annotated

import numpy as np
from pydantic import Field

from fragilis._util.arrays import Bools
from fragilis._util.text import join_names
from fragilis.errors import InputError
from fragilis.reliability.variables import Correlations, JointDistribution
from fragilis.schema import Text

Groups = Annotated[dict[Text, Annotated[list[Text], Field(min_length=1)]], Field(max_length=100)]
"""Variables by the name of their group. One that is in none is a group of its own."""


def masks(
    joint: JointDistribution, groups: Groups | None, correlations: Correlations | None
) -> dict[str, Bools]:
    """Each group's random variables, in the order of its first one."""
    owner: dict[str, str] = {}
    for group, names in (groups or {}).items():
        for name in names:
            if name not in joint.random_names or name in owner:
                raise InputError(
                    f"{name!r} in the group {group!r} must be a random variable that is in no "
                    f"other group: {join_names(map(repr, joint.random_names), 20)}"
                )
            owner[name] = group
    if clash := [
        group for group in groups or () if group in joint.random_names and group not in owner
    ]:
        raise InputError(f"the group {clash[0]!r} has the name of a variable outside it; rename it")
    for first, second, value in correlations or ():
        if value and owner.get(first, first) != owner.get(second, second):
            raise InputError(
                f"Sobol indices need independent inputs, but {first!r} and {second!r} are "
                "correlated; put the two in one group, or leave the correlation out"
            )
    labels = [owner.get(name, name) for name in joint.random_names]
    return {label: np.array(labels) == label for label in labels}
