"""The one way in which hot loops are compiled.

Kernels are serial and release the GIL, so that `Runtime` can spread them over threads and
still get the same bits. numba's cache does not notice a change to a callee in another file:
a kernel calls only kernels of its own module.
"""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# Every fast-math flag but `nnan` and `ninf`, which would compile away the checks for them.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}


def kernel(function: Function) -> Function:
    options: dict[str, Any] = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy"}
    # A callee that is not inlined exists twice, optimised differently. The process that compiles
    # runs one copy and those that load the cache run the other, so their last digits would differ.
    options["forceinline"] = True
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no writable cache folder: compile in every process
        compiled = numba.njit(**options)(function)
    return cast(Function, compiled)


@contextlib.contextmanager
def announcing(say: Callable[[str], object]) -> Iterator[None]:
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
