"""Deciding whether two intensity measures are the same, and converting between their units."""

from fragilis.errors import InputError
from fragilis.measures.intensity_measure import IntensityMeasure
from fragilis.measures.units import conversion_factor, parse_unit, split_header
from fragilis.notices import Notice
from fragilis.schema import Quantity


def im_with_customary_unit(name: str) -> Quantity:
    """Return the named IM with the unit that OpenQuake and the USGS use for it.

    Their files state no unit.
    """
    measure = IntensityMeasure.parse(name)
    return Quantity(name=measure.canonical_name or name, unit=measure.customary_unit)


def complete_im(im: Quantity | None, name: str | None, unit: str | None) -> Quantity | None:
    """Complete an IM with the name and the unit that the user gave, refusing a contradiction.

    Args:
        im: The IM as a curve or a file states it, if it does.
        name: The user's `im`, which may hold a unit, as `PGA (g)` does.
        unit: The user's `unit`.

    Returns:
        The completed IM, or None if nothing at all is known of it.
    """
    if name is not None:
        name, unit_in_name = split_header(name)
        unit = unit or unit_in_name
        if im is not None:
            _check_name_agrees(im, name)
    if unit:
        unit = parse_unit(unit)

    if im is None:
        if name is not None:
            return Quantity(name=name, unit=unit)
        return Quantity(name="IM", unit=unit) if unit else None
    if im.unit and unit and unit != im.unit:
        raise InputError(
            f"The IM is in {im.unit}, not {unit} as the setting `unit` says. Leave `unit` out.",
            code="im_contradicted",
            field="unit",
        )
    return Quantity(name=name or im.name, unit=im.unit or unit)


def is_same_im(first: str, second: str) -> bool:
    """Tell whether two names, such as `Sa(1)` and `SA(1.0)`, are spellings of one IM."""
    return IntensityMeasure.parse(first).key == IntensityMeasure.parse(second).key


def level_factor(im: Quantity | None, wanted: Quantity, what: str) -> tuple[float, list[Notice]]:
    """Find the factor that turns levels of `im` into levels of `wanted`, refusing different IMs.

    Args:
        im: The IM of a curve, a hazard or a pool of records. If it is None, the factor is 1.
        wanted: The IM at whose levels that is to be read.
        what: What `im` belongs to, for the middle of a sentence, such as "the curve".

    Returns:
        The factor, and a warning for each thing that was assumed or converted.
    """
    if im is None:
        return 1.0, []
    warnings = _check_same_im(im, wanted, what)
    factor = conversion_factor(im, wanted)
    if factor != 1:
        message = f"The IM of {what} is in {im.unit}, and was converted to {wanted.unit}."
        warnings.append(Notice(code="unit_converted", message=message))
    elif im.unit is None and wanted.unit is not None:
        message = (
            f"The levels of shaking are in {wanted.unit}. The IM of {what} has no unit, so it is "
            f"assumed to be in {wanted.unit} too. If it is not, the result is wrong: state its "
            "unit."
        )
        warnings.append(Notice(code="unit_assumed", message=message))
    elif im.unit is not None and wanted.unit is None:
        message = (
            f"The IM of {what} is in {im.unit}. The levels at which it is read have no unit, so "
            f"they are assumed to be in {im.unit} too. If they are not, the result is wrong: "
            "state their unit."
        )
        warnings.append(Notice(code="unit_assumed", message=message))
    return factor, warnings


def _check_name_agrees(im: Quantity, name: str) -> None:
    """Refuse a user's name for an IM whose own name already says that it is another."""
    canonical_name = IntensityMeasure.from_quantity(im).canonical_name
    if canonical_name and canonical_name != IntensityMeasure.parse(name).canonical_name:
        raise InputError(
            f"The IM is {im.name!r}, not {name!r} as the setting `im` says. Leave `im` out.",
            code="im_contradicted",
            field="im",
        )


def _check_same_im(im: Quantity, wanted: Quantity, what: str) -> list[Notice]:
    """Refuse two IMs that differ, and warn if a vague name only allows them to be the same."""
    source = IntensityMeasure.from_quantity(im)
    target = IntensityMeasure.from_quantity(wanted)
    if source.kind == target.kind and source.definition.qualifiers != target.definition.qualifiers:
        raise InputError(
            f"The IM of {what} is {im.name!r}, with {source.definition.describe()}, so it cannot "
            f"be read at levels of {wanted.name!r}, with {target.definition.describe()}. Compute "
            "both in the same way or, if they were, give the curve's `im`.",
            code="im_definitions_differ",
        )
    if source.key == target.key:
        return []

    lacks_only_period = (
        source.is_standard
        and target.is_standard
        and source.kind == target.kind
        and None in (source.canonical_name, target.canonical_name)
    )
    if not (lacks_only_period or source.is_placeholder or target.is_placeholder):
        raise InputError(
            f"The IM of {what} is {im.name!r}, so it cannot be read at levels of {wanted.name!r}. "
            "Use one IM for both or, if these are two names for one IM, give the curve's `im`.",
            code="ims_differ",
        )
    naming = "is not named" if im.name == "IM" else f"is named {im.name!r}"
    message = (
        f"The IM of {what} {naming}, and is assumed to be {wanted.name!r}. If it is another IM, "
        "the result is wrong. To remove this warning, name the IM in full where it is given, "
        "such as in the header of a file's column."
    )
    return [Notice(code="im_assumed", message=message)]
