"""Judging from a table's content whether its runs are what a fit assumes.

Where the right reading is certain it is applied, with a warning. Otherwise the table is refused.
docs/methods.md lists the checks, under "Is the table a fair sample?".

A *track* is the runs of one record on one structure, as one IDA curve is.
"""

from dataclasses import dataclass

import numpy as np

from fragilis._util.arrays import Floats, Ints
from fragilis._util.text import join_names, name_stem, pluralize
from fragilis.analyses.curves.checks.governing_demand import warn_of_pooled_parts
from fragilis.analyses.curves.checks.repeated_records import find_repeated_records
from fragilis.analyses.curves.checks.unused_columns import warn_of_factors
from fragilis.analyses.curves.thresholds import MAX_GRADE_VALUES
from fragilis.curves.survivor_bias import survivor_bias
from fragilis.errors import InputError
from fragilis.notices import Notice
from fragilis.tables.roles.factors import Responses
from fragilis.tables.roles.path_factors import SOURCE
from fragilis.tables.roles.profile import is_named_part
from fragilis.tables.roles.statistics import (
    group_codes,
    intraclass_correlation,
    label_codes,
    normal_scores,
    reversal_share,
    trend_score,
)
from fragilis.tables.table import Column, Table

MIN_RECORDS = 5
"""The fewest records from which the variability between records is estimated."""
MIN_TREND_SCORE = -2.5
"""Damage that falls with the IM by more standard errors than this is taken as misread."""

_MAX_SURVIVOR_BIAS = 0.05  # in the probability of failure
_MIN_RECORD_CORRELATION = 0.15  # among the residuals of one record's runs
_MIN_RUNS_PER_STRIPE = 3
_SAME_LOG_LEVEL = 0.01

# These are shares of the steps up in IM. One track's demand seldom falls at more than a tenth.
_MAX_REVERSAL_SHARE = 0.25
_REVERSAL_SHARE_TO_WARN = 1.4 * _MAX_REVERSAL_SHARE
_MAX_DISORDER_LEFT = 0.9  # a column must remove a tenth of the disorder to count as a structure's

# Among continuous demands, fewer ties than both of these may come from rounding.
_MIN_TIES = 3
_MIN_TIED_SHARE = 0.02

# Stripes thin out if this many lose runs, and the last has no more than this share of the first's.
_MIN_THINNER_STRIPES = 3
_MAX_SHARE_LEFT = 0.6


@dataclass(frozen=True)
class RunSample:
    """The complete rows of a table of runs."""

    table: Table
    rows: Ints
    """The rows of the table that are runs."""
    im: Column
    demand_column: Column
    demand: Floats
    """The demand in each of `rows`. It grows with damage, and is infinite for a collapse."""
    named_columns: set[str]
    """The names of the columns to which the spec gives a role."""
    inverted: bool = False
    """Whether `demand`, and the thresholds with it, are the inverses of those that were given."""

    def format_threshold(self, threshold: float) -> str:
        """Write a threshold as the user gave it."""
        return f"{1 / threshold if self.inverted else threshold:g}"

    @property
    def log_im(self) -> Floats:
        """The logarithm of the IM of each run in the sample."""
        return np.log(self.im.values[self.rows])


def check_independent_runs(
    sample: RunSample, records: Ints | None, thresholds: Floats
) -> tuple[Ints | None, list[Notice]]:
    """Check that the runs at each level are a fair sample of records, as most fits assume.

    Args:
        records: A number for each run's record, if the spec names their column.

    Returns:
        Each run's record, as it was named or else as the content shows it, and the warnings. The
        first is None if no record is named and none repeats.
    """
    _refuse_falling_demand(sample)
    _refuse_one_pair_of_many(sample)
    warnings = _warn_of_ties(sample, thresholds)
    if records is None:
        records, notes = _infer_records(sample)
        warnings += notes
    pooled_parts = warn_of_pooled_parts(
        sample.table, sample.rows, sample.log_im, sample.demand, records, sample.named_columns
    )
    warnings += pooled_parts or warn_of_pooled_structures(sample, records)
    if records is None:
        return None, warnings + _warn_of_thinning_stripes(sample, thresholds)

    warnings += _warn_of_stripes_as_records(sample, group_codes(records))
    tracks, _ = split_into_tracks(sample, records)
    _refuse_survivor_bias(sample, tracks, thresholds)
    stopping_warnings = warn_of_records_stopping_short(sample, tracks, thresholds.max())
    # Where the runs that failed were not written, scaled records end early and none fails.
    none_fails = sample.demand.max() < thresholds.max() and np.median(np.bincount(tracks)) > 1
    if stopping_warnings and (none_fails or _stops_at_high_demands(sample, tracks)):
        warnings += stopping_warnings
    return records, warnings


def warn_of_pooled_structures(sample: RunSample, records: Ints | None) -> list[Notice]:
    """Warn of unused columns that divide the runs in a way that changes the answer."""
    responses = Responses(sample.table, sample.rows, sample.log_im, sample.demand, records)
    flags = {warning.column for warning in sample.table.warnings if warning.code == "flag_unused"}
    return warn_of_factors(
        responses, sample.named_columns | set(filter(None, flags)), are_runs=True
    )


def check_one_track_per_record(sample: RunSample, records: Ints, record: list[str]) -> list[Notice]:
    """Check that each record's runs are those of one structure, as an IDA curve's must be.

    Args:
        records: A number for each run's record.
        record: The columns that the spec gives as `record`.
    """
    _refuse_falling_demand(sample)
    _refuse_one_pair_of_many(sample)
    _, structure_columns = split_into_tracks(sample, records)
    steps = group_codes(records, sample.log_im)
    has_clashes = group_codes(steps, sample.demand).max() > steps.max()
    if structure_columns or has_clashes:
        seen = "has several runs at one level" if has_clashes else "zigzags between several curves"
        record_example = _quote_for_json([*(structure_columns or ["model"]), *record])
        parts = [name for name in structure_columns if is_named_part(sample.table.column(name))]
        part_example = _quote_for_json(parts or ["storey"])
        raise InputError(
            f"A record {seen}. If it shook several structures, name all the columns that tell the "
            f'curves apart, as in "record": [{record_example}]. For the worst of several storeys '
            f'or directions, name their column, as in "worst_of": [{part_example}]. Otherwise keep '
            "the rows of one of them with `where`, or fit each with `by`.",
            code="several_curves_per_record",
            field="record",
            other_fields=["worst_of", "where", "by"],
        )
    falling_share = reversal_share(records, sample.log_im, sample.demand)
    if falling_share < _REVERSAL_SHARE_TO_WARN:
        return []
    message = (
        f"The demand falls at {falling_share:.0%} of the steps up in {sample.im.name!r}, which "
        "seldom happens to one structure under one record. Several IDA curves may have been mixed. "
        "Check that the columns of `record` tell every curve apart."
    )
    return [Notice(code="zigzag", message=message, field="record")]


def warn_of_records_stopping_short(
    sample: RunSample, records: Ints, threshold: float
) -> list[Notice]:
    """Warn of records whose runs end below the threshold, sooner and lower than other records' do.

    Their next run may have collapsed, and been left out of the table.
    """
    records = group_codes(records)
    step_counts = np.bincount(records)
    last_log_im, peak_demand = np.full((2, step_counts.size), -np.inf)
    np.maximum.at(last_log_im, records, sample.log_im)
    np.maximum.at(peak_demand, records, sample.demand)
    ends_lower = last_log_im < last_log_im.max() - _SAME_LOG_LEVEL
    stops_short = (peak_demand < threshold) & ends_lower & (step_counts < step_counts.max())
    if not stops_short.any():
        return []
    last_rows = sample.rows[stops_short[records] & (sample.log_im == last_log_im[records])]
    message = (
        f"{pluralize(int(stops_short.sum()), 'record')} of {step_counts.size:,} stopped before "
        f"reaching the threshold {sample.format_threshold(threshold)}, at lower levels than other "
        f"records were run to: {sample.table.describe_rows(last_rows)}. They count as not having "
        "failed. If their next run collapsed and was left out of the table, the curve is "
        "unconservative. Add that run, with a demand of inf."
    )
    return [Notice(code="records_stop_short", message=message)]


def split_into_tracks(sample: RunSample, records: Ints) -> tuple[Ints, list[str]]:
    """Split each record's runs into tracks, one for each structure that the record shook.

    A track is a series of runs that should form one IDA curve.

    Columns are added one at a time, as long as each makes the tracks clearly more like IDA curves.

    Returns:
        A number for each run's track, and the names of the columns that were used.
    """
    log_im = sample.log_im
    tracks = group_codes(records)
    used_names = []
    spare_columns = [each for each in sample.table.columns if each.name not in sample.named_columns]
    spare_columns.sort(key=lambda each: each.name == SOURCE)  # another column says more than a path
    while disorder := _disorder(tracks, log_im, sample.demand):
        splits = {
            column.name: group_codes(tracks, label_codes(column, sample.rows))
            for column in spare_columns
        }
        disorder_after = {
            name: _disorder(split, log_im, sample.demand)
            for name, split in splits.items()
            if _is_plausible_split(split, tracks, log_im)
        }
        best = min(disorder_after, key=disorder_after.__getitem__, default=None)
        if best is None or disorder_after[best] > _MAX_DISORDER_LEFT * disorder:
            break
        tracks = splits[best]
        used_names.append(best)
    return tracks, used_names


def _disorder(tracks: Ints, log_im: Floats, demand: Floats) -> float:
    """Score how unlike IDA curves some series of runs (tracks) are.

    A score of 0 is fully alike.

    It is the share of the runs that have another demand at a level that their track already has,
    plus the share of the steps at which the demand falls, if that is too large for chance.
    """
    steps = group_codes(tracks, log_im)
    clashing_share = (group_codes(steps, demand).max() - steps.max()) / steps.size
    falling_share = reversal_share(tracks, log_im, demand)
    return float(clashing_share + (falling_share if falling_share > _MAX_REVERSAL_SHARE else 0))


def _is_plausible_split(split: Ints, tracks: Ints, log_im: Floats) -> bool:
    """Say whether a finer grouping of runs into IDA curves (tracks) is believable.

    It must make more tracks, each of which still spans several IM levels.
    """
    if not tracks.max() < split.max() < split.size / 2:
        return False
    return bool(group_codes(split, log_im).max() > 2 * split.max())


def _infer_records(sample: RunSample) -> tuple[Ints | None, list[Notice]]:
    """Find from the content which runs share a record, and refuse them if the records are few."""
    repeats = find_repeated_records(
        sample.table, sample.rows, sample.im, sample.demand, sample.named_columns
    )
    if repeats is None:
        return None, []
    count = int(repeats.records.max()) + 1
    seen = (
        f"Judging by {repeats.evidence}, the {sample.rows.size:,} runs come from {count:,} records."
    )
    if count < MIN_RECORDS:
        raise InputError(
            f"{seen} That is too few to tell how the demand varies from record to record. Run at "
            f"least {MIN_RECORDS}, and preferably 20. If that count is wrong, set `record` to the "
            "column that names the records.",
            code="too_few_records",
            field="record",
        )
    message = (
        f"{seen} The runs of each record were therefore resampled together for the confidence "
        "band. If that is wrong, set `record` to the column that names the records."
    )
    note = Notice(code="repeated_records", message=message, field="record", column=repeats.column)
    return repeats.records, [note]


def _refuse_survivor_bias(sample: RunSample, tracks: Ints, thresholds: Floats) -> None:
    """Refuse a table in which records were not run at higher levels once they had failed.

    It is refused only if having just the survivors there lowers a fragility curve.
    """
    bias = survivor_bias(tracks, sample.log_im, sample.demand, thresholds)
    if bias.max() > _MAX_SURVIVOR_BIAS:
        threshold = sample.format_threshold(thresholds[bias.argmax()])
        raise InputError(
            "The records were not run at higher levels once they failed, so only the survivors "
            f"reach the higher levels. The probability of failure at the threshold {threshold} "
            f"would be up to {bias.max():.2f} too low. Use the kind 'ida', or give each failed "
            "record a collapse at every higher level.",
            code="only_survivors_run",
            field="kind",
            choices=["ida"],
        )


def _stops_at_high_demands(sample: RunSample, tracks: Ints) -> bool:
    """Say whether the records (tracks) that were run to fewer levels are those with high demands.

    Stripes that each have their own records also lose records, but not those with high demands.
    """
    quartiles = np.quantile(sample.demand, [0.25, 0.5, 0.75], method="lower").clip(1e-30, 1e30)
    bias = survivor_bias(tracks, sample.log_im, sample.demand, quartiles)
    return bool(bias.max() > _MAX_SURVIVOR_BIAS)


def _warn_of_stripes_as_records(sample: RunSample, records: Ints) -> list[Notice]:
    """Warn if the column given as `record` numbers the stripes, and not the ground motions.

    Many structural members under one earthquake also share a level, but they share its scatter too.
    So the runs' residuals about a quadratic in ln IM are tested for correlation within a record.
    """
    log_im = sample.log_im
    count = records.max() + 1
    has_one_level_each = group_codes(records, log_im).max() + 1 == count == np.unique(log_im).size
    if not has_one_level_each or records.size < _MIN_RUNS_PER_STRIPE * count:
        return []
    scores = normal_scores(sample.demand)
    powers = np.vander(log_im - log_im.mean(), 3)
    residuals = scores - powers @ np.linalg.lstsq(powers, scores, rcond=None)[0]
    correlation, _ = intraclass_correlation(residuals, records)
    if correlation > _MIN_RECORD_CORRELATION:
        return []
    message = (
        "The column given as `record` seems to number stripes, not ground motions. Each of its "
        f"{count:,} values occurs at one {sample.im.name!r} only, and its runs differ as much as "
        "any others. Resampling whole stripes can make the band far too narrow and the HCLPF too "
        "high. Set `record` to the column that names the ground motions, or leave it out."
    )
    return [Notice(code="stripes_as_records", message=message, field="record")]


def _refuse_falling_demand(sample: RunSample) -> None:
    """Refuse runs whose damage clearly falls as the IM rises, and name the likely cause."""
    if not trend_score(sample.log_im, sample.demand) < MIN_TREND_SCORE:
        return
    im = sample.im.name
    demand = sample.demand_column.name
    if sample.inverted:
        raise InputError(
            f"The demand {demand!r} rises with {im!r}, so a run cannot fail by lying below the "
            "threshold. Leave out the setting `fails`, so that a run fails above the threshold.",
            code="demand_trend_reversed",
            field="fails",
            choices=["above"],
            column=demand,
        )
    is_positive = sample.demand > 0
    if trend_score(sample.log_im[is_positive], sample.demand[is_positive]) > 0:
        raise InputError(
            f"The demand {demand!r} rises with {im!r}, but is 0 at the stronger shaking, in "
            f"{sample.table.describe_rows(sample.rows[~is_positive])}. If those runs collapsed, "
            "write inf there, or flag them in a column and name it as `collapse`.",
            code="zeros_at_strong_shaking",
            field="collapse",
            column=demand,
        )
    raise InputError(
        f"The demand {demand!r} falls as {im!r} rises, as a factor of safety or a remaining "
        "strength does. But a run is taken to fail when its demand is above the threshold. Set "
        "`fails` to 'below'.",
        code="demand_trend_reversed",
        field="fails",
        choices=["below"],
        column=demand,
    )


def _refuse_one_pair_of_many(sample: RunSample) -> None:
    """Refuse to fit one record's IM and demand alone, in a table with two columns per record."""
    pair_count = _count_namesakes(sample.table, sample.im)
    if pair_count <= 2 or pair_count != _count_namesakes(sample.table, sample.demand_column):
        return
    if not (np.diff(sample.log_im) > 0).all():
        return
    one_track = np.zeros_like(sample.rows)
    if reversal_share(one_track, sample.log_im, sample.demand) < _MAX_REVERSAL_SHARE:
        raise InputError(
            f"The table has {pair_count} pairs of columns side by side, one for each record. "
            f"{sample.im.name!r} and {sample.demand_column.name!r} are those of one record alone. "
            "Read the file again with `layout` set to 'pairs'.",
            code="layout_needed",
            field="layout",
            choices=["pairs"],
        )


def _count_namesakes(table: Table, column: Column) -> int:
    """Count the columns whose names differ from this one's only by a number, itself included."""
    stem = name_stem(column.name)
    return sum(name_stem(other.name) == stem for other in table.columns)


def _warn_of_ties(sample: RunSample, thresholds: Floats) -> list[Notice]:
    """Warn of demands that equal a threshold, unless they are so few that rounding explains it."""
    tie_counts = np.isclose(sample.demand, thresholds[:, None], rtol=1e-12, atol=0).sum(axis=1)
    is_graded = np.unique(sample.demand).size <= MAX_GRADE_VALUES
    min_ties = 1 if is_graded else max(_MIN_TIES, _MIN_TIED_SHARE * sample.demand.size)
    is_tied = tie_counts >= min_ties
    if not is_tied.any():
        return []
    tied_thresholds = join_names(map(sample.format_threshold, thresholds[is_tied]))
    seen = (
        f"The demand equals the threshold {tied_thresholds} in "
        f"{pluralize(int(tie_counts[is_tied].sum()), 'run')}, and a tie counts as not failing. If "
        f"{sample.demand_column.name!r} holds damage grades, or was capped at that value, each "
        "curve is really that of the next grade."
    )
    if sample.inverted:
        message = f"{seen} Raise the thresholds a little, so that no demand equals one."
        return [Notice(code="demands_at_threshold", message=message, field="thresholds")]
    message = f"{seen} Set `fails` to 'at_or_above', or use the kind 'damage' for grades."
    return [
        Notice(code="demands_at_threshold", message=message, field="fails", choices=["at_or_above"])
    ]


def _warn_of_thinning_stripes(sample: RunSample, thresholds: Floats) -> list[Notice]:
    """Warn if each stripe has fewer runs than the one before, by about the number that had failed.

    That suggests that failed records were dropped. It is checked only if no records are known.
    """
    stripes = group_codes(sample.log_im)
    run_counts = np.bincount(stripes)
    runs_lost = -np.diff(run_counts)
    if (runs_lost < 0).any() or np.count_nonzero(runs_lost) < _MIN_THINNER_STRIPES:
        return []
    if run_counts[-1] > _MAX_SHARE_LEFT * run_counts[0]:
        return []
    failure_counts = np.bincount(stripes, sample.demand > thresholds.min())
    if np.any(runs_lost > failure_counts[:-1] + 1):
        return []
    message = (
        f"The stripes thin out from {run_counts[0]} runs to {run_counts[-1]} as failures appear. "
        "If the records that failed were not scaled further, the curves are unconservative. Add a "
        "column that names each record, and use the kind 'ida'."
    )
    return [Notice(code="stripes_thin_out", message=message)]


def _quote_for_json(names: list[str]) -> str:
    """Write names as the items of a JSON list, for an example in a message."""
    return ", ".join(f'"{name}"' for name in names)
