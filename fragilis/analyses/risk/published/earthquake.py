"""Components and plants in one earthquake."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from fragilis._util.json_coercion import Request
from fragilis._util.text import join_names
from fragilis.analyses.risk.published.components import Tags
from fragilis.errors import InputError
from fragilis.measures.intensity_measure import IntensityMeasure
from fragilis.measures.matching import complete_im
from fragilis.measures.units import conversion_factor
from fragilis.notices import Notice
from fragilis.risk.fragility import Fragility
from fragilis.schema import Model, Number, Quantity, Text
from fragilis.tables.table import Cell
from fragilis.tables.writer import Columns

_COLUMNS = (
    "probability",
    "lower",
    "upper",
    "im",
    "unit",
    "level",
    "version",
    "extrapolated",
    "stale",
)


class Shaking(Request):
    ims: Annotated[
        dict[Text, Annotated[Number, Field(ge=0, le=1e30)]], Field(min_length=1, max_length=200)
    ]
    """What was recorded, such as {"PGA": 0.31}."""
    units: dict[Text, Text] | None = None
    """By default, each component's own, if all that take an IM agree."""
    tags: Tags | None = None
    """Only the components that have all of these."""
    components: list[Text] | None = None
    """Only these."""


class _Chance(Model):
    name: str
    version: int
    im: str
    unit: str | None
    level: float
    probability: float
    lower: float
    upper: float
    extrapolated: bool


class ComponentFailure(_Chance):
    tags: dict[str, str]


class PlantFailure(_Chance):
    """From the plant's own curve, which has its logic, its groups and its random failures."""

    top: str
    job: str
    stale: bool


class Failures(Model):
    items: list[ComponentFailure]
    """The likeliest first."""
    plants: list[PlantFailure] = Field(default_factory=list)
    """Each that has a curve, whichever components were asked for."""
    warnings: list[Notice]

    def tables(self) -> dict[str, Columns]:
        """CSV has only the first, so the warnings stand in that too."""
        rows = [{"type": "plant", **dict(plant)} for plant in self.plants]
        rows += [{"type": "component", **dict(component)} for component in self.items]
        rows += [{"type": "warning", "name": warning.message} for warning in self.warnings]
        columns = {
            name: [_cell(row.get(name)) for row in rows] for name in ("type", "name", *_COLUMNS)
        }
        return {"failures": columns}


def _cell(value: Any) -> Cell:
    return value if value is None or isinstance(value, str) else float(value)


class ExposedItem(NamedTuple):
    im: str
    unit: str | None
    confidence: float
    curve: Fragility
    fields: dict[str, Any]
    """Its name, and the rest of its row."""


@lru_cache(1024)
def _given(name: str, unit: str | None) -> tuple[str, Quantity]:
    im = complete_im(None, name, unit) or Quantity(name=name)
    return IntensityMeasure.parse(im.name).key, im


def evaluate_failures(
    components: Iterable[ExposedItem], plants: Iterable[ExposedItem], shaking: Shaking
) -> Failures:
    units, given = shaking.units or {}, dict[str, tuple[Quantity, float]]()
    if strays := units.keys() - shaking.ims.keys():
        raise InputError(f"`units` has {min(strays)!r}, which `ims` has not; spell them alike")
    for name, value in shaking.ims.items():
        key, im = _given(name, units.get(name))
        if key in given:
            raise InputError(f"{name!r} and {given[key][0].name!r} are one IM; give it once")
        given[key] = im, value
    lacking, assumed, unitless = dict[str, list[str]](), dict[str, set[str]](), []

    def chance(subject: ExposedItem) -> dict[str, Any] | None:
        name = subject.fields["name"]
        if (key := _given(subject.im, None)[0]) not in given:
            lacking.setdefault(subject.im, []).append(repr(name))
            return None
        im, level = given[key]
        if im.unit is None and subject.unit:
            assumed.setdefault(im.name, set()).add(subject.unit)
        elif im.unit != subject.unit:
            level *= conversion_factor(im, Quantity(name=subject.im, unit=subject.unit))
            unitless.extend([] if subject.unit else [repr(name)])
        value, lower, upper = subject.curve.probability_at(level, subject.confidence)
        span = subject.curve.supported_range
        return subject.fields | {
            "im": subject.im,
            "unit": subject.unit,
            "level": level,
            "probability": value,
            "lower": lower,
            "upper": upper,
            "extrapolated": bool(span and level and not span[0] <= level <= span[1]),
        }

    items, of_plants = (list(filter(None, map(chance, each))) for each in (components, plants))
    for name, stated_in in assumed.items():
        if len(stated_in) > 1:
            raise InputError(
                f"components take {name} in {join_names(sorted(stated_in))}; give its unit in "
                "`units`, or in an address as `unit`"
            )
    doubts = [
        ("im_missing", f"no {im} was given, so {join_names(names)} is left out")
        for im, names in lacking.items()
    ]
    if unitless:
        doubts.append(
            ("unit_assumed", f"{join_names(unitless)} states no unit, and is read in the one given")
        )
    if beyond := [
        repr(failure["name"]) for failure in items + of_plants if failure["extrapolated"]
    ]:
        doubts.append(
            ("extrapolation", f"the shaking lies outside the runs behind {join_names(beyond)}")
        )
    if stale := [repr(plant["name"]) for plant in of_plants if plant["stale"]]:
        doubts.append(("stale", f"the plant {join_names(stale)} has changed since it was computed"))
    if not items and not of_plants and not lacking:
        doubts.append(("no_components", "no component matches; GET /v1/components lists them"))
    result = Failures.model_validate(
        {
            "items": items,
            "plants": of_plants,
            "warnings": [{"code": c, "message": m} for c, m in doubts],
        }
    )
    result.items.sort(key=lambda failure: -failure.probability)
    return result
