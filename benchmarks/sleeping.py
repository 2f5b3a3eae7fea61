"""A kind of job that only sleeps, so that many slots can be kept busy on a few cores."""

import time
from typing import Literal

from fragilis.analyses.base import Analysis, MethodText, Outcome, Result, Spec

REGISTRATION = """
from fragilis.analyses.registry import ANALYSES
ANALYSES.homes["sleep"] = "benchmarks.sleeping:ANALYSIS"
"""
"""As `sitecustomize.py`, this gives the kind to every process of a server."""


class SleepSpec(Spec):
    kind: Literal["sleep"]
    seconds: float


class SleepResult(Result):
    kind: Literal["sleep"]
    start: float
    end: float


def run(spec, context):
    start = time.time()
    time.sleep(spec.seconds)
    times = {"start": start, "end": time.time()}
    return Outcome(SleepResult(kind="sleep", warnings=[], provenance=context.provenance, **times))


ANALYSIS = Analysis(
    spec=SleepSpec,
    result=SleepResult,
    check=lambda spec, datasets: None,
    run=run,
    work=lambda spec, datasets, checked: 10.0,  # so that no spare slot takes it
    charts=lambda job: {},
    method=lambda spec: MethodText("Sleep", "It waits."),
    examples={},
)
