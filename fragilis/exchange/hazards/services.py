"""Listing the hazard curves in OpenQuake's NRML, and in the replies of the USGS's web service."""

from dataclasses import replace
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from fragilis._util.arrays import Floats
from fragilis.errors import InputError
from fragilis.exchange.hazards.candidate import Candidate
from fragilis.exchange.hazards.headers import ValueFormat, parse_level_header, parse_value_header
from fragilis.exchange.markup import parse_number, parse_numbers, required_attribute, required_child
from fragilis.measures.matching import im_with_customary_unit
from fragilis.measures.units import split_header
from fragilis.schema import Quantity

_USUAL_DAMPING = (5, 0.05)  # files give it as a percentage or as a fraction


class _NrmlTags(NamedTuple):
    """What one version of NRML calls the parts of a set of hazard curves."""

    levels: str
    site: str
    values: str


_CURRENT_TAGS = _NrmlTags("IMLs", "hazardCurve", "poEs")
_VERSION_0_3_TAGS = _NrmlTags("IML", "HCNode", "hazardCurve/poE")


def holds_hazard(root: Element) -> bool:
    """Tell whether an NRML document holds hazard curves."""
    return any(root.find(f".//{tag}") is not None for tag in ("hazardCurves", "hazardCurveField"))


def nrml_candidates(root: Element) -> list[Candidate]:
    """List every hazard curve of an NRML document."""
    candidates = []
    for curves in root.iter("hazardCurves"):
        candidates += _read_nrml_curves(curves, curves.attrib, _CURRENT_TAGS)
    for result in root.iter("hazardResult"):  # NRML 0.3 spreads the settings over three elements
        shared: dict[str, str] = {}
        for processing in result.iter("hazardProcessing"):
            shared |= processing.attrib
        shared["investigationTime"] = shared.get("investigationTimeSpan", "")
        for curves in result.iter("hazardCurveField"):
            settings = shared | curves.attrib | required_child(curves, "IML").attrib
            candidates += _read_nrml_curves(curves, settings, _VERSION_0_3_TAGS)
    return candidates


def _read_nrml_curves(
    curves: Element, settings: dict[str, str], tags: _NrmlTags
) -> list[Candidate]:
    """Read the curve of each site, for one IM and one statistic, which the settings name."""
    levels = parse_numbers(required_child(curves, tags.levels).text, "the IMLs")
    statistic = settings.get("statistics")
    if statistic == "quantile":
        statistic = f"quantile {settings.get('quantileValue', '')[:20]}".rstrip()
    years = None
    if settings.get("investigationTime"):
        years = parse_number(settings["investigationTime"], "the investigationTime")
    im = _nrml_im(settings)
    value_format = ValueFormat("probability", years, statistic=statistic)

    candidates = []
    for site in curves.iter(tags.site):
        position = parse_numbers(site.findtext(".//pos"), "the coordinates")
        coordinates = (position[0], position[1]) if position.size > 1 else None
        values = parse_numbers(required_child(site, tags.values).text, "the poEs")
        candidates.append(Candidate(levels, values, im, value_format, coordinates=coordinates))
    return candidates


def _nrml_im(settings: dict[str, str]) -> Quantity:
    """Read the IM of a set of curves, with its period and any unusual damping."""
    name = required_attribute(Element("hazardCurves", settings), "IMT")
    if name == "SA" and settings.get("saPeriod"):
        name = f"SA({parse_number(settings['saPeriod'], 'the saPeriod')})"
    im = im_with_customary_unit(name)
    damping = parse_number(settings.get("saDamping") or 5, "the saDamping")
    if damping not in _USUAL_DAMPING and im.name.startswith("SA("):
        return Quantity(name=f"{im.name[:-1]}, {damping:g}%)", unit=im.unit)
    return im


def usgs_candidates(document: Any) -> list[Candidate]:
    """List the total hazard curves in a reply of the USGS's service, in any of its versions."""
    candidates = []
    try:
        response = document["response"]
        is_wrapped = isinstance(response, dict)
        shared = response.get("metadata", {}) if is_wrapped else {}
        for item in response["hazardCurves"] if is_wrapped else response:
            for source in item["data"]:
                if source.get("component", "Total") == "Total":
                    fields = shared | item.get("metadata", item) | source | source.get("values", {})
                    candidates.append(_read_usgs_curve(fields))
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(
            "The JSON is not a reply of the USGS hazard service, with an imt, levels and a Total "
            "for each curve. Send it as the service gave it.",
            code="incomplete_file",
        ) from error
    return candidates


def _read_usgs_curve(fields: dict[str, Any]) -> Candidate:
    """Read one hazard curve of a USGS reply, from its JSON fields and those of its parents."""
    imt = fields["imt"]
    im = im_with_customary_unit(_safe_text(imt["value"] if isinstance(imt, dict) else imt))
    unit = parse_level_header(*split_header(_safe_text(fields.get("xlabel", "")))).unit
    if unit not in (None, "g"):  # the service labels every IM as in g, even the PGV
        im = Quantity(name=im.name, unit=unit)
    value_format = parse_value_header(_safe_text(fields.get("ylabel", "")))
    position = [
        parse_number(fields[key], f"the {key}")
        for key in ("longitude", "latitude")
        if key in fields
    ]
    return Candidate(
        _first_list(fields, "xvalues", "xvals", "xs"),
        _first_list(fields, "yvalues", "yvals", "ys"),
        im,
        replace(value_format, kind=value_format.kind or "rate"),
        coordinates=(position[0], position[1]) if len(position) == 2 else None,
    )


def _first_list(fields: dict[str, Any], *keys: str) -> Floats:
    """Read the list of numbers under the first of the given JSON keys that exists.

    Raise a `KeyError` if none does.
    """
    key = next((key for key in keys if key in fields), keys[0])
    return np.array([parse_number(value, "a value of the curve") for value in fields[key]])


def _safe_text(value: object) -> str:
    """Turn any value of the JSON into a short text, with escapes for all that is not ASCII."""
    return ascii(str(value)[:100])[1:-1]
