"""Asking at a terminal what a table's columns mean, and saying what was assumed."""

import json
import shlex
import sys
from typing import TYPE_CHECKING

import typer

from fragilis._util.text import printable
from fragilis.errors import InputError

if TYPE_CHECKING:
    from fragilis.analyses.curves.suggestions.completion import Completion
    from fragilis.analyses.curves.suggestions.proposals import Choice, Question


def is_at_terminal() -> bool:
    """Say whether a person can see a question and answer it."""
    return all(stream is not None and stream.isatty() for stream in (sys.stdin, sys.stderr))


def ask(question: "Question") -> "Choice":
    """Put a question with numbered answers, until one is chosen. Enter alone chooses none."""
    typer.echo(printable(question.text), err=True)
    numbered = {str(number): choice for number, choice in enumerate(question.choices, 1)}
    for number, choice in numbered.items():
        typer.echo(printable(f"  {number}. {choice.label}"), err=True)
    typer.echo("  0. None of these", err=True)
    while True:
        answer = typer.prompt("Number", err=True).strip()
        if answer in numbered:
            return numbered[answer]
        if answer == "0":
            raise InputError(
                "No reading of the table was chosen, so nothing was fitted. Name the columns with "
                "--im and --demand, or add what the table lacks.",
                code="no_job_suits",
            )


def print_assumptions(completion: "Completion") -> None:
    """Say which fields were taken from the suggested job, and how to give the answers next time."""
    if completion.assumed:
        assumed = json.dumps(completion.assumed)
        typer.echo(f"The table looks like {completion.reason}: {assumed}", err=True)
    if "thresholds" in completion.assumed:
        typer.echo(
            "That threshold is only the median demand; give yours with --threshold.", err=True
        )
    if completion.answered:
        options = " ".join(
            f"--set {shlex.quote(f'{name}={json.dumps(value)}')}"
            for name, value in completion.answered.items()
        )
        typer.echo(f"To give the same answers without being asked, add: {options}", err=True)
