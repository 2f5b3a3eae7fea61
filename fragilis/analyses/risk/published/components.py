"""Components: fragility curves that are published under a name, for plants and dashboards."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from fragilis._util.json_coercion import Request
from fragilis.analyses import named_curves
from fragilis.analyses.base import Confidence
from fragilis.analyses.datasets import Datasets
from fragilis.analyses.references import CurveReference, EquipmentField, HazardField
from fragilis.analyses.risk.equipment import EquipmentItem, im_fields, read_equipment
from fragilis.analyses.risk.inputs import HazardReference, load_hazard
from fragilis.analyses.risk.other_site import warn_of_other_site
from fragilis.errors import FragilisError, InputError, error_in
from fragilis.measures.matching import complete_im
from fragilis.notices import Notice
from fragilis.risk.fragility import Fragility
from fragilis.risk.frequency import convolve
from fragilis.risk.shapes import Fitted
from fragilis.schema import Estimate, Model, Quantity, Text

Tags = Annotated[dict[Text, Text], Field(max_length=50)]
_MAX_TAG_LENGTH = 500


class _PublicationOptions(Request):
    """The fields that are the same for one component and for a list of them."""

    tags: Tags = Field(default_factory=dict)
    """Tags to find it by. Without this field, a component keeps those that it has."""
    hazard: Annotated[HazardReference | None, HazardField] = None
    """The site's hazard. With it, a component also gets its annual frequency of failure.
    Without this field it keeps the hazard that it has, and null takes that away."""
    confidence: Confidence = 0.9
    """The confidence of the intervals. A job's curve keeps the confidence of its own band."""
    reason: Text | None = None
    """Why it is being changed. The history of each plant that uses it shows this."""


class Publication(_PublicationOptions):
    """A curve to publish as a component."""

    curve: CurveReference


class ListPublication(_PublicationOptions):
    """An equipment list, each of whose rows is to be published as a component."""

    equipment: Annotated[Text, EquipmentField]
    """The equipment list, which is a table with a row for each component."""
    im: Text | None = None
    """The intensity measure, if the list does not name it. By default it is the hazard's."""
    unit: Text | None = None


class PublishedComponent(Model):
    """A component's figures, without nesting, for a dashboard. One that it lacks is null."""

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
    """The `curve` and the `hazard` that the component was published from."""
    warnings: list[Notice]
    reason: str | None = None
    """Why this version was made, as its author said."""


class Built(NamedTuple):
    """A component that is ready to be stored."""

    about: PublishedComponent
    curve: Fragility


def build_component(
    publication: Publication, datasets: Datasets, previous: PublishedComponent | None = None
) -> Built:
    """Load the curve that is to be published as a component, and return it with its figures.

    It keeps the tags and the hazard of its `previous` version, unless the request has those fields.
    """
    given = publication.model_fields_set
    if previous and "tags" not in given:
        publication = publication.model_copy(update={"tags": previous.tags})
    kept_hazard = previous and "hazard" not in given and previous.source.get("hazard")
    if not kept_hazard:
        return _build(publication, datasets)
    try:
        with_hazard = Publication.model_validate(publication.model_dump() | {"hazard": kept_hazard})
        return _build(with_hazard, datasets)
    except FragilisError as error:
        built = _build(publication, datasets)
        message = (
            "The component's earlier hazard cannot be used for this curve, so it now has no annual "
            f"frequency. Publish it again with a `hazard`. {error}"
        )
        built.about.warnings.append(Notice(code="hazard_not_kept", message=message, field="hazard"))
        return built


def warn_of_lost_uncertainty(
    name: str, listed: CurveReference, refit: CurveReference, datasets: Datasets
) -> list[Notice]:
    """Warn if a job's curve takes most of a component's βU away, for lack of the model's error."""
    if not refit.job or not listed.is_lognormal:
        return []
    if datasets.job(refit.job).spec.get("modelling_uncertainty") != 0:
        return []
    before, after = (
        named_curves.resolve_curve(each, datasets).figures()["beta_u"] for each in (listed, refit)
    )
    if not before or after is None or after > before / 2:
        return []
    message = (
        f"The refit lowers the βU of {name!r} from {before:.2g} to {after:.2g}. The fitted curve's "
        "βU covers only the sampling error of its runs, and not the error of the structural model, "
        "so the HCLPF and the plant's interval are too confident. Run the fit again with a "
        "`modelling_uncertainty`, and refit with that curve."
    )
    return [Notice(code="modelling_uncertainty_dropped", message=message)]


def _build(publication: Publication, datasets: Datasets) -> Built:
    """Load a component's curve, and compute its figures with the request's own hazard."""
    curve = named_curves.resolve_curve(publication.curve, datasets)
    confidence = band_confidence(curve, publication.confidence)
    figures: dict[str, Any] = curve.figures()
    warnings = curve.warnings
    im = curve.im
    lacks_im = im is None or (im.name == "IM" and publication.curve.is_lognormal)

    if publication.hazard:
        branches, hazard_warnings = load_hazard(publication.hazard, datasets)
        converted, curve_warnings = named_curves.convert_to_im(curve, branches.im)
        frequency = convolve(converted, branches, confidence)
        figures |= frequency_fields(frequency.annual)
        warnings = frequency.warnings + curve_warnings + hazard_warnings
        warnings += warn_of_other_site(curve, branches)
        if lacks_im:
            im = Quantity(name=branches.im.name, unit=im.unit if im else branches.im.unit)
    if im is None or (im.name == "IM" and publication.curve.is_lognormal):
        raise InputError(
            "A component needs its intensity measure. Give the curve an `im` and a `unit`, such as "
            "PGA and g.",
            code="im_needed",
            field="curve",
        )

    component = PublishedComponent(
        im=im.name,
        unit=im.unit,
        confidence=confidence,
        tags=publication.tags,
        source=publication.model_dump(include={"curve", "hazard"}, exclude_none=True),
        warnings=warnings,
        reason=publication.reason,
        **figures,
    )
    return Built(component, replace(curve, im=im))


def band_confidence(curve: Fragility, wanted: float) -> float:
    """Return the confidence of a component's intervals. A job's curve keeps that of its band."""
    return curve.shape.confidence if isinstance(curve.shape, Fitted) else wanted


def frequency_fields(annual: Estimate) -> dict[str, float | None]:
    """Return an annual frequency as the three fields that a component has for it."""
    return {
        "annual_frequency": annual.value,
        "annual_frequency_lower": annual.lower,
        "annual_frequency_upper": annual.upper,
    }


def build_listed_components(
    publication: ListPublication,
    datasets: Datasets,
    current: Mapping[str, PublishedComponent] | None = None,
) -> dict[str, Built]:
    """Build a component from each row of an equipment list, by the row's name.

    Each keeps the tags and the hazard of its `current` version, as `build_component` says.
    """
    components = {}
    for item in read_equipment(datasets.table(publication.equipment)).items:
        previous = (current or {}).get(item.name)
        try:
            wanted = _publication_of_row(item, publication, previous)
            component, curve = build_component(wanted, datasets, previous)
        except InputError as error:
            raise error_in(f"{item.name!r} in {item.place}", error) from error
        component.source["equipment"] = publication.equipment
        component.warnings += item.warnings
        components[item.name] = Built(
            component, replace(curve, warnings=curve.warnings + item.warnings)
        )
    return components


def _publication_of_row(
    item: EquipmentItem, publication: ListPublication, previous: PublishedComponent | None
) -> Publication:
    """Make the request that publishes one row of an equipment list as a component.

    It takes the options that were given for the whole list, and a tag for the row's correlation
    group.
    """
    row_im = complete_im(None, item.curve.im, item.curve.unit)
    im = complete_im(row_im, publication.im, publication.unit)
    given = publication.model_fields_set
    keeps_hazard = previous and "hazard" not in given and "hazard" in previous.source
    if (im is None or im.name == "IM") and not (publication.hazard or keeps_hazard):
        raise InputError(
            "The equipment list does not name its intensity measure. Give `im`, such as PGA.",
            code="im_needed",
            field="im",
            other_fields=None if im and im.unit else ["unit"],
        )
    tags = dict(publication.tags)
    if previous and "tags" not in given:
        tags = {key: value for key, value in previous.tags.items() if key != "group"}
    if item.group:
        tags["group"] = item.group[:_MAX_TAG_LENGTH]
    return Publication.model_construct(
        {"curve", "tags"} | given & {"hazard"},
        curve=item.curve.model_copy(update=im_fields(im)),
        tags=tags,
        hazard=publication.hazard,
        confidence=publication.confidence,
        reason=publication.reason,
    )
