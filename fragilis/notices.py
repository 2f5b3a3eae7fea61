"""The warnings and notes that come with a dataset or a result.

A notice is data as well as a sentence. Programs branch on its code and its subject, never on its
message.
"""

import inspect
import warnings
from collections.abc import Iterable, Mapping
from typing import Self

from pydantic import Field

from fragilis.codes import Severity, severity_of
from fragilis.errors import FragilisWarning
from fragilis.schema import Model

GroupValues = dict[str, float | str]
"""What tells a group of rows from the others: its value in each of the columns of `by`."""
_NOT_THE_USERS = ("fragilis", "functools")  # a cached property is called through the second


class Notice(Model):
    """A warning or a note about a dataset or a result."""

    code: str
    """The kind of warning. `GET /v1/codes` lists the codes, which stay the same in each release."""
    message: str
    """What was seen, what it does to the answer, and what to do. Its wording may change."""
    severity: Severity = Field(default_factory=lambda fields: severity_of(fields.get("code", "")))
    """A `note` says what was done. A `doubt` is a warning that the answer may be wrong."""
    curve: str | None = None
    """The name of the curve that it is about, if it is about one."""
    group: GroupValues | None = None
    """The group of rows that it is about, if it is about one: its value in each column of `by`."""
    column: str | None = None
    """The name of the table's column that it is about, if it is about one."""
    field: str | None = None
    """The field of the spec, or the option of the upload, that would settle it."""
    choices: list[str] | None = None
    """Values for `field` that would settle it, where they can be listed."""
    other_fields: list[str] | None = None
    """Further fields or options that may be needed to settle it."""

    def passed_on(self, source: str) -> Self:
        """Return a copy of this warning for a later job that uses the warned-of result as an input.

        Args:
            source: The input, as the start of the new message, such as "Event 'tank'". The curve,
                the group and the fields are dropped, since they are not the other job's.
        """
        return type(self)(code=self.code, message=f"{source}: {self.message}")


def curve_notice(curve: str, *, code: str, message: str, field: str | None = None) -> Notice:
    """Make a notice about one curve, with a message that starts with the curve's name."""
    return Notice(code=code, message=f"Curve {curve!r}: {message}", curve=curve, field=field)


def restore_subjects(
    notices: Iterable[Notice],
    curves: Mapping[str, GroupValues | None],
    groups: Mapping[str, GroupValues],
) -> list[Notice]:
    """Give their `curve` and `group` to notices that were stored by release 1.1.0 or before.

    Those releases named the subject only at the start of the message. This is the one place that
    reads a message, and it leaves alone any notice that was stored with the field `curve`.

    Args:
        notices: The notices, as they were loaded.
        curves: The group of each of the job's curves, by the curve's name.
        groups: The job's groups, by label.
    """
    subjects: dict[str, dict[str, object]] = {}
    for name, group in curves.items():
        subjects[f"curve {name!r}: "] = {"curve": name, "group": group}
    for label, group in groups.items():
        subjects[f"group {label!r}: "] = {"group": group}

    def restored(notice: Notice) -> Notice:
        if "curve" in notice.model_fields_set:
            return notice
        for start, subject in subjects.items():
            if notice.message.startswith(start):
                return notice.model_copy(update=subject)
        if notice.code == "group_failed":  # a group without curves, whose values were not kept
            return notice.model_copy(update={"group": {}})
        return notice

    return [restored(notice) for notice in notices]


def raise_warnings(notices: Iterable[Notice]) -> None:
    """Pass each notice that is more than a note to Python's `warnings`, at the user's own line."""
    stack_level = 1
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _NOT_THE_USERS:
        frame = frame.f_back
        stack_level += 1
    for notice in notices:
        if notice.severity != "note":
            warnings.warn(FragilisWarning(notice.message, notice.code), stacklevel=stack_level)
