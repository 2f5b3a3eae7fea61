"""What passes between a supervisor and a process that computes.

The supervisor sends a `Lease`. The process sends `Progress` and `Read`, and then one outcome: a
`Result`, a `PartValues`, a `Split` or a `FragilisError`.
"""

from dataclasses import dataclass
from typing import Any, Literal

from fragilis.errors import FragilisError
from fragilis_app.store.chunks import Chunk
from fragilis_app.store.datasets import Draft
from fragilis_app.store.queue.leases import Split


@dataclass(frozen=True)
class Progress:
    """How far the task has come, from 0 to 1."""

    fraction: float


@dataclass(frozen=True)
class Read:
    """A request for something stored. The answer is that thing, or a `FragilisError`."""

    what: Literal["dataset", "artifact", "spec", "component", "stage"]
    arguments: tuple[Any, ...]


@dataclass(frozen=True)
class Result:
    """A job's result and the models behind it, compressed, and any dataset that it has made."""

    artifacts: list[Chunk]
    dataset: Draft | None


@dataclass(frozen=True)
class PartValues:
    """What a part has computed, compressed."""

    chunks: list[Chunk]


Outcome = Result | PartValues | Split | FragilisError
