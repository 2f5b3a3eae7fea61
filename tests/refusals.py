"""Asserting that bad input is refused, by the error's code and the facts in its message."""

import contextlib

import pytest

from fragilis import FragilisError


@contextlib.contextmanager
def refused(code, match=None, **attributes):
    """`match` is a pattern for what the message must name, such as a value or a row."""
    with pytest.raises(FragilisError, match=match) as raised:
        yield raised
    assert raised.value.code == code, raised.value
    assert {name: getattr(raised.value, name) for name in attributes} == attributes
