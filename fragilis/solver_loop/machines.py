"""Where a study's runs are made: on the user's executor, or on threads or processes of our own."""

from collections.abc import Callable
from concurrent.futures import (
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)
from multiprocessing import get_context
from typing import Any, TypeVar

from fragilis.errors import InputError
from fragilis.solver_loop.command import Command
from fragilis.solver_loop.dispatcher import Machines
from fragilis.solver_loop.trial import Solver

_Result = TypeVar("_Result")


class _Processes(Executor):
    """Processes that each make one run at a time. One that crashes takes no other run with it."""

    def __init__(self) -> None:
        self._pools: dict[ProcessPoolExecutor, Future[Any]] = {}

    def submit(self, fn: Callable[..., _Result], /, *args: Any, **kwargs: Any) -> Future[_Result]:
        """Call a function in an idle process, or else in a new one."""
        for pool in [pool for pool, last in self._pools.items() if last.done()]:
            try:
                self._pools[pool] = pool.submit(fn, *args, **kwargs)
            except BrokenExecutor:
                del self._pools[pool]
            else:
                return self._pools[pool]
        pool = ProcessPoolExecutor(1, get_context("spawn"))
        self._pools[pool] = pool.submit(fn, *args, **kwargs)
        return self._pools[pool]

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """End the processes once they have made their runs."""
        for pool in self._pools:
            pool.shutdown(wait, cancel_futures=cancel_futures)


def choose_machines(
    solver: Solver, given: Executor | None, parallel: int, batch: int, *, processes: bool = False
) -> Machines:
    """Use the user's executor, or else provide threads or processes that end with the study."""
    if given:
        return Machines(given, parallel if parallel > 1 else batch)
    if processes:
        _check_can_be_sent(solver)
    executor = _Processes() if processes else ThreadPoolExecutor(parallel)

    def stop() -> None:
        if isinstance(solver, Command):
            solver.stop()
        executor.shutdown(cancel_futures=True)  # a function cannot be stopped, so it is waited for

    return Machines(executor, parallel, stop)


def _check_can_be_sent(solver: Solver) -> None:
    """Refuse a function that another process could not find by its name."""
    if "<" in getattr(solver, "__qualname__", ""):
        raise InputError(
            "With `processes`, the solver must be a function at the top level of a module, and the "
            "script must start the study under `if __name__ == '__main__':`.",
            code="solver_failed",
            field="processes",
        )
