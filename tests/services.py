"""Real PostgreSQL, Redis, nginx, servers and workers, each on a free loopback port of its own."""

import contextlib
import os
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import httpx
import psutil
import psycopg
import redis
from typer.testing import CliRunner

from fragilis_app import cli

FRAGILIS = str(Path(sys.executable).with_name("fragilis"))


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def eventually(condition, seconds=60):
    """The condition's first true value. A refused connection counts as false."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with contextlib.suppress(
            httpx.TransportError, psycopg.OperationalError, redis.ConnectionError
        ):
            if value := condition():
                return value
        time.sleep(0.05)
    raise AssertionError(f"still false after {seconds} s")


def environment(**settings):
    """The test's own settings, and none of the developer's."""
    inherited = {
        name: value for name, value in os.environ.items() if not name.startswith("FRAGILIS_")
    }
    return inherited | {f"FRAGILIS_{name}".upper(): str(value) for name, value in settings.items()}


def customise_servers(code, folder, monkeypatch):
    """Have every process of a server that is started from now on run this code first."""
    (folder / "sitecustomize.py").write_text(code)
    paths = [folder, Path(__file__).parents[1], os.environ.get("PYTHONPATH")]
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(map(str, filter(None, paths))))


def signal_each(pids, how):
    for pid in pids:
        with contextlib.suppress(ProcessLookupError):
            os.kill(pid, how)


class Process:
    """In a session of its own, so that it can be ended with its children and nothing else."""

    def __init__(self, command, **options):
        self.command, self.options = command, options
        self.log = tempfile.NamedTemporaryFile("ab", suffix=".log")  # noqa: SIM115
        self.start()

    def start(self):
        self.popen = subprocess.Popen(
            self.command, stdout=self.log, stderr=self.log, start_new_session=True, **self.options
        )

    @property
    def output(self):
        return Path(self.log.name).read_text()

    def children(self, role=""):
        """The ids of its living descendants, or of those in a role."""
        alive = []
        for child in psutil.Process(self.popen.pid).children(recursive=True):
            with contextlib.suppress(psutil.NoSuchProcess):
                if child.name().endswith(role) and child.status() != psutil.STATUS_ZOMBIE:
                    alive.append(child.pid)
        return alive

    @contextlib.contextmanager
    def frozen(self):
        """With all its descendants, which PostgreSQL puts in sessions of their own."""
        os.kill(self.popen.pid, signal.SIGSTOP)
        stopped = self.children()
        signal_each(stopped, signal.SIGSTOP)
        try:
            yield
        finally:
            signal_each([*stopped, self.popen.pid], signal.SIGCONT)

    def stop(self, how=signal.SIGTERM):
        self.popen.send_signal(how)
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.popen.wait(20)
        self.kill()

    def kill(self):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.popen.pid, signal.SIGKILL)
        self.popen.wait()


def postgres_program(name):
    installed = sorted(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"))
    return shutil.which(name) or (str(installed[-1]) if installed else None)


class Postgres(Process):
    def __init__(self, *, durable=False):
        self.folder, self.port = tempfile.mkdtemp(prefix="fragilis-postgres-"), free_port()
        options = {"cwd": self.folder}
        if os.geteuid() == 0:  # it refuses to run as root
            options["user"] = "nobody"
            shutil.chown(self.folder, "nobody")
        initdb = [
            postgres_program("initdb"),
            "-D",
            ".",
            "-U",
            "test",
            "-A",
            "trust",
            "-E",
            "UTF8",
            "-N",
        ]
        subprocess.run([*initdb, "--locale=C"], check=True, capture_output=True, **options)
        settings = [
            "-h",
            "127.0.0.1",
            "-p",
            str(self.port),
            "-k",
            "",
            *([] if durable else ["-F"]),
            "-c",
            "timezone=Asia/Tokyo",
        ]
        super().__init__([postgres_program("postgres"), "-D", ".", *settings], **options)

    def start(self):
        super().start()
        eventually(lambda: self.execute("SELECT 1"))

    def stop(self, how=signal.SIGINT):
        super().stop(how)

    def remove(self):
        self.stop()
        shutil.rmtree(self.folder)

    def url(self, database):
        return f"postgresql://test@127.0.0.1:{self.port}/{database}"

    def execute(self, statement):
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            return connection.execute(statement)

    def new_database(self, options=""):
        name = f"test_{secrets.token_hex(6)}"
        self.execute(f"CREATE DATABASE {name} {options}")
        return self.url(name)


class Pgbouncer(Process):
    """In transaction mode, before a new database of a PostgreSQL."""

    def __init__(self, postgres):
        self.folder, port = tempfile.TemporaryDirectory(prefix="fragilis-pgbouncer-"), free_port()
        name = postgres.new_database().rpartition("/")[2]
        self.url = f"postgresql://test@127.0.0.1:{port}/{name}"
        Path(self.folder.name).chmod(0o755)
        Path(self.folder.name, "pgbouncer.ini").write_text(
            f"[databases]\n{name} = host=127.0.0.1 port={postgres.port} user=test\n[pgbouncer]\n"
            f"listen_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
            "auth_type = any\npool_mode = transaction\ndefault_pool_size = 3\n"
        )
        user = {"user": "nobody"} if os.geteuid() == 0 else {}  # it refuses to run as root
        super().__init__(["pgbouncer", "pgbouncer.ini"], cwd=self.folder.name, **user)
        eventually(lambda: psycopg.connect(self.url).close() is None)


class Redis(Process):
    def __init__(self, *options):
        port = free_port()
        self.url = f"redis://127.0.0.1:{port}/0"
        self.client = redis.Redis.from_url(self.url)
        options = "--bind", "127.0.0.1", "--port", port, "--save", "", *options
        super().__init__(["redis-server", *map(str, options)])

    def start(self):
        super().start()
        eventually(self.client.ping)


class Nginx(Process):
    def __init__(self, port, location):
        self.folder = tempfile.TemporaryDirectory(prefix="fragilis-nginx-")
        kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        paths = "".join(f"{kind}_temp_path {kind};" for kind in kinds)
        Path(self.folder.name, "nginx.conf").write_text(
            "daemon off; master_process off; pid nginx.pid; events {} "
            f"http {{ access_log off; {paths} server {{ listen 127.0.0.1:{port}; {location} }} }}"
        )
        super().__init__(["nginx", "-p", self.folder.name, "-c", "nginx.conf", "-e", "stderr"])
        eventually(lambda: httpx.get(f"http://127.0.0.1:{port}/", trust_env=False))

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.kill()
        self.folder.cleanup()


class Server(httpx.Client):
    """`fragilis serve`, with Redis and `fragilis worker` if given a PostgreSQL; and its client."""

    def __init__(self, folder, postgres=None, launcher=(), **settings):
        port, count = free_port(), settings.pop("worker_count", 1)
        super().__init__(base_url=f"http://127.0.0.1:{port}", timeout=120, trust_env=False)
        self.redis = postgres and Redis()
        if postgres:
            settings["broker_url"] = self.redis.url
            settings["database_url"] = settings.get("database_url") or postgres.new_database()
        self.environment = environment(
            data_dir=folder, cache_dir=f"{folder}-cache", **{"workers": 1} | settings
        )
        command = [*launcher, FRAGILIS, "serve", "--port", str(port)]
        self.api = Process(command, env=self.environment)
        self.workers = [self.new_worker() for _ in range(count)] if postgres else []

    def bearer(self, role="analyst", project="plant"):
        """The headers of a new token. The command runs in this process, which saves seconds."""
        arguments = ["token", "create", role, "--role", role, "--project", project]
        made = CliRunner().invoke(cli.app, arguments, env=self.environment, catch_exceptions=False)
        return {"Authorization": f"Bearer {made.stdout.strip()}"}

    def command(self, *arguments):
        """What it printed."""
        return subprocess.check_output(
            [FRAGILIS, *map(str, arguments)], env=self.environment, text=True
        )

    def new_worker(self):
        return Process([FRAGILIS, "worker"], env=self.environment)

    def __enter__(self):
        super().__enter__()
        try:
            self.wait_until_ready()
        except AssertionError:
            self.__exit__()
            raise
        return self

    def __exit__(self, *error):
        super().__exit__()
        for process in filter(None, [self.api, *self.workers, self.redis]):
            process.kill()
            if error and error[0]:
                print(process.output)

    def wait_until_ready(self):
        working = self.workers or (not self.redis and self.environment["FRAGILIS_WORKERS"] != "0")
        eventually(lambda: self.get("/readyz" if working else "/healthz").is_success, 180)

    def restart(self):
        for process in (self.api, *self.workers):
            process.stop()
            process.start()
        self.wait_until_ready()

    def upload(self, content, **params):
        return self.post("/v1/datasets", content=content, params=params).raise_for_status().json()

    def submit(self, spec, wait=0):
        reply = self.post("/v1/jobs", json=spec, params={"wait": wait})
        assert reply.status_code == 202, reply.text
        return reply.json()

    def job(self, job, wait=0):
        return self.get(f"/v1/jobs/{job['id']}", params={"wait": wait}).raise_for_status().json()

    def result(self, job):
        ended = self.job(job, wait=100)
        assert ended["status"] == "succeeded", ended
        return self.get(f"/v1/jobs/{job['id']}/result").raise_for_status().json()
