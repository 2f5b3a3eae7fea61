"""What a study's folder keeps through edits, crashes and a change of release."""

import json
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fragilis
from fragilis import InputError
from tests.populations import codes, message
from tests.solver_loop.test_rounds import DRIFT, TABLE, outcomes, solve, study


def read(folder):
    return pd.read_csv(folder / "runs.csv", dtype={"record": str})


def never(trial):
    pytest.fail("no run was to be made")


def test_rows_that_are_corrected_added_and_deleted_stand_from_then_on(tmp_path):
    study(solve, tmp_path)
    runs = read(tmp_path)
    untried = sorted(DRIFT.keys() - set(runs.record))[0]
    runs.loc[0, "demand"] = np.inf
    added = pd.DataFrame({"record": [untried], "demand": [0.5], "note": ["by hand"]})
    edited = pd.concat([runs.drop(index=1), added])
    edited.to_csv(tmp_path / "runs.csv", index=False, sep=";", decimal=",", float_format="%.6g")

    result = study(never, tmp_path)
    demands = {run.record: run.demands["demand"] for run in result.runs}
    assert (demands[runs.record[0]], demands[untried], runs.record[1] in demands) == (
        None,
        0.5,
        False,
    )
    assert demands[runs.record[2]] == DRIFT[runs.record[2]]
    assert all(
        verb in message(result, "runs_edited") for verb in ("Added", "Corrected", "Withdrew")
    )
    (backup,) = tmp_path.glob("runs.before-edit-*.csv")
    assert pd.read_csv(backup).demand[1] == pytest.approx(DRIFT[runs.record[1]])
    again = study(never, tmp_path)
    assert (again.runs, "runs_edited" in codes(again)) == (result.runs, False)


def test_a_sheet_that_is_saved_while_it_runs_loses_neither_the_edit_nor_the_newer_runs(tmp_path):
    sheets = []

    def solver(trial):
        if trial.folder.name.startswith("0006"):
            sheets.append(read(tmp_path))
        if trial.folder.name.startswith("0012"):
            sheets[0].loc[0, "demand"] = 0.123
            sheets[0].to_csv(tmp_path / "runs.csv", index=False)
        return solve(trial)

    study(solver, tmp_path)
    assert (len(read(tmp_path)), read(tmp_path).demand[0]) == (30, 0.123)
    assert len(list(tmp_path.glob("runs/*"))) == 30


@pytest.mark.parametrize(
    ("row", "words"),
    [("Q9,1,0.1", "no record 'Q9'"), ("{first},1,0.7", "two demands"), ("{first},2,big", "text")],
)
def test_an_edit_that_cannot_be_used_changes_nothing(row, words, tmp_path):
    study(solve, tmp_path, runs=10)
    sound = (tmp_path / "runs.csv").read_text()
    first = f'"{read(tmp_path).record[0]}"'
    (tmp_path / "runs.csv").write_text(edited := sound + row.format(first=first) + "\n")
    with pytest.raises(InputError, match=f"runs.csv.*{words}"):
        study(never, tmp_path, runs=10)
    assert (tmp_path / "runs.csv").read_text() == edited
    (tmp_path / "runs.csv").unlink()
    study(never, tmp_path, runs=10)
    assert (tmp_path / "runs.csv").read_text() == sound


def test_a_spreadsheet_may_turn_names_into_numbers(tmp_path):
    pool = TABLE.assign(record=[f"{k:03}" for k in range(300)])
    drift = dict(zip(pool.record, pool.drift, strict=True))
    pool = fragilis.tables.table.Table.from_rows(list(pool), pool.to_numpy().tolist())
    fields = {"im": "PGA", "thresholds": [0.01], "runs": 20, "folder": tmp_path, "progress": False}
    first = fragilis.study(pool, lambda trial: drift[trial.record], **fields).result
    pd.read_csv(tmp_path / "runs.csv").to_csv(tmp_path / "runs.csv", index=False)
    assert fragilis.study(pool, never, **fields).result.runs == first.runs


def test_a_crash_while_the_journal_is_written_loses_no_run(tmp_path):
    whole = study(solve, tmp_path, runs=20)
    journal = tmp_path / "journal.jsonl"
    journal.write_bytes(journal.read_bytes()[:-20])
    (max(tmp_path.glob("runs/*")) / "closed").unlink()
    assert study(never, tmp_path, runs=20).runs == whole.runs


def test_the_runs_outlive_their_folders_and_a_damaged_journal(tmp_path):
    whole = study(solve, tmp_path / "a", runs=20)
    (tmp_path / "a/runs").rename(tmp_path / "elsewhere")
    assert study(never, tmp_path / "a", runs=20).runs == whole.runs
    (tmp_path / "a/journal.jsonl").write_text("nonsense\n")
    with pytest.raises(InputError, match="move it away"):
        study(never, tmp_path / "a", runs=20)
    (tmp_path / "a/journal.jsonl").unlink()
    assert study(never, tmp_path / "a", runs=20).runs == whole.runs


def test_a_second_study_is_kept_out_of_the_folder(tmp_path):
    def solver(trial):
        with pytest.raises(InputError, match="Another study is running"):
            study(never, tmp_path)
        return solve(trial)

    assert outcomes(study(solver, tmp_path, runs=2)) == {"finished": 2}


def test_a_folder_of_release_1_1_0_resumes_with_its_edits(tmp_path):
    """Its solver gave None for the third run, and raised an error in the fifth."""
    with tarfile.open(Path(__file__).parents[1] / "promises/study-folder-1.1.0.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    ended = [json.loads(path.read_text()) for path in sorted(tmp_path.glob("runs/*/ended.json"))]
    runs = read(tmp_path)
    runs.loc[0, "ductility"] = 9.5
    runs[:-1].to_csv(tmp_path / "runs.csv", index=False)  # as when the last run ended after Ctrl-C
    made = []

    def solver(trial):
        made.append(trial.record)
        return 3.0

    fields = {"im": "PGA", "demand": "ductility", "thresholds": [4], "progress": False}
    pool = fragilis.examples.content("example")
    result = fragilis.study(pool, solver, folder=tmp_path, runs=24, **fields).result
    assert (len(ended), len(made), made[0]) == (22, 3, ended[4]["record"])
    assert outcomes(result) == {"finished": 23, "unfinished": 1}
    assert [run.record for run in result.runs[:22]] == [run["record"] for run in ended]
    assert result.runs[0].demands == {"ductility": 9.5}
    assert result.runs[21].demands == ended[21]["values"]
