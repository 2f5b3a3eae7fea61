"""What the library raises. Every message names the cause and the remedy."""


class FragilisError(Exception):
    """The base of every error that the user can put right."""


class InputError(FragilisError, ValueError):
    """A file, a table or a spec cannot be used as it is."""


class LimitError(InputError):
    """An input is larger than a stated limit."""
