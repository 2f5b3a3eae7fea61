"""Choosing the one hazard curve that a file and the user's options agree on.

What the file leaves open is collected as *questions*, so that the user can answer all at once. Each
is an `InputError` that names the option which answers it. A contradiction is refused on the spot.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import get_args

import numpy as np

from fragilis._util.text import join_names, normalize_name, shorten
from fragilis.errors import InputError
from fragilis.exchange.hazards.candidate import Candidate, HazardOptions
from fragilis.exchange.hazards.fractiles import add_fractiles
from fragilis.exchange.hazards.headers import MEAN, ValueFormat, ValueKind
from fragilis.measures.intensity_measure import IntensityMeasure
from fragilis.measures.matching import complete_im, im_with_customary_unit, is_same_im
from fragilis.notices import Notice
from fragilis.risk.hazard import Hazard
from fragilis.schema import Quantity

_MAX_IMS_LISTED = 30
_MAX_SITE_DISTANCE = 1e-4  # in degrees
_COORDINATES = r"\s*[+-]?\d+\.?\d*[,; ]+[+-]?\d+\.?\d*\s*"
_KIND_WORDS = {"rate": "rate", "probability": "probability", "return_period": "return period"}


def choose_hazard(
    candidates: list[Candidate], options: HazardOptions, unit: str | None, warnings: list[Notice]
) -> Hazard:
    """Pick one of a file's hazard curves by the user's options, and convert it to annual rates.

    If anything is still unclear, one error asks for all of the missing options.

    Args:
        candidates: The file's curves.
        options: What the user said of the hazard.
        unit: The unit that the user gave for its levels.
        warnings: Those from reading the file, which the hazard keeps.
    """
    if not candidates:
        raise InputError(
            "The file holds no hazard curve. Check that it is complete.", code="incomplete_file"
        )
    questions: list[InputError] = []
    of_im = _filter_by_im(candidates, options.im, questions)
    im_is_open = bool(questions)
    curve = _choose_curve(of_im, options.site, questions)
    im = curve.im if im_is_open else _complete_im(curve, options.im, unit)
    if im is None or (im.name == "IM" and not options.im):
        questions.append(_im_question(has_unit=bool(unit or (im and im.unit))))

    value_format = _apply_options(curve.format, options, questions)
    warnings = warnings + curve.warnings + _check_is_mean_exceedance(value_format)
    if value_format.kind is None and curve.rates_by_custom and value_format.years in (None, 1):
        value_format = replace(value_format, kind="rate")
        message = (
            "The hazard curve's values are taken as annual rates, which files of this type usually "
            "hold. If they are probabilities, give `investigation_time`."
        )
        warnings.append(Notice(code="rates_assumed", message=message, field="investigation_time"))
    questions += _value_questions(value_format)
    if questions or im is None:
        raise _ask_all(questions)

    hazard = _to_hazard(curve, im, value_format, warnings)
    if not value_format.may_be_mean:
        return hazard
    read_fractile = partial(_read_fractile, im=im, mean_format=value_format, options=options)
    return add_fractiles(hazard, curve, candidates, read_fractile)


def _ask_all(questions: list[InputError]) -> InputError:
    """Merge errors that each ask for a missing option into one error that names all the options."""
    first = questions[0]
    fields = []
    for question in questions:
        fields += [question.field, *(question.other_fields or ())]
    other_fields = [name for name in dict.fromkeys(fields) if name and name != first.field]
    return InputError(
        " ".join(map(str, questions)),
        code=first.code,
        field=first.field,
        choices=first.choices,
        other_fields=other_fields or None,
    )


def _im_question(*, has_unit: bool) -> InputError:
    """Make the error that asks for a hazard file's IM, and for its unit too if that is missing."""
    return InputError(
        "The file does not name its intensity measure. Give `im`, such as PGA or SA(1.0).",
        code="im_needed",
        field="im",
        other_fields=None if has_unit else ["unit"],
    )


def _value_questions(value_format: ValueFormat) -> list[InputError]:
    """Make the errors that ask what a hazard's values are, or their time span, if unknown."""
    if value_format.kind is None and value_format.years:
        question = InputError(
            "The hazard file does not say what its values are. Give `values` as rate, probability "
            "or return_period.",
            code="hazard_values_unclear",
            field="values",
            choices=get_args(ValueKind),
        )
        return [question]
    if value_format.kind in (None, "probability") and value_format.years is None:
        message = (
            "The hazard file states no time span. Give `investigation_time`, the number of years "
            "that its probabilities are for."
        )
        if value_format.kind is None:
            message += " If they are not probabilities, set `values` to rate or return_period."
        question = InputError(
            message,
            code="hazard_values_unclear",
            field="investigation_time",
            other_fields=None if value_format.kind else ["values"],
        )
        return [question]
    return []


def _to_hazard(
    curve: Candidate, im: Quantity, value_format: ValueFormat, warnings: list[Notice]
) -> Hazard:
    """Make a `Hazard` from a file's curve, converting its values to annual rates of exceedance."""
    if curve.levels.size != curve.values.size:
        raise InputError(
            f"The hazard curve has {curve.levels.size} levels and {curve.values.size} values. Give "
            "one value for each level.",
            code="invalid_hazard",
        )
    with np.errstate(all="ignore"):
        rates = value_format.to_annual_rates(curve.values)
        highest = curve.values.max(initial=0)
    is_probability = value_format.kind == "probability" and not value_format.log_base
    if is_probability and highest * value_format.scale > 1:
        raise InputError(
            f"The hazard curve's value {highest:g} is too large for a probability. Give "
            "fractions, not percentages.",
            code="invalid_hazard",
        )
    return Hazard.from_points(im, curve.levels, rates, curve.label, warnings)


def _read_fractile(
    curve: Candidate, *, im: Quantity, mean_format: ValueFormat, options: HazardOptions
) -> Hazard:
    """Convert one fractile curve of a hazard file to annual rates.

    Under a bare header such as `84%`, it has the mean's format.
    """
    if replace(curve.format, statistic=None, text="") == ValueFormat():
        return _to_hazard(curve, im, mean_format, [])
    questions: list[InputError] = []
    value_format = _apply_options(curve.format.completed_by(mean_format), options, questions)
    if questions or (value_format.kind == "probability" and not value_format.years):
        raise InputError(
            f"The header {shorten(curve.format.text)!r} does not make clear whether this fractile "
            "of the hazard holds rates or probabilities, or for what time span. Word it like the "
            "header of the mean hazard curve.",
            code="hazard_values_unclear",
        )
    return _to_hazard(curve, im, value_format, [])


def _filter_by_im(
    candidates: list[Candidate], name: str | None, questions: list[InputError]
) -> list[Candidate]:
    """Keep the hazard curves of the IM that the user named.

    If none was named and the file has several, keep all and add an error to `questions`.
    """
    matching = [curve for curve in candidates if curve.im and is_same_im(curve.im.name, name or "")]
    names = list(dict.fromkeys(curve.im.name for curve in candidates if curve.im))
    if len(names) > 1 and not matching:
        names = [each for each in names if each != "IM"]  # the placeholder for an unnamed one
        question = InputError(
            "The file has several intensity measures. Give `im` as one of "
            f"{join_names(names, _MAX_IMS_LISTED)}.",
            code="im_needed",
            field="im",
            choices=names,
        )
        questions.append(question)
    return matching or candidates


def _choose_curve(
    candidates: list[Candidate], site: str | None, questions: list[InputError]
) -> Candidate:
    """Return the first hazard curve of the site that the user named.

    If several sites are left, add an error that asks for one to `questions`.
    """
    if site:
        candidates = _filter_by_site(candidates, site)
    candidates = _prefer_means(candidates)
    labels = _labels(candidates)
    if len(labels) > 1:
        problem = f"The file has {len(labels):,} sites or curves."
        questions.append(_site_error(problem, labels, code="site_needed"))
    elif len(candidates) > 1 and not questions:
        raise InputError(
            "The file has several hazard curves for one site and one IM. Send one at a time.",
            code="invalid_hazard",
        )
    return candidates[0]


def _prefer_means(candidates: list[Candidate]) -> list[Candidate]:
    """Drop the fractiles where the mean is evident, since risk is integrated over the mean."""
    unmarked = [curve for curve in candidates if not curve.format.statistic]
    means = [curve for curve in candidates if curve.format.statistic == MEAN]
    if not unmarked:
        return means or candidates
    if len(unmarked) == 1 and unmarked[0].format.kind and len(candidates) > 2 and not means:
        return unmarked  # such as MAFE beside 5% and 95%
    return candidates


def _labels(candidates: Sequence[Candidate]) -> list[str | None]:
    """List the distinct site labels of some hazard curves, in the file's order."""
    return list(dict.fromkeys(curve.label for curve in candidates))


def _filter_by_site(candidates: Sequence[Candidate], site: str) -> list[Candidate]:
    """Find the curves that `site` means: by label, by a part of it, by position or by place."""
    name = normalize_name(site)
    chosen = [curve for curve in candidates if name == normalize_name(curve.label or "")]
    if not chosen:
        chosen = [
            curve
            for curve in candidates
            if name in (normalize_name(curve.site or ""), normalize_name(curve.variant or ""))
        ]
    labels = _labels(candidates)
    if not chosen and re.fullmatch(r"[0-9]{1,9}", site) and 1 <= int(site) <= len(labels):
        chosen = [curve for curve in candidates if curve.label == labels[int(site) - 1]]
    if not chosen and re.fullmatch(_COORDINATES, site):
        wanted = [float(part) for part in re.split(r"[,; ]+", site.strip())]
        chosen = [
            curve
            for curve in candidates
            if curve.coordinates and math.dist(curve.coordinates, wanted) < _MAX_SITE_DISTANCE
        ]
    if not chosen:
        raise _site_error(f"The file has no site {site!r}.", labels, code="unknown_name")
    return chosen


def _site_error(problem: str, labels: Sequence[str | None], *, code: str) -> InputError:
    """Make an error that asks for `site`, and lists the values that it can have."""
    choices = [label or str(position) for position, label in enumerate(labels, 1)]
    return InputError(
        f"{problem} Give `site` as a position from 1, or as one of "
        f"{join_names(map(repr, choices))}.",
        code=code,
        field="site",
        choices=choices,
    )


def _complete_im(curve: Candidate, name: str | None, unit: str | None) -> Quantity | None:
    """Complete a curve's IM with the user's `im` and `unit`, or else with its customary unit."""
    if curve.im and name and _contradicts(curve.im, name):
        raise InputError(
            f"The file's IM is {curve.im.name!r}, not {name!r} as `im` says. Leave `im` out.",
            code="im_contradicted",
            field="im",
        )
    im = complete_im(curve.im, name, unit)
    if im and curve.unit_by_custom and not im.unit:
        return im_with_customary_unit(im.name)
    return im


def _contradicts(im: Quantity, name: str) -> bool:
    """Tell whether the user's name for an IM conflicts with what the file says of it.

    They conflict if the file states another kind of IM, period or damping.
    """
    in_file = IntensityMeasure.from_quantity(im)
    given = IntensityMeasure.parse(name)
    return (
        in_file.kind not in (None, given.kind, "unnamed", "other")
        or in_file.period not in (None, given.period)
        or in_file.damping not in (None, given.damping, 0.05)
    )


def _apply_options(
    stated: ValueFormat, options: HazardOptions, questions: list[InputError]
) -> ValueFormat:
    """Combine what a hazard file says of its values with the user's options.

    The options may only fill gaps. An error for what is still unclear is added to `questions`.
    """
    years = options.investigation_time
    _check_options_agree(stated, options)
    kind = stated.kind or options.values or ("probability" if years else None)

    # The 50 of `poe_50` or `rate50` may be years or a percentile. A time span settles that.
    bare_number = re.fullmatch(r"[0-9]{1,3}", stated.unclear or "")
    is_explained = bool(
        bare_number and years and (kind == "probability" or float(bare_number[0]) == years)
    )
    if kind and kind != "probability" and years not in (None, 1, stated.years) and not is_explained:
        raise InputError(
            f"Each value of the hazard curve is a {_KIND_WORDS[kind]}, which takes no time span. "
            "Leave `investigation_time` out.",
            code="option_contradicts_file",
            field="investigation_time",
        )
    completed = replace(
        stated, kind=kind, years=stated.years or years, scale=options.factor or stated.scale
    )
    if stated.unclear and not is_explained and options.factor is None:
        questions.append(_factor_question(completed, may_be_years=bool(bare_number)))
    if not stated.unclear and stated.scale != 1 and options.factor not in (None, stated.scale):
        raise InputError(
            f"The hazard file says that its values count in units of {stated.scale:g}, and "
            "`factor` gives another multiplier. Leave `factor` out.",
            code="option_contradicts_file",
            field="factor",
        )
    return completed


def _check_options_agree(stated: ValueFormat, options: HazardOptions) -> None:
    """Refuse options whose kind of value or time span contradicts what the hazard file says."""
    if options.values and stated.kind and stated.kind != options.values:
        raise InputError(
            f"The file says that each value is a {_KIND_WORDS[stated.kind]}, and the option "
            "`values` says otherwise. Leave `values` out.",
            code="option_contradicts_file",
            field="values",
        )
    if stated.years is None:
        return
    if not stated.years > 0 or options.investigation_time not in (None, stated.years):
        span = "1 year" if stated.years == 1 else f"{stated.years:g} years"
        raise InputError(
            f"The file says that its values are for {span}, and `investigation_time` gives "
            "another time span. Correct the file, or leave `investigation_time` out.",
            code="option_contradicts_file",
            field="investigation_time",
        )


def _factor_question(value_format: ValueFormat, *, may_be_years: bool) -> InputError:
    """Make the error that asks for `factor`, when a hazard's header has unknown words."""
    sentences = [
        f"The heading {shorten(value_format.text)!r} holds {value_format.unclear}, which may "
        "change what the values mean."
    ]
    if may_be_years:
        sentences.append("If that is a span of years, give it as `investigation_time`.")
    plain_values = f"values for {value_format.years or 1:g} yr"
    if value_format.kind == "return_period":
        plain_values = "return periods in years"
    sentences.append(
        f"Give `factor`, the number that turns the values into plain {plain_values}. It is 1 if "
        "they are that already."
    )
    return InputError(
        " ".join(sentences),
        code="hazard_values_unclear",
        field="factor",
        choices=["1"],
        other_fields=["investigation_time"] if may_be_years else None,
    )


def _check_is_mean_exceedance(value_format: ValueFormat) -> list[Notice]:
    """Check that a curve is the mean rate of exceedance.

    A standard deviation is refused. A fractile, or rates of occurrence in bins, get a warning.
    """
    statistic = value_format.statistic
    if statistic in ("std", "stdev", "standard deviation", "sigma", "cov"):
        raise InputError(
            f"The curve is the hazard's {statistic}, which measures its scatter, and not a hazard "
            "curve. Send the mean hazard curve.",
            code="invalid_hazard",
        )
    warnings = []
    if not value_format.may_be_mean:
        message = (
            f"The curve is a fractile of the hazard ({statistic}), so it does not give the mean "
            "annual frequency. Use the mean curve, or use this one as a branch of a logic tree."
        )
        warnings.append(Notice(code="hazard_quantile", message=message))
    header = value_format.text.lower()
    if "occurr" in header and "exceed" not in header:
        message = (
            f"The column {shorten(value_format.text)!r} is taken as the rate of exceeding each "
            "level. If it is the rate within each bin, sum it from the highest level down."
        )
        warnings.append(Notice(code="exceedance_assumed", message=message))
    return warnings
