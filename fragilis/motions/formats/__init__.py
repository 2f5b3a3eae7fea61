"""The formats of the strong-motion archives, with one module for each.

Each module has a `SIGNATURE`, which recognises a file by its first lines, and a `read_channels`,
which checks the data against the count and the peak in the file's own header. `read_archive_file`
is the way in, and `unsupported` names the formats that are known but not read.
"""

from types import ModuleType

from fragilis.motions.channel import Channel
from fragilis.motions.formats import cosmos, csmip, esm, knet, peer, smc

FORMAT_NAMES = "PEER AT2, ESM, K-NET, CSMIP, COSMOS or SMC"
MAX_SIGNATURE_LENGTH = 8000
"""A file's format shows within this many characters of its start."""

_FORMAT_MODULES = (esm, knet, cosmos, smc, csmip, peer)


def is_archive_format(top: str) -> bool:
    """Tell from the start of a text whether it is in one of these formats."""
    return _find_format(top) is not None


def read_archive_file(text: str) -> list[Channel] | None:
    """Read the channels of a text, or return None if it is in none of these formats."""
    module = _find_format(text[:MAX_SIGNATURE_LENGTH])
    if module is None:
        return None
    return list(module.read_channels(_strip_padding(text)))


def _find_format(top: str) -> ModuleType | None:
    """Return the first module whose signature the start of a text has."""
    top = _strip_padding(top)
    return next((module for module in _FORMAT_MODULES if module.SIGNATURE.search(top)), None)


def _strip_padding(text: str) -> str:
    """Remove the tabs and the empty cells that a spreadsheet leaves in a file that it has saved."""
    return "\n".join(line.rstrip(" ,;") for line in text.replace("\t", " ").split("\n"))
