"""The IM of a curve that takes another's place, as in a refit or a what-if case."""

from fragilis.analyses import named_curves
from fragilis.analyses.datasets import Datasets
from fragilis.analyses.references import CurveReference
from fragilis.analyses.risk.equipment import im_fields
from fragilis.errors import InputError
from fragilis.measures.matching import is_same_im
from fragilis.risk.fragility import Fragility
from fragilis.risk.spectral_shape import SpectralShape
from fragilis.schema import Quantity


def _names_im(curve: Fragility) -> bool:
    """Tell whether a curve says which IM it is on."""
    return curve.im is not None and curve.im.name != "IM"


def on_im_of(
    reference: CurveReference,
    replaced: CurveReference | None,
    plant_im: Quantity | None,
    datasets: Datasets,
) -> CurveReference:
    """Give a curve that names no IM the IM and unit of the one it replaces, or else the plant's."""
    curve = named_curves.resolve_curve(reference, datasets)
    if _names_im(curve):
        return reference.model_copy()
    own = im_fields(named_curves.resolve_curve(replaced, datasets).im) if replaced else {}
    fields = own if own.get("im") else im_fields(plant_im)
    fields["unit"] = (curve.im and curve.im.unit) or own.get("unit") or fields.get("unit")
    return reference.model_copy(update=fields)


def check_im_is_clear(
    curve: Fragility, row_name: str, row: CurveReference, spectral_shape: SpectralShape | None
) -> None:
    """Refuse a curve that names no IM, in place of a row that is not on the hazard's."""
    if _names_im(curve) or not row.im:
        return
    if any(is_same_im(row.im, other) for other in spectral_shape or ()):
        raise InputError(
            f"The curve in place of the row {row_name!r} names no intensity measure. That row is "
            f"on {row.im}, which is not the hazard's, so either could be meant. Give the curve's "
            "`im`.",
            code="im_needed",
        )
