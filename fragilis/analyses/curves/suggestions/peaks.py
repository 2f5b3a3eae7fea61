"""Choosing the peak demand for a suggested spec, and asking if it is in doubt."""

import re
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np

from fragilis._util.arrays import Floats
from fragilis._util.text import join_names, name_stem
from fragilis.analyses import columns
from fragilis.analyses.curves.suggestions.intensities import ask_about_im, im_fields
from fragilis.analyses.curves.suggestions.proposals import (
    MAX_CHOICES,
    Fields,
    OpenPoint,
    with_changes,
    with_derived,
)
from fragilis.tables.roles import vocabulary
from fragilis.tables.roles.inference import Inference
from fragilis.tables.roles.namesakes import find_pairs
from fragilis.tables.roles.profile import MIN_CORRELATION, ColumnProfile

_MIN_SHARE_OF_BEST_CORRELATION = 0.75  # for an IM to be preferred because it comes first
_MIN_SHARE_TO_GOVERN = 0.9  # of the runs
FORMATS_WITH_MATRICES = ("matlab", "numpy", "hdf5")
_DECIMAL_NUMBER = re.compile(r"\d[.,p]\d")


class Peak(NamedTuple):
    """The demand that a suggested spec uses."""

    profile: ColumnProfile
    """Its column, or the likeliest of the columns that it is derived from."""
    sources: list[ColumnProfile]
    """The columns of which it is the largest."""
    name: str
    derive: dict[str, str]
    values: Floats

    def fields(self) -> Fields:
        """Return the fields that make this a spec's demand, with its median as the threshold."""
        finite = self.values[(self.values > 1e-30) & (self.values < 1e30)]
        median = float(f"{np.median(finite):.2g}") if finite.size else 1.0
        return with_derived({"demand": self.name}, self.derive) | {"thresholds": [median]}

    def show(self) -> str:
        """Say which demand this is, with a few of its values or the columns that it comes from."""
        if len(self.sources) == 1:
            return self.profile.show()
        return f"The largest of {join_names((repr(each.name) for each in self.sources), 4)}"


def choose_im_and_peak(
    inference: Inference, ims: list[ColumnProfile], demands: list[ColumnProfile]
) -> tuple[ColumnProfile, Peak, list[OpenPoint]]:
    """Choose the IM and the demand of a table of runs, and list what is in doubt about them."""
    im, demand = _choose_im_and_demand(ims, demands)
    peak = _largest_of_namesakes(inference, demand, demands)
    pairs = find_pairs(list(inference.profiles), im.name, demand.name)
    pairs = [pair for pair in pairs if _pair_fits(inference, pair, demands)]
    if len(pairs) > 1:
        return _ask_about_pairs(inference, pairs, im, peak)

    is_demand_named = inference.evidence(demand.name, "demand") & {"name", "stated"}
    swapped = None
    if not is_demand_named and not im.im_score:
        swapped = im_fields(demand) | _own_peak(im).fields()
    points = ask_about_im(inference, im, demand, swapped)
    is_answered_with_im = swapped and points and len(demands) == 1
    if "demand" not in inference.stated and not is_answered_with_im:
        points += _ask_about_demand(inference, im, peak, demands)
    return im, peak, points


def _choose_im_and_demand(
    ims: list[ColumnProfile], demands: list[ColumnProfile]
) -> tuple[ColumnProfile, ColumnProfile]:
    """Choose the demand that follows the IM best, preferring a peak drift, and then its IM.

    People put their own IM first, so the first is taken that does nearly as well as any.
    """
    drifts = [each for each in demands if each.is_drift]
    peak_drifts = [each for each in drifts if not each.is_residual]
    demand = max(peak_drifts or drifts or demands, key=lambda each: abs(each.correlation(ims[0])))
    correlations = [abs(demand.correlation(im)) for im in ims]
    good_enough = _MIN_SHARE_OF_BEST_CORRELATION * max(correlations)
    index = next(k for k, correlation in enumerate(correlations) if correlation >= good_enough)
    return ims[index], demand


def _own_peak(demand: ColumnProfile) -> Peak:
    """Take one column as the demand, by its absolute value if it has signs."""
    is_signed = demand.numbers.size > 0 and demand.numbers[0] < 0
    has_code = columns.find_negative_code(demand.column.values) is not None  # which is refused
    derive = {demand.name: f"abs(`{demand.name}`)"} if is_signed and not has_code else {}
    return Peak(demand, [demand], demand.name, derive, np.abs(demand.column.values))


def _largest_of_namesakes(
    inference: Inference, demand: ColumnProfile, demands: list[ColumnProfile]
) -> Peak:
    """Take the largest absolute value among a demand's columns for each storey or direction."""
    siblings = [each for each in demands if each.quantity_key == demand.quantity_key]
    for sibling in siblings:
        if columns.find_negative_code(sibling.column.values) is not None:
            return _own_peak(sibling)
    if len(siblings) == 1:
        return _own_peak(demand)
    pattern = re.sub(r"\d+", "*", demand.name)
    matching = [
        name for name in inference.profiles if fnmatchcase(name.casefold(), pattern.casefold())
    ]
    names = [pattern] if len(matching) == len(siblings) else [each.name for each in siblings]
    peaks = ", ".join(f"abs(`{name}`)" for name in names)
    values = np.max([np.abs(each.column.values) for each in siblings], axis=0)
    return Peak(demand, siblings, "peak", {"peak": f"max({peaks})"}, values)


def _pair_fits(inference: Inference, pair: tuple[str, str], demands: list[ColumnProfile]) -> bool:
    """Say whether two columns with matching names could be an IM and its demand."""
    im, demand = pair
    is_a_demand = any(each.name == demand for each in demands)
    return is_a_demand and im != demand and "content" in inference.evidence(im, "im")


def _ask_about_pairs(
    inference: Inference, pairs: list[tuple[str, str]], im: ColumnProfile, largest: Peak
) -> tuple[ColumnProfile, Peak, list[OpenPoint]]:
    """Take one of several pairs of an IM and a demand, and ask whether each is a structure's."""
    pairs = sorted(pairs, key=lambda pair: pair[0] != inference.stated.get("im"))
    ims = [inference.profiles[name] for name, _ in pairs]
    peaks = [_own_peak(inference.profiles[name]) for _, name in pairs]
    choices = [
        (
            f"Yes: fit {peak.name!r} against {own_im.show()}",
            with_derived(im_fields(own_im), peak.derive)
            | {
                "demand": peak.name,
                "thresholds": peak.fields()["thresholds"],
                "confirmed": [peak.name],
            },
        )
        for own_im, peak in zip(ims[: MAX_CHOICES - 1], peaks, strict=False)
    ]
    if len(largest.sources) > 1:
        label = f"No, to one: fit the largest demand against {im.name!r}"
        choices.append((label, with_changes(im_fields(im), largest.fields())))
    text = (
        f"The columns pair up, as {pairs[0][0]!r} with {pairs[0][1]!r}. Do these {len(pairs)} "
        f"pairs belong to {len(pairs)} structures?"
    )
    return ims[0], peaks[0], [OpenPoint(text, choices, "demand")]


def _ask_about_demand(
    inference: Inference, im: ColumnProfile, peak: Peak, demands: list[ColumnProfile]
) -> list[OpenPoint]:
    """Ask which column is the demand, unless its name and its content agree and it has no rival.

    A peak drift is the usual demand, so that another quantity beside it is no rival.
    """
    demand = peak.profile
    others = [each for each in demands if each.quantity_key != demand.quantity_key]
    rivals = [each for each in others if not each.is_residual and each.is_drift >= demand.is_drift]
    is_named = inference.is_settled(demand.name, "demand") and not demand.is_residual
    if is_named and not rivals:
        return _ask_about_namesakes(inference, im, peak)

    alternatives = [peak]
    if len(peak.sources) > 1:
        alternatives += map(_own_peak, peak.sources[: MAX_CHOICES // 2])
    alternatives += map(_own_peak, sorted(others, key=lambda each: -abs(each.correlation(im))))
    choices = [_demand_choice(each, im) for each in alternatives[:MAX_CHOICES]]
    return [OpenPoint("Which column is the peak demand?", choices, "demand")]


def _ask_about_namesakes(inference: Inference, im: ColumnProfile, peak: Peak) -> list[OpenPoint]:
    """Ask whether the columns of which the largest is taken are parts of one structure.

    Words such as "roof" and "X" say so, and so do a drift's numbers 1, 2, 3 and so on. The numbers
    that a matrix's columns get in reading say nothing, and nor do those after "building".
    """
    names = [each.name for each in peak.sources]
    if len(names) == 1:
        return []
    are_only_numbered = len(set(map(name_stem, names))) == 1
    are_storeys = (
        peak.profile.is_drift
        and inference.sample.reading.format not in FORMATS_WITH_MATRICES
        and not any(map(vocabulary.STRUCTURE.is_word_of, names))
        and _are_numbered_as_storeys(names)
        and not _one_of_two_governs(peak)
    )
    if are_storeys or not are_only_numbered:
        return []
    choices = [("Yes: the largest of them governs", peak.fields())]
    for source in peak.sources[: MAX_CHOICES - 1]:
        label, fields = _demand_choice(_own_peak(source), im)
        choices.append((f"No: fit {label} alone", fields))
    text = f"Are {join_names(map(repr, names), 4)} storeys or directions of one structure?"
    return [OpenPoint(text, choices, "demand")]


def _one_of_two_governs(peak: Peak) -> bool:
    """Say whether one of two columns is nearly always the larger, as a weaker structure's is.

    A word such as "storey" in their names settles the matter.
    """
    if len(peak.sources) != 2 or vocabulary.PART.is_word_of(peak.profile.name):
        return False
    first, second = (np.abs(each.column.values) for each in peak.sources)
    wins = np.count_nonzero(first > second), np.count_nonzero(second > first)
    return bool(max(wins) > _MIN_SHARE_TO_GOVERN * sum(wins))


def _are_numbered_as_storeys(names: list[str]) -> bool:
    """Say whether the numbers in some names are whole, and go up from 0 or 1 without a gap."""
    if any(map(_DECIMAL_NUMBER.search, names)):
        return False
    numbers = {int(digits) for name in names for digits in re.findall("[0-9]+", name)} - {0}
    return max(numbers, default=0) == len(numbers)


def _demand_choice(peak: Peak, im: ColumnProfile) -> tuple[str, Fields]:
    """Make the answer that takes a demand. One that falls with the IM fails below a threshold."""
    profile = peak.profile
    falls = profile.may_fall_with_damage and profile.correlation(im) < -MIN_CORRELATION
    fields = peak.fields() | {"fails": "below" if falls else "above"}
    if len(peak.sources) == 1:
        fields["confirmed"] = [peak.name]
    return peak.show(), fields
