"""Running a reader in a process of its own, which a damaged file may crash."""

import json
import subprocess
import sys
from pathlib import Path

from fragilis.errors import InputError

_MAX_SECONDS = 300


def run_reader(program: str, arguments: list[object], data: bytes, failure_message: str) -> bytes:
    """Run a file-reading script of this folder in a subprocess, and return what it prints.

    Args:
        program: The program's file name.
        arguments: Its arguments, which it receives as one JSON list.
        data: The file, which it receives on its standard input.
        failure_message: What to tell the user if it fails or takes too long.
    """
    command = [sys.executable, "-P", str(Path(__file__).with_name(program)), json.dumps(arguments)]
    try:
        finished = subprocess.run(
            command, input=data, capture_output=True, timeout=_MAX_SECONDS, check=True
        )
    except subprocess.SubprocessError as error:
        raise InputError(failure_message, code="damaged_file") from error
    return finished.stdout
