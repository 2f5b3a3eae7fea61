"""Keeping arrays that are slow to compute on disk, for every process of one user on one machine.

The cache is only ever a shortcut: an array that cannot be read or written is computed again.
"""

import contextlib
import hashlib
import io
import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from platformdirs import user_cache_path

_MAX_BYTES = 2 * 1024**3
_DIGEST_BYTES = 32  # of SHA-256, with which each file ends


def _folder() -> Path:
    """Return the cache's folder, which need not exist yet."""
    return Path(os.environ.get("FRAGILIS_CACHE_DIR") or user_cache_path("fragilis"), "arrays")


def load(key: str) -> NDArray[Any] | None:
    """Return the array that was saved under a checksum, if it is still there and whole."""
    path = _folder() / f"{key}.npy"
    try:
        content = path.read_bytes()
    except OSError:
        return None
    if hashlib.sha256(memoryview(content)[:-_DIGEST_BYTES]).digest() != content[-_DIGEST_BYTES:]:
        return None
    with contextlib.suppress(OSError):
        path.touch()
    array: NDArray[Any] = np.load(io.BytesIO(content), allow_pickle=False)
    return array


def save(key: str, array: NDArray[Any]) -> None:
    """Keep an array under a checksum, and drop those used longest ago if the cache is full."""
    folder = _folder()
    with contextlib.suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        # It gets its name once it is whole, so that no other process reads a part of it.
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            written = Path(scratch, "array.npy")
            with written.open("w+b") as file:
                np.save(file, array, allow_pickle=False)
                file.seek(0)
                file.write(hashlib.file_digest(file, "sha256").digest())
            written.replace(folder / f"{key}.npy")
        kept_bytes = 0
        for path in sorted(folder.glob("*.npy"), key=lambda each: -each.stat().st_mtime):
            kept_bytes += path.stat().st_size
            if kept_bytes > _MAX_BYTES:
                path.unlink()
