"""Hazard curves in OpenQuake's NRML and in the replies of the USGS's web service."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from fragilis._util.arrays import Floats
from fragilis.errors import InputError
from fragilis.exchange import markup
from fragilis.exchange.hazards.candidate import Candidate
from fragilis.exchange.hazards.headers import Wording, im_of_levels
from fragilis.measures.matching import im_with_customary_unit
from fragilis.measures.units import split_header
from fragilis.schema import Quantity


def holds_hazard(root: Element) -> bool:
    return any(root.find(f".//{tag}") is not None for tag in ("hazardCurves", "hazardCurveField"))


def nrml_candidates(root: Element) -> list[Candidate]:
    candidates = list[Candidate]()
    for curves in root.iter("hazardCurves"):
        candidates += _nrml_curves(curves, curves.attrib, "IMLs", "hazardCurve", "poEs")
    for result in root.iter("hazardResult"):  # NRML 0.3
        settings = {k: v for part in result.iter("hazardProcessing") for k, v in part.items()}
        settings["investigationTime"] = settings.get("investigationTimeSpan", "")
        for curves in result.iter("hazardCurveField"):
            about = settings | curves.attrib | markup.child(curves, "IML").attrib
            candidates += _nrml_curves(curves, about, "IML", "HCNode", "hazardCurve/poE")
    return candidates


def _nrml_curves(
    curves: Element, about: dict[str, str], levels_tag: str, site_tag: str, values_tag: str
) -> Iterator[Candidate]:
    levels = markup.numbers(markup.child(curves, levels_tag).text, "the IMLs")
    years, statistic = about.get("investigationTime"), about.get("statistics")
    if statistic == "quantile":
        statistic += f" {about.get('quantileValue', '')[:20]}".rstrip()
    span = markup.number(years, "investigationTime") if years else None
    im, wording = _nrml_im(about), Wording("probability", span, statistic=statistic)
    for curve in curves.iter(site_tag):
        place = markup.numbers(curve.findtext(".//pos"), "the coordinates")
        values = markup.numbers(markup.child(curve, values_tag).text, "the poEs")
        yield Candidate(
            levels, values, im, wording, place=(place[0], place[1]) if place.size > 1 else None
        )


def _nrml_im(about: dict[str, str]) -> Quantity:
    name = markup.attribute(Element("hazardCurves", about), "IMT")
    if name == "SA" and about.get("saPeriod"):
        name = f"SA({markup.number(about['saPeriod'], 'saPeriod')})"
    im, damping = (
        im_with_customary_unit(name),
        markup.number(about.get("saDamping") or 5, "saDamping"),
    )
    if damping not in (5, 0.05) and im.name.startswith("SA("):
        return Quantity(name=f"{im.name[:-1]}, {damping:g}%)", unit=im.unit)
    return im


def usgs_candidates(document: Any) -> list[Candidate]:
    """The web service's reply, in the shapes that it has had."""
    try:
        response = document["response"]
        is_wrapped = isinstance(response, dict)
        shared = response.get("metadata", {}) if is_wrapped else {}
        return [
            _usgs_curve(shared | item.get("metadata", item) | part | part.get("values", {}))
            for item in (response["hazardCurves"] if is_wrapped else response)
            for part in item["data"]
            if part.get("component", "Total") == "Total"
        ]
    except (KeyError, TypeError, AttributeError, StopIteration) as error:
        raise InputError(
            "the JSON is not a reply of the USGS hazard service, with an imt, levels and a Total "
            "for each curve; send it as the service gave it"
        ) from error


def _usgs_curve(fields: dict[str, Any]) -> Candidate:
    def floats(*keys: str) -> Floats:
        cells = next(fields[key] for key in keys if key in fields)
        return np.array([markup.number(value, "a value of the curve") for value in cells])

    def text(value: object) -> str:
        return ascii(str(value)[:100])[1:-1]

    imt = fields["imt"]
    im = im_with_customary_unit(text(imt["value"] if isinstance(imt, dict) else imt))
    unit = im_of_levels(*split_header(text(fields.get("xlabel", "")))).unit
    if unit not in (None, "g"):  # the service labels every IM so, PGV too
        im = Quantity(name=im.name, unit=unit)
    wording = Wording.of(text(fields.get("ylabel", "")))
    place = [markup.number(fields[key], key) for key in ("longitude", "latitude") if key in fields]
    return Candidate(
        floats("xvalues", "xvals", "xs"),
        floats("yvalues", "yvals", "ys"),
        im,
        replace(wording, meaning=wording.meaning or "rate"),
        place=(place[0], place[1]) if len(place) == 2 else None,
    )
