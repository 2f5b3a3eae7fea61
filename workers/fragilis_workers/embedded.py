"""The embedded server's worker. The server holds the other end of its standard input."""

import os
import signal
import sys
import threading

from fragilis.surrogates.networks import compile_prediction
from fragilis_app.logs import configure_logging
from fragilis_app.settings import load_settings
from fragilis_workers.supervisor import Supervisor, prepare_process

ROLE = "queue"


def _listen_to_server(supervisor: Supervisor) -> None:
    """Wake the supervisor at each byte from the server, and stop it when the server ends."""
    while os.read(sys.stdin.fileno(), 4096):
        supervisor.wake()
    supervisor.stop()


def _compile_prediction_aside() -> int | None:
    """Start a process that compiles the networks' prediction code, and return its id.

    At a first start this process is meanwhile compiling those that train.
    """
    if sys.platform != "linux":
        return None
    pid = os.fork()
    if pid == 0:
        try:
            compile_prediction()
        finally:
            os._exit(0)
    return pid


def main() -> None:
    """Run the embedded server's jobs until the server ends."""
    # Ctrl-C and a service manager's signal are for the server, which then stops us in order.
    for stop_signal in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop_signal, signal.SIG_IGN)
    settings = load_settings()
    configure_logging(settings.log_level)
    helper = _compile_prediction_aside() if settings.workers > 1 else None
    prepare_process()
    if helper:
        os.waitpid(helper, 0)
    supervisor = Supervisor(settings)
    threading.Thread(target=_listen_to_server, args=(supervisor,), daemon=True).start()
    supervisor.run()
