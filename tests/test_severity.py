"""Notes and doubts."""

import re
from pathlib import Path

import numpy as np

import fragilis
from fragilis import severity
from fragilis.notices import Notice
from tests.populations import fit, linear


def test_what_was_done_is_a_note_and_what_may_be_wrong_is_a_doubt():
    runs = linear(30)
    runs.loc[runs.PGA.idxmax(), "drift"] = np.inf
    severities = {warning.code: warning.severity for warning in fit(runs).result.warnings}
    assert (severities["collapses"], severities["few_rows"]) == ("note", "doubt")


def test_a_sound_table_raises_no_doubt():
    warnings = [warning for k in range(10) for warning in fit(linear(150, k)).result.warnings]
    assert sum(warning.severity == "doubt" for warning in warnings) <= 2


def test_a_warning_stored_without_a_severity_gets_its_codes():
    assert Notice.model_validate({"code": "collapses", "message": ""}).severity == "note"


def test_every_note_is_a_warning_that_can_arise():
    files = [
        path for path in Path(fragilis.__file__).parent.rglob("*.py") if path.stem != "severity"
    ]
    words = set(re.findall(r"\w+", " ".join(path.read_text() for path in files)))
    assert severity._NOTES - words == set()
