"""The errors that the service raises, beside those of the library."""

from collections.abc import Mapping

from starlette.exceptions import HTTPException

from fragilis.errors import FragilisError


class NotFoundError(FragilisError):
    """The request names something that the caller's project does not have."""

    code = "not_found"


class ConflictError(FragilisError):
    """The request is sound, but the thing that it names is not in a state to take it."""

    code = "conflict"


class BusyError(FragilisError):
    """The request is sound, and may be accepted later."""

    code = "busy"


class PreconditionError(FragilisError):
    """A write's `If-Match` or `If-None-Match` does not hold, so nothing was changed."""

    code = "changed_meanwhile"


class DiskFullError(FragilisError):
    """The disk that holds the store has no room for a write."""

    code = "disk_full"


class UnknownCallerError(FragilisError):
    """The request has no valid token. The message gives the cause, and the reply adds a remedy."""

    code = "not_signed_in"


class HttpError(HTTPException):
    """A refusal with a status of its own. FastAPI lets it through even while it reads a body."""

    def __init__(
        self, status: int, message: str, *, code: str, headers: Mapping[str, str] | None = None
    ) -> None:
        super().__init__(status, message, headers)
        self.code = code
