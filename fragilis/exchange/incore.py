"""IN-CORE's DFR3 fragility sets. Their expressions are matched against known shapes, never run."""

import json
import math
import re
from typing import Any

import numpy as np

from fragilis._util.text import join_names, shorten
from fragilis.errors import InputError
from fragilis.exchange.curve_forms import catalogue, in_units, unheld
from fragilis.exchange.markup import number
from fragilis.measures.intensity_measure import IntensityMeasure
from fragilis.measures.units import parse_unit
from fragilis.risk.catalogue import Catalogue, DamageStates
from fragilis.risk.fragility import Discrete, Lognormal
from fragilis.schema import Quantity, check_storable

_NUMBER = r"\(?([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\)?"
_CDF, _LOG = r"scipy\.stats\.norm\.cdf", r"math\.log"
_UNITS = {
    **{"PGA": ("g", "g"), "SA": ("g", "g"), "PGV": ("cm/s", "cm/sec")},
    **{"SD": ("m", "m"), "SV": ("cm/s", "cm/s")},
}
_KEPT = ("hazardType", "inventoryType")


def read_incore(document: Any) -> Catalogue:
    sets, left_out = [], dict[str, list[str]]()
    try:
        for entry in document if isinstance(document, list) else [document]:
            try:
                sets.append(_states(entry))
            except InputError as error:
                left_out.setdefault(str(error), []).append(_id(entry))
    except (KeyError, TypeError, AttributeError, IndexError) as error:
        raise InputError(
            "the JSON is no IN-CORE fragility set with demandTypes, demandUnits and "
            "fragilityCurves that have rules; send it as the DFR3 service gives it"
        ) from error
    return catalogue(sets, left_out, "set")


def _id(entry: Any) -> str:
    return _text(entry.get("id") or entry.get("description") or "set")


def _text(value: object) -> str:
    try:
        return check_storable(str(value).strip()[:200])
    except ValueError as error:
        raise InputError(f"{error}; rename it") from error


def _states(entry: Any) -> DamageStates:
    demands, units = (
        [entry[key]] if isinstance(entry[key], str) else entry[key]
        for key in ("demandTypes", "demandUnits")
    )
    if len(demands) != 1:
        raise InputError(
            f"a fragility of several demands ({join_names(map(_text, demands))}) is not supported; "
            "send a set with one"
        )
    demand = _text(demands[0])
    parameters = entry.get("curveParameters") or entry.get("fragilityCurveParameters") or []
    variable = next((str(p["name"]) for p in parameters if p.get("fullName") == demand), demand)
    curves = entry["fragilityCurves"]
    for parameter in parameters + [p for c in curves for p in c.get("curveParameters") or []]:
        unit = _text(parameter.get("unit") or "")
        if (
            parameter["name"] == variable
            and unit
            and parse_unit(unit) != parse_unit(_text(units[0]))
        ):
            raise InputError(f"{demand!r} has two units, {unit} and {_text(units[0])}; keep one")
    for result in (entry.get("resultType"), *(c["returnType"].get("type") for c in curves)):
        if result and not re.search(r"limit|damage|prob|fail", str(result), re.IGNORECASE):
            raise InputError(f"it gives a {_text(result)}, not a probability; send a fragility")
    names = [_text(curve["returnType"].get("description") or "") for curve in curves]
    if "" in names or len(set(names)) < len(names):
        names = [f"LS_{k}" for k in range(len(curves))]
    shapes = []
    for name, curve in zip(names, curves, strict=True):
        try:
            shapes.append(_shape(curve["rules"], re.escape(variable)))
        except InputError as error:
            raise InputError(f"curve {name!r}: {error}") from error
    if not shapes:
        raise InputError("the set has no fragilityCurves; add them")
    extras = {key: _text(entry[key]) for key in _KEPT if entry.get(key)}
    extras |= {"demandType": demand, "demandUnit": _text(units[0])}
    # IN-CORE's PGD is the permanent ground deformation.
    measure = (
        "Permanent Ground Deformation"
        if demand.lower() == "pgd"
        else IntensityMeasure.parse(demand).canonical_name
    )
    im = Quantity(name=measure or demand, unit=parse_unit(_text(units[0])))
    return DamageStates(_id(entry), im, names, shapes, None, extras)


def _shape(rules: Any, x: str) -> Lognormal | Discrete:
    texts = [
        (
            "&".join(rule.get("condition") or []).replace(" ", ""),
            rule["expression"].replace(" ", ""),
        )
        for rule in rules
    ]
    if len(texts) == 1 and re.fullmatch(rf"(?:{x}>0(?:\.0*)?)?", texts[0][0]):
        forms = (
            (rf"\({_LOG}\({x}\)-{_LOG}\({_NUMBER}\)\)", False),
            (rf"\(?{_LOG}\({x}/{_NUMBER}\)\)?", False),
            (rf"\({_LOG}\({x}\)-{_NUMBER}\)", True),
        )
        for top, logged in forms:
            if match := re.fullmatch(rf"{_CDF}\({top}/{_NUMBER}\)", texts[0][1]):
                centre, beta = (number(text, "a parameter") for text in match.groups())
                return Lognormal(math.exp(min(centre, 700)) if logged else centre, beta)
    line = rf"{x}>={_NUMBER}&{x}<{_NUMBER}\|{_NUMBER}\+{_NUMBER}\*\({x}-\1\)"
    lines = [re.fullmatch(line, "|".join(rule)) for rule in texts[:-1]]
    end = re.fullmatch(rf"{x}>={_NUMBER}\|{_NUMBER}", "|".join(texts[-1]))
    if end and lines and all(lines):
        start, stop, value, slope = np.array(
            [[number(text, "a parameter") for text in match.groups()] for match in lines if match]
        ).T
        shape = Discrete(np.r_[start, float(end[1])], np.r_[value, float(end[2])])
        joined = np.abs(np.diff(shape.probabilities) / np.diff(shape.levels) - slope) <= 1e-6 * abs(
            slope
        )
        if np.array_equal(stop, shape.levels[1:]) and joined.all():
            return shape
    raise InputError(
        f"the expression {shorten(_text(rules[0]['expression']))!r} is not supported, and is "
        "never run; write it as scipy.stats.norm.cdf((math.log(IM) - math.log(MEDIAN))/(BETA))"
    )


def _rules(shape: Lognormal | Discrete, x: str) -> list[dict[str, Any]]:
    if isinstance(shape, Lognormal):
        probit = f"(math.log({x}) - math.log({float(shape.median)!r}))/({float(shape.beta)!r})"
        return [{"condition": [f"{x} > 0"], "expression": f"scipy.stats.norm.cdf({probit})"}]
    levels, values = shape.levels.tolist(), shape.probabilities.tolist()
    slopes = (np.diff(values) / np.diff(levels)).tolist()
    return [
        {
            "condition": [f"{x} >= {a!r}", f"{x} < {b!r}"],
            "expression": f"{p!r} + {s!r}*({x} - {a!r})",
        }
        for a, b, p, s in zip(levels, levels[1:], values, slopes, strict=False)
    ] + [{"condition": [f"{x} >= {levels[-1]!r}"], "expression": repr(values[-1])}]


def write_incore(sets: list[DamageStates]) -> bytes:
    if len(sets) > 1:
        ids = join_names(repr(states.id) for states in sets)
        raise InputError(f"an IN-CORE file holds one set; give `id` as one of {ids}")
    (states,) = sets
    if len(states.shapes) > 4:
        raise InputError("IN-CORE holds at most four limit states; choose one with `curve`")
    im = IntensityMeasure.from_quantity(states.im)
    measure, period = im.kind, im.period
    if "demandType" in states.extras:
        demand, unit = states.extras["demandType"], states.extras["demandUnit"]
    elif measure in _UNITS and im.canonical_name:
        demand = measure if period is None else f"{period} sec {measure.capitalize()}"
        states, unit = (
            in_units(states, Quantity(name=demand, unit=_UNITS[measure][0])),
            _UNITS[measure][1],
        )
    else:
        raise InputError(
            f"IN-CORE knows no demand {states.im.name!r}; if it is PGA, PGV, SA(T), SV(T) or "
            "SD(T), say which with `im`"
        )
    # pyincore evaluates the expressions, so no name of a user's goes into one.
    x = demand if demand in _UNITS else "im"
    document = {
        "description": states.id,
        "demandTypes": [demand],
        "demandUnits": [unit],
        "resultType": "Limit State",
        "hazardType": "earthquake",
        "inventoryType": "building" if len(states.shapes) < 4 else "electric_facility",
        **{key: states.extras[key] for key in _KEPT if key in states.extras},
        "curveParameters": [{"name": x, "fullName": demand, "unit": unit}],
        "fragilityCurves": [
            {
                "description": name,
                "returnType": {"type": "Limit State", "unit": "", "description": name},
                "rules": _rules(unheld(shape), x),
            }
            for name, shape in zip(states.names, states.shapes, strict=True)
        ],
    }
    return json.dumps(document, indent=1).encode()
