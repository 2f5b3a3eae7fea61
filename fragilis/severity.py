"""Which warnings are only notes.

A note says what was done with the input. A doubt says that the answer may be wrong. A warning is a
doubt unless its code stands here.
"""

from typing import Literal

Severity = Literal["note", "doubt"]  # only until every code is in the catalogue

_OF_READING = (
    *("files_skipped", "lines_skipped", "no_header", "repeated_names", "row_names"),
    *("sheet_chosen", "dt_not_used", "unit_not_used", "vertical_left_out", "records_scaled"),
    *("unmatched_records", "unit_converted", "events_without_probability", "events_unused"),
    *("encoding_guessed", "filled_down", "percent_cells"),
    "saturated_levels",  # `hazard_starts_high` says where they would have mattered
)
_OF_STUDIES = (
    *("no_curves_yet", "pool_used_up", "repeated_runs", "runs_outside_pool", "width_out_of_reach"),
)
_OF_FITS = (
    *("collapses", "censored", "feature_dropped", "repeated_records", "nested_states"),
    *("not_lognormal_features", "fitted_on_all_rows", "zero_im", "runaway_demands"),
    *("zeros_after_failure", "numbers_as_names"),
)
_OF_PLANTS = ("beta_c_split", "rows_replaced", "loose_ends")
# In the calibration study, bands with these hold about as often as others (docs/validation.md).
_HARMLESS = ("hclpf_extrapolated", "not_lognormal", "large_scatter", "methods_disagree")
_NOTES = frozenset((*_OF_READING, *_OF_STUDIES, *_OF_FITS, *_OF_PLANTS, *_HARMLESS))


def severity_of(code: str) -> Severity:
    return "note" if code in _NOTES else "doubt"
