"""The file runs.csv in a study's folder, which shows its runs and takes the user's edits.

A copy of what was last written is kept beside it. Only what differs from that copy is an edit, so
neither the user's changes nor the runs that have ended since are overwritten.
"""

import contextlib
from collections.abc import Collection
from pathlib import Path

from fragilis._util.text import join_names
from fragilis.analyses.curves.study.ongoing.journal import RunId, has_same_values
from fragilis.analyses.curves.study.ongoing.run_tables import table_as_told, table_of_cells
from fragilis.analyses.curves.study.ongoing.study import OngoingStudy
from fragilis.errors import InputError, error_in
from fragilis.notices import Notice
from fragilis.solver_loop.run_folders import write_atomically
from fragilis.tables.options import TableOptions
from fragilis.tables.reader import read_table_file
from fragilis.tables.table import Table
from fragilis.tables.writer import to_csv

_EDITOR = "runs.csv"


class RunsFile:
    """One study's runs.csv."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / "runs.csv"
        self._copy = folder / ".runs.as-written.csv"

    def forget_what_was_written(self) -> None:
        """Have all of the file's rows count as edits, for a study that has no journal."""
        self._copy.unlink(missing_ok=True)

    @property
    def is_edited(self) -> bool:
        """Whether the file differs from what was last written to it."""
        content = _read_if_there(self._path)
        return bool(content.strip()) and content != _read_if_there(self._copy)

    def write(self, study: OngoingStudy) -> None:
        """Write the study's runs. A spreadsheet that has the file locked only puts that off."""
        if not study.journal.runs and not self._copy.exists():
            return
        content = _as_csv(study)
        if content != _read_if_there(self._path):
            with contextlib.suppress(PermissionError):
                write_atomically(self._path, content)
        if content == _read_if_there(self._path) != _read_if_there(self._copy):
            write_atomically(self._copy, content)

    def apply_edits(self, study: OngoingStudy, recent: Collection[RunId]) -> list[Notice]:
        """Enter in the journal what the user has changed, added or deleted, and say what that was.

        Args:
            recent: The runs that may have ended since the user opened the file. If it lacks those,
                the user need not have deleted them.
        """
        try:
            return self._apply_edits(study, recent)
        except InputError as error:
            raise error_in(f"The edited file {str(self._path)!r}", error) from error

    def _apply_edits(self, study: OngoingStudy, recent: Collection[RunId]) -> list[Notice]:
        """Do what `apply_edits` says, with errors that do not yet name the file."""
        intake = study.intake()
        written = _read_if_there(self._copy)
        if not written:  # release 1.1.0 kept no copy, and its file may lack the last runs
            recent = list(study.journal.runs)
        before = {}
        if study.journal.runs:
            earlier, _ = intake.read(_parse(written or _as_csv(study)), is_filtered=False)
            before = {run.run: run for run in earlier}
        table = _parse(self._path.read_bytes())
        intake.missing_columns(table)  # which refuses a file without the demand
        edited, warnings = intake.read(table, is_filtered=False)
        if not written:  # nor did its file say which runs were lost
            before |= {run.run: run for run in edited if run.run in before and not run.values}
        changed = [
            {"record": run.record, "scale": run.scale, **run.values}
            for run in edited
            if run.run not in before or not has_same_values(run, before[run.run])
        ]
        missing = [
            run for run in before.keys() - {run.run for run in edited} if run in study.journal.runs
        ]
        withdrawn = sorted(set(missing) - set(recent))

        backup = self._path.with_name(f"runs.before-edit-{len(study.journal.entries)}.csv")
        old_content = _as_csv(study)
        changes: dict[str, list[RunId]] = {}
        if changed:
            headers = [header for run in before.values() for header in run.values]
            rows = table_of_cells(changed, headers)  # so that a cell that was cleared is blank
            told, _ = study.tell(rows, by=_EDITOR, overwrite=True)
            changes = {"Added": told.added, "Corrected": told.corrected}
        study.journal.withdraw(withdrawn, _EDITOR)
        changes["Withdrew"] = withdrawn
        sentences = [f"{verb} {join_names(runs, 5)}." for verb, runs in changes.items() if runs]
        if withdrawn or changes.get("Corrected"):
            write_atomically(backup, old_content)
            sentences.append(f"The table as it was is kept in {backup.name}.")
        if set(missing) - set(withdrawn):
            sentences.append(
                f"Put back {join_names(sorted(set(missing) - set(withdrawn)), 5)}, which may have "
                "ended after the file was opened. To withdraw them, delete their rows again while "
                "the study is not running."
            )
        if sentences:
            message = " ".join(["The file runs.csv was edited.", *sentences])
            warnings.append(Notice(code="runs_edited", message=message))
        return warnings


def _as_csv(study: OngoingStudy) -> bytes:
    """Write a study's runs as they were told."""
    table = table_as_told(study.definition, study.journal.runs.values())
    return to_csv({column.header: column.cells() for column in table.columns})


def _parse(content: bytes) -> Table:
    """Read the file as any table of runs is, whatever a spreadsheet has made of it."""
    return read_table_file(content, TableOptions())


def _read_if_there(path: Path) -> bytes:
    """Read a file, or return nothing if there is none."""
    with contextlib.suppress(FileNotFoundError):
        return path.read_bytes()
    return b""
