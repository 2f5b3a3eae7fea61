"""A made-up plant, from an equipment list, a hazard and an Open-PSA model to a dashboard's address.

python -m examples.dashboard http://127.0.0.1:8000
"""

import sys
from pathlib import Path

from examples.plant import table
from fragilis.client import Client

FILES = Path(__file__).with_name("unit_1")
PLANT = {
    "tree": FILES / "model.xml",
    "equipment": FILES / "equipment.csv",
    "hazard": FILES / "hazard.csv",
    "end_states": {"core damage": ["collapse", "blackout", "overheating"]},
    "seed": 1,
}


def show(plant):
    frequency = plant["annual_frequency"]
    print(
        f"  {plant['top']}: {frequency['value']:.2e} a year "
        f"[{frequency['lower']:.2e}, {frequency['upper']:.2e}], HCLPF {plant['hclpf']:.2f} g, "
        f"{'stale' if plant['stale'] else 'up to date'}"
    )
    for change in plant["changes"]:
        effect = "" if change["effect"] is None else f": {change['effect']:+.2e} a year"
        print(f"  {change['name']} is now version {change['to_version']}{effect}")


def main(address="http://127.0.0.1:8000"):
    with Client(address) as client:
        client.publish_plant("unit-1", PLANT)
        print(f"GET {address}/v1/plants/unit-1")
        show(client.plant("unit-1", wait=120))

        (case,) = client.what_if("unit-1", out_of_service=["diesel A"]).wait().result.what_if
        print(f"With {case.name}: {case.ratio:.2f} times the risk")

        print("The tank is refitted from 200 runs")
        fit = {"kind": "fragility", "im": "PGA", "demand": "ductility", "thresholds": [7]}
        job = client.run(fit | {"dataset": table(0.35), "seed": 1}, progress=False)
        client.publish(
            "tank", {"job": job}, plant="unit-1", reason="Analysed in place of generic data"
        )
        show(client.plant("unit-1", wait=120))

        (plant,) = client.evaluate({"PGA": 0.5}, plant="unit-1").plants
        print(f"After 0.5 g: {plant.probability:.3f} [{plant.lower:.3f}, {plant.upper:.3f}]")


if __name__ == "__main__":
    main(*sys.argv[1:])
