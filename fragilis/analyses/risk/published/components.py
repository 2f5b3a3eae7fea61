"""Components: curves as they are published, and as a dashboard shows them."""

from dataclasses import replace
from typing import Annotated, Any

from pydantic import Field

from fragilis._util.json_coercion import Request
from fragilis.analyses import named_curves
from fragilis.analyses.base import Confidence
from fragilis.analyses.datasets import Datasets
from fragilis.analyses.references import CurveReference, DatasetField
from fragilis.analyses.risk import inputs as risk_inputs
from fragilis.analyses.risk.equipment import read_equipment
from fragilis.errors import InputError, error_in
from fragilis.measures.matching import complete_im
from fragilis.notices import Notice
from fragilis.risk.fragility import Fitted, Fragility
from fragilis.risk.frequency import convolve
from fragilis.schema import Model, Quantity, Text

Tags = Annotated[dict[Text, Text], Field(max_length=50)]


class _Publishing(Request):
    tags: Tags = Field(default_factory=dict)
    hazard: risk_inputs.Hazards | None = None
    """To list its annual frequency too."""
    confidence: Confidence = 0.9
    """Of its intervals, unless it is a job's curve, which has its own band."""


class Publication(_Publishing):
    curve: CurveReference


class ListPublication(_Publishing):
    equipment: Annotated[Text, DatasetField]
    """A table with a row for each component."""
    im: Text | None = None
    """With `unit`, where the list does not say. By default, the hazard's."""
    unit: Text | None = None


class PublishedComponent(Model):
    """Flat, for a dashboard. A figure that the curve does not have is null."""

    im: str
    unit: str | None
    median: float | None
    beta: float | None
    beta_u: float | None
    beta_c: float | None
    hclpf: float | None
    hclpf_composite: float | None
    annual_frequency: float | None = None
    annual_frequency_lower: float | None = None
    annual_frequency_upper: float | None = None
    confidence: float
    tags: dict[str, str]
    source: dict[str, Any]
    """The `curve` and the `hazard` that it was published from."""
    warnings: list[Notice]


def build_component(
    wanted: Publication, datasets: Datasets
) -> tuple[PublishedComponent, Fragility]:
    curve = named_curves.resolve_curve(wanted.curve, datasets)
    confidence, figures, warnings = wanted.confidence, dict[str, Any](), curve.warnings
    if isinstance(curve.shape, Fitted):
        confidence = curve.shape.confidence
    if wanted.hazard:
        branches, warnings = risk_inputs.branches(wanted.hazard, datasets)
        converted, of_curve = named_curves.convert_to_im(curve, branches.im)
        frequency = convolve(converted, branches, confidence)
        figures = {f"annual_frequency_{k}".removesuffix("_value"): v for k, v in frequency.annual}
        if curve.im is None or (curve.im.name == "IM" and wanted.curve.is_lognormal):
            unit = curve.im.unit if curve.im else branches.im.unit
            curve = replace(curve, im=Quantity(name=branches.im.name, unit=unit))
        warnings = frequency.warnings + of_curve + warnings
    if curve.im is None or (curve.im.name == "IM" and wanted.curve.is_lognormal):
        raise InputError(
            'a component needs its IM; add "im" and "unit" to the curve, such as PGA and g'
        )
    about = PublishedComponent(
        im=curve.im.name,
        unit=curve.im.unit,
        confidence=confidence,
        tags=wanted.tags,
        source=wanted.model_dump(include={"curve", "hazard"}, exclude_none=True),
        warnings=warnings,
        **curve.figures() | figures,
    )
    return about, curve


def build_listed_components(
    wanted: ListPublication, datasets: Datasets
) -> dict[str, tuple[PublishedComponent, Fragility]]:
    """By the rows' names. Each is tagged with its group."""
    equipment, components = read_equipment(datasets.table(wanted.equipment)), {}
    for item in equipment.items:
        tags = wanted.tags | ({"group": item.group[:500]} if item.group else {})
        try:
            im = complete_im(
                complete_im(None, item.curve.im, item.curve.unit), wanted.im, wanted.unit
            )
            if not (im and im.name != "IM") and not wanted.hazard:
                raise InputError('the list does not name its IM; give "im", such as PGA')
            named = {"im": None if im.name == "IM" else im.name, "unit": im.unit} if im else {}
            row = Publication.model_construct(
                curve=item.curve.model_copy(update=named),
                tags=tags,
                hazard=wanted.hazard,
                confidence=wanted.confidence,
            )
            about, curve = build_component(row, datasets)
        except InputError as error:
            raise error_in(f"{item.name!r} in {item.place}", error) from error
        about.source["equipment"] = wanted.equipment
        about.warnings += item.warnings
        components[item.name] = about, replace(curve, warnings=curve.warnings + item.warnings)
    return components
