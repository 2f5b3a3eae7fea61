"""Finding the columns that pair up by their names, and the labels that are one name misspelt."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

from fragilis._util.text import join_names, shorten
from fragilis.tables.table import Column

_PIECE = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+(?:\.\d+)?|.", re.DOTALL)
_JOINT = re.compile(r"(?<=\w)[\s_-]+(?=[^\W\d])|\s+")


def find_pairs(names: Sequence[str], im: str, demand: str) -> list[tuple[str, str]]:
    """List the pairs of an IM and a demand that are numbered or lettered alike, if there are any.

    `Sa_1` and `drift_2` give (`Sa_1`, `drift_1`), (`Sa_2`, `drift_2`) and so on.

    Args:
        names: The names of all the columns.
        im: The name of one IM.
        demand: The name of one demand.
    """
    for ims in _namesakes(names, im):
        for demands in _namesakes(names, demand):
            if len(ims) > 1 and ims.keys() == demands.keys() and ims != demands:
                return [(ims[tag], demands[tag]) for tag in ims]
    return []


def _namesakes(names: Sequence[str], name: str) -> list[dict[str, str]]:
    """For each word or number in a name, find the names that differ only there, keyed by it."""
    pieces = _PIECE.findall(name)
    alike = [other for other in map(_PIECE.findall, names) if len(other) == len(pieces)]
    return [
        {
            other[k].casefold(): "".join(other)
            for other in alike
            if other[:k] == pieces[:k] and other[k + 1 :] == pieces[k + 1 :]
        }
        for k in range(len(pieces))
    ]


def find_respellings(column: Column) -> dict[str, str]:
    """Find the texts in a column that differ from a commoner one only in how they were typed.

    That is in letter case, spacing, a closing full stop, invisible characters or Unicode form.

    Returns:
        The commoner text, by each of those that differ from it.
    """
    usual_by_key: dict[str, str] = {}
    respellings = {}
    for text, _ in Counter(column.words.values()).most_common():
        usual = usual_by_key.setdefault(_spelling_key(text), text)
        if usual != text:
            respellings[text] = usual
    return respellings


def describe_respellings(respellings: dict[str, str]) -> str:
    """Write a few pairs of spellings, with escapes where the two would look the same."""
    pairs = []
    for odd, usual in respellings.items():
        look_alike = unicodedata.normalize("NFKC", odd) == unicodedata.normalize("NFKC", usual)
        quote = ascii if look_alike else repr
        pairs.append(f"{quote(shorten(odd))} and {quote(shorten(usual))}")
    return join_names(pairs, 3)


def _spelling_key(text: str) -> str:
    """Reduce a label to what stays the same however it is typed."""
    folded = unicodedata.normalize("NFKC", text).casefold()
    visible = "".join(each for each in folded if unicodedata.category(each) != "Cf")
    return _JOINT.sub("", visible).rstrip(".,;:。")
