"""Starting the service's own processes, and exchanging messages with them.

Each runs one module's `main`, and shows in `top` under that module's `ROLE`. Messages are Python
objects, pickled on the child's standard input and output. Only our own processes hold those pipes.

A new interpreter spends seconds on imports, and so would `multiprocessing`'s fork server. On Linux
a parent therefore keeps a template: a copy of itself from before it had threads or connections,
which forks a child at once. Without one, as on other systems, each child is a new interpreter.
"""

import contextlib
import gc
import json
import os
import pickle
import signal
import socket
import sys
import threading
import time
import traceback
from importlib import import_module
from pathlib import Path
from typing import IO, Any, NoReturn, cast

import psutil

from fragilis.errors import FragilisError

_MAX_REQUEST_BYTES = 2**20
_TEMPLATE_ANSWER_SECONDS = 10
_END_SECONDS = 5


class Channel:
    """One end of the two pipes between a parent and its child."""

    def __init__(self, incoming: IO[bytes], outgoing: IO[bytes]) -> None:
        self.incoming = incoming
        self.outgoing = outgoing

    def send(self, message: object) -> None:
        """Send one message. Raises `OSError` if the other process has ended."""
        pickle.dump(message, self.outgoing, pickle.HIGHEST_PROTOCOL)
        self.outgoing.flush()

    def receive(self) -> Any:
        """Wait for one message. Raises `EOFError` if the other process has ended."""
        try:
            return pickle.load(self.incoming)  # noqa: S301 - from our own process, never a user
        except pickle.UnpicklingError as error:  # it ended in the middle of a message
            raise EOFError from error


def channel_to_parent() -> Channel:
    """In a child process, open the channel for messages to and from its parent.

    What a library prints then goes to standard error.
    """
    outgoing = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    return Channel(os.fdopen(0, "rb", closefd=False), outgoing)


class Child(Channel):
    """A process that we have started, with our end of its pipes."""

    def __init__(self, process: psutil.Process, incoming: IO[bytes], outgoing: IO[bytes]) -> None:
        super().__init__(incoming, outgoing)
        self._process = process
        self._frozen_since: float | None = None

    @property
    def pid(self) -> int:
        """The id of the process."""
        return self._process.pid

    def _status(self) -> str:
        """Return the child process's status as psutil reports it, such as "stopped"."""
        try:
            return self._process.status()
        except psutil.NoSuchProcess:
            return psutil.STATUS_DEAD

    def has_ended(self) -> bool:
        """Tell whether the process has ended."""
        return self._status() in (psutil.STATUS_ZOMBIE, psutil.STATUS_DEAD)

    def frozen_seconds(self) -> float | None:
        """Return for how long the process has been suspended by a signal, or None if it is not."""
        if self._status() != psutil.STATUS_STOPPED:
            self._frozen_since = None
            return None
        self._frozen_since = self._frozen_since or time.monotonic()
        return time.monotonic() - self._frozen_since

    def memory_bytes(self) -> int:
        """Return the memory that the process holds, which is none once it has ended."""
        try:
            return self._process.memory_info().rss
        except psutil.NoSuchProcess:
            return 0

    def wait(self, seconds: float) -> None:
        """Wait until the process has ended, for at most this long."""
        deadline = time.monotonic() + seconds
        while not self.has_ended() and time.monotonic() < deadline:
            time.sleep(0.005)

    def kill(self) -> None:
        """End the process at once, even in compiled code. Whoever waits for it gets `EOFError`."""
        with contextlib.suppress(psutil.NoSuchProcess):
            self._process.kill()

    def close(self) -> int | None:
        """End the process if it still runs, and release its pipes.

        Returns:
            Its exit code, or minus the signal that ended it. None if that cannot be known.
        """
        self.kill()
        self.wait(_END_SECONDS)
        for pipe in (self.outgoing, self.incoming):
            with contextlib.suppress(OSError):
                pipe.close()
        if isinstance(self._process, psutil.Popen):
            return cast(int | None, self._process.poll())
        return cast(int | None, _TEMPLATE.ask({"collect": self.pid}))


class _Template:
    """The parent's connection to its template. Once the template is lost, it answers None."""

    def __init__(self) -> None:
        self.socket: socket.socket | None = None
        self._asking = threading.Lock()

    def ask(self, request: dict[str, Any], pipes: tuple[int, ...] = ()) -> Any:
        """Send a request to the template process, which forks new children, and return its answer.

        Any pipes for the new child go with the request.
        """
        with self._asking:
            if self.socket is None:
                return None
            try:
                socket.send_fds(self.socket, [json.dumps(request).encode()], pipes)
                return json.loads(self.socket.recv(100))
            except (OSError, ValueError):
                self.socket.close()
                self.socket = None
                return None


_TEMPLATE = _Template()


def command(module: str, *arguments: str) -> list[str]:
    """Return the command that runs a module's `main` in a new interpreter."""
    return [sys.executable, "-P", "-m", "fragilis_app.child_processes", module, *arguments]


def start(module: str, *arguments: str, environment: dict[str, str]) -> Child:
    """Start a child process that runs a module's `main`.

    It is forked from the preloaded template process if there is one, and else starts a new
    interpreter.
    """
    for use_template in (True, False):
        its_stdin, to_child = os.pipe()
        from_child, its_stdout = os.pipe()
        outgoing = os.fdopen(to_child, "wb")
        incoming = os.fdopen(from_child, "rb")
        try:
            if not use_template:
                launch = command(module, *arguments)
                process = psutil.Popen(launch, stdin=its_stdin, stdout=its_stdout, env=environment)
                break
            request = {"program": [module, *arguments], "environment": environment}
            pid = _TEMPLATE.ask(request, (its_stdin, its_stdout))
            if pid:
                return Child(psutil.Process(pid), incoming, outgoing)
        finally:
            os.close(its_stdin)
            os.close(its_stdout)
        # A template that was only slow may still fork a child. With these pipes closed, that ends.
        outgoing.close()
        incoming.close()
    return Child(process, incoming, outgoing)


def keep_template() -> None:
    """Fork a template: an idle copy of this process from which children can be forked quickly.

    Call it after the imports, and before any thread starts.
    """
    if sys.platform != "linux":
        return
    ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
    gc.freeze()  # or a search for garbage would copy the memory that the processes share
    if os.fork() == 0:
        ours.close()
        try:
            _serve_as_template(theirs)
        finally:
            os._exit(0)
    theirs.close()
    ours.settimeout(_TEMPLATE_ANSWER_SECONDS)
    _TEMPLATE.socket = ours


def _serve_as_template(parent: socket.socket) -> None:
    """Run the template process: fork children on request and reap them, until the parent ends."""
    _name_this_process("idle")
    for stop_signal in (signal.SIGINT, signal.SIGTERM):  # they are meant for the parent
        signal.signal(stop_signal, signal.SIG_IGN)
    while True:
        message, pipes, _, _ = socket.recv_fds(parent, _MAX_REQUEST_BYTES, 2)
        if not message:
            return
        request = json.loads(message)
        if "collect" in request:
            answer = _collect(request["collect"])
        else:
            answer = os.fork()
            if answer == 0:
                parent.close()
                _become_child(request["program"], request["environment"], pipes)
        for pipe in pipes:
            os.close(pipe)
        parent.send(json.dumps(answer).encode())


def _collect(pid: int) -> int | None:
    """Reap a child process that has been killed, and return its exit code."""
    deadline = time.monotonic() + _END_SECONDS
    with contextlib.suppress(ChildProcessError):
        while time.monotonic() < deadline:  # its other threads may take a moment to end
            ended, status = os.waitpid(pid, os.WNOHANG)
            if ended:
                return os.waitstatus_to_exitcode(status)
            time.sleep(0.005)
    return None


def _become_child(program: list[str], environment: dict[str, str], pipes: list[int]) -> NoReturn:
    """Run a program in a process that has just been forked, with these as its standard pipes."""
    try:
        for standard, pipe in enumerate(pipes):
            os.dup2(pipe, standard)
            if pipe >= len(pipes):
                os.close(pipe)
        os.environ.clear()
        os.environ.update(environment)
        os._exit(_run(*program))
    except BaseException:
        traceback.print_exc()
        os._exit(1)


def _name_this_process(role: str) -> None:
    """Set the name that `top` shows, since forked processes all have their parent's command."""
    with contextlib.suppress(OSError):
        Path("/proc/self/comm").write_text(f"fragilis-{role}")


def _run(module_name: str, *arguments: str) -> int:
    """Import a module, run its `main`, and return the process's exit code."""
    try:
        with contextlib.suppress(KeyboardInterrupt):
            gc.disable()  # imports make many objects and no garbage
            module = import_module(module_name)
            gc.freeze()
            gc.enable()
            _name_this_process(module.ROLE)
            module.main(*arguments)
    except FragilisError as error:
        print(f"fragilis: {error}", file=sys.stderr, flush=True)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(_run(*sys.argv[1:]))
