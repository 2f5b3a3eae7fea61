"""OpenQuake's NRML fragility models."""

import math
import re
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from fragilis._util.arrays import Floats
from fragilis._util.text import shorten
from fragilis.errors import InputError
from fragilis.exchange import markup
from fragilis.exchange.curve_forms import catalogue, distinct, in_units, points
from fragilis.measures.intensity_measure import IntensityMeasure
from fragilis.measures.matching import im_with_customary_unit
from fragilis.measures.units import parse_unit
from fragilis.risk.catalogue import Catalogue, DamageStates
from fragilis.risk.fragility import Discrete, Lognormal
from fragilis.schema import Quantity


def read_nrml(root: Element) -> Catalogue:
    if (model := root.find("fragilityModel")) is None:
        held = shorten(root[0].tag) if len(root) else "nothing"
        raise InputError(
            f"the NRML holds {held}, which is not read; send a fragilityModel or hazardCurves"
        )
    if model.find("ffs") is not None:
        raise InputError("NRML 0.4 is not supported; convert it with `oq upgrade_nrml`")
    names = (markup.child(model, "limitStates").text or "").replace(",", " ").split()
    extras = {
        key: model.get(key, "") for key in ("assetCategory", "lossCategory") if model.get(key)
    }
    sets, left_out = [], dict[str, list[str]]()
    for function in model.iter("fragilityFunction"):
        name = markup.attribute(function, "id")
        try:
            sets.append(_states(function, name, names, extras))
        except InputError as error:
            left_out.setdefault(str(error), []).append(name)
    return catalogue(sets, left_out, "function")


def _states(function: Element, name: str, names: list[str], extras: dict[str, str]) -> DamageStates:
    imls, form = markup.child(function, "imls"), markup.attribute(function, "format")
    if form != "discrete" and (form, function.get("shape", "logncdf")) != ("continuous", "logncdf"):
        raise InputError("its format is not supported; use discrete, or continuous and logncdf")
    rows = function.findall("poes" if form == "discrete" else "params")
    if not rows or [row.get("ls") for row in rows] != names:
        raise InputError("it needs one curve for each of the limitStates, in their order")
    im = im_with_customary_unit(markup.attribute(imls, "imt"))
    if unit := imls.get("imlUnit"):  # left over from NRML 0.4
        im = Quantity(name=im.name, unit=parse_unit(unit[:100]))
    no_damage = markup.number(imls.get("noDamageLimit", 0), "noDamageLimit")
    if form == "discrete":
        levels = markup.numbers(imls.text, "the imls")
        shapes = [_discrete(levels, markup.numbers(r.text, "the poes"), no_damage) for r in rows]
        return DamageStates(name, im, names, list(shapes), None, extras)
    low, high = (markup.number(imls.get(end), end) for end in ("minIML", "maxIML"))
    if not 0 <= low < high:
        raise InputError("its minIML must be 0 or more, and below its maxIML")
    lognormals = [_lognormal(row, (low, high), no_damage) for row in rows]
    return DamageStates(name, im, names, list(lognormals), None, extras)


def _lognormal(params: Element, held: tuple[float, float], no_damage: float) -> Lognormal:
    """`mean` and `stddev` are the arithmetic moments."""
    mean, deviation = (markup.number(params.get(moment), moment) for moment in ("mean", "stddev"))
    if not (mean > 0 and 0 < deviation / mean < 1e80):
        raise InputError("its mean and stddev must be positive")
    variance = math.log1p((deviation / mean) ** 2)
    return Lognormal(mean * math.exp(-variance / 2), math.sqrt(variance), 0.0, held, no_damage)


def _discrete(levels: Floats, poes: Floats, no_damage: float) -> Discrete:
    """OpenQuake draws it down to 0 at noDamageLimit, and cuts off what lies below that."""
    as_given = Discrete(levels, poes)
    if no_damage < levels[0]:
        return Discrete(np.r_[max(no_damage, 0), levels], np.r_[0, poes]) if poes[0] else as_given
    above = levels > no_damage
    if not above.any():
        raise InputError("its noDamageLimit is above all of its levels; lower it")
    first = np.interp(no_damage, levels, poes)
    return Discrete(np.r_[no_damage, levels[above]], np.r_[first, poes[above]])


def write_nrml(sets: list[DamageStates]) -> bytes:
    if any(states.names != sets[0].names for states in sets):
        raise InputError("NRML needs the same damage states throughout; choose one set with `id`")
    names = distinct([re.sub(r"[^A-Za-z0-9_:-]", "_", name)[:70] for name in sets[0].names])
    root = Element("nrml", xmlns="http://openquake.org/xmlns/nrml/0.5")
    about = {"assetCategory": "buildings", "lossCategory": "structural"}
    about |= {key: sets[0].extras[key] for key in about if key in sets[0].extras}
    model = SubElement(root, "fragilityModel", {"id": "fragilis", **about})
    SubElement(model, "description").text = "Exported by Fragilis"
    SubElement(model, "limitStates").text = " ".join(names)
    ids = ["".join(c if c.isprintable() and c not in "#\"'" else "_" for c in s.id) for s in sets]
    for name, states in zip(ids, sets, strict=True):
        im = im_with_customary_unit(states.im.name)
        if im.unit is None or IntensityMeasure.parse(im.name).canonical_name is None:
            raise InputError(
                f"OpenQuake knows no IM {states.im.name!r}; if it is PGA, PGV, PGD, SA(T), "
                "AvgSA(T), IA, CAV, RSD595 or RSD575, say which with `im`"
            )
        _function(model, name, im.name, names, in_units(states, im).shapes)
    indent(root)
    return bytes(tostring(root, "utf-8", xml_declaration=True)) + b"\n"


def _function(
    model: Element, name: str, imt: str, states: list[str], shapes: list[Lognormal | Discrete]
) -> None:
    function = SubElement(model, "fragilityFunction", id=name)
    lognormals = [shape for shape in shapes if isinstance(shape, Lognormal)]
    if len(lognormals) == len(shapes):
        # The engine holds the curve level beyond these, so they must lie out in its tails.
        low = min(shape.median * math.exp(-6 * shape.beta) for shape in lognormals)
        high = max(shape.median * math.exp(4 * shape.beta) for shape in lognormals)
        first = lognormals[0]
        limits = (*first.held, first.no_damage) if first.held else (low, high, low)
        function.attrib |= {"format": "continuous", "shape": "logncdf"}
        keys = ("minIML", "maxIML", "noDamageLimit")
        SubElement(
            function, "imls", {"imt": imt, **dict(zip(keys, map(_text, limits), strict=True))}
        )
        for state, lognormal in zip(states, lognormals, strict=True):
            mean = lognormal.median * math.exp(lognormal.beta**2 / 2)
            deviation = mean * math.sqrt(math.expm1(lognormal.beta**2))
            SubElement(function, "params", ls=state, mean=_text(mean), stddev=_text(deviation))
        return
    levels = np.unique(np.concatenate([points(shape).levels for shape in shapes]))
    function.set("format", "discrete")
    imls = SubElement(function, "imls", imt=imt, noDamageLimit=_text(levels[0]))
    imls.text = " ".join(map(_text, levels))
    for state, shape in zip(states, shapes, strict=True):
        SubElement(function, "poes", ls=state).text = " ".join(map(_text, shape.mean(levels)))


def _text(value: float) -> str:
    return repr(float(value))
