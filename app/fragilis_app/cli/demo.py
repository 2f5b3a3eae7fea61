"""The example analysis, over HTTP as any client would run it."""

from fragilis import examples
from fragilis.analyses.registry import ANALYSES
from fragilis.client import Client
from fragilis.errors import FragilisError
from fragilis.reports.terminal import show


def run_demo(address: str) -> None:
    """Run the first example on the server at this address, and print its result."""
    spec = dict(next(iter(ANALYSES["fragility"].examples.values())))
    try:
        with Client(address) as client:
            dataset = client.upload(examples.content(spec["dataset"]), name="example.csv")
            job = client.run(spec | {"dataset": dataset, "name": "example"}, progress=False)
            print("\nThe example: a simulated oscillator's ductility against PGA\n")
            show(job)
    except FragilisError as error:
        print(f"The example did not run: {error}", flush=True)
    else:
        print(f"\nIts charts and downloads: {address}/#/jobs/{job.id}")
        print(f"Still serving at {address}; Ctrl-C stops it.", flush=True)
