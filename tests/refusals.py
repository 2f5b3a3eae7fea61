"""Asserting that bad input is refused, by the error's code and the facts in its message."""

import contextlib
import functools
from collections import Counter

import pytest

from fragilis import FragilisError, InputError


@contextlib.contextmanager
def refused(code, match=None, **attributes):
    """`match` is a pattern for what the message must name, such as a value or a row."""
    with pytest.raises(FragilisError, match=match) as raised:
        yield raised
    assert raised.value.code == code, raised.value
    assert {name: getattr(raised.value, name) for name in attributes} == attributes


_cases = Counter()


def count_refusal():
    """A property test calls this before it returns on a refusal."""
    _cases["refused"] += 1


@contextlib.contextmanager
def may_be_refused():
    try:
        yield
    except InputError:
        count_refusal()


def accepts_at_least(share):
    """Put above `@given`, so that a property cannot hold merely because its cases are refused.

    Most cases must be accepted, except in a test that damages files in order to have them refused.
    """

    def decorate(property_test):
        one_case = property_test.hypothesis.inner_test

        @functools.wraps(one_case)
        def counted_case(*args, **kwargs):
            one_case(*args, **kwargs)
            _cases["all"] += 1

        @functools.wraps(property_test)
        def test(*args, **kwargs):
            _cases.clear()
            property_test(*args, **kwargs)
            assert 1 - _cases["refused"] / _cases["all"] >= share, _cases

        property_test.hypothesis.inner_test = counted_case
        return test

    return decorate
