"""Working on a study that a server keeps, from any machine that has the solver."""

import contextlib
import hashlib
import io
import itertools
import socket
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import numpy as np

from fragilis._util.arrays import Floats
from fragilis._util.text import pluralize
from fragilis.analyses.curves.study.ongoing.handouts import safe_name
from fragilis.analyses.curves.study.ongoing.journal import RunId
from fragilis.analyses.curves.study.ongoing.run_tables import overrule_solver, table_of_cells
from fragilis.client import Client
from fragilis.client.connection import ServerError
from fragilis.client.studies import as_item, study_path
from fragilis.errors import InputError
from fragilis.measures.units import split_header
from fragilis.solver_loop.dispatcher import Dispatcher
from fragilis.solver_loop.machines import choose_machines
from fragilis.solver_loop.progress import speaker
from fragilis.solver_loop.run_folders import Ending, RunFolders, locked
from fragilis.solver_loop.trial import Solver

_REFUSED = 422


class ServerStudy:
    """A named study on a server.

    Args:
        holder: The name under which this process holds runs.
        runs: The number of runs, everyone's together, at which to take no more.
        hours: How long each run is held.
    """

    def __init__(
        self,
        client: Client,
        name: str,
        *,
        holder: str,
        runs: int,
        hours: float,
        say: Callable[[str], None],
    ) -> None:
        self._connection = client._connection
        self._path = study_path(name)
        self._holder = holder
        self._runs = runs
        self._hours = hours
        self._say = say
        spec = client.study(name)["spec"]
        self.demand_names = list(spec.get("demands") or [spec["demand"]])
        self._derive = spec.get("derive")
        self.derived_names = [split_header(header)[0] for header in self._derive or ()]
        self._has_records = client.dataset(spec["pool"]).type == "records"

    def _take(self, **wanted: Any) -> list[RunId]:
        """Ask the server to hold some runs, and wait as long as it takes to choose them."""
        body = wanted | {"hours": self._hours, "holder": self._holder}
        while True:
            try:
                reply = self._connection.create(f"{self._path}/next", None, body=body)
            except ServerError as error:
                if error.code != "job_not_ended":
                    raise
                self._say("Waiting for the server to choose runs.")
            else:
                return [RunId(item["record"], item["scale"]) for item in reply.json()["items"]]

    def take_next(self, count: int) -> list[RunId]:
        """Take up to so many new runs. There are none once the study has enough."""
        return self._take(count=count, up_to=self._runs)

    def take_again(self, runs: Sequence[RunId]) -> list[RunId]:
        """Take those of these runs that nobody else has taken or finished."""
        return self._take(items=[run._asdict() for run in runs]) if runs else []

    def held_here(self) -> list[RunId]:
        """List the runs that are held under this process's name."""
        params = {"holder": self._holder}
        items = self._connection.send("GET", f"{self._path}/next", params=params).json()["items"]
        return [RunId(item["record"], item["scale"]) for item in items]

    def hand_back(self, runs: Sequence[RunId]) -> None:
        """Give up some runs, unless a colleague has taken them since their time ran out."""
        own = [run._asdict() for run in self.held_here() if run in runs] if runs else []
        if own:
            body = {"items": own, "holder": self._holder}
            self._connection.send("DELETE", f"{self._path}/next", body=body)

    def tell(self, ending: Ending) -> None:
        """Send how a run ended. If somebody has entered other values for it, those stand."""
        cells, overruled = overrule_solver(self._derive, ending.cells())
        for notice in overruled:
            self._say(f"Warning: {notice.message}")
        item = as_item(cells)
        given = table_of_cells([item])
        item |= {name: None for name in self.demand_names if not given.find_columns(name)}
        request: dict[str, Any] = {"body": {"items": [item]}, "params": {"holder": self._holder}}
        try:
            reply = self._connection.send("POST", f"{self._path}/runs", **request).json()
        except ServerError as error:
            if error.status == _REFUSED:
                raise InputError(str(error), code=error.code) from error
            if error.code != "run_differs":
                raise
            self._say(f"Kept the values that the study has for {ending.run}, and not its solver's.")
            self.hand_back([ending.run])
            return
        for warning in reply["warnings"]:
            self._say(f"Warning: {warning['message']}")
        self._say(f"Sent {ending.run}. The study has {pluralize(reply['runs'], 'run')}.")

    def withdraw(self, runs: Sequence[RunId]) -> None:
        """Take some runs out of the study."""
        body = {"items": [run._asdict() for run in runs]}
        self._connection.send("DELETE", f"{self._path}/runs", body=body, repeatable=False)

    def _list_runs(self) -> list[dict[str, Any]]:
        """Fetch all of the study's runs."""
        return list(self._connection.send("GET", f"{self._path}/runs").json()["items"])

    def lost_runs(self) -> list[RunId]:
        """List the runs that are worth trying again."""
        lost = [run for run in self._list_runs() if run["outcome"] == "lost"]
        return [RunId(run["record"], run["scale"]) for run in lost]

    def has_demands(self) -> bool:
        """Tell whether any run has given a demand."""
        return any(run["outcome"] not in ("lost", "unfinished") for run in self._list_runs())

    def accelerogram(self, run: RunId) -> tuple[float, Floats] | None:
        """Fetch a run's time step and accelerations in g, unless the pool is a table."""
        if not self._has_records:
            return None
        reply = self._connection.send("GET", f"{self._path}/record", params=run._asdict())
        return float(reply.headers["Fragilis-Time-Step"]), np.loadtxt(io.BytesIO(reply.content))


def work_on(
    client: Client,
    name: str,
    solver: Solver,
    folder: Path,
    *,
    executor: Executor | None,
    runs: int,
    parallel: int,
    retries: int,
    hours: float,
) -> None:
    """Make runs for a named study until it has enough, with those of everyone who works on it.

    Each result waits in its run's folder until the server has it, so an outage loses none.
    """
    say = speaker(is_quiet=False)

    def resume(path: Path) -> Dispatcher:
        """Send what an earlier process has left in a folder, and free the runs that it dropped."""
        place = hashlib.sha256(str(path).encode()).hexdigest()[:4]
        holder = f"{socket.gethostname()} {place}"
        study = ServerStudy(client, name, holder=holder, runs=runs, hours=hours, say=say)
        dispatcher = Dispatcher(study, solver, RunFolders(path), retries=retries, say=say)
        dispatcher.recover()
        study.hand_back([run for run in study.held_here() if run not in dispatcher.adopted_runs])
        return dispatcher

    address = str(client._connection.address).rstrip("/")
    checksum = hashlib.sha256(f"{address} {name}".encode()).hexdigest()[:8]
    stem = f"{safe_name(name)}-{checksum}"
    with contextlib.ExitStack() as stack:
        # Several processes may work from one place, and each takes the first free number.
        paths = (folder.absolute() / f"{stem}-{number}" for number in itertools.count(1))
        own = next(path for path in paths if _try_lock(stack, path))
        for path in set(folder.absolute().glob(f"{stem}-*")) - {own}:
            with contextlib.ExitStack() as briefly:
                if _try_lock(briefly, path):
                    resume(path)
        dispatcher = resume(own)
        batch = client.study(name)["spec"]["batch"]
        dispatcher.run(choose_machines(solver, executor, parallel, batch))
    held = client.study(name)["held"]
    if held:
        say(f"The study still awaits {pluralize(held, 'run')} that others hold.")


def _try_lock(stack: contextlib.ExitStack, folder: Path) -> bool:
    """Lock a folder until the stack closes, unless another process has it."""
    try:
        stack.enter_context(locked(folder))
    except InputError as error:
        if error.code != "folder_in_use":
            raise
        return False
    return True
