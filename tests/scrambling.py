"""Replacing the text of every warning and error, to show that nothing depends on it."""

import hashlib

from fragilis import FragilisError
from fragilis.notices import Notice

FOR_A_SERVER = "from tests.scrambling import scramble_messages; scramble_messages(setattr)"
"""As `sitecustomize.py`, this reaches every process of a server."""


def _scrambled(message):
    """Two texts that differ still differ, so that warnings are merged as before."""
    return "Scrambled " + hashlib.md5(str(message).encode(errors="replace")).hexdigest()


def scramble_messages(set_attribute):
    make_error, make_notice = FragilisError.__init__, Notice.__init__

    def error(self, *args, **fields):
        make_error(self, *map(_scrambled, args), **fields)

    def notice(self, **fields):
        make_notice(self, **fields | {"message": _scrambled(fields["message"])})

    set_attribute(FragilisError, "__init__", error)
    set_attribute(Notice, "__init__", notice)
