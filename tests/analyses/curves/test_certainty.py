"""A certain suggestion is right, whatever the headers, and most right ones are certain."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import fragilis
from fragilis.analyses.curves.suggestions.specs import suggest

FAULTS = Path(__file__).parents[2] / "faults/tables"
ROLES = ("im", "demand", "grade", "failures", "probability", "capacity", "by", "worst_of")
DRIFT = {"im": "PGA", "demand": "drift"}
STRIPES = {"im": "im", "failures": "n_collapses"}
PEAK = {"im": "PGA", "demand": "peak"}

# The right roles of the columns of the tables whose first suggestion must find them. The other
# tables of these folders are ambiguous, mix structures or suit no job, and none may be certain.
INVENTED = {
    "damage_grades.csv": {"im": "depth", "grade": "DS"},
    "ida_stops_at_collapse.csv": {"im": "Sa", "demand": "drift"},
    "ida_three_models.csv": {"im": "Sa", "demand": "drift"},
    "ida_wide_pairs.csv": {"im": "im", "demand": "demand"},
    "only_outcomes.csv": {"im": "PGA", "grade": "failed"},
    "probabilities.csv": {"im": "PGA", "probability": "pf"},
    "repeated_earthquake.csv": {"im": "PGA", "demand": "strain"},
    "runs.mat": DRIFT,
    "runs.npz": DRIFT,
    "signed_peaks.csv": {"im": "PGA", "demand": "disp"},
    "storey_drifts.csv": PEAK,
    "stripes_with_results_below.xlsx": {"im": "IM", "failures": "Collapses"},
    "survey_class_lacks_a_grade.csv": {"im": "PGA", "grade": "damage_state", "by": "class"},
    "survey_missing_grades.csv": {"im": "PGA", "grade": "DS", "by": "class"},
    "survey_zero_depth.csv": {"im": "depth", "grade": "DS"},
    "two_row_header.xlsx": PEAK,
}
PUBLIC = {
    "population.csv.gz": {"im": "PGA", "demand": "stiff"},
    "clouds/burton_baker_5story.csv": {"im": "PGA_g", "demand": "maxPSDR"},
    "clouds/burton_baker_9story.csv": {"im": "PGA_g", "demand": "maxPSDR"},
    "clouds/esrm20_CR_LDUAL-DUH_H1_cloud.csv": {"im": "PGA", "demand": "edp"},
    "clouds/gem_vmtk_cloud.csv": {"im": "PGA", "demand": "max_peak_drift"},
    "clouds/gentile_cloud_with_inf.csv": {"im": "IM", "demand": "EDP"},
    "clouds/rocking_blocks.csv": {"im": "IM1", "demand": "Pi_th"},
    "ida/pledger_ida_RC_6S_Dr20.csv": {"im": "SaT1_g", "demand": "drift_pct"},
    "owners/bayesfrag_survey.csv": {"im": "IM", "grade": "DamageState"},
    "owners/tsunami_survey.csv": {
        "im": "Flow Depth",
        "grade": "Damage State(DS)",
        "by": "Building class",
    },
    "owners/wall_ida_pairs.xlsx": {"im": "im", "demand": "demand"},
    "populations/nga_concrete.csv.gz": DRIFT,
    "populations/nga_frame.csv.gz": DRIFT,
    "populations/nga_wall.csv.gz": DRIFT,
    "stripes/baker2015_msa.csv": STRIPES,
    "stripes/dahal2022_B1-Existing.csv": STRIPES,
    "stripes/dahal2022_B1-Retrofit.csv": STRIPES,
}
# This table may get a certain suggestion, but does not count towards the four in five.
MAY_BE_CERTAIN = {
    "stripes_named_acceleration.csv": {"im": "Acceleration", "failures": "n_collapses"}
}


@pytest.fixture(scope="module", params=["invented", "public"])
def tables(request):
    """Each table by its name, and the right roles of those that must be read rightly."""
    if request.param == "invented":
        folder, right, paths = FAULTS, INVENTED, list(FAULTS.iterdir())
    else:
        folder, right = request.getfixturevalue("reference"), PUBLIC
        folders = ("clouds", "ida", "nuclear", "owners", "populations", "stripes")
        paths = [path for name in folders for path in (folder / name).iterdir()]
        paths = [folder / "population.csv.gz", *(each for each in paths if each.suffix != ".json")]
    return {path.relative_to(folder).as_posix(): read(path) for path in paths}, right


def read(path):
    return fragilis.read_table(path, **{"layout": "pairs"} if "pairs" in path.name else {})


def roles(spec):
    return {role: spec[role] for role in ROLES if role in spec}


def test_none_is_certain_and_wrong_and_four_in_five_right_ones_are_certain(tables):
    by_name, right = tables
    certain = set()
    for name, table in by_name.items():
        suggestions = suggest(table)
        for each in suggestions:
            assert each.certain == (not each.questions) == ("guessed" not in each.spec), name
            assert not each.certain or roles(each.spec) == (right | MAY_BE_CERTAIN).get(name), name
        if name in right:
            assert roles(suggestions[0].spec) == right[name]
            certain |= {name} if suggestions[0].certain else set()
    assert len(certain) >= 0.8 * len(right), right.keys() - certain


def test_none_is_certain_under_meaningless_headers(tables):
    for name, whole in tables[0].items():
        table = whole.take(np.arange(min(len(whole), 1000)))
        words = [f"zq{chr(97 + k // 26)}{chr(97 + k % 26)}" for k in range(len(table.columns))]
        columns = [
            replace(column, name=word, header=word, alias=None)
            for column, word in zip(table.columns, words, strict=True)
        ]
        assert not any(each.certain for each in suggest(replace(table, columns=columns))), name
