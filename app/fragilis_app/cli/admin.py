"""The commands `fragilis token`, `fragilis backup` and `fragilis restore`."""

import signal
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer
from typer import Argument, Option

from fragilis.errors import InputError

if TYPE_CHECKING:
    from fragilis_app.store.database import Database

DataDir = Annotated[
    Path | None, Option(help="Where the embedded store is kept.", show_default="~/.fragilis")
]
token = typer.Typer(help="Create, list and revoke tokens.", no_args_is_help=True)


def open_store(data_dir: Path | None, *, create: bool, migrate: bool = True) -> "Database":
    """Open the store that the settings name, for a command that may take any time.

    Args:
        data_dir: The embedded store's folder, in place of the setting.
        create: Whether an embedded store that does not exist is made.
        migrate: Whether the store is brought up to this version.
    """
    from fragilis_app.settings import load_settings
    from fragilis_app.store.database import Database

    settings = load_settings(data_dir)
    if not (create or settings.database_url or settings.database_file.exists()):
        raise InputError(
            f"There is no store (Fragilis's database) in {str(settings.data_dir)!r}. Check "
            "--data-dir.",
            code="store_unavailable",
        )
    db = Database(settings.database, connections=1, patient=True)
    if migrate:
        db.migrate()
    return db


def _let_servers_notice() -> None:
    """Sleep until running servers' caches have expired, so that they see a change to the tokens."""
    from fragilis_app.read_cache import FRESH_SECONDS

    time.sleep(FRESH_SECONDS)


@token.command("create")
def create_token(
    name: Annotated[str, Argument(help="The name of its owner.")],
    role: Annotated[Literal["reader", "analyst", "admin"], Option()] = "analyst",
    project: Annotated[
        str,
        Option(
            help="Its project, which is made if it is new. Work from before tokens is in `default`."
        ),
    ] = "default",
    days: Annotated[
        float | None, Option(help="The days until it expires.", show_default="never")
    ] = None,
    data_dir: DataDir = None,
) -> None:
    """Print a new token, which is shown only this once. From then on, the server needs tokens."""
    from pydantic import TypeAdapter, ValidationError

    from fragilis.validation import input_error
    from fragilis_app.store import tokens
    from fragilis_app.store.models import Name
    from fragilis_app.store.scope import Scope

    try:
        wanted = tokens.TokenRequest(name=name, role=role, days=days)
        TypeAdapter(dict[str, Name]).validate_python({"project": project})
    except ValidationError as error:
        raise input_error(error.errors()) from error
    made = tokens.create(Scope(open_store(data_dir, create=True), project), wanted)
    _let_servers_notice()
    print(made.token)


@token.command("list")
def list_tokens(data_dir: DataDir = None) -> None:
    """List the tokens of every project, without their secrets."""
    from fragilis_app.store import tokens

    for issued in tokens.list_tokens(open_store(data_dir, create=False), None):
        expiry = f"until {issued.expires_at:%F}" if issued.expires_at else ""
        state = "revoked" if issued.revoked_at else expiry
        print(issued.id, issued.project, issued.role, issued.name, state, sep="\t")


@token.command("revoke")
def revoke_token(
    which: Annotated[str, Argument(metavar="TOKEN", help="Its id, or its name.")],
    data_dir: DataDir = None,
) -> None:
    """Revoke a token. Running servers refuse it from when this returns."""
    from fragilis_app.store import tokens
    from fragilis_app.store.scope import Scope

    db = open_store(data_dir, create=False)
    matches = [
        t
        for t in tokens.list_tokens(db, None)
        if t.id == which or (t.name == which and not t.revoked_at)
    ]
    if len(matches) != 1:
        raise InputError(
            f"{len(matches)} tokens have that name or id, and exactly one must. Give an id from "
            "`fragilis token list`.",
            code="unknown_name",
        )
    tokens.revoke(Scope(db, matches[0].project), matches[0].id)
    _let_servers_notice()


def _describe_counts(counts: dict[str, int]) -> str:
    """Say how many datasets, jobs, components and tokens were copied."""
    return ", ".join(
        f"{counts[name]:,} {name}" for name in ("datasets", "jobs", "components", "tokens")
    )


def backup(file: Annotated[Path, Argument(help="A new file.")], data_dir: DataDir = None) -> None:
    """Copy the whole store into one file. The server may keep running."""
    from fragilis_app.store.backup import back_up

    db = open_store(data_dir, create=False, migrate=False)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that a partial copy is removed
    print(f"Backed up {_describe_counts(back_up(db, file))}.")


def restore(
    file: Annotated[Path, Argument(help="A file that `fragilis backup` wrote.")],
    data_dir: DataDir = None,
) -> None:
    """Fill an empty store, embedded or PostgreSQL, from a backup of either."""
    from fragilis_app.store import backup

    print(f"Restored {_describe_counts(backup.restore(open_store(data_dir, create=True), file))}.")
