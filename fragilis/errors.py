"""The errors that Fragilis raises when the user can put the cause right.

An error is data as well as a sentence. Programs branch on its `code`, never on its message.
"""

import copy
from collections.abc import Iterable
from typing import TypeVar

MAX_CHOICES = 200


class FragilisError(Exception):
    """The base of every error that the user can put right.

    Args:
        *args: The message, which says what was seen and what to do about it.
        code: The kind of error, which stays the same from release to release.
            `GET /v1/codes` lists the codes.
        field: The field of the spec, or the option of the upload, that is wrong or missing.
        choices: Values for `field` that would be accepted, where they can be listed.
        other_fields: Further fields or options that may be needed to settle the error.
        column: The name of the table's column that the error is about.

    Example:
        >>> import fragilis
        >>> try:
        ...     fragilis.fit("example", im="PGA", demand="drift", thresholds=[2])
        ... except fragilis.FragilisError as error:
        ...     print(error.code, error.field, "ductility" in error.choices)
        unknown_column demand True
    """

    code = "failed"

    def __init__(
        self,
        *args: object,
        code: str | None = None,
        field: str | None = None,
        choices: Iterable[str] | None = None,
        other_fields: Iterable[str] | None = None,
        column: str | None = None,
    ) -> None:
        super().__init__(*args)
        self.code = code or self.code
        self.field = field
        self.choices = None if choices is None else list(choices)[:MAX_CHOICES]
        self.other_fields = None if other_fields is None else list(other_fields)
        self.column = column


class InputError(FragilisError, ValueError):
    """A file, a table or a spec cannot be used as it is.

    It has the attributes of `FragilisError`, and is also a `ValueError`.
    """

    code = "invalid_input"


class LimitError(InputError):
    """An input is larger than a limit that the message states.

    It has the attributes of `FragilisError`.
    """

    code = "too_large"


Error = TypeVar("Error", bound=FragilisError)


def error_in(place: str, error: Error, *, field: str | None = None) -> Error:
    """Return a copy of an error whose message starts by saying where it arose.

    Args:
        place: The start of the new message, such as "Sheet 'runs'".
        error: The original, whose type, code and choices are kept.
        field: The field to name in place of the original's. The choices are then dropped,
            since they were for another field.
    """
    located = copy.copy(error)
    located.args = (f"{place}: {error}",)
    if field is not None and field != error.field:
        located.field = field
        located.choices = None
        located.other_fields = None
    return located


class FragilisWarning(UserWarning):
    """A result may be wrong. One is raised for each of its warnings that is more than a note.

    Attributes:
        code: The warning's code, which stays the same from release to release.

    Example:
        >>> import warnings
        >>> with warnings.catch_warnings(record=True, action="always") as raised:
        ...     job = fragilis.fit("example", im="PGA", demand="ductility", thresholds=[900])
        >>> ours = [each.message for each in raised if each.category is fragilis.FragilisWarning]
        >>> "no_failures" in [warning.code for warning in ours]
        True
    """

    def __init__(self, message: str, code: str = "") -> None:
        super().__init__(message)
        self.code = code
