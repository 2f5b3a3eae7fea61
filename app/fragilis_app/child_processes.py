"""How the service starts a process of its own, to run a module's `main` under its `ROLE`.

A new interpreter spends seconds on imports. So on Linux the server keeps a template, a copy of
itself from before it had threads or connections, which forks a process at once. Without a
template, as on other systems or once it has been killed, each process is a new interpreter.
"""

import contextlib
import gc
import json
import os
import signal
import socket
import sys
import threading
import traceback
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import IO, NoReturn

import psutil

from fragilis.errors import FragilisError

_MOST_MESSAGE_BYTES = 2**20
_ANSWER_SECONDS = 30
_asking = threading.Lock()
_template: socket.socket | None = None


@dataclass(eq=False)
class Child:
    process: psutil.Process
    stdin: IO[bytes]
    stdout: IO[bytes]

    def ends_within(self, seconds: float) -> bool:
        try:
            self.process.wait(seconds)
        except psutil.TimeoutExpired:
            # One whose template was killed may have no parent that collects it.
            with contextlib.suppress(psutil.NoSuchProcess):
                return self.process.status() == psutil.STATUS_ZOMBIE
        return True

    def kill(self) -> None:
        with contextlib.suppress(psutil.NoSuchProcess):
            self.process.kill()

    def end(self) -> None:
        self.kill()
        self.ends_within(5)
        for pipe in (self.stdin, self.stdout):
            with contextlib.suppress(OSError):
                pipe.close()


def command(module: str, *arguments: str) -> list[str]:
    return [sys.executable, "-P", "-m", "fragilis_app.child_processes", module, *arguments]


def start(module: str, *arguments: str, environment: dict[str, str]) -> Child:
    (its_stdin, stdin), (stdout, its_stdout) = os.pipe(), os.pipe()
    try:
        process = _forked([module, *arguments], environment, [its_stdin, its_stdout])
        process = process or psutil.Popen(
            command(module, *arguments), stdin=its_stdin, stdout=its_stdout, env=environment
        )
    finally:
        os.close(its_stdin)
        os.close(its_stdout)
    return Child(process, os.fdopen(stdin, "wb"), os.fdopen(stdout, "rb"))


def pipes() -> tuple[IO[bytes], IO[bytes]]:
    """In a child: from the server, and to it. What a library prints then stays off the second."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    return os.fdopen(0, "rb", closefd=False), replies


def keep_template() -> None:
    """Call it after the imports, and before any thread starts."""
    global _template
    if sys.platform != "linux":
        return
    ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
    gc.freeze()  # or a search for garbage would copy the memory that the processes share
    if os.fork() == 0:
        ours.close()
        try:
            _fork_on_request(theirs)
        finally:
            os._exit(0)
    theirs.close()
    ours.settimeout(_ANSWER_SECONDS)
    _template = ours


def _forked(
    program: list[str], environment: dict[str, str], ends: list[int]
) -> psutil.Process | None:
    global _template
    with _asking:
        if _template is None:
            return None
        try:
            socket.send_fds(_template, [json.dumps([program, environment]).encode()], ends)
            return psutil.Process(int(_template.recv(20)))
        except psutil.NoSuchProcess:
            return None
        except (OSError, ValueError):
            _template.close()
            _template = None
            return None


def _fork_on_request(server: socket.socket) -> None:
    """Until the server ends."""
    _call_self("idle")
    # The first two are for the server. Ignoring the third collects the children that end.
    for ignored in (signal.SIGINT, signal.SIGTERM, signal.SIGCHLD):
        signal.signal(ignored, signal.SIG_IGN)
    while True:
        message, ends, _, _ = socket.recv_fds(server, _MOST_MESSAGE_BYTES, 2)
        if not message:
            return
        if (pid := os.fork()) == 0:
            server.close()
            _become(*json.loads(message), ends=ends)
        for pipe in ends:
            os.close(pipe)
        server.send(str(pid).encode())


def _become(program: list[str], environment: dict[str, str], *, ends: list[int]) -> NoReturn:
    try:
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        for standard, pipe in enumerate(ends):
            os.dup2(pipe, standard)
            if pipe >= len(ends):
                os.close(pipe)
        os.environ.clear()
        os.environ.update(environment)
        os._exit(_run(*program))
    except BaseException:
        traceback.print_exc()
        os._exit(1)


def _call_self(role: str) -> None:
    """For `top`, since forked processes all have the server's command line."""
    with contextlib.suppress(OSError):
        Path("/proc/self/comm").write_text(f"fragilis-{role}")


def _run(name: str, *arguments: str) -> int:
    try:
        with contextlib.suppress(KeyboardInterrupt):
            gc.disable()  # imports make many objects and no garbage
            module = import_module(name)
            gc.freeze()
            gc.enable()
            _call_self(module.ROLE)
            module.main(*arguments)
    except FragilisError as error:
        print(f"fragilis: {error}", file=sys.stderr, flush=True)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(_run(*sys.argv[1:]))
