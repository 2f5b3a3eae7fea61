"""The commands `fragilis serve` and `fragilis worker`."""

import contextlib
import os
import socket
import sys
import threading
from types import FrameType
from typing import Annotated

from typer import BadParameter, Option

from fragilis.errors import FragilisError
from fragilis_app.cli.admin import DataDir


def _listen(host: str, port: int) -> socket.socket:
    """Open the server's socket."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        raise FragilisError(
            f"The server cannot listen on {host}:{port}: {error.strerror}. Choose another --port "
            "or --host.",
            code="invalid_setting",
        ) from error
    # Connections inherit it. Without it a reply's second packet waits 40 ms for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _parse_port(given: str) -> int:
    """Read the number of a port."""
    if str(given).startswith("tcp://"):  # Kubernetes sets that for a service named fragilis
        return 8000
    if not str(given).strip().isdecimal() or int(given) > 65535:
        raise BadParameter("give a number from 0 to 65535")
    return int(given)


def serve(
    host: Annotated[
        str, Option(envvar="FRAGILIS_HOST", help="The address to listen on.")
    ] = "127.0.0.1",
    port: Annotated[
        int,
        Option(
            envvar="FRAGILIS_PORT",
            parser=_parse_port,
            metavar="INTEGER",
            help="0 for any free one.",
        ),
    ] = 8000,
    data_dir: DataDir = None,
    demo: Annotated[
        bool, Option("--demo", help="Run the example analysis and print its result.")
    ] = False,
) -> None:
    """Serve the page and the API, with its own workers unless FRAGILIS_BROKER_URL is set."""
    from fragilis_app.settings import is_loopback, load_settings

    settings = load_settings(data_dir)  # before the slow imports, so that a slip shows at once
    import uvicorn

    from fragilis_app import child_processes
    from fragilis_app.api import create_app
    from fragilis_app.logs import configure_logging

    child_processes.keep_template()
    configure_logging(settings.log_level)
    app = create_app(settings, public=not is_loopback(host))
    listener = _listen(host, port)
    reachable = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    in_url = f"[{reachable}]" if ":" in reachable else reachable
    address = f"http://{in_url}:{listener.getsockname()[1]}"
    if demo:
        from fragilis_app.cli.demo import run_demo

        threading.Thread(target=run_demo, args=(address,), daemon=True).start()
    print(f"Fragilis is serving at {address} (the API is at {address}/docs)", flush=True)

    class Server(uvicorn.Server):
        def handle_exit(self, sig: int, frame: FrameType | None) -> None:
            app.state.service.closing.set()
            super().handle_exit(sig, frame)

    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        timeout_graceful_shutdown=10,
        timeout_keep_alive=75,  # longer than a proxy's, or it would reuse a connection as it closes
        h11_max_incomplete_event_size=2**21,  # an address may list thousands of levels
    )
    with contextlib.suppress(KeyboardInterrupt):
        Server(config).run([listener])


def worker() -> None:
    """Run jobs for a team server, as a Celery worker."""
    from fragilis_app import child_processes
    from fragilis_app.settings import load_settings

    if sys.platform == "win32":
        raise FragilisError(
            "`fragilis worker` does not run on Windows, which Celery does not support. Run the "
            "workers on Linux, in WSL or in Docker, or use `fragilis serve` with its own workers.",
            code="unsupported_system",
        )
    if not load_settings().broker_url:
        raise FragilisError(
            "A worker needs FRAGILIS_BROKER_URL and FRAGILIS_DATABASE_URL, the addresses of the "
            "job queue and the database. Set both or, on one machine, leave them out: `fragilis "
            "serve` runs its own workers.",
            code="invalid_setting",
        )
    os.execv(sys.executable, child_processes.command("fragilis_workers.celery_worker"))
