"""The one curve that a file and the user's options settle on."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fragilis._util.arrays import Floats
from fragilis._util.text import join_names, normalize_name, shorten
from fragilis.errors import InputError
from fragilis.exchange.hazards.candidate import Candidate, HazardOptions
from fragilis.exchange.hazards.fractiles import with_fractiles
from fragilis.exchange.hazards.headers import MEAN, Wording
from fragilis.measures.intensity_measure import IntensityMeasure
from fragilis.measures.matching import complete_im, im_with_customary_unit, is_same_im
from fragilis.notices import Notice
from fragilis.risk.hazard import Hazard
from fragilis.schema import Quantity


def choose_hazard(
    candidates: list[Candidate], options: HazardOptions, unit: str | None, warnings: list[Notice]
) -> Hazard:
    """All that is still open is asked for at once."""
    if not candidates:
        raise InputError("the file holds no hazard curve; check that it is complete")
    questions = list[str]()
    curve, im_is_open = _chosen(candidates, options, questions)
    im = curve.im if im_is_open else _im(curve, options.im, unit)
    if im is None or (im.name == "IM" and not options.im):
        questions.append("the file does not name its IM: give `im`, such as im=PGA or im=SA(1.0)")
    wording = _agreed(curve.wording, options, questions)
    warnings = warnings + curve.warnings + _doubts(wording)
    if wording.meaning is None and curve.usually_rates and wording.years in (None, 1):
        wording = replace(wording, meaning="rate")
        message = (
            "the values are taken as annual rates, as this format usually holds; if they are "
            "probabilities, give `investigation_time`"
        )
        warnings.append(Notice(code="rates_assumed", message=message))
    if wording.meaning is None and wording.years:
        questions.append("the file does not say what its values are: give `values`")
    elif wording.meaning in (None, "probability") and wording.years is None:
        other = "" if wording.meaning else ", or say values=rate or values=return_period"
        questions.append(
            f"the file states no time span: give `investigation_time`, the years that its "
            f"probabilities are for{other}"
        )
    if questions or im is None:
        raise InputError("; ".join(questions))
    hazard = _hazard(curve, im, wording, warnings)
    if wording.statistic not in (None, MEAN):
        return hazard

    def fractile(other: Candidate) -> Hazard:
        """Under a bare header such as `84%`, the values are of the mean's kind."""
        if replace(other.wording, statistic=None, text="") == Wording():
            return _hazard(other, hazard.im, wording, [])
        unsettled = list[str]()
        said = _agreed(other.wording.under(wording), options, unsettled)
        if unsettled or (said.meaning == "probability" and not said.years):
            raise InputError(f"{shorten(other.wording.text)!r} is unclear; word it as the mean")
        return _hazard(other, hazard.im, said, [])

    return with_fractiles(hazard, curve, candidates, fractile)


def _hazard(curve: Candidate, im: Quantity, wording: Wording, warnings: list[Notice]) -> Hazard:
    if curve.levels.size != curve.values.size:
        raise InputError(f"the curve has {curve.levels.size} levels and {curve.values.size} values")
    with np.errstate(all="ignore"):
        rates, highest = annual_rates(curve.values, wording), curve.values.max(initial=0)
    if wording.meaning == "probability" and not wording.base and highest * wording.scale > 1:
        raise InputError(f"{highest:g} is no probability; give fractions, not percentages")
    return Hazard.of(im, curve.levels, rates, curve.label, warnings)


def annual_rates(values: Floats, wording: Wording) -> Floats:
    values = (wording.base**values if wording.base else values) / (1 / wording.scale)
    years = wording.years or 1.0
    if wording.meaning == "probability":
        return -np.log1p(-values) / years
    return 1 / (values * years) if wording.meaning == "return_period" else values / years


def _chosen(
    candidates: list[Candidate], options: HazardOptions, questions: list[str]
) -> tuple[Candidate, bool]:
    """The first curve that fits the options, and whether its IM is still one of several."""
    names = list(dict.fromkeys(curve.im.name for curve in candidates if curve.im))
    wanted = [c for c in candidates if c.im and is_same_im(c.im.name, options.im or "")]
    im_is_open = len(names) > 1 and not wanted
    if im_is_open:
        questions.append(f"the file has several IMs: give `im` as one of {join_names(names, 30)}")
    candidates = wanted or candidates
    if options.site:
        candidates = _at_site(candidates, options.site)
    # Risk is integrated over the mean hazard, so its fractiles are not in the running.
    plain = [curve for curve in candidates if not curve.wording.statistic]
    has_mean = any(curve.wording.statistic == MEAN for curve in candidates)
    if len(plain) == 1 and plain[0].wording.meaning and len(candidates) > 2 and not has_mean:
        candidates = plain  # such as MAFE beside 5% and 95%
    if not plain:
        candidates = [c for c in candidates if c.wording.statistic == MEAN] or candidates
    if len(labels := list(dict.fromkeys(curve.label for curve in candidates))) > 1:
        questions.append(f"the file has {len(labels):,} sites or curves: {_sites(labels)}")
    elif len(candidates) > 1 and not questions:
        raise InputError("the file has several curves for one site and IM; send one at a time")
    return candidates[0], im_is_open


def _at_site(candidates: Sequence[Candidate], site: str) -> list[Candidate]:
    labels = list(dict.fromkeys(curve.label for curve in candidates))
    chosen = [c for c in candidates if normalize_name(site) == normalize_name(c.label or "")] or [
        c
        for c in candidates
        if normalize_name(site) in (normalize_name(c.site or ""), normalize_name(c.variant or ""))
    ]
    if not chosen and re.fullmatch(r"[0-9]{1,9}", site) and 1 <= int(site) <= len(labels):
        chosen = [curve for curve in candidates if curve.label == labels[int(site) - 1]]
    if not chosen and re.fullmatch(r"\s*[+-]?\d+\.?\d*[,; ]+[+-]?\d+\.?\d*\s*", site):
        place = [float(part) for part in re.split(r"[,; ]+", site.strip())]
        chosen = [c for c in candidates if c.place and math.dist(c.place, place) < 1e-4]
    if not chosen:
        raise InputError(f"no site {site!r}; {_sites(labels)}")
    return chosen


def _sites(labels: Sequence[str | None]) -> str:
    return f"give `site` as a position from 1, or as one of {join_names(map(repr, labels))}"


def _im(curve: Candidate, name: str | None, unit: str | None) -> Quantity | None:
    if curve.im and name:  # a name such as `Sa` or `SA(1.0, 2%)` settles part of the IM
        in_file, given = IntensityMeasure.from_quantity(curve.im), IntensityMeasure.parse(name)
        for part in ("kind", "period", "damping"):
            value = getattr(in_file, part)
            usual = {"kind": ("unnamed", "other"), "damping": (0.05,)}.get(part, ())
            if value not in (None, getattr(given, part), *usual):
                raise InputError(f"the IM is {curve.im.name!r}, not {name!r}; leave `im` out")
    im = complete_im(curve.im, name, unit)
    return im_with_customary_unit(im.name) if im and curve.usual_unit and not im.unit else im


def _agreed(wording: Wording, options: HazardOptions, questions: list[str]) -> Wording:
    """The file's words with the user's, which may fill a gap but not contradict."""
    years = options.investigation_time
    if options.values and wording.meaning not in (None, options.values):
        raise InputError(
            f"the file says that each value is a {wording.meaning}; leave `values` out"
        )
    meaning = wording.meaning or options.values or ("probability" if years else None)
    if wording.years is not None and (not wording.years > 0 or years not in (None, wording.years)):
        raise InputError(
            f"the file says that its values are for {wording.years:g} years; correct that, or "
            "leave `investigation_time` out"
        )
    # The 50 of `poe_50` or `rate50` may be years or a percentile.
    number = wording.unclear if re.fullmatch(r"[0-9]{1,3}", wording.unclear or "") else None
    settled = bool(number and years and (meaning == "probability" or float(number) == years))
    if meaning != "probability" and years not in (None, 1, wording.years) and not settled:
        raise InputError(f"each value is a {meaning}, so leave `investigation_time` out")
    if wording.unclear and not settled and options.factor is None:
        span = " If that is a span of years, give it as `investigation_time`." if number else ""
        aim = f"values for {wording.years or years or 1:g} yr"
        aim = "return periods in years" if meaning == "return_period" else aim
        questions.append(
            f"{shorten(wording.text)!r} holds {wording.unclear}, which may change what the "
            f"values mean.{span} Give `factor`, the number that turns them into plain {aim}: "
            "factor=1 if they are that already"
        )
    if not wording.unclear and wording.scale != 1 and options.factor not in (None, wording.scale):
        raise InputError(
            f"the file says that its values count in {wording.scale:g}; leave `factor` out"
        )
    scale = options.factor or wording.scale
    return replace(wording, meaning=meaning, years=wording.years or years, scale=scale)


def _doubts(wording: Wording) -> list[Notice]:
    doubts = {}
    if re.fullmatch(r"std|stdev|standard deviation|sigma|cov", wording.statistic or ""):
        raise InputError(f"the curve is the hazard's {wording.statistic}; send its mean")
    if wording.statistic not in (None, MEAN):
        doubts["hazard_quantile"] = (
            f"it is a quantile of the hazard ({wording.statistic}), not the mean; use it as a "
            "branch, or use the mean"
        )
    if re.search("occurr", wording.text.lower()) and "exceed" not in wording.text.lower():
        doubts["exceedance_assumed"] = (
            f"{shorten(wording.text)!r} is taken as the rate of exceeding each level; if it is "
            "the rate within each bin, sum it from the highest level down"
        )
    return [Notice(code=code, message=message) for code, message in doubts.items()]
