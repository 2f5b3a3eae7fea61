"""Keeping an executor busy with a study's runs: as one ends, the next is asked for."""

import contextlib
import math
import time
from collections import Counter, deque
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from dataclasses import dataclass, replace
from typing import Protocol

from fragilis._util.arrays import Floats
from fragilis._util.text import join_names, pluralize
from fragilis.analyses.curves.study.ongoing.journal import RunId
from fragilis.analyses.curves.study.ongoing.run_tables import table_of_cells
from fragilis.errors import FragilisError, InputError, error_in
from fragilis.solver_loop.fingerprints import solver_fingerprint
from fragilis.solver_loop.run_folders import Ending, RunFolder, RunFolders
from fragilis.solver_loop.trial import Solver, Trial, lost_run, run_trial

_MAX_FAILURES_IN_A_ROW = 10  # after so many, the solver is surely broken or has no licence
_MAX_ANSWERS_WITHOUT_DEMAND = 3
_POLL_SECONDS = 0.5


class Study(Protocol):
    """A study as a solver sees it, whether it is in a folder or on a server."""

    @property
    def demand_names(self) -> Sequence[str]:
        """The names of the demands that the study follows."""

    @property
    def derived_names(self) -> Sequence[str]:
        """The names of the columns that it computes from the solver's values."""

    def take_next(self, count: int) -> list[RunId]:
        """Take up to so many new runs. There are none once the study has enough."""

    def take_again(self, runs: Sequence[RunId]) -> list[RunId]:
        """Take those of these runs that nobody else has taken or finished."""

    def hand_back(self, runs: Sequence[RunId]) -> None:
        """Give up some runs that were taken."""

    def tell(self, ending: Ending) -> None:
        """Store how a run ended. Raise an `InputError` if its values cannot be used."""

    def withdraw(self, runs: Sequence[RunId]) -> None:
        """Take some runs out of the study."""

    def lost_runs(self) -> list[RunId]:
        """List the runs that are worth trying again."""

    def has_demands(self) -> bool:
        """Tell whether any run has given a demand."""

    def accelerogram(self, run: RunId) -> tuple[float, Floats] | None:
        """Return a run's time step and accelerations in g, unless the pool is a table."""


@dataclass(frozen=True)
class Machines:
    """Where a study's runs are made."""

    executor: Executor
    slots: int
    """How many runs the executor is given at a time."""
    stop: Callable[[], None] = lambda: None
    """Ends the runs that cannot outlive this process, or waits for them."""


class Dispatcher:
    """One sitting of a study: from starting or resuming it until it ends or is interrupted."""

    def __init__(
        self,
        study: Study,
        solver: Solver,
        folders: RunFolders,
        *,
        retries: int,
        say: Callable[[str], None],
    ) -> None:
        self._study = study
        self._solver = solver
        self.fingerprint = solver_fingerprint(solver)
        self._folders = folders
        self._retries = retries
        self._say = say
        self._started: dict[Future[Ending | None], tuple[RunId, RunFolder]] = {}
        self._adopted: list[RunFolder] = []
        """The runs that an earlier sitting left running on a cluster."""
        self._to_retry: deque[RunId] = deque()
        self._tries = Counter[RunId]()
        self._is_retry: set[RunId] = set()
        self._failures: list[tuple[Ending, RunFolder]] = []
        """The new runs that gave no demand, since the last one that did."""
        self._answers_without = dict.fromkeys(set(study.demand_names) - set(study.derived_names), 0)
        """For each demand that the solver has yet to give, the number of answers that lacked it."""

    def recover(self) -> None:
        """Collect the runs that ended after the last sitting did, and adopt those that go on."""
        for folder in self._folders.still_open():
            run = folder.asked()
            if folder.is_running():
                self._adopted.append(folder)
                self._study.take_again([run] if run else [])
                continue
            ending = folder.ending()
            if ending is None:
                self._study.hand_back([run] if run else [])
                continue
            try:
                self._study.tell(ending)
            except InputError as error:
                self._say(f"{folder.path.name} cannot be used, and is left out: {error}")
                self._study.hand_back([ending.run])
            else:
                folder.close()
        if self._adopted:
            self._say(f"Waiting for {pluralize(len(self._adopted), 'run')} that went on meanwhile.")

    @property
    def adopted_runs(self) -> list[RunId | None]:
        """The runs that an earlier sitting has left running."""
        return [folder.asked() for folder in self._adopted]

    def run(self, machines: Machines) -> None:
        """Make runs until the study asks for no more."""
        self._to_retry.extend(self._study.lost_runs())
        self._is_retry.update(self._to_retry)
        try:
            while True:
                if not self._is_broken(machines.slots):
                    self._fill_slots(machines)
                if not (self._started or self._adopted):
                    break
                self._collect()
        finally:
            self._wind_up(machines)
        if self._is_broken(machines.slots) or (self._failures and not self._study.has_demands()):
            raise self._give_up()

    def _is_broken(self, slots: int) -> bool:
        """Tell whether so many runs in a row have failed that more would be wasted.

        A solver may well give up on many hard runs in a row, so those count only while no run has
        ever given a demand.
        """
        limit = max(_MAX_FAILURES_IN_A_ROW, 2 * slots)
        if sum(ending.is_lost for ending, _ in self._failures) >= limit:
            return True
        return len(self._failures) >= limit and not self._study.has_demands()

    def _fill_slots(self, machines: Machines) -> None:
        """Start a run in each free slot.

        While runs are being lost, new ones go first, so that an outage does not use up the retries.
        """
        sources = [self._take_retries, self._study.take_next]
        if self._failures and self._failures[-1][0].is_lost:
            sources.reverse()
        for take in sources:
            free = machines.slots - len(self._started) - len(self._adopted)
            waiting = deque(take(free) if free > 0 else ())
            try:
                while waiting:
                    self._start(waiting[0], machines.executor)
                    waiting.popleft()
            finally:
                self._study.hand_back(list(waiting))

    def _take_retries(self, count: int) -> list[RunId]:
        """Take up to so many of the runs that were lost."""
        taken: list[RunId] = []
        while self._to_retry and len(taken) < count:
            taken += self._study.take_again([self._to_retry.popleft()])
        return taken

    def _start(self, run: RunId, executor: Executor) -> None:
        """Make a run's folder, and hand the run to the executor."""
        accelerogram = self._study.accelerogram(run) or ()
        folder = self._folders.make(run)
        trial = Trial(run.record, run.scale, folder.path, *accelerogram)
        demands = list(self._study.demand_names)
        try:
            future = executor.submit(run_trial, self._solver, self.fingerprint, trial, demands)
        except (BrokenExecutor, RuntimeError) as error:
            raise InputError(
                f"The executor takes no more runs: {error}. The finished ones are kept, so start "
                "the study again with an executor that works.",
                code="solver_failed",
            ) from error
        self._started[future] = run, folder
        self._tries[run] += 1

    def _collect(self) -> None:
        """Wait for a run to end, and tell the study of each that has."""
        if not self._started:
            time.sleep(_POLL_SECONDS)
        # With a time limit, so that Ctrl-C gets through on every system.
        done, _ = wait(self._started, _POLL_SECONDS, FIRST_COMPLETED)
        for future in [future for future in self._started if future in done or future.cancelled()]:
            run, folder = self._started[future]
            error = None if future.cancelled() else future.exception()
            if isinstance(error, KeyboardInterrupt):
                raise error
            if folder.is_running():  # its executor has lost sight of it
                self._adopted.append(folder)
            else:
                ending = None if error or future.cancelled() else future.result()
                self._settle(run, folder, ending, error)
            del self._started[future]
        for folder in [folder for folder in self._adopted if not folder.is_running()]:
            self._adopted.remove(folder)
            asked = folder.asked()
            if asked:
                self._settle(asked, folder, None, None)

    def _settle(
        self, run: RunId, folder: RunFolder, ending: Ending | None, error: BaseException | None
    ) -> None:
        """Tell the study how a run ended. With no word from its solver, it was lost."""
        ending = folder.ending() or ending
        if ending is None:
            ending = (
                lost_run(*run, error) if error else Ending(*run, {}, "It was ended from outside.")
            )
        self._tell(ending, folder)
        if ending.is_lost:
            self._say(f"{folder.path.name} was lost: {ending.error}")
            if self._tries[run] <= self._retries:
                self._to_retry.append(run)
        numbers = [value for value in ending.values.values() if isinstance(value, float)]
        is_blank = not numbers
        if numbers and math.inf not in numbers:  # a collapse does not show that the solver is sound
            self._failures.clear()
            self._check_gives_each_demand(ending, folder)
        elif is_blank and self._tries[run] == 1 and run not in self._is_retry:
            self._failures.append((ending, folder))
        if is_blank and not ending.is_lost:
            self._say(f"{folder.path.name} did not finish.")

    def _check_gives_each_demand(self, ending: Ending, folder: RunFolder) -> None:
        """Stop the study if the solver's first few answers all lack one of its demands."""
        given = table_of_cells([ending.values])
        for name in list(self._answers_without):
            if given.find_columns(name):
                del self._answers_without[name]
            else:
                self._answers_without[name] += 1
        for name, count in self._answers_without.items():
            if count >= _MAX_ANSWERS_WITHOUT_DEMAND:
                raise InputError(
                    f"The solver's first {count} answers have no {name!r}. They have "
                    f"{join_names(map(repr, ending.values), 20)}, as in {str(folder.path)!r}. The "
                    "runs are kept. Give the study the demand's name, or correct the solver.",
                    code="solver_failed",
                )

    def _tell(self, ending: Ending, folder: RunFolder) -> None:
        """Keep a run's ending in its folder until the study has it."""
        if folder.ending() is None:
            folder.reopen()
            folder.write_ending(replace(ending, solver=self.fingerprint))
        try:
            self._study.tell(ending)
        except InputError as error:
            raise error_in(
                f"The answer in {str(folder.path)!r} is kept, but cannot be used", error
            ) from error
        folder.close()

    def _wind_up(self, machines: Machines) -> None:
        """Call off the runs that have not started, and keep what any others have given."""
        for future in self._started:
            future.cancel()
        machines.stop()
        left_running = len(self._adopted)
        for future, (run, folder) in self._started.items():
            if folder.is_running():
                left_running += 1
                continue
            has_result = future.done() and not future.cancelled() and not future.exception()
            ending = folder.ending() or (future.result() if has_result else None)
            with contextlib.suppress(FragilisError):  # its folder keeps it for the next sitting
                if ending:
                    self._tell(ending, folder)
                else:
                    self._study.hand_back([run])
        if left_running:
            self._say(
                f"Left {pluralize(left_running, 'run')} going on. Start the study again to collect "
                "their results."
            )

    def _give_up(self) -> InputError:
        """Make the error for a solver that fails every time.

        If it has never given a demand, its blanks say nothing of the runs, which are withdrawn.
        """
        if not self._study.has_demands():
            self._study.withdraw([ending.run for ending, _ in self._failures])
        ending, folder = self._failures[-1]
        cause = ending.error or "The solver gave no number."
        return InputError(
            f"None of the last {pluralize(len(self._failures), 'run')} gave a demand. Correct the "
            "solver or wait for what it needs, and start the study again. The last failed in "
            f"{str(folder.path)!r}: {cause}",
            code="solver_failed",
        )
