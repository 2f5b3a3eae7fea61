"""Refusing a request that carries something which its route would ignore.

A deletion that ignores `?dry_run=true` or `?version=1` destroys what its caller meant to keep. A
read that ignores `?as_of=` or `?unit=` answers another question than was asked.
"""

import difflib
from collections.abc import Iterable
from typing import Any, get_args, get_origin

from fastapi import Request, params
from fastapi.dependencies.utils import get_flat_params
from fastapi.routing import APIRoute

from fragilis._util.text import join_names, shorten
from fragilis.errors import InputError

_NOTHING_CHANGED = "Nothing was changed."
_EMPTY_BODIES = (b"", b"{}", b"[]", b"null")
"""What clients send when they must send a body and have nothing to say."""


def _takes_list(annotation: Any) -> bool:
    """Tell whether a parameter's type is a list, or a union that has one."""
    return get_origin(annotation) is list or any(map(_takes_list, get_args(annotation)))


def _near_miss(name: str, known: Iterable[str]) -> str | None:
    """Return the known name that a name equals or nearly equals, if there is one."""
    return next(iter(difflib.get_close_matches(name[:100].lower(), known, 1, cutoff=0.8)), None)


def refuse_two_values(name: str, values: Iterable[object]) -> None:
    """Refuse a parameter or a form's field that takes one value, if it was given different ones."""
    if len(set(values)) > 1:
        raise InputError(
            f"`{shorten(name)}` is given twice, with different values. Give it once.",
            code="conflicting_fields",
            field=shorten(name),
        )


class DeclaredInput:
    """The query parameters that one route takes, and whether it takes a body."""

    def __init__(self, route: APIRoute) -> None:
        parameters = get_flat_params(route.dependant)
        in_path = route.param_convertors.keys()
        in_headers = {
            each.alias for each in parameters if isinstance(each.field_info, params.Header)
        }
        self._may_repeat = {
            parameter.alias: _takes_list(parameter.field_info.annotation)
            for parameter in parameters
            if parameter.alias not in {*in_path, *in_headers}
        }
        self._takes_if_match = "if-match" in in_headers
        self._takes_body = bool(route.body_field) or "requestBody" in (route.openapi_extra or {})
        body_type = route.body_field and route.body_field.field_info.annotation
        self._body_fields = list(getattr(body_type, "model_fields", ()))

    async def refuse_ignored(self, request: Request, *, writes: bool) -> None:
        """Refuse a request that has a parameter, a condition or a body that would be ignored."""
        for name in request.query_params:
            if name in self._may_repeat:
                if not self._may_repeat[name]:
                    refuse_two_values(name, request.query_params.getlist(name))
            elif writes:
                raise self._unknown(name)
            else:
                self._refuse_if_meant(name)
        if writes:
            await self._refuse_condition_or_body(request)

    def _refuse_if_meant(self, name: str) -> None:
        """Refuse a read's unknown parameter if it was evidently meant to change the answer.

        Any other, such as a cache buster, is left to the route. One whose parameters are a `Model`
        refuses it.
        """
        body_field = _near_miss(name, self._body_fields)
        if body_field:
            advice = f"Give `{body_field}` in the request's body."
        elif _near_miss(name, ["as_of"]) and not self._may_repeat:
            advice = "It gives things only as they are now."
        else:
            return
        raise InputError(
            f"This address of the API has no parameter {shorten(name)!r}. {advice}",
            code="unknown_field",
            field=shorten(name),
        )

    async def _refuse_condition_or_body(self, request: Request) -> None:
        """Refuse a write that has an If-Match header or a body which its route does not take."""
        if "if-match" in request.headers and not self._takes_if_match:
            raise InputError(
                "This request has the header If-Match, which asks for a change only if the "
                "version is still the same. What it changes has no version (ETag), so the header "
                f"would be ignored. Leave the header out. {_NOTHING_CHANGED}",
                code="unused_field",
            )
        if not self._takes_body and (await request.body()).strip() not in _EMPTY_BODIES:
            raise InputError(
                "This endpoint takes no request body, and would ignore the one that was sent. "
                f"Give its options as query parameters in the URL. {_NOTHING_CHANGED}",
                code="unused_field",
            )

    def _unknown(self, name: str) -> InputError:
        """Make the error for a parameter that the route does not take."""
        nearest = difflib.get_close_matches(name[:100], self._may_repeat, 1)
        if name == "project":
            advice = "A token belongs to one project, and the header Fragilis-Project chooses one."
        elif nearest:
            advice = f"Did you mean {nearest[0]!r}?"
        elif self._may_repeat:
            advice = f"It takes {join_names(self._may_repeat, 30)}."
        else:
            advice = "It takes none."
        return InputError(
            f"This address of the API has no parameter {shorten(name)!r}. {advice} "
            f"{_NOTHING_CHANGED}",
            code="unknown_field",
            field=shorten(name),
        )
