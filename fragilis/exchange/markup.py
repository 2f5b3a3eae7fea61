"""XML from outside: no entities, no includes, and errors that say where."""

import math
import re
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from fragilis._util.arrays import Floats
from fragilis._util.text import shorten
from fragilis.errors import InputError, LimitError
from fragilis.tables.formats.encoding import to_utf8
from fragilis.tables.options import MIB

_MOST_BYTES = 32 * MIB  # a parsed document takes many times its size


def parse_xml(data: bytes) -> Element:
    """With the namespaces taken off the tags."""
    if len(data) > _MOST_BYTES:
        raise LimitError(f"the limit for XML is {_MOST_BYTES:,} bytes; send the part that you need")
    # An editor changes the encoding and leaves the declaration, so go by the bytes.
    text = re.sub(r"^\s*<\?xml[^>]*\?>", "", to_utf8(data, None)[0].decode())
    try:
        root: Element = fromstring(text)
    except DefusedXmlException as error:
        raise InputError("the XML declares entities, which are not read; write them out") from error
    except ParseError as error:
        raise InputError(f"the XML is not well formed: {error}; correct it there") from error
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def attribute(element: Element, name: str) -> str:
    if not (value := element.get(name, "").strip()) or len(value) > 500:
        raise InputError(f"<{shorten(element.tag)}> needs {name}=, of at most 500 characters")
    return value


def child(element: Element, tag: str) -> Element:
    if (inner := element.find(tag)) is None:
        raise InputError(f"<{shorten(element.tag)}> has no <{tag}>; add it")
    return inner


def number(text: object, what: str) -> float:
    try:
        if "_" not in str(text) and math.isfinite(value := float(str(text))):
            return value
    except ValueError:
        pass
    raise InputError(f"{what} is {shorten(str(text))!r}; write a number there")


def numbers(text: str | None, what: str) -> Floats:
    """A list separated by blanks, or by commas that cannot be decimal marks."""
    text = text or ""
    words = text.split()
    if len(words) == 1 or all(word.endswith(",") or word == "," for word in words[:-1]):
        words = text.replace(",", " ").split()
    return np.array([number(word, f"one of {what}") for word in words])
