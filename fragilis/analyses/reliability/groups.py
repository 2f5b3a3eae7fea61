"""Groups of variables that get one Sobol index together."""

from typing import Annotated

import numpy as np
from pydantic import Field

from fragilis._util.arrays import Bools
from fragilis._util.text import join_names
from fragilis.errors import InputError
from fragilis.reliability.variables import Correlations, JointDistribution
from fragilis.schema import Text

Groups = Annotated[dict[Text, Annotated[list[Text], Field(min_length=1)]], Field(max_length=100)]
"""The variables of each group, by the group's name. A variable in no group is a group by itself."""


def group_masks(
    joint: JointDistribution, groups: Groups | None, correlations: Correlations | None
) -> dict[str, Bools]:
    """Return which random variables belong to each group of a sensitivity analysis.

    Groups that are correlated with each other are refused.

    Returns:
        A mask over the random variables, by the name of each group or ungrouped variable. They are
        in the order of their first variables.
    """
    group_of = _assign_groups(joint.random_names, groups or {})
    for first, second, correlation in correlations or ():
        if correlation and group_of.get(first, first) != group_of.get(second, second):
            raise InputError(
                f"Sobol indices need independent inputs, but {first!r} and {second!r} are "
                "correlated. Put the two in one of the `groups`, or leave their correlation out.",
                code="correlated_inputs",
                field="groups",
                other_fields=["correlations"],
            )
    labels = [group_of.get(name, name) for name in joint.random_names]
    return {label: np.array(labels) == label for label in labels}


def _assign_groups(random_names: list[str], groups: Groups) -> dict[str, str]:
    """Return the group of each variable that is in one, and refuse groups that are ambiguous."""
    group_of: dict[str, str] = {}
    for group, names in groups.items():
        for name in names:
            if name not in random_names or name in group_of:
                raise InputError(
                    f"The group of variables {group!r} holds {name!r}, which is either not a "
                    "random variable or is in another group too. Correct `groups`. The random "
                    f"variables are {join_names(map(repr, random_names), 20)}.",
                    code="invalid_variable_group",
                    field="groups",
                )
            group_of[name] = group
    for group in groups:
        if group in random_names and group not in group_of:
            raise InputError(
                f"The group of variables {group!r} has the name of a variable that is not in it, "
                "so their results could not be told apart. Rename the group.",
                code="invalid_variable_group",
                field="groups",
            )
    return group_of
