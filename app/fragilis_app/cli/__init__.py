"""The command line. Each command imports what it needs when it runs, so that help is quick."""

import gc
import os
import sys
import warnings

import typer

from fragilis.errors import FragilisError, FragilisWarning
from fragilis_app.cli.admin import backup, restore, token
from fragilis_app.cli.fit import fit
from fragilis_app.cli.operate import prune, quota, retry, usage, workers
from fragilis_app.cli.plant import plant
from fragilis_app.cli.run import run, show
from fragilis_app.cli.serve import serve, worker
from fragilis_app.cli.study import study

app = typer.Typer(
    epilog="Exit codes: 0 done, 1 bad input or a failed job, 2 bad usage, 130 interrupted.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode="markdown",
    pretty_exceptions_enable=False,
)
for command in (
    fit,
    run,
    show,
    study,
    plant,
    serve,
    worker,
    backup,
    restore,
    usage,
    quota,
    prune,
    workers,
    retry,
):
    app.command()(command)
app.add_typer(token, name="token")


@app.callback()
def _before_any_command() -> None:
    """Seismic fragility curves from a few hundred analyses."""
    warnings.simplefilter("ignore", FragilisWarning)  # each command prints them with its result


def _keep_only_command(names: list[str]) -> None:
    """Spare Typer building the options of every command, if the one that is wanted is known."""
    wanted = [
        each
        for each in app.registered_commands
        if [getattr(each.callback, "__name__", "")] == names
    ]
    if wanted:
        app.registered_commands = wanted
        app.registered_groups = []


def main() -> None:
    """Run the command line, and print an error that the user can put right without a traceback."""
    # Imports make many objects and no garbage. Searching them took a seventh of a `fragilis fit`.
    gc.set_threshold(100_000 if sys.argv[1:2] == ["serve"] else 1_000_000)
    # Pydantic would otherwise read every installed package's metadata, in search of plugins.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    # Where pyarrow is installed pandas loads it, for a fifth more time. Parquet is read apart.
    sys.modules.setdefault("pyarrow", None)  # type: ignore[arg-type]
    _keep_only_command(sys.argv[1:2])
    try:
        app()
    except FragilisError as error:
        print(f"fragilis: {error}", file=sys.stderr)
        sys.exit(1)
    finally:
        gc.freeze()  # nor are they searched at the exit
