"""Reading XML from outside, and the numbers in other tools' files, with errors that say where."""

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

_MAX_BYTES = 32 * MIB  # a parsed document takes many times the size of its file
_MAX_ATTRIBUTE_LENGTH = 500


def parse_xml(data: bytes) -> Element:
    """Parse a document, refusing entities, and take the namespaces off its tags."""
    if len(data) > _MAX_BYTES:
        raise LimitError(
            f"An XML file may have at most {_MAX_BYTES:,} bytes. Send only the part that you need."
        )
    # An editor changes the encoding and leaves the declaration, so go by the bytes.
    text = to_utf8(data, None).data.decode()
    without_declaration = re.sub(r"^\s*<\?xml[^>]*\?>", "", text)
    try:
        root: Element = fromstring(without_declaration)
    except DefusedXmlException as error:
        raise InputError(
            "The XML declares entities (<!ENTITY> abbreviations), which are not read. Write their "
            "text out in full.",
            code="malformed_xml",
        ) from error
    except ParseError as error:
        raise InputError(
            f"The XML is not well formed ({error}). Correct it at that place.", code="malformed_xml"
        ) from error
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def required_attribute(element: Element, name: str) -> str:
    """Return an element's attribute, refusing one that is missing, blank or too long."""
    value = element.get(name, "").strip()
    if not 0 < len(value) <= _MAX_ATTRIBUTE_LENGTH:
        raise InputError(
            f"The element <{shorten(element.tag)}> needs the attribute `{name}`, of at most "
            f"{_MAX_ATTRIBUTE_LENGTH} characters.",
            code="incomplete_file",
        )
    return value


def required_child(element: Element, tag: str) -> Element:
    """Return an element's first child with this tag, refusing an element that has none."""
    child = element.find(tag)
    if child is None:
        raise InputError(
            f"The element <{shorten(element.tag)}> has no <{tag}>. Add it.", code="incomplete_file"
        )
    return child


def parse_number(text: object, role: str) -> float:
    """Read one finite number.

    Args:
        text: What the file has.
        role: What the number is, for the middle of a sentence, such as "the minIML".
    """
    try:
        value = float(str(text))
    except ValueError:
        value = math.nan
    if "_" in str(text) or not math.isfinite(value):  # Python alone would read 1_000
        found = "nothing" if text is None else repr(shorten(str(text)))
        raise InputError(
            f"The file has {found} as {role}. Write a number there.", code="not_a_number"
        )
    return value


def parse_numbers(text: str | None, role: str) -> Floats:
    """Read a list of numbers, separated by blanks or by commas that cannot be decimal marks.

    Args:
        text: What the file has.
        role: What the numbers are, for the middle of a sentence, such as "the IMLs".
    """
    text = text or ""
    words = text.split()
    if all(word.endswith(",") for word in words[:-1]):
        words = text.replace(",", " ").split()
    return np.array([parse_number(word, f"one of {role}") for word in words])
