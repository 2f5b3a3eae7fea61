"""The one way in which hot loops are compiled.

Kernels are serial and release the GIL, so that `Runtime` can spread them over threads and
still get the same bits. numba's cache does not notice a change to a callee in another file:
a kernel calls only `inlined` functions of its own module.
"""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from filelock import FileLock
from numba.core import event
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Every fast-math flag but `nnan` and `ninf`, which would compile away the checks for them.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}
_MAX_WAIT_SECONDS = 120
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": _FAST_MATH,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,  # it would hold a copy of the whole kernel, and double the compiling
}


def kernel(function: Function) -> Function:
    """Decorate a numerical function so that numba compiles it at first use, and caches it."""
    try:
        compiled: Any = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no writable cache folder: compile in every process
        return cast(Function, numba.njit(**_OPTIONS)(function))
    compiled.compile = _compile_under_lock(compiled)
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """Decorate a function that numba compiles into the kernels that call it.

    Python cannot call it.

    If it were not inlined it would exist twice, optimised differently. The process that compiles
    would run one copy and those that load the cache the other, and their last digits would differ.
    """
    return register_jitable(forceinline=True, **_OPTIONS)(function)


def _compile_under_lock(dispatcher: Any) -> Callable[[Any], Any]:
    """Wrap numba's compiling so that other processes wait for it, and then load the cache."""
    compile_or_load = dispatcher.compile
    function = dispatcher.py_func
    path = Path(dispatcher.stats.cache_path, f"{function.__module__}.{function.__name__}.lock")

    def compile(signature: Any) -> Any:
        with contextlib.ExitStack() as held:
            with contextlib.suppress(OSError, NotImplementedError):  # then it compiles as well
                held.enter_context(FileLock(path, timeout=_MAX_WAIT_SECONDS))
            return compile_or_load(signature)

    return compile


@contextlib.contextmanager
def announce_compilation(say: Callable[[str], object]) -> Iterator[None]:
    """Say why things are slow, once, if a kernel has to be compiled and is not in the cache."""
    pending = ["Compiling the numerical code. This takes a little while, and only the first time."]

    class Listener(event.Listener):
        def on_start(self, started: object) -> None:
            if pending:
                say(pending.pop())

        def on_end(self, ended: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
