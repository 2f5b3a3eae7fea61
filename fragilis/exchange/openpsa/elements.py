"""Reading the small parts that many Open-PSA elements have, and the errors about them."""

from xml.etree.ElementTree import Element

from fragilis._util.text import shorten
from fragilis.errors import InputError
from fragilis.exchange.markup import parse_number

ANNOTATION_TAGS = ("label", "attributes")
_MAX_LABEL_LENGTH = 500


def unsupported_error(element: Element) -> InputError:
    """Make the error for an element that Fragilis cannot solve."""
    return InputError(
        f"The element <{shorten(element.tag)}> is not supported. Take it out, or write it with "
        'the elements that the manual lists under "Open-PSA".',
        code="unsupported_construct",
    )


def defined_twice_error(name: str) -> InputError:
    """Make the error for a name with two definitions."""
    return InputError(
        f"{name!r} is defined twice in the Open-PSA model. Keep one definition.",
        code="defined_twice",
    )


def read_label(element: Element) -> str | None:
    """Return an element's label on one line, if it has one."""
    return " ".join(element.findtext("label", "").split())[:_MAX_LABEL_LENGTH] or None


def body_of(element: Element) -> list[Element]:
    """List an element's children, without its label and its attributes."""
    return [child for child in element if child.tag not in ANNOTATION_TAGS]


def only_child(element: Element) -> Element:
    """Return the one formula or expression in an element, refusing none or several."""
    body = body_of(element)
    if len(body) != 1:
        raise InputError(
            f"The element <{shorten(element.tag)}> has {len(body)} formulas. Give it exactly one.",
            code="invalid_gate",
        )
    return body[0]


def read_count(element: Element, attribute: str) -> int:
    """Read an attribute that must be a whole number of 0 or more."""
    value = parse_number(element.get(attribute), f"the {attribute} of <{element.tag}>")
    if value < 0 or not value.is_integer():
        raise InputError(
            f"The {attribute} of <{element.tag}> is {value:g}. Give a whole number of 0 or more.",
            code="not_a_number",
        )
    return int(value)


def read_boolean(element: Element) -> bool:
    """Read an Open-PSA <constant> or <bool> element as True or False."""
    value = element.get("value", "").strip().lower()
    if element.tag not in ("constant", "bool") or value not in ("true", "false", "1", "0"):
        raise InputError(
            "A true or false value is missing or cannot be read. It needs <constant "
            'value="true"/> or <constant value="false"/>.',
            code="invalid_gate",
        )
    return value in ("true", "1")


def check_unit(element: Element) -> None:
    """Refuse an element whose unit is years or failures in time (FIT), since times are in hours."""
    unit = element.get("unit", "")
    if unit.startswith(("year", "fit")):
        raise InputError(
            f"The unit {shorten(unit)!r} is not supported in an Open-PSA model. Give times in "
            "hours, and failure rates in hours-1.",
            code="unsupported_construct",
        )
