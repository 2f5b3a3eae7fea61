"""A study that is kept in a folder, and whose rounds are computed in this process.

The layout is a stored format. `run_folders` and `runs_file` describe their own parts.

    lock              held by the study that is running
    pool.sha256       the checksum of the pool
    journal.jsonl     each run that was added, corrected or withdrawn, on a line of its own
    runs.csv          the runs as they stand, for the user to read and to edit
    curves.json       the curves, while they are those of these runs
    runs/             a folder for each run
"""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from fragilis import local, stored
from fragilis._util.arrays import Floats
from fragilis._util.terminal import progress_bar
from fragilis._util.text import pluralize
from fragilis.analyses.curves.study.ongoing.definition import StudyDefinition
from fragilis.analyses.curves.study.ongoing.handouts import scaled_accelerogram
from fragilis.analyses.curves.study.ongoing.journal import CHANGES_RUNS, Entry, Journal, RunId
from fragilis.analyses.curves.study.ongoing.run_tables import overrule_solver, table_of_cells
from fragilis.analyses.curves.study.ongoing.study import OngoingStudy, Taker
from fragilis.analyses.curves.study.result import StudyResult
from fragilis.analyses.curves.study.spec import MAX_BATCH
from fragilis.errors import InputError
from fragilis.local import GivenObjects, Run
from fragilis.measures.units import split_header
from fragilis.motions.records import Records
from fragilis.notices import Notice
from fragilis.reports.study_curves import CURVES_FILE
from fragilis.solver_loop.fingerprints import is_same_solver
from fragilis.solver_loop.progress import progress_line
from fragilis.solver_loop.run_folders import Ending, write_atomically
from fragilis.solver_loop.runs_file import RunsFile

_JOURNAL_FILE = "journal.jsonl"
_RUNS_ID = "runs"


@dataclass(frozen=True)
class Goal:
    """When a study has enough runs."""

    runs: int
    stops_at_width: bool


class FolderStudy:
    """A study in a folder that this process has locked."""

    def __init__(
        self,
        folder: Path,
        definition: StudyDefinition,
        inputs: GivenObjects,
        goal: Goal,
        say: Callable[[str], None],
        *,
        shows_progress: bool,
    ) -> None:
        self._folder = folder
        self._inputs = inputs
        self._goal = goal
        self._say = say
        self._shows_progress = shows_progress
        self._study = OngoingStudy(definition, _read_journal(folder / _JOURNAL_FILE), inputs)
        self._saved_count = len(self._study.journal.entries)
        self._runs_file = RunsFile(folder)
        if not self._saved_count:
            self._runs_file.forget_what_was_written()
        self._warnings: list[Notice] = []
        self._is_resumed = False
        self._told_now: set[RunId] = set()
        self._unreadable_edit: str | None = None
        self._round: Run[StudyResult] | None = None
        self._known_to_round: dict[RunId, Entry] = {}
        self.demand_names = definition.demand_names
        self.derived_names = [split_header(header)[0] for header in definition.derive or ()]

    def claim_for_pool(self, checksum: str) -> None:
        """Mark the folder as belonging to this pool, and refuse one that has another pool's runs.

        The records' names are not enough to tell, since other records may have the same names.
        """
        path = self._folder / "pool.sha256"
        has_runs = self._study.journal.runs or any(self._folder.glob("runs/*/ended.json"))
        if not path.exists() or not has_runs:
            write_atomically(path, checksum.encode())
        elif path.read_text() != checksum:
            raise InputError(
                f"The folder {str(self._folder)!r} holds the runs of a study with another pool of "
                "records. Choose a new folder. If this pool only adds records to that one, delete "
                "pool.sha256 there.",
                code="folder_of_other_study",
                field="folder",
            )
        self._study.intake()  # which refuses a pool that does not suit the study
        self._study.next_round(_RUNS_ID, 0)  # and this, runs that lack its demand

    def resume(self, fingerprint: str) -> None:
        """Take in the user's edits, and say what the folder holds. Call it after the recovery."""
        if self._runs_file.is_edited:
            self._warn(self._runs_file.apply_edits(self._study, ()))
        self._is_resumed = True
        self._save()
        self._runs_file.write(self._study)
        runs = self._study.journal.runs.values()
        if runs:
            self._say(f"Resuming from {pluralize(len(runs), 'run')} in {self._folder}")
        of_others = sum(
            run.outcome != "lost" and not is_same_solver(run.source or fingerprint, fingerprint)
            for run in runs
        )
        if of_others:
            message = (
                "The solver, or a file that its command names, has changed since it made "
                f"{pluralize(of_others, 'run')} here. Those runs still count. If it would now give "
                "other demands, start again in a new folder."
            )
            self._warn([Notice(code="solver_changed", message=message)])

    def _warn(self, warnings: list[Notice]) -> None:
        """Show some warnings now, and keep them for the result."""
        for warning in warnings:
            if warning not in self._warnings:
                self._warnings.append(warning)
                self._say(f"Warning: {warning.message}")

    def _save(self) -> None:
        """Append the journal's new entries to its file. Holds end with this process."""
        entries = self._study.journal.entries
        changes = [entry for entry in entries[self._saved_count :] if entry.action in CHANGES_RUNS]
        if changes:
            (self._folder / CURVES_FILE).unlink(missing_ok=True)
            with (self._folder / _JOURNAL_FILE).open("a", encoding="utf-8") as file:
                file.writelines(f"{entry.to_json()}\n" for entry in changes)
                file.flush()
                os.fsync(file.fileno())
        self._saved_count = len(entries)

    def _synchronise(self) -> None:
        """Save the journal, and bring runs.csv up to date without overwriting any edit."""
        self._save()
        if not self._is_resumed:
            return
        if self._runs_file.is_edited:
            try:
                self._warn(self._runs_file.apply_edits(self._study, self._told_now))
            except InputError as error:  # the runs go on, and the journal keeps them
                if str(error) != self._unreadable_edit:
                    self._say(f"Warning: runs.csv is left as it is until it can be read. {error}")
                self._unreadable_edit = str(error)
                return
            self._save()
        self._unreadable_edit = None
        self._runs_file.write(self._study)

    def _current_round(self, *, tolerated: int, batch: int | None = None) -> Run[StudyResult]:
        """Return the last round, or a new one if that has missed too much.

        Args:
            tolerated: How many runs, ended or under way, the last round need not have known of.
        """
        journal = self._study.journal
        news = [
            run for run, entry in journal.runs.items() if self._known_to_round.get(run) != entry
        ]
        news += self._known_to_round.keys() - journal.runs.keys()
        is_behind = news and len(news) + len(journal.holds) > tolerated
        if self._round is not None and not is_behind and batch is None:
            return self._round
        reserve = 0 if batch is not None else self._goal.runs - len(journal.runs)
        spec, table = self._study.next_round(_RUNS_ID, min(max(reserve, 0), MAX_BATCH))
        spec.batch = spec.batch if batch is None else batch
        if table:
            warnings = table.warnings + self._warnings
            self._inputs.objects["dataset", _RUNS_ID] = replace(table, warnings=warnings)
        with progress_bar("Choosing runs", self._shows_progress) as advance:
            self._round = local.run_loaded(spec, self._inputs, progress=advance)
        self._known_to_round = dict(journal.runs)
        if self._round.result.rows and news:
            self._say(progress_line(self._round.result))
        return self._round

    def _is_good_enough(self, result: StudyResult) -> bool:
        """Tell whether a round has the width or the precision that was asked for."""
        wants_to_stop = self._goal.stops_at_width or self._study.definition.precision
        return bool(wants_to_stop) and result.runs_needed == 0

    def take_next(self, count: int) -> list[RunId]:
        """Take up to so many new runs. They are chosen anew once a batch of them has gone out."""
        journal = self._study.journal
        if len(journal.runs.keys() | journal.holds.keys()) >= self._goal.runs:
            return []
        result = self._current_round(tolerated=self._study.definition.batch - 1).result
        if self._is_good_enough(result):
            return []
        return [hold.run for hold in self._study.ask(result, count, Taker(), up_to=self._goal.runs)]

    def take_again(self, runs: Sequence[RunId]) -> list[RunId]:
        """Take those of these runs that are still lost, or have not been made."""
        return [hold.run for hold in self._study.ask_again(runs, Taker())]

    def hand_back(self, runs: Sequence[RunId]) -> None:
        """Give up some runs that were taken."""
        self._study.journal.release(runs, None)

    def tell(self, ending: Ending) -> None:
        """Store how a run ended. If the user has entered other values for it, those stand."""
        cells, overruled = overrule_solver(self._study.definition.derive, ending.cells())
        self._warn(overruled)
        try:
            _, warnings = self._study.tell(table_of_cells([cells]), source=ending.solver)
        except InputError as error:
            if error.code != "run_differs":
                raise
            warnings = []
            self._say(f"Kept the values that the study has for {ending.run}, and not its solver's.")
            self.hand_back([ending.run])
        self._warn(warnings)
        self._told_now.add(ending.run)
        self._synchronise()

    def withdraw(self, runs: Sequence[RunId]) -> None:
        """Take some runs out of the study."""
        self._study.journal.withdraw([run for run in runs if run in self._study.journal.runs], None)
        self._synchronise()

    def lost_runs(self) -> list[RunId]:
        """List the runs that are worth trying again."""
        return self._study.journal.lost

    def has_demands(self) -> bool:
        """Tell whether any run has given a demand."""
        runs = self._study.journal.runs.values()
        return any(run.outcome not in ("lost", "unfinished") for run in runs)

    def accelerogram(self, run: RunId) -> tuple[float, Floats] | None:
        """Return a run's time step and accelerations in g, unless the pool is a table."""
        pool = self._inputs.dataset(self._study.definition.pool)
        return scaled_accelerogram(pool, run) if isinstance(pool, Records) else None

    def finish(self, solver_name: str) -> Run[StudyResult]:
        """Compute the last round, on all the runs, and leave its curves in the folder."""
        self._synchronise()
        if self._unreadable_edit:
            raise InputError(
                f"{self._unreadable_edit} The runs are kept. Correct the file or delete it, and "
                "start the study again.",
                code="damaged_file",
            )
        runs_left = max(self._goal.runs - len(self._study.journal.runs), 0)
        job = self._current_round(tolerated=0, batch=min(self._study.definition.batch, runs_left))
        if job.result.curves:
            write_atomically(self._folder / CURVES_FILE, stored.dump(job._curve_set()))
        origin = f"The runs are kept in {self._folder}. The solver was last {solver_name}."
        return Run(replace(job._completed, origin=origin, default_name=self._folder.name or None))


def _read_journal(path: Path) -> Journal:
    """Read a folder's journal. A last line that a crash cut short is taken off the file."""
    content = path.read_bytes() if path.exists() else b""
    whole_lines = content[: content.rfind(b"\n") + 1]
    if whole_lines != content:
        write_atomically(path, whole_lines)  # the run's own folder still has its result
    try:
        return Journal(map(Entry.from_json, whole_lines.decode().splitlines()))
    except (ValueError, TypeError, KeyError, AttributeError) as error:
        raise InputError(
            f"The file {str(path)!r} is damaged. Restore it from a copy, or move it away, and the "
            "study will take its runs from runs.csv.",
            code="damaged_file",
        ) from error
