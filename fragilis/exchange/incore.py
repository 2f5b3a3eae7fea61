"""Reading and writing the fragility sets of IN-CORE's DFR3 service.

A curve is a list of rules, each a condition and a Python expression. Those are matched against the
known ways of writing a lognormal or straight lines, and are never run.
"""

import json
import math
import re
from typing import Any, NamedTuple

import numpy as np

from fragilis._util.text import join_names, shorten
from fragilis.errors import InputError, error_in
from fragilis.exchange.curve_forms import (
    build_catalogue,
    convert_unit,
    make_distinct,
    unknown_im_error,
    without_limits,
)
from fragilis.exchange.exported_file import ExportedFile, zip_files
from fragilis.exchange.markup import parse_number
from fragilis.measures.intensity_measure import IntensityMeasure
from fragilis.measures.units import parse_unit
from fragilis.notices import Notice
from fragilis.risk.catalogue import Catalogue, DamageStates
from fragilis.risk.shapes import Discrete, Lognormal
from fragilis.schema import Quantity, check_storable

_NUMBER = r"\(?([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\)?"
_CDF = r"scipy\.stats\.norm\.cdf"
_LOG = r"math\.log"
_UNITS = {"PGA": "g", "SA": "g", "PGV": "cm/s", "SD": "m", "SV": "cm/s"}
"""The unit of each kind of IM that IN-CORE knows."""
_KEPT_KEYS = ("hazardType", "inventoryType")
"""What an export writes back as it was imported."""
_MAX_LIMIT_STATES = 4
_MIN_BUILDING_STATES = 3
_MAX_STEM_LENGTH = 100
_MAX_TEXT_LENGTH = 200


class _Rule(NamedTuple):
    """One rule of a curve, without blanks."""

    condition: str
    """Its conditions, joined by &."""
    expression: str


def read_incore(document: Any) -> Catalogue:
    """Read the JSON of one fragility set, or of a list of them."""
    sets = []
    left_out = []
    try:
        for entry in document if isinstance(document, list) else [document]:
            try:
                sets.append(_read_set(entry))
            except InputError as error:
                left_out.append((_set_id(entry), error))
    except (KeyError, TypeError, AttributeError, IndexError) as error:
        raise InputError(
            "The JSON is not an IN-CORE fragility set with demandTypes, demandUnits, and "
            "fragilityCurves that have rules. Send it as the DFR3 service gives it.",
            code="incomplete_file",
        ) from error
    return build_catalogue(sets, left_out, "set")


def _set_id(entry: Any) -> str:
    """Return what a fragility set is called."""
    return _clean_text(entry.get("id") or entry.get("description") or "set")


def _clean_text(value: object) -> str:
    """Turn any value of the JSON into a short text that can be stored."""
    return check_storable(str(value).strip()[:_MAX_TEXT_LENGTH])


def _as_list(value: Any) -> Any:
    """Return a JSON value as a list, wrapping a lone text in one."""
    return [value] if isinstance(value, str) else value


def _read_set(entry: Any) -> DamageStates:
    """Read one IN-CORE fragility set from its JSON, as the curves of its damage states."""
    demands = _as_list(entry["demandTypes"])
    units = _as_list(entry["demandUnits"])
    if len(demands) != 1:
        raise InputError(
            f"A fragility of several demands ({join_names(map(_clean_text, demands))}) is not "
            "supported. Send a set with one demand.",
            code="unsupported_construct",
        )
    demand = _clean_text(demands[0])
    parameters = entry.get("curveParameters") or entry.get("fragilityCurveParameters") or []
    variables = (str(each["name"]) for each in parameters if each.get("fullName") == demand)
    variable = next(variables, demand)  # what the expressions call the demand
    curves = entry["fragilityCurves"]
    curve_parameters = [each for curve in curves for each in curve.get("curveParameters") or []]
    _check_one_unit(parameters + curve_parameters, variable, demand, units)
    _check_gives_probabilities(entry)

    names = [_clean_text(curve["returnType"].get("description") or "") for curve in curves]
    if "" in names or len(set(names)) < len(names):
        names = [f"LS_{k}" for k in range(len(curves))]
    shapes = []
    for name, curve in zip(names, curves, strict=True):
        try:
            shapes.append(_read_rules(curve["rules"], variable))
        except InputError as error:
            raise error_in(f"Curve {name!r}", error) from error
    if not shapes:
        raise InputError(
            "The IN-CORE fragility set has no fragilityCurves. Add them.", code="incomplete_file"
        )

    extras = {key: _clean_text(entry[key]) for key in _KEPT_KEYS if entry.get(key)}
    unit = _clean_text(units[0])
    extras |= {"demandType": demand, "demandUnit": unit}
    im = Quantity(name=_im_name(demand), unit=parse_unit(unit))
    return DamageStates(_set_id(entry), im, names, shapes, extras=extras)


def _check_one_unit(parameters: list[Any], variable: str, demand: str, set_units: Any) -> None:
    """Refuse a set whose parameters give the demand another unit than its demandUnits do."""
    for parameter in parameters:
        unit = _clean_text(parameter.get("unit") or "")
        if parameter["name"] != variable or not unit:
            continue
        set_unit = _clean_text(set_units[0])
        if parse_unit(unit) != parse_unit(set_unit):
            raise InputError(
                f"The demand {demand!r} has two units, {unit} and {set_unit}. Keep one.",
                code="invalid_curve",
            )


def _check_gives_probabilities(entry: Any) -> None:
    """Refuse a set whose curves give something else, such as a repair rate."""
    curve_results = [curve["returnType"].get("type") for curve in entry["fragilityCurves"]]
    for result in (entry.get("resultType"), *curve_results):
        if result and not re.search(r"limit|damage|prob|fail", str(result), re.IGNORECASE):
            raise InputError(
                f"The IN-CORE set of curves gives a {_clean_text(result)}, and not a probability "
                "of damage. Send a set of fragility curves.",
                code="unsupported_construct",
            )


def _im_name(demand: str) -> str:
    """Translate IN-CORE's name for a demand type into the usual name of that IM."""
    if demand.lower() == "pgd":  # which elsewhere is the peak ground displacement
        return "Permanent Ground Deformation"
    return IntensityMeasure.parse(demand).canonical_name or demand


def _read_rules(given_rules: Any, variable: str) -> Lognormal | Discrete:
    """Turn the formulas (rules) of one IN-CORE curve into a lognormal or into points.

    They are matched as text, and never run. `variable` is the name of the IM in them.
    """
    rules = []
    for rule in given_rules:
        condition = "&".join(rule.get("condition") or [])
        rules.append(_Rule(condition.replace(" ", ""), rule["expression"].replace(" ", "")))
    im_pattern = re.escape(variable)
    shape = _match_lognormal(rules, im_pattern) or _match_lines(rules, im_pattern)
    if shape is None:
        expression = shorten(_clean_text(given_rules[0]["expression"]))
        raise InputError(
            f"The expression {expression!r} is not supported, and is never run. Write it as "
            "scipy.stats.norm.cdf((math.log(IM) - math.log(MEDIAN))/(BETA)).",
            code="unsupported_construct",
        )
    return shape


def _parameters(match: re.Match[str]) -> list[float]:
    """Return the numbers that a regular expression has captured from an IN-CORE formula."""
    return [parse_number(text, "a parameter") for text in match.groups()]


def _match_lognormal(rules: list[_Rule], im: str) -> Lognormal | None:
    """Recognise a single rule that is a lognormal. `im` is the pattern of the IM's variable."""
    if len(rules) != 1 or not re.fullmatch(rf"(?:{im}>0(?:\.0*)?)?", rules[0].condition):
        return None
    numerators = (  # each with whether its number is the logarithm of the median
        (rf"\({_LOG}\({im}\)-{_LOG}\({_NUMBER}\)\)", False),
        (rf"\(?{_LOG}\({im}/{_NUMBER}\)\)?", False),
        (rf"\({_LOG}\({im}\)-{_NUMBER}\)", True),
    )
    for numerator, is_log_median in numerators:
        match = re.fullmatch(rf"{_CDF}\({numerator}/{_NUMBER}\)", rules[0].expression)
        if match:
            centre, beta = _parameters(match)
            return Lognormal(math.exp(min(centre, 700)) if is_log_median else centre, beta)
    return None


def _match_lines(rules: list[_Rule], im: str) -> Discrete | None:
    """Recognise IN-CORE formulas that form a piecewise linear curve, as Fragilis exports one."""
    line_pattern = rf"{im}>={_NUMBER}&{im}<{_NUMBER}\|{_NUMBER}\+{_NUMBER}\*\({im}-\1\)"
    lines = [re.fullmatch(line_pattern, "|".join(rule)) for rule in rules[:-1]]
    end = re.fullmatch(rf"{im}>={_NUMBER}\|{_NUMBER}", "|".join(rules[-1]))
    if not (end and lines and all(lines)):
        return None
    starts, stops, values, slopes = np.array([_parameters(line) for line in lines if line]).T
    shape = Discrete(np.r_[starts, float(end[1])], np.r_[values, float(end[2])])
    slopes_between_points = np.diff(shape.probabilities) / np.diff(shape.levels)
    are_joined = (np.abs(slopes_between_points - slopes) <= 1e-6 * abs(slopes)).all()
    return shape if are_joined and np.array_equal(stops, shape.levels[1:]) else None


def write_incore(sets: list[DamageStates], warnings: list[Notice]) -> ExportedFile:
    """Write a set of curves as the JSON of a fragility set, or several as a zip of such files."""
    files = [_write_set(states) for states in sets]
    too_short = [
        repr(states.id)
        for states in sets
        if len(states.shapes) < _MIN_BUILDING_STATES and "inventoryType" not in states.extras
    ]
    if too_short:
        message = (
            "pyincore's analysis of building damage takes three or four limit states, and there "
            f"are fewer in {join_names(too_short)}. It can still evaluate each curve. For that "
            "analysis, fit three or four thresholds."
        )
        warnings = [*warnings, Notice(code="too_few_limit_states", message=message)]
    if len(files) == 1:
        return ExportedFile(files[0], warnings)
    stems = [re.sub(r"[^a-z0-9=_-]", "_", states.id.lower())[-_MAX_STEM_LENGTH:] for states in sets]
    names = [f"{stem}.incore.json" for stem in make_distinct(stems)]
    return zip_files(dict(zip(names, files, strict=True)), warnings)


def _write_set(states: DamageStates) -> bytes:
    """Write the JSON of one fragility set."""
    if len(states.shapes) > _MAX_LIMIT_STATES:
        raise InputError(
            "IN-CORE holds at most four limit states. Choose one with `curve`.",
            code="not_exportable",
            field="curve",
        )
    if "demandType" in states.extras:
        demand = states.extras["demandType"]
        unit = states.extras["demandUnit"]
    else:
        demand, unit = _demand_for(states.im)
        states = convert_unit(states, Quantity(name=demand, unit=unit))

    # pyincore evaluates the expressions, so no name that a user chose goes into one.
    variable = demand if demand in _UNITS else "im"
    curves = [
        {
            "description": name,
            "returnType": {"type": "Limit State", "unit": "", "description": name},
            "rules": _write_rules(without_limits(shape), variable),
        }
        for name, shape in zip(states.names, states.shapes, strict=True)
    ]
    document = {
        "description": states.id,
        "demandTypes": [demand],
        "demandUnits": [unit],
        "resultType": "Limit State",
        "hazardType": "earthquake",
        "inventoryType": "building" if len(curves) < _MAX_LIMIT_STATES else "electric_facility",
        **{key: states.extras[key] for key in _KEPT_KEYS if key in states.extras},
        "curveParameters": [{"name": variable, "fullName": demand, "unit": unit}],
        "fragilityCurves": curves,
    }
    return json.dumps(document, indent=1).encode()


def _demand_for(im: Quantity) -> tuple[str, str]:
    """Return IN-CORE's name for an IM, and the unit that it takes."""
    measure = IntensityMeasure.from_quantity(im)
    kind = measure.kind
    if kind not in _UNITS or not measure.canonical_name:
        raise unknown_im_error("IN-CORE", im, "PGA, PGV, SA(T), SV(T) or SD(T)")
    demand = kind if measure.period is None else f"{measure.period} sec {kind.capitalize()}"
    return demand, _UNITS[kind]


def _write_rules(shape: Lognormal | Discrete, variable: str) -> list[dict[str, Any]]:
    """Write a curve as IN-CORE's formulas (rules).

    A lognormal takes one. Points take one for each straight line, and one for beyond the last.
    """
    if isinstance(shape, Lognormal):
        median = float(shape.median)
        probit = f"(math.log({variable}) - math.log({median!r}))/({float(shape.beta)!r})"
        return [{"condition": [f"{variable} > 0"], "expression": f"scipy.stats.norm.cdf({probit})"}]
    levels = shape.levels.tolist()
    values = shape.probabilities.tolist()
    slopes = (np.diff(values) / np.diff(levels)).tolist()
    rules = [
        {
            "condition": [f"{variable} >= {levels[k]!r}", f"{variable} < {levels[k + 1]!r}"],
            "expression": f"{values[k]!r} + {slope!r}*({variable} - {levels[k]!r})",
        }
        for k, slope in enumerate(slopes)
    ]
    rules.append({"condition": [f"{variable} >= {levels[-1]!r}"], "expression": repr(values[-1])})
    return rules
