"""Running a reader in a process of its own, which a damaged file may crash."""

import json
import subprocess
import sys
from pathlib import Path

from fragilis.errors import InputError

_SECONDS = 300


def output_of(program: str, arguments: list[object], data: bytes, refusal: str) -> bytes:
    """What a program of this folder prints for `data`. If it fails, `refusal` is the error."""
    command = [sys.executable, "-P", str(Path(__file__).with_name(program)), json.dumps(arguments)]
    try:
        done = subprocess.run(
            command, input=data, capture_output=True, timeout=_SECONDS, check=True
        )
    except subprocess.SubprocessError as error:
        raise InputError(refusal) from error
    return done.stdout
