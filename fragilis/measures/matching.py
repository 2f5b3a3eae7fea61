"""Whether two intensity measures are the same, and the factor between their units."""

from fragilis.errors import InputError
from fragilis.measures.intensity_measure import IntensityMeasure
from fragilis.measures.units import conversion, split_header, unit_of
from fragilis.notices import Notice
from fragilis.schema import Quantity


def in_customary_unit(name: str) -> Quantity:
    """The IM of a file that writes no units, as OpenQuake's and the USGS's do."""
    measure = IntensityMeasure.parse(name)
    return Quantity(name=measure.canonical or name, unit=measure.customary_unit)


def stated(im: Quantity | None, name: str | None, unit: str | None) -> Quantity | None:
    """The IM with what the user says of it, which may fill a gap but not contradict."""
    if name is not None:
        name, unit_in_name = split_header(name)
        unit = unit or unit_in_name
        known = im and IntensityMeasure.of(im).canonical
        if im and known and known != IntensityMeasure.parse(name).canonical:
            raise InputError(f"the IM is {im.name!r}, not {name!r}; leave `im` out")
    unit = unit and unit_of(unit)
    if im and im.unit and unit and unit != im.unit:
        raise InputError(f"the IM is in {im.unit}, not {unit}; leave `unit` out")
    if im is None and name is None:
        return Quantity(name="IM", unit=unit) if unit else None
    return Quantity(name=name or (im.name if im else ""), unit=(im and im.unit) or unit)


def same_im(first: str, second: str) -> bool:
    return IntensityMeasure.parse(first).key == IntensityMeasure.parse(second).key


def level_factor(im: Quantity | None, wanted: Quantity, what: str) -> tuple[float, list[Notice]]:
    """What turns levels of `im` into levels of `wanted`. Different IMs are refused."""
    if im is None:
        return 1.0, []
    warnings, source, target = [], IntensityMeasure.of(im), IntensityMeasure.of(wanted)
    if source.definition.words != target.definition.words and source.kind == target.kind:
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
            and None in (source.canonical, target.canonical)
        )
        if not (open_period or source.is_placeholder or target.is_placeholder):
            raise InputError(
                f"{what} is on {im.name!r}, and cannot be read at levels of {wanted.name!r}; "
                "use one IM for both or, if they are one, give the curve's `im`"
            )
        message = f"{what} is on {im.name!r}, which is taken to be {wanted.name!r}"
        warnings.append(Notice(code="im_assumed", message=message))
    factor = conversion(im, wanted)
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
