"""Reading and writing fragility models in NRML 0.5, the XML format of OpenQuake."""

import math
import re
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from fragilis._util.arrays import Floats
from fragilis._util.text import join_names, printable, shorten
from fragilis.errors import InputError
from fragilis.exchange.curve_forms import (
    build_catalogue,
    convert_unit,
    make_distinct,
    to_points,
    unknown_im_error,
)
from fragilis.exchange.exported_file import ExportedFile
from fragilis.exchange.markup import parse_number, parse_numbers, required_attribute, required_child
from fragilis.measures.intensity_measure import IntensityMeasure
from fragilis.measures.matching import im_with_customary_unit
from fragilis.measures.units import parse_unit
from fragilis.notices import Notice
from fragilis.risk.catalogue import Catalogue, DamageStates
from fragilis.risk.shapes import Discrete, Lognormal
from fragilis.schema import Quantity

_DECLARATION = "<?xml version='1.0' encoding='utf-8'?>"
DEFAULT_CATEGORIES = {"assetCategory": "buildings", "lossCategory": "structural"}
_KNOWN_IMS = "PGA, PGV, PGD, SA(T), AvgSA(T), IA, CAV, RSD595 or RSD575"
_KINDS_FOR_RISK = ("PGA", "PGV", "SA", "AvgSA")
_MAX_STATE_NAME_LENGTH = 70


def read_nrml(root: Element) -> Catalogue:
    """Read each fragility function of a document as a set of damage states."""
    model = root.find("fragilityModel")
    if model is None:
        content = shorten(root[0].tag) if len(root) else "nothing"
        raise InputError(
            f"The NRML file holds {content}. Only a fragilityModel or hazardCurves can be read.",
            code="unsupported_file_format",
        )
    if model.find("ffs") is not None:
        raise InputError(
            "NRML 0.4 is not supported. Convert the file with `oq upgrade_nrml`.",
            code="unsupported_file_format",
        )
    state_names = (required_child(model, "limitStates").text or "").replace(",", " ").split()
    categories = {key: model.attrib[key] for key in DEFAULT_CATEGORIES if model.get(key)}
    sets = []
    left_out = []
    for function in model.iter("fragilityFunction"):
        function_id = required_attribute(function, "id")
        try:
            im, shapes = _read_function(function, state_names)
        except InputError as error:
            left_out.append((function_id, error))
        else:
            sets.append(DamageStates(function_id, im, state_names, shapes, extras=categories))
    return build_catalogue(sets, left_out, "function")


def _read_function(
    function: Element, state_names: list[str]
) -> tuple[Quantity, list[Lognormal | Discrete]]:
    """Read the IM of a <fragilityFunction>, and its curve for each limit state."""
    imls = required_child(function, "imls")
    form = required_attribute(function, "format")
    is_lognormal = form == "continuous" and function.get("shape", "logncdf") == "logncdf"
    if form != "discrete" and not is_lognormal:
        raise InputError(
            "The fragility function's format is not supported. Use discrete, or continuous with "
            "the shape logncdf.",
            code="unsupported_construct",
        )
    rows = function.findall("params" if is_lognormal else "poes")
    if not rows or [row.get("ls") for row in rows] != state_names:
        raise InputError(
            "The fragility function needs one curve for each of the file's limitStates, in their "
            "order. Add or reorder its curves.",
            code="incomplete_file",
        )
    im = im_with_customary_unit(required_attribute(imls, "imt"))
    stated_unit = imls.get("imlUnit")  # left over from NRML 0.4
    if stated_unit:
        im = Quantity(name=im.name, unit=parse_unit(stated_unit[:100]))
    no_damage = parse_number(imls.get("noDamageLimit", 0), "the noDamageLimit")

    if not is_lognormal:
        levels = parse_numbers(imls.text, "the imls")
        return im, [
            _read_discrete(levels, parse_numbers(row.text, "the poes"), no_damage) for row in rows
        ]
    min_level = parse_number(imls.get("minIML"), "the minIML")
    max_level = parse_number(imls.get("maxIML"), "the maxIML")
    if not 0 <= min_level < max_level:
        raise InputError(
            "The fragility function's minIML must be 0 or more, and below its maxIML.",
            code="invalid_curve",
        )
    return im, [_read_lognormal(row, (min_level, max_level), no_damage) for row in rows]


def _read_lognormal(params: Element, limits: tuple[float, float], no_damage: float) -> Lognormal:
    """Read a lognormal from NRML's `mean` and `stddev`, which are its arithmetic moments.

    β² = ln(1 + (stddev/mean)²), and the median is mean · exp(−β²/2).
    """
    mean = parse_number(params.get("mean"), "the mean")
    deviation = parse_number(params.get("stddev"), "the stddev")
    if not (mean > 0 and 0 < deviation / mean < 1e80):
        raise InputError(
            "The fragility function's mean and stddev must be positive.", code="invalid_curve"
        )
    variance = math.log1p((deviation / mean) ** 2)
    median = mean * math.exp(-variance / 2)
    return Lognormal(median, math.sqrt(variance), held=limits, no_damage=no_damage)


def _read_discrete(levels: Floats, probabilities: Floats, no_damage: float) -> Discrete:
    """Apply noDamageLimit as OpenQuake does: draw the curve down to 0 at it, or cut it there."""
    as_given = Discrete(levels, probabilities)  # which checks the points
    if no_damage < levels[0]:
        if probabilities[0] == 0:
            return as_given
        return Discrete(np.r_[max(no_damage, 0), levels], np.r_[0, probabilities])
    is_above = levels > no_damage
    if not is_above.any():
        raise InputError(
            "The fragility function's noDamageLimit is above all of its levels, so it would never "
            "give damage. Lower it.",
            code="invalid_curve",
        )
    at_limit = np.interp(no_damage, levels, probabilities)
    return Discrete(np.r_[no_damage, levels[is_above]], np.r_[at_limit, probabilities[is_above]])


def write_nrml(sets: list[DamageStates], warnings: list[Notice]) -> ExportedFile:
    """Write sets of curves, which must all have the same damage states, as one fragility model."""
    first = sets[0]
    if any(states.names != first.names for states in sets):
        raise InputError(
            "NRML needs the same damage states for every set of curves, and these differ. Choose "
            "one set with `id`.",
            code="not_exportable",
            field="id",
            choices=dict.fromkeys(states.id for states in sets),
        )
    state_names = make_distinct([_safe_state_name(name) for name in first.names])
    categories = {key: first.extras.get(key, value) for key, value in DEFAULT_CATEGORIES.items()}
    root, model = new_model("fragilityModel", categories)
    SubElement(model, "limitStates").text = " ".join(state_names)

    ims = [im_for_openquake(states.im) for states in sets]
    for states, im in zip(sets, ims, strict=True):
        shapes = convert_unit(states, im).shapes
        function = SubElement(model, "fragilityFunction", id=safe_id(states.id))
        lognormals = [shape for shape in shapes if isinstance(shape, Lognormal)]
        if len(lognormals) == len(shapes):
            _write_continuous(function, im.name, state_names, lognormals)
        else:
            _write_discrete(function, im.name, state_names, shapes)
    return finish_document(root, warnings + warn_of_unusable_ims(ims))


def im_for_openquake(own: Quantity) -> Quantity:
    """Return an IM with OpenQuake's name and unit for it, or refuse one that it does not know."""
    im = im_with_customary_unit(own.name)
    if im.unit is None or IntensityMeasure.parse(im.name).canonical_name is None:
        raise unknown_im_error("OpenQuake", own, _KNOWN_IMS)
    return im


def warn_of_unusable_ims(ims: list[Quantity]) -> list[Notice]:
    """Warn of IMs that OpenQuake knows, but does not take in its risk calculations."""
    names = dict.fromkeys(im.name for im in ims)
    unusable = [name for name in names if IntensityMeasure.parse(name).kind not in _KINDS_FOR_RISK]
    if not unusable:
        return []
    message = (
        f"OpenQuake computes the hazard of {join_names(unusable)}, but its risk calculations may "
        "refuse a fragility on it. For those, fit the curves on PGA, PGV, SA(T) or AvgSA(T)."
    )
    return [Notice(code="im_not_for_tool", message=message)]


def new_model(tag: str, categories: dict[str, str]) -> tuple[Element, Element]:
    """Start a document with one model, and return its root and that model."""
    root = Element("nrml", xmlns="http://openquake.org/xmlns/nrml/0.5")
    model = SubElement(root, tag, {"id": "fragilis", **categories})
    SubElement(model, "description").text = "Exported by Fragilis"
    return root, model


def finish_document(root: Element, warnings: list[Notice]) -> ExportedFile:
    """Write a document, with a comment at its top for each warning."""
    indent(root)
    comments = "".join(map(_as_comment, warnings))
    text = f"{_DECLARATION}\n{comments}{tostring(root, 'unicode')}\n"
    return ExportedFile(text.encode(), warnings)


def _as_comment(warning: Notice) -> str:
    """Write a warning as a line of XML comment, in which two hyphens may not meet."""
    text = re.sub(r"-(?=-)", "- ", printable(f"Warning ({warning.code}): {warning.message}"))
    return f"<!-- {text} -->\n"


def _safe_state_name(name: str) -> str:
    """Change a damage state's name into one that OpenQuake accepts."""
    return re.sub(r"[^A-Za-z0-9_:-]", "_", name)[:_MAX_STATE_NAME_LENGTH]


def safe_id(set_id: str) -> str:
    """Replace the characters that OpenQuake refuses in a function's id."""
    return "".join(
        character if character.isprintable() and character not in "#\"'" else "_"
        for character in set_id
    )


def _write_continuous(
    function: Element, im_name: str, state_names: list[str], lognormals: list[Lognormal]
) -> None:
    """Fill a <fragilityFunction> with lognormals, each as its arithmetic moments."""
    first = lognormals[0]
    if first.held:
        min_level, max_level = first.held
        no_damage = first.no_damage
    else:
        # OpenQuake holds a curve constant beyond these levels, so they must lie far in its tails.
        min_level = min(shape.median * math.exp(-6 * shape.beta) for shape in lognormals)
        max_level = max(shape.median * math.exp(4 * shape.beta) for shape in lognormals)
        no_damage = min_level
    function.attrib |= {"format": "continuous", "shape": "logncdf"}
    SubElement(
        function,
        "imls",
        imt=im_name,
        minIML=_format(min_level),
        maxIML=_format(max_level),
        noDamageLimit=_format(no_damage),
    )
    for state, shape in zip(state_names, lognormals, strict=True):
        mean = shape.median * math.exp(shape.beta**2 / 2)
        deviation = mean * math.sqrt(math.expm1(shape.beta**2))
        SubElement(function, "params", ls=state, mean=_format(mean), stddev=_format(deviation))


def _write_discrete(
    function: Element, im_name: str, state_names: list[str], shapes: list[Lognormal | Discrete]
) -> None:
    """Fill a <fragilityFunction> with each curve's probabilities at the levels of all of them."""
    levels = np.unique(np.concatenate([to_points(shape).levels for shape in shapes]))
    function.set("format", "discrete")
    imls = SubElement(function, "imls", imt=im_name, noDamageLimit=_format(levels[0]))
    imls.text = format_numbers(levels)
    for state, shape in zip(state_names, shapes, strict=True):
        SubElement(function, "poes", ls=state).text = format_numbers(shape.mean(levels))


def format_numbers(values: Floats) -> str:
    """Write a list of numbers, each with all its digits."""
    return " ".join(map(_format, values))


def _format(value: float) -> str:
    """Write a number with all its digits."""
    return repr(float(value))
