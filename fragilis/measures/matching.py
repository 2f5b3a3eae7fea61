"""Whether two intensity measures are the same, and the factor between their units."""

from fragilis.errors import InputError
from fragilis.measures.intensity_measure import IntensityMeasure
from fragilis.measures.units import conversion_factor, parse_unit, split_header
from fragilis.notices import Notice
from fragilis.schema import Quantity


def im_with_customary_unit(name: str) -> Quantity:
    """The IM of a file that writes no units, as OpenQuake's and the USGS's do."""
    measure = IntensityMeasure.parse(name)
    return Quantity(name=measure.canonical_name or name, unit=measure.customary_unit)


def complete_im(im: Quantity | None, name: str | None, unit: str | None) -> Quantity | None:
    """The IM with what the user says of it, which may fill a gap but not contradict."""
    if name is not None:
        name, unit_in_name = split_header(name)
        unit = unit or unit_in_name
        known = im and IntensityMeasure.from_quantity(im).canonical_name
        if im and known and known != IntensityMeasure.parse(name).canonical_name:
            raise InputError(f"the IM is {im.name!r}, not {name!r}; leave `im` out")
    unit = unit and parse_unit(unit)
    if im and im.unit and unit and unit != im.unit:
        raise InputError(f"the IM is in {im.unit}, not {unit}; leave `unit` out")
    if im is None and name is None:
        return Quantity(name="IM", unit=unit) if unit else None
    return Quantity(name=name or (im.name if im else ""), unit=(im and im.unit) or unit)


def is_same_im(first: str, second: str) -> bool:
    return IntensityMeasure.parse(first).key == IntensityMeasure.parse(second).key


def level_factor(im: Quantity | None, wanted: Quantity, what: str) -> tuple[float, list[Notice]]:
    """What turns levels of `im` into levels of `wanted`. Different IMs are refused."""
    if im is None:
        return 1.0, []
    warnings, source, target = (
        [],
        IntensityMeasure.from_quantity(im),
        IntensityMeasure.from_quantity(wanted),
    )
    if source.definition.qualifiers != target.definition.qualifiers and source.kind == target.kind:
        raise InputError(
            f"{what} is on {im.name!r}, with {source.definition.describe()}, and cannot be read at "
            f"levels of {wanted.name!r}, with {target.definition.describe()}; compute both alike "
            "or, if they are alike, give the curve's `im`"
        )
    if source.key != target.key:
        open_period = (
            source.is_standard
            and target.is_standard
            and source.kind == target.kind
            and None in (source.canonical_name, target.canonical_name)
        )
        if not (open_period or source.is_placeholder or target.is_placeholder):
            raise InputError(
                f"{what} is on {im.name!r}, and cannot be read at levels of {wanted.name!r}; "
                "use one IM for both or, if they are one, give the curve's `im`"
            )
        message = f"{what} is on {im.name!r}, which is taken to be {wanted.name!r}"
        warnings.append(Notice(code="im_assumed", message=message))
    factor = conversion_factor(im, wanted)
    if factor != 1:
        message = f"{what} is in {im.unit}, and was converted to {wanted.unit}"
        warnings.append(Notice(code="unit_converted", message=message))
    elif (im.unit is None) != (wanted.unit is None):
        message = (
            f"{what} and the levels that it is read at are both taken to be in "
            f"{im.unit or wanted.unit}, which only one of them states"
        )
        warnings.append(Notice(code="unit_assumed", message=message))
    return factor, warnings
