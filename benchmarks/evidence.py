"""How often the intervals of observed damage, uncertain capacities and weighted runs hold a known
truth, and how long groups and large surveys take.

    python -m benchmarks.evidence [damage] [capacity] [weight] [speed] [--draws 400]
"""

import argparse
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

import fragilis
from fragilis._util.arrays import Floats

TARGETS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
SLOPE, SCATTER, CAPACITY = 1.2, 0.35, 0.5  # ln demand = SLOPE · ln IM + N(0, SCATTER²)


def survey(rng: np.random.Generator, rows: int, medians: Floats, beta: float) -> pd.DataFrame:
    im = rng.lognormal(np.log(0.5), 0.8, rows)
    grade = (im * rng.lognormal(0, beta, rows) > medians[:, None]).sum(axis=0)
    return pd.DataFrame({"PGA": im, "grade": grade})


def cloud(rng: np.random.Generator, rows: int) -> pd.DataFrame:
    """`SA` explains half of the scatter."""
    im, shape = rng.lognormal(np.log(0.55), 0.7, rows), rng.lognormal(0, SCATTER / 2**0.5, rows)
    demand = im**SLOPE * shape * rng.lognormal(0, SCATTER / 2**0.5, rows)
    return pd.DataFrame({"PGA": im, "SA(1.0)": im * shape, "demand": demand})


def steps(rng: np.random.Generator, records: int) -> pd.DataFrame:
    im = np.tile(np.geomspace(0.05, 4, 24), records)
    record = np.repeat(np.arange(records), 24)
    demand = im**SLOPE * rng.lognormal(0, SCATTER, records)[record]
    return pd.DataFrame({"record": record, "PGA": im, "demand": demand})


def _holds(estimate: Any, truth: float) -> bool:
    return not estimate or (estimate.lower or 0) <= truth <= (estimate.upper or np.inf)


def _band(curve: Any, truth: Floats) -> list[bool]:
    return list((np.array(curve.lower) <= truth) & (truth <= np.array(curve.upper)))


def _show(label: str, draws: int, draw: Callable[[np.random.Generator], list[Any]]) -> None:
    shares = np.mean([draw(np.random.default_rng(seed)) for seed in range(draws)], axis=0)
    print(f"{label:38}", *(f"{share:.3f}" for share in shares), flush=True)


def damage(draws: int) -> None:
    print("damage: the medians, β, the middle grade's band at 5 levels, HCLPF on the safe side")
    for rows, given in ((30, [0.5]), (100, [0.5]), (60, [0.25, 0.5, 1]), (500, [0.25, 0.5, 1])):

        def draw(rng: np.random.Generator, rows: int = rows, given: Any = given) -> list[Any]:
            levels = 0.5 * np.exp(0.5 * ndtri(TARGETS))
            spec = {"kind": "damage", "im": "PGA", "grade": "grade", "levels": list(levels)}
            spec |= {"dataset": survey(rng, rows, np.array(given), 0.5)}
            curves = fragilis.run(spec | {"order": list(range(len(given) + 1))}).result.curves
            middle = curves[len(curves) // 2]
            medians = np.mean([_holds(c.median, m) for c, m in zip(curves, given, strict=True)])
            safe = (middle.hclpf or 0) <= levels[0]
            return [medians, _holds(middle.beta, 0.5), *_band(middle, TARGETS), safe]

        _show(f"{rows} items, {len(given) + 1} grades", draws, draw)

    def updated(rng: np.random.Generator) -> list[Any]:
        median = rng.lognormal(np.log(0.5), 0.35)
        spec = {"kind": "damage", "im": "PGA", "grade": "grade", "levels": [0.3, 0.5, 0.8]}
        spec |= {"prior": {"median": 0.5, "beta": 0.3, "beta_u": 0.35}}  # type: ignore[dict-item]
        [curve] = fragilis.run(
            spec | {"dataset": survey(rng, 8, np.array([median]), 0.3)}
        ).result.curves
        truth = ndtr(np.log(np.array([0.3, 0.5, 0.8]) / median) / 0.3)
        return [_holds(curve.median, median), *_band(curve, truth)]

    _show("8 tests and a prior: median, band", draws, updated)


def _levels(beta: float) -> Floats:
    return np.exp((np.log(CAPACITY) + np.hypot(SCATTER, beta) * ndtri(TARGETS)) / SLOPE)


def capacity(draws: int) -> None:
    print("an uncertain capacity, 150 runs or 30 records: the band at 5 levels")
    for method in ("ensemble", "cloud", "likelihood", "ida", "delta", "envelope"):
        for beta, beta_u in ((0.2, 0), (0.5, 0), (0.3, 0.25)):

            def draw(rng: np.random.Generator, case: Any = (method, beta, beta_u)) -> list[Any]:
                method, beta, beta_u = case
                spec = {"im": "PGA", "demand": "demand", "levels": list(_levels(beta)), "seed": 1}
                spec["thresholds"] = [{"median": CAPACITY, "beta": beta, "beta_u": beta_u}]
                if method == "ida":
                    spec |= {"kind": "ida", "dataset": steps(rng, 30), "record": "record"}
                else:
                    spec |= {"kind": "fragility", "dataset": cloud(rng, 150), "method": method}
                error = beta_u * rng.standard_normal() / np.hypot(SCATTER, beta)
                curve = fragilis.run(spec, threads=1).result.curves[0]
                return _band(curve, ndtr(ndtri(TARGETS) - error))

            slow = method in ("delta", "envelope")
            _show(f"{method}, β {beta}, βU {beta_u}", draws // 8 if slow else draws, draw)


def weight(draws: int) -> None:
    print("300 runs that favour strong responses, weighted back: the band at 5 levels")
    for method in ("ensemble", "cloud", "likelihood"):

        def draw(rng: np.random.Generator, method: str = method) -> list[Any]:
            im, score = rng.lognormal(np.log(0.55), 0.7, 300), rng.normal(0.5, 1.2, 300)
            weights = np.exp((((score - 0.5) / 1.2) ** 2 - score**2) / 2)
            runs = {"PGA": im, "demand": im**SLOPE * np.exp(SCATTER * score), "w": weights}
            fields: dict[str, Any] = {"method": method, "levels": list(_levels(0)), "weight": "w"}
            job = fragilis.fit(
                pd.DataFrame(runs), im="PGA", demand="demand", thresholds=[CAPACITY], **fields
            )
            return _band(job.result.curves[0], TARGETS)

        _show(method, draws, draw)


def speed(draws: int) -> None:
    def seconds(specs: list[dict[str, Any]]) -> float:
        times = []
        for _ in range(3):  # the processor's time, which other work on the machine leaves alone
            start = time.process_time()
            for spec in specs:
                fragilis.run(spec)
            times.append(time.process_time() - start)
        return min(times)

    rng = np.random.default_rng(0)
    grades = {"kind": "damage", "im": "PGA", "grade": "grade", "seed": 1}
    large = fragilis.read_table(survey(rng, 56_000, np.geomspace(0.15, 1.5, 5), 0.6))
    print(f"56,000 buildings in 6 grades: {seconds([grades | {'dataset': large}]):.2f} s")
    runs = {"kind": "fragility", "im": "PGA", "demand": "demand", "thresholds": [0.5], "seed": 1}
    for label, spec, frame in (
        ("ensemble", runs, cloud(rng, 15_000)),
        ("cloud", runs | {"method": "cloud"}, cloud(rng, 15_000)),
        ("damage", grades, survey(rng, 15_000, np.array([0.25, 0.5, 1]), 0.5)),
    ):
        frame["class"] = np.arange(len(frame)) % 100
        whole = spec | {"dataset": fragilis.read_table(frame)}
        grouped = seconds([whole | {"by": "class"}])
        apart = seconds([whole | {"where": {"class": k}} for k in range(100)])
        print(f"{label}, 100 groups of 150: {grouped:.2f} s with by, {apart:.2f} s as 100 jobs")


def main() -> None:
    studies = {study.__name__: study for study in (damage, capacity, weight, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*")
    parser.add_argument("--draws", type=int, default=400)
    given = parser.parse_args()
    for name in given.studies or studies:
        studies[name](given.draws)


if __name__ == "__main__":
    main()
