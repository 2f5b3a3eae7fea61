"""Gathering and checking a study's inputs: its candidates, its runs so far, and any hazard."""

from dataclasses import dataclass, replace

import numpy as np

from fragilis._util.arrays import Floats
from fragilis.analyses.curves.study.candidates import Candidates, list_candidates
from fragilis.analyses.curves.study.pool import Pool, read_pool
from fragilis.analyses.curves.study.runs import TriedRuns, read_tried_runs
from fragilis.analyses.curves.study.spec import StudySpec
from fragilis.analyses.datasets import Datasets
from fragilis.errors import InputError, error_in
from fragilis.measures.matching import level_factor
from fragilis.notices import Notice
from fragilis.risk.hazard import Hazard
from fragilis.schema import Quantity

MIN_RUNS_FOR_CURVES = 20
_MIN_LOG_IM_RANGE = 0.05


@dataclass(frozen=True)
class StudyInputs:
    """The checked inputs of one round of a study."""

    pool: Pool
    candidates: Candidates
    tried: TriedRuns
    demands: list[Quantity]
    """The name of each demand, with its unit once there are runs."""
    hazard: Hazard | None
    """The hazard curve, in the unit of the curves' IM."""
    warnings: list[Notice]

    @property
    def candidate_count(self) -> int:
        """The number of scaled records that the study may choose from, run already or not."""
        return self.candidates.pool_rows.size


def prepare_inputs(spec: StudySpec, datasets: Datasets) -> StudyInputs:
    """Read and check a study's pool of records, its finished runs and its hazard."""
    pool = read_pool(spec, datasets)
    candidates = list_candidates(spec, pool, datasets)
    if not pool.accelerograms:  # the IMs of those are not yet computed
        check_im_range(pool.scaled_values(candidates.pool_rows, candidates.scales)[:, 0], spec.im)
    warnings = pool.warnings + candidates.warnings

    hazard = None
    if spec.hazard:
        hazard = datasets.hazard(spec.hazard)
        try:
            factor, unit_warnings = level_factor(pool.im, hazard.im, "the pool")
        except InputError as error:
            raise error_in(
                "The study's hazard does not suit its IM", error, field="hazard"
            ) from error
        hazard = replace(hazard, levels=hazard.levels / factor)
        warnings += hazard.warnings + unit_warnings

    tried = TriedRuns.none(len(pool.features), len(spec.demand_names))
    demands = [Quantity(name=name, unit=None) for name in spec.demand_names]
    if spec.runs:
        table = datasets.table(spec.runs)
        try:
            tried, run_warnings = read_tried_runs(spec, table, pool, candidates)
        except InputError as error:
            raise error_in("The table of runs", error) from error
        demands = [table.column(name).quantity for name in spec.demand_names]
        warnings += run_warnings
    return StudyInputs(pool, candidates, tried, demands, hazard, warnings)


def check_im_range(log_im: Floats, im: str) -> None:
    """Refuse a study's pool if its records' IMs, given as logarithms, are all nearly the same."""
    if np.ptp(log_im) < _MIN_LOG_IM_RANGE:
        raise InputError(
            f"All the records in the study's pool have nearly the same {im!r}, but a curve needs "
            "a range of intensities. Give `scales`, so that the records are run at several scale "
            "factors.",
            code="single_im_level",
            field="scales",
        )
