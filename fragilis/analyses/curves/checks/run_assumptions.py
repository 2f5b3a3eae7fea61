"""Whether a table's runs are what a fit assumes, judged by their content.

Where the right reading is certain it is applied, with a warning. Otherwise the table is refused.
"""

from dataclasses import dataclass

import numpy as np

from fragilis._util.arrays import Floats, Ints
from fragilis._util.text import join_names, name_stem, pluralize
from fragilis.analyses.curves.checks.governing_demand import is_part_name, warn_of_pooled_parts
from fragilis.analyses.curves.checks.repeated_records import find_repeated_records, label_codes
from fragilis.analyses.curves.thresholds import MAX_GRADE_VALUES
from fragilis.curves.failure_counts import FailureCounts
from fragilis.curves.sample_diagnostics import (
    group_codes,
    intraclass_correlation,
    normal_scores,
    reversal_share,
    survivor_bias,
    trend_score,
)
from fragilis.errors import InputError
from fragilis.notices import Notice
from fragilis.tables.table import Column, Table

MIN_RECORDS = 5
_FALLING = -2.5  # standard errors
_MOST_BIAS = 0.05  # in the probability
_OF_ONE_RECORD = 0.15  # the least correlation among the residuals of its runs
_ZIGZAG = 0.25  # of the steps; one record's demand seldom falls at more than a tenth


@dataclass(frozen=True)
class RunSample:
    """The complete rows of a table of runs."""

    table: Table
    rows: Ints
    im: Column
    output: Column
    demand: Floats
    """Of each of the rows; infinite for a collapse."""
    roles: set[str]
    """The columns that the spec names."""
    inverted: bool = False
    """Whether `demand`, and the thresholds with it, are the inverses of those given."""

    def shown(self, threshold: float) -> str:
        return f"{1 / threshold if self.inverted else threshold:g}"

    @property
    def log_im(self) -> Floats:
        return np.log(self.im.values[self.rows])


def check_independent_runs(
    sample: RunSample, records: Ints | None, thresholds: Floats
) -> tuple[Ints | None, list[Notice]]:
    """For fits that take runs as a fair sample at each level. It gives each run's record, as
    named or else as the content shows it; None if no record repeats."""
    _refuse_misreadings(sample)
    warnings = _ties(sample, thresholds)
    if records is None and (
        repeats := find_repeated_records(
            sample.table, sample.rows, sample.im, sample.demand, sample.roles
        )
    ):
        count = int(repeats.records.max()) + 1
        seen = f"the {sample.rows.size:,} runs come from {count:,} records, by {repeats.evidence}"
        if count < MIN_RECORDS:
            raise InputError(
                f"{seen}; that is too few to tell how records differ, so run at least "
                f"{MIN_RECORDS}, and better 20; or name the right column as `record`"
            )
        message = f"{seen}, and were resampled by record; if that is wrong, name `record`"
        warnings.append(Notice(code="repeated_records", message=message))
        records = repeats.records
    warnings += warn_of_pooled_parts(
        sample.table, sample.rows, sample.log_im, sample.demand, records, sample.roles
    )
    if records is None:
        return None, warnings + _thinning(sample, thresholds)
    warnings += _stripes_as_records(sample, group_codes(records))
    tracks = split_into_tracks(sample, records)[0]
    if (bias := survivor_bias(tracks, sample.log_im, sample.demand, thresholds)).max() > _MOST_BIAS:
        raise InputError(
            "records stop once they fail, so only the survivors reach the higher levels, and the "
            f"probability of passing {sample.shown(thresholds[bias.argmax()])} would be up to "
            f"{bias.max():.2f} too low; use the kind 'ida', or give each failed record a "
            "collapse at every higher level"
        )
    if short := warn_of_records_stopping_short(sample, tracks, thresholds.max()):
        # Stripes with records of their own lose some too, but not those with high demands.
        middle = np.quantile(sample.demand, [0.25, 0.5, 0.75], method="lower").clip(1e-30, 1e30)
        if survivor_bias(tracks, sample.log_im, sample.demand, middle).max() > _MOST_BIAS:
            warnings += short
    return records, warnings


def warn_of_records_stopping_short(
    sample: RunSample, records: Ints, threshold: float
) -> list[Notice]:
    """Records that end below the threshold, in fewer steps and at a lower level than others."""
    records = group_codes(records)
    steps = np.bincount(records)
    last, peak = np.full((2, steps.size), -np.inf)
    np.maximum.at(last, records, sample.log_im)
    np.maximum.at(peak, records, sample.demand)
    standing = peak < threshold
    short = standing & (last < last.max() - 0.01) & (steps < steps.max())
    if not short.any():
        return []
    ends = sample.rows[short[records] & (sample.log_im == last[records])]
    message = (
        f"{pluralize(int(short.sum()), 'record')} of {steps.size:,} stop below the threshold "
        f"{sample.shown(threshold)}, at lower levels than others were run to: "
        f"{sample.table.describe_rows(ends)}. They count as still standing. If their next run "
        "collapsed "
        "and was not written, the curve is on the unsafe side; add that run with a demand of inf"
    )
    return [Notice(code="records_stop_short", message=message)]


def _stripes_as_records(sample: RunSample, records: Ints) -> list[Notice]:
    """Many members under one earthquake also share a level, but then they share its scatter too."""
    log_im, count = sample.log_im, records.max() + 1
    one_level_each = group_codes(records, log_im).max() + 1 == count == np.unique(log_im).size
    if not one_level_each or records.size < 3 * count:
        return []
    scores, powers = normal_scores(sample.demand), np.vander(log_im - log_im.mean(), 3)
    scatter = scores - powers @ np.linalg.lstsq(powers, scores, rcond=None)[0]
    if intraclass_correlation(scatter, records)[0] > _OF_ONE_RECORD:
        return []
    message = (
        f"each of the {count:,} records has all its runs at one {sample.im.name!r}, and they "
        "differ as much as any, so these look like stripes. Resampling whole stripes can make the "
        "band far too narrow and the HCLPF too high; give as `record` the column that names the "
        "ground motions, or leave it out"
    )
    return [Notice(code="stripes_as_records", message=message)]


def check_one_track_per_record(sample: RunSample, records: Ints, record: list[str]) -> list[Notice]:
    """For an incremental analysis: each record's runs must be those of one structure."""
    _refuse_misreadings(sample)
    _, apart = split_into_tracks(sample, records)
    cells = group_codes(records, sample.log_im)
    clashes = group_codes(cells, sample.demand).max() > cells.max()
    if apart or clashes:
        both = ", ".join(f'"{name}"' for name in [*(apart or ["model"]), *record])
        cause = "has several runs at one level" if clashes else "zigzags between several curves"
        parts = ", ".join(f'"{name}"' for name in list(filter(is_part_name, apart)) or ["storey"])
        raise InputError(
            f"a record {cause}. If it shook several structures, name all the columns that tell the "
            f'curves apart, as in "record": [{both}]; for the worst of several storeys or '
            f'directions give their column, as in "worst_of": [{parts}]; or keep one\'s rows with '
            "`where`, or fit each with `by`"
        )
    if (share := reversal_share(records, sample.log_im, sample.demand)) < 1.4 * _ZIGZAG:
        return []
    message = (
        f"the demand falls at {share:.0%} of the steps up in {sample.im.name!r}, which one "
        "structure under one record seldom does; check that `record` tells every curve apart"
    )
    return [Notice(code="zigzag", message=message)]


def refuse_counts_of_survivors(counts: FailureCounts, trials: str) -> None:
    """For stripes given as counts."""
    lost = -np.diff(counts.trials)
    if np.count_nonzero(lost) > 1 and np.array_equal(lost, counts.failures[:-1]):
        raise InputError(
            f"each stripe has as many {trials!r} as survived the one before, so records were "
            "dropped once they failed, and the curve would be on the unsafe side; count them as "
            "failures at every higher level, or use the kind 'ida'"
        )


def warn_of_falling_counts(counts: FailureCounts, name: str) -> list[Notice]:
    """A share of failures that rises and then clearly falls is that of one state alone."""
    shares = counts.failures / counts.trials
    peak = int(shares.argmax())
    later, runs = counts.failures[peak + 1 :].sum(), counts.trials[peak + 1 :].sum()
    if not runs or not (both := (counts.failures[peak] + later) / (counts.trials[peak] + runs)) > 0:
        return []
    fall = shares[peak] - later / runs
    if fall <= max(0.25, 3.5 * np.sqrt(both * (1 - both) * (1 / counts.trials[peak] + 1 / runs))):
        return []
    message = (
        f"{name!r} falls from {shares[peak]:.0%} of the runs to {later / runs:.0%} at stronger "
        "shaking, but must count all that reached or passed the state; if it counts those in just "
        "one state, use the kind 'damage' with a list as `count`"
    )
    return [Notice(code="failures_fall", message=message)]


def split_into_tracks(sample: RunSample, records: Ints) -> tuple[Ints, list[str]]:
    """The records, split by the columns that show several structures under each; and those."""
    log_im, tracks, names = sample.log_im, group_codes(records), []

    def disorder(groups: Ints) -> float:
        """The share of the runs that share a level within a group, or else of zigzags."""
        cells = group_codes(groups, log_im)
        clashing = (group_codes(cells, sample.demand).max() - cells.max()) / cells.size
        zigzag = reversal_share(groups, log_im, sample.demand)
        return float(clashing + zigzag * (zigzag > _ZIGZAG))

    others = [column for column in sample.table.columns if column.name not in sample.roles]
    while left := disorder(tracks):
        splits = {c.name: group_codes(tracks, label_codes(c, sample.rows)) for c in others}
        scores = {
            name: disorder(split)
            for name, split in splits.items()
            if tracks.max() < split.max() < split.size / 2
            and group_codes(split, log_im).max() > 2 * split.max()  # each still spans levels
        }
        best = min(scores, key=scores.__getitem__, default=None)
        if best is None or scores[best] > 0.9 * left:
            break
        tracks = splits[best]
        names.append(best)
    return tracks, names


def _refuse_misreadings(sample: RunSample) -> None:
    im, output = sample.im.name, sample.output.name
    if trend_score(sample.log_im, sample.demand) < _FALLING:
        moved = sample.demand > 0
        if not sample.inverted and trend_score(sample.log_im[moved], sample.demand[moved]) > 0:
            raise InputError(
                f"{output!r} rises with {im!r}, but is 0 at the stronger shaking, in "
                f"{sample.table.describe_rows(sample.rows[~moved])}; if those runs collapsed, "
                "write inf "
                "there, or flag them in a column named by `collapse`"
            )
        raise InputError(
            f'{output!r} rises with {im!r}, so it cannot fail "below"; leave `fails` out'
            if sample.inverted
            else f"{output!r} falls as {im!r} rises, as a factor of safety or a remaining strength "
            "does, but a run fails when its demand is above the threshold; give "
            '"fails": "below"'
        )
    pairs = {len(_namesakes(sample.table, column)) for column in (sample.im, sample.output)}
    one_curve = (np.diff(sample.log_im) > 0).all() and (
        reversal_share(0 * sample.rows, sample.log_im, sample.demand) < _ZIGZAG
    )
    if one_curve and len(pairs) == 1 and (count := pairs.pop()) > 2:
        raise InputError(
            f"the table has {count} pairs of columns side by side, one for each record, and "
            f"{im!r} and {output!r} are those of one record alone; upload it with layout=pairs"
        )


def _namesakes(table: Table, column: Column) -> list[Column]:
    return [other for other in table.columns if name_stem(other.name) == name_stem(column.name)]


def _ties(sample: RunSample, thresholds: Floats) -> list[Notice]:
    """One run that lands on a threshold by rounding is no news."""
    counts = np.isclose(sample.demand, thresholds[:, None], rtol=1e-12, atol=0).sum(axis=1)
    graded = np.unique(sample.demand).size <= MAX_GRADE_VALUES
    tied = counts >= (1 if graded else max(3, 0.02 * sample.demand.size))
    if not tied.any():
        return []
    message = (
        f"the demand equals the threshold {join_names(map(sample.shown, thresholds[tied]))} in "
        f"{pluralize(int(counts[tied].sum()), 'run')}, which count as not failing. If "
        f"{sample.output.name!r} holds grades, or was capped there, each curve is that of the "
        "next grade up; "
    ) + (
        "raise the thresholds a little"
        if sample.inverted
        else 'give "fails": "at_or_above", or for grades use the kind \'damage\''
    )
    return [Notice(code="demands_at_threshold", message=message)]


def _thinning(sample: RunSample, thresholds: Floats) -> list[Notice]:
    """Without records to follow: stripes that lose, one after the other, runs that had failed."""
    level = group_codes(sample.log_im)
    counts = np.bincount(level)
    lost = -np.diff(counts)
    if (lost < 0).any() or np.count_nonzero(lost) < 3 or counts[-1] > 0.6 * counts[0]:
        return []
    if np.any(lost > np.bincount(level, sample.demand > thresholds.min())[:-1] + 1):
        return []
    message = (
        f"the stripes thin out from {counts[0]} runs to {counts[-1]} as failures appear. If "
        "records that failed were not scaled further, the curves are on the unsafe side; add a "
        "column that names each record, and use the kind 'ida'"
    )
    return [Notice(code="stripes_thin_out", message=message)]
