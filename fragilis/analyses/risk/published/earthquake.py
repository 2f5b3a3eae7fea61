"""The probability that each component and each plant has failed in one recorded earthquake."""

from collections import defaultdict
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

_TABLE_COLUMNS = (
    *("type", "name", "probability", "lower", "upper", "im", "unit", "level", "version"),
    *("extrapolated", "stale", "plant"),
)

_Level = Annotated[Number, Field(ge=0, le=1e30)]
_Row = dict[str, Any]
"""The fields of a `ComponentFailure` or of a `PlantFailure`."""


class Shaking(Request):
    """The shaking that was recorded, and the components to evaluate for it."""

    ims: Annotated[dict[Text, _Level], Field(min_length=1, max_length=200)]
    """The recorded level of each intensity measure, such as {"PGA": 0.31}."""
    units: dict[Text, Text] | None = None
    """The unit of each of those. By default it is the components' own, if all that use the
    intensity measure have the same."""
    tags: Tags | None = None
    """Evaluate only the components that have all of these tags."""
    components: list[Text] | None = None
    """Evaluate only the components with these names."""
    plant: Text | None = None
    """Evaluate only this plant and its own components."""


class _FailureProbability(Model):
    """The fields that a component's and a plant's probability of failure share."""

    name: str
    version: int
    im: str
    unit: str | None
    level: float
    probability: float
    lower: float
    upper: float
    extrapolated: bool


class ComponentFailure(_FailureProbability):
    """The probability that a component has failed."""

    tags: dict[str, str]
    plant: str | None = None
    """The plant that owns it. It is null for a component of the library."""


class PlantFailure(_FailureProbability):
    """The probability that a plant's top event has occurred.

    It is read off the plant's own curve, which includes its logic, its correlation groups and its
    non-seismic failures.
    """

    top: str
    job: str
    stale: bool
    unused_ims: list[str] = Field(default_factory=list)
    """The recorded IMs that some of its components are on, but that this probability takes from the
    plant's `spectral_shape` instead."""


class Failures(Model):
    """What has probably failed in an earthquake."""

    items: list[ComponentFailure]
    """The components, with the likeliest to have failed first."""
    plants: list[PlantFailure] = Field(default_factory=list)
    """Every plant that has a curve, or only `plant`, whichever components were asked for."""
    warnings: list[Notice]

    def tables(self) -> dict[str, Columns]:
        """Return plants, components and warnings as one table, since a CSV file holds only one."""
        rows = [{"type": "plant", **dict(plant)} for plant in self.plants]
        rows += [{"type": "component", **dict(component)} for component in self.items]
        rows += [{"type": "warning", "name": warning.message} for warning in self.warnings]
        columns = {name: [_to_cell(row.get(name)) for row in rows] for name in _TABLE_COLUMNS}
        return {"failures": columns}


def _to_cell(value: Any) -> Cell:
    """Turn a field into a table's cell, in which true and false are 1 and 0."""
    return value if value is None or isinstance(value, str) else float(value)


class ExposedItem(NamedTuple):
    """A component or a plant that the earthquake has shaken."""

    im: str
    unit: str | None
    confidence: float
    curve: Fragility
    fields: dict[str, Any]
    """Its `name`, and the other fields of its row that do not depend on the shaking."""
    substitute: "ExposedItem | None" = None
    """The same item on its plant's IM, by the spectral shape, for when its own was not recorded."""
    other_ims: tuple[str, ...] = ()
    """For a plant, the IMs of its components that its curve takes from the spectral shape."""


def evaluate_failures(
    components: Iterable[ExposedItem], plants: Iterable[ExposedItem], shaking: Shaking
) -> Failures:
    """Read the curve of each component and each plant at the recorded level of its IM."""
    recording = _Recording(shaking)
    component_rows = recording.evaluate(components)
    plant_rows = recording.evaluate(plants)
    recording.check_assumed_units()

    warnings = recording.warnings() + _warn_of_rows(component_rows, plant_rows)
    if not (component_rows or plant_rows or recording.left_out):
        message = (
            "No component matches the names or tags that were asked for, so there is nothing to "
            "evaluate. Check the names and the tags of the published components."
        )
        warnings.append(Notice(code="no_components", message=message))
    fields = {"items": component_rows, "plants": plant_rows, "warnings": warnings}
    failures = Failures.model_validate(fields)
    failures.items.sort(key=lambda failure: -failure.probability)
    return failures


@lru_cache(1024)
def _parse_im(name: str, unit: str | None) -> tuple[str, Quantity]:
    """Return the key that all spellings of an IM share, and the IM with its unit."""
    im = complete_im(None, name, unit) or Quantity(name=name)
    return IntensityMeasure.parse(im.name).key, im


class _Recording:
    """The recorded levels, with a note of what was missing or assumed in reading curves at them."""

    def __init__(self, shaking: Shaking) -> None:
        self.left_out: dict[str, list[str]] = defaultdict(list)
        """For each IM that was not recorded, the names of the items that need it."""
        self._assumed_units: dict[str, set[str]] = defaultdict(set)
        self._items_without_unit: list[str] = []
        self._used_keys: set[str] = set()
        self._levels: dict[str, tuple[Quantity, float]] = {}

        units = shaking.units or {}
        unmatched = units.keys() - shaking.ims.keys()
        if unmatched:
            raise InputError(
                f"`units` has {min(unmatched)!r}, which is not in `ims`. Spell it the same in "
                "both.",
                code="unknown_name",
                field="units",
            )
        for name, level in shaking.ims.items():
            key, im = _parse_im(name, units.get(name))
            if key in self._levels:
                earlier, _ = self._levels[key]
                raise InputError(
                    f"{name!r} and {earlier.name!r} are one intensity measure. Give it once.",
                    code="conflicting_fields",
                    field="ims",
                )
            self._levels[key] = im, level

    def evaluate(self, items: Iterable[ExposedItem]) -> list[_Row]:
        """Return a row with the failure probability of each item whose IM was recorded.

        An item is a component or a plant.
        """
        rows = []
        for given in items:
            is_recorded = _parse_im(given.im, None)[0] in self._levels
            item = given if is_recorded else given.substitute or given
            level = self._level_for(item)
            if level is None:
                continue
            probability, lower, upper = item.curve.probability_at(level, item.confidence)
            span = item.curve.supported_range
            row = {
                "im": item.im,
                "unit": item.unit,
                "level": level,
                "probability": probability,
                "lower": lower,
                "upper": upper,
                "extrapolated": bool(span and level and not span[0] <= level <= span[1]),
            }
            unused = [im for im in item.other_ims if _parse_im(im, None)[0] in self._levels]
            rows.append(item.fields | row | ({"unused_ims": unused} if unused else {}))
        return rows

    def _level_for(self, item: ExposedItem) -> float | None:
        """Return the recorded level of an item's IM in the item's unit, if it was recorded."""
        key, _ = _parse_im(item.im, None)
        if key not in self._levels:
            self.left_out[item.im].append(item.fields["name"])
            return None
        self._used_keys.add(key)
        im, level = self._levels[key]
        if im.unit is None and item.unit:
            self._assumed_units[im.name].add(item.unit)
        elif im.unit != item.unit:
            level *= conversion_factor(im, Quantity(name=item.im, unit=item.unit))
            if not item.unit:
                self._items_without_unit.append(item.fields["name"])
        return level

    def check_assumed_units(self) -> None:
        """Refuse recorded shaking without a unit, if the curves that use it differ in theirs."""
        for im_name, units in self._assumed_units.items():
            if len(units) > 1:
                raise InputError(
                    f"The components' curves have {im_name} in {join_names(sorted(units))}, so "
                    "the unit of the shaking cannot be guessed. Give the unit of the recorded "
                    "level in `units`, or after its name, as in 'PGA (g)'.",
                    code="unit_needed",
                    field="units",
                )

    def warnings(self) -> list[Notice]:
        """Warn of items that were left out, of names that are no IM, and of assumed units."""
        warnings = []
        for im_name, names in self.left_out.items():
            message = (
                f"No {im_name} was given, so these components or plants, whose curves need it, are "
                f"left out: {join_names(map(repr, names))}."
            )
            warnings.append(Notice(code="im_missing", message=message, field="ims"))
        unused = [im.name for key, (im, _) in self._levels.items() if key not in self._used_keys]
        unknown = [repr(name) for name in unused if IntensityMeasure.parse(name).kind is None]
        if unknown:
            message = (
                f"These were read as the names of intensity measures: {join_names(unknown)}. No "
                "curve here uses them, so they had no effect. Correct them or leave them out."
            )
            warnings.append(Notice(code="im_unused", message=message, field="ims"))
        if self._items_without_unit:
            message = (
                "These components or plants state no unit for their IM, and are assumed to be in "
                "the unit of the recorded shaking: "
                f"{join_names(map(repr, self._items_without_unit))}."
            )
            warnings.append(Notice(code="unit_assumed", message=message))
        return warnings


def _warn_of_rows(component_rows: list[_Row], plant_rows: list[_Row]) -> list[Notice]:
    """Warn of failure probabilities that are extrapolated, and of plants being recalculated."""
    warnings = []
    extrapolated = [repr(row["name"]) for row in component_rows + plant_rows if row["extrapolated"]]
    if extrapolated:
        message = (
            "The shaking lies outside the range of intensities that was analysed for the curve of "
            f"{join_names(extrapolated)}, so the probability is extrapolated."
        )
        warnings.append(Notice(code="extrapolation", message=message))
    for row in plant_rows:
        if "unused_ims" in row:
            message = (
                f"The probability of the plant {row['name']!r} does not use the recorded "
                f"{join_names(row['unused_ims'])}. It is read at the {row['im']} alone, with the "
                "plant's usual spectral shape, and can be far too low if this earthquake's ratio "
                "was higher. The components' probabilities do use it. For the plant's, run its job "
                "with the recorded ratio as `spectral_shape`, and the recorded level in `levels`."
            )
            warnings.append(Notice(code="im_not_in_plant", message=message, field="ims"))
    stale = [repr(row["name"]) for row in plant_rows if row["stale"]]
    if stale:
        message = (
            f"The plant {join_names(stale)} has changed and is being recalculated. Its probability "
            "is from before the change."
        )
        warnings.append(Notice(code="stale", message=message))
    return warnings
