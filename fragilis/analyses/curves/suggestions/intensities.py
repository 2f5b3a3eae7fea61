"""Choosing the column of the IM for a suggested spec, and asking if it is in doubt."""

from dataclasses import dataclass, replace

import numpy as np

from fragilis.analyses.curves.suggestions.proposals import Fields, OpenPoint
from fragilis.tables.roles import vocabulary
from fragilis.tables.roles.inference import Inference
from fragilis.tables.roles.profile import MIN_CORRELATION, ColumnProfile

_MAX_IMS = 8
_WHICH = "Which column is the intensity of shaking?"


@dataclass(frozen=True)
class ScaledIm(ColumnProfile):
    """The IM of the unscaled records, multiplied by a column of scale factors."""

    factor: str
    """The name of the column of factors."""


def im_fields(im: ColumnProfile) -> Fields:
    """Return the fields that make a column a spec's IM, undoing any logarithm."""
    if im.is_logarithm:
        is_decimal = vocabulary.DECIMAL_LOGARITHM.occurs_in(im.name)
        return _antilogarithm(im, "10 ** " if is_decimal else "exp")
    if isinstance(im, ScaledIm):
        return {"im": im.name, "derive": {im.column.header: f"`{im.name}` * `{im.factor}`"}}
    return {"im": im.name}


def _antilogarithm(im: ColumnProfile, function: str) -> Fields:
    """Return the fields that make a function of a column of logarithms the IM."""
    return {"im": "IM", "derive": {"IM": f"{function}(`{im.name}`)"}}


def possible_ims(inference: Inference, profiles: list[ColumnProfile]) -> list[ColumnProfile]:
    """List the columns that may be the IM: the one that the user named, or the likeliest ones."""
    if "im" in inference.stated:
        return [inference.profiles[inference.stated["im"]]]
    demand = inference.stated.get("demand")
    free = [each for each in profiles if each.name != demand]
    best_score = max((each.im_score for each in free), default=0)
    if best_score:
        return [each for each in free if each.im_score == best_score][:_MAX_IMS]
    return _guess_unnamed_im(free, [inference.profiles[demand]] if demand else [])


def _guess_unnamed_im(
    profiles: list[ColumnProfile], stated_demands: list[ColumnProfile]
) -> list[ColumnProfile]:
    """Take as the IM the column that a named response follows most closely, or else the first.

    The response must follow it, and closely if it is one of many, such as a design's parameters.
    The list has that one column, or none.
    """
    usable = [
        each
        for each in profiles
        if _could_be_im(each) and not (each.is_grade or each.is_demand or each.is_probability)
    ]
    responses = stated_demands or [each for each in profiles if each.is_demand or each.is_grade]
    if not responses:
        return usable[:1]
    response = next((each for each in responses if each.is_drift), responses[0])
    closeness = {each.name: response.correlation(each) for each in usable}
    if response.may_fall_with_damage:
        closeness = {name: abs(correlation) for name, correlation in closeness.items()}
    needed = MIN_CORRELATION * (2 if len(usable) > _MAX_IMS else 1)
    usable = [each for each in usable if closeness[each.name] > needed]
    return sorted(usable, key=lambda each: -closeness[each.name])[:1]


def _could_be_im(profile: ColumnProfile) -> bool:
    """Say whether a column's values could be intensities, whatever it is called."""
    return profile.is_measured and profile.numbers[0] >= 0 and profile.distinct_count > 2


def apply_scale_factor(
    ims: list[ColumnProfile], demand: ColumnProfile, profiles: list[ColumnProfile]
) -> list[ColumnProfile]:
    """Multiply a lone IM by a column of scale factors, if the demand follows the product better.

    A table may give the IM of the unscaled record, beside the factor at which it was run.
    """
    im = ims[0]
    factors = [each for each in profiles if each.is_scale_factor]
    im_repeats = 2 * im.distinct_count <= demand.column.values.size
    if len(ims) > 1 or im.is_logarithm or not factors or not im_repeats:
        return ims
    with np.errstate(all="ignore"):
        product = replace(im.column, values=im.column.values * factors[0].column.values)
    scaled = ScaledIm(product, factors[0].name)
    is_better = demand.correlation(scaled) > demand.correlation(im) + MIN_CORRELATION
    return [scaled] if is_better else ims


def ask_about_im(
    inference: Inference, im: ColumnProfile, response: ColumnProfile, swapped: Fields | None = None
) -> list[OpenPoint]:
    """Ask which column is the IM, unless its name and its content agree and it has no rival.

    Several recognised IMs are no rivals, since each gives a true curve in its own terms.

    Args:
        response: The demand, the grade or the share of failures, which must follow the IM.
        swapped: The fields that exchange the IM and the demand, if that is a possible reading.
    """
    if "im" in inference.stated:
        return _ask_about_base(im)
    rivals = [
        each
        for each in inference.profiles.values()
        if each.name not in (im.name, response.name) and (each.im_score or _could_be_im(each))
    ]
    rivals.sort(key=lambda each: (-each.im_score, -abs(response.correlation(each))))
    if im.is_numbering and not vocabulary.MACROSEISMIC.is_word_of(im.name):
        seen = f"{im.show()} may only number the stripes, and the median would be such a number."
    elif _holds_scale_factors(inference, im):
        seen = f"{im.show()} seems to hold scale factors, and the median would be such a factor."
    elif not inference.is_settled(im.name, "im"):
        seen = "No column is named as an intensity measure."
    elif abs(response.correlation(im)) <= MIN_CORRELATION:
        seen = f"{response.name!r} hardly follows {im.name!r}."
    elif im.im_score < 2 and rivals and rivals[0].im_score:
        seen = "Several columns are named like an intensity measure."
    else:
        return _ask_about_base(im)
    choices = [(each.show(), im_fields(each)) for each in (im, *rivals[:_MAX_IMS])]
    if swapped:
        choices.insert(1, (f"{response.show()}, with {im.name!r} as the demand", swapped))
    return [OpenPoint(f"{seen} {_WHICH}", choices, "im"), *_ask_about_base(im)]


def _holds_scale_factors(inference: Inference, im: ColumnProfile) -> bool:
    """Say whether a column is named for scale factors, or was read from names such as `SF_1.5`."""
    source = inference.profiles.get("source")
    if im.name != "level" or im.column.unit or source is None or not source.labels:
        return im.is_scale_factor
    return all(map(vocabulary.POSSIBLE_SCALE_FACTOR.is_word_of, source.labels))


def _ask_about_base(im: ColumnProfile) -> list[OpenPoint]:
    """Ask for the base of an IM's logarithm, if its header says only "log"."""
    terms = (vocabulary.NATURAL_LOGARITHM.is_word_of, vocabulary.DECIMAL_LOGARITHM.occurs_in)
    if not im.is_logarithm or any(says(im.name) for says in terms):
        return []
    choices = [
        ("The natural logarithm", _antilogarithm(im, "exp")),
        ("The logarithm to base 10", _antilogarithm(im, "10 ** ")),
    ]
    return [OpenPoint(f"Which logarithm is {im.show()}?", choices, "derive")]
