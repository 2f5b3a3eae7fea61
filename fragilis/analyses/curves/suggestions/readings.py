"""Deciding what sort of table it is: counts, runs, grades or capacities."""

from collections.abc import Iterator

from fragilis.analyses.curves.checks.censoring import is_named_for_censoring
from fragilis.analyses.curves.suggestions.capacities import readings_of_capacities
from fragilis.analyses.curves.suggestions.counts import readings_of_counts
from fragilis.analyses.curves.suggestions.grades import reading_of_grades, readings_of_tests
from fragilis.analyses.curves.suggestions.intensities import apply_scale_factor, possible_ims
from fragilis.analyses.curves.suggestions.proposals import OpenPoint, Reading, names_in
from fragilis.analyses.curves.suggestions.runs import readings_of_runs
from fragilis.measures.intensity_measure import IntensityMeasure
from fragilis.tables.layouts.flattening.proposals import has_level
from fragilis.tables.roles.inference import MAX_COLUMNS, Inference
from fragilis.tables.roles.profile import MIN_CORRELATION, ColumnProfile


def find_readings(inference: Inference) -> Iterator[Reading]:
    """Yield the ways in which a table might be read, the likeliest first."""
    profiles = list(inference.profiles.values())[:MAX_COLUMNS]
    ims = possible_ims(inference, profiles)
    stated = {role: [inference.profiles[name]] for role, name in inference.stated.items()}
    if ims and "demand" in stated:
        yield from readings_of_runs(inference, ims, stated["demand"])
        return
    others = _others(profiles, ims)
    if ims and "grade" in stated:
        yield reading_of_grades(inference, ims, stated["grade"], others)
        return
    grades = [each for each in others if each.is_grade]
    demands = [
        each for each in others if each.is_measured and not each.is_discrete and each.is_demand
    ]
    is_censored = not demands and any(map(is_named_for_censoring, profiles))
    of_capacities = list(readings_of_capacities(profiles, ims)) if is_censored else []
    if of_capacities:
        yield from of_capacities
        return
    of_counts = _readings_of_counts(inference, ims, profiles)
    if of_counts:
        yield from of_counts
        yield from _readings_beside_shares(inference, ims, demands, of_counts[-1])
        return

    if demands and "im" not in stated and not any(each.im_score for each in ims):
        if _levels_are_in_names(inference):
            return
        yield from readings_of_tests(inference, demands)
    if ims and (demands or grades):
        yield from _readings_of_responses(inference, ims, demands, grades, others)
    elif ims:
        yield from _readings_without_names(inference, ims, others)
    if not (demands or grades):
        # A lone IM beside the records' names may be the level at which each of them failed.
        is_alone = len(ims) == 1 and all(
            each.is_discrete or not each.is_measured for each in others
        )
        has_records = any(each.is_record for each in others)
        for reading in readings_of_capacities(profiles, ims if is_alone and has_records else []):
            is_named = inference.profiles[reading.specs[0]["capacity"]].is_capacity
            yield reading._replace(is_fallback=not is_named)


def _levels_are_in_names(inference: Inference) -> bool:
    """Say whether the paths or the names in a column hold an IM, which a pattern must take out."""
    return any(
        note.code == "pattern_proposed" and note.choices and has_level(note.choices[0])
        for note in inference.sample.warnings
    )


def _readings_beside_shares(
    inference: Inference, ims: list[ColumnProfile], demands: list[ColumnProfile], last: Reading
) -> Iterator[Reading]:
    """Yield the readings as runs of a table that has a named demand beside its seeming shares."""
    shares = names_in(last.specs[0].get("probability"))
    if not (ims and demands and shares):
        return
    text = f"Is each row one run, so that {shares[0]!r} is no probability of failure?"
    point = OpenPoint(text, [("Yes", {})], "kind")
    for reading in readings_of_runs(inference, ims, demands):
        yield reading._replace(open_points=[point, *reading.open_points], is_fallback=True)


def _others(profiles: list[ColumnProfile], ims: list[ColumnProfile]) -> list[ColumnProfile]:
    """List the columns that are neither among the possible IMs, nor named like one."""
    im_names = {each.name for each in ims}
    return [each for each in profiles if not each.im_score and each.name not in im_names]


def _readings_of_counts(
    inference: Inference, ims: list[ColumnProfile], profiles: list[ColumnProfile]
) -> list[Reading]:
    """List the readings of a table of counts or shares.

    Beside counts, a lone measurement is the IM even if it is named like a response.
    """
    measurements = [each for each in profiles if each.is_measured and not each.is_count]
    candidates = ims[:1]
    if "im" not in inference.stated and not any(each.im_score for each in ims):
        candidates = measurements[:1] + candidates
    for im in candidates:
        readings = list(readings_of_counts(inference, im, _others(profiles, [im])))
        if readings:
            return readings
    return []


def _readings_of_responses(
    inference: Inference,
    ims: list[ColumnProfile],
    demands: list[ColumnProfile],
    grades: list[ColumnProfile],
    others: list[ColumnProfile],
) -> Iterator[Reading]:
    """Yield the readings of a table's demands as runs, and then of its grades as damage."""
    if demands:
        ims = apply_scale_factor(ims, demands[0], others)
        yield from readings_of_runs(inference, ims, demands)
    if grades:
        yield reading_of_grades(inference, ims, grades, others)


def _readings_without_names(
    inference: Inference, ims: list[ColumnProfile], others: list[ColumnProfile]
) -> Iterator[Reading]:
    """Yield the readings of a table in which no name shows the response, so it follows the IM.

    An outcome goes before a demand only if it is named for a status.
    """
    related = [
        each for each in others if each.is_measured and each.correlation(ims[0]) > MIN_CORRELATION
    ]
    demands = [each for each in related if not each.is_count]
    grades = [each for each in related if each.is_discrete]
    statuses = [each for each in grades if "name" in inference.evidence(each.name, "flag")]
    if statuses:
        yield reading_of_grades(inference, ims, grades, others)
    if not (demands or grades):
        demands = [each for each in ims[1:] + ims[:1] if _may_be_oscillator_response(each)]
        ims = [each for each in ims if not _may_be_oscillator_response(each)]
    if ims:
        outcomes = [each for each in grades if not demands or each.distinct_count == 2]
        yield from _readings_of_responses(
            inference, ims, demands, [] if statuses else outcomes, others
        )


def _may_be_oscillator_response(profile: ColumnProfile) -> bool:
    """Say whether a name such as `Sd_max` may be a structure's response, and not a record's IM."""
    measure = IntensityMeasure.parse(profile.name)
    return measure.kind in ("SD", "SV") and measure.period is None
