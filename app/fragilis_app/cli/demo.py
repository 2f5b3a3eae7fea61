"""The example analysis, over HTTP as any client would run it."""

import httpx

from fragilis import examples
from fragilis.analyses.registry import ANALYSES
from fragilis_app.cli.summary import show


def run_demo(address: str) -> None:
    spec = dict(next(iter(ANALYSES["fragility"].examples.values())))
    content = examples.content(spec["dataset"])
    try:
        with httpx.Client(base_url=f"{address}/v1", timeout=700, trust_env=False) as client:
            dataset = client.post("/datasets", files={"file": ("example.csv", content)})
            spec |= {"dataset": dataset.raise_for_status().json()["id"], "name": "example"}
            job = client.post("/jobs", params={"wait": 600}, json=spec).raise_for_status().json()
            result = client.get(f"/jobs/{job['id']}/result").raise_for_status()
    except httpx.HTTPStatusError as error:
        print(f"The example did not run: {error.response.json()['detail']}", flush=True)
    except httpx.TransportError:
        pass  # the server was stopped
    else:
        print("\nThe example: a simulated oscillator's ductility against PGA")
        show(result.json())
        print(
            f"\nThe whole result: {result.url}\nStill serving at {address}; Ctrl-C stops it.",
            flush=True,
        )
