"""Karimi Ghaleh Jough et al. (2021): a collapse curve with modelling uncertainty.

Their capacities are not public. These are drawn from the surfaces in their Table 3.
"""

import numpy as np

import fragilis

VARIABLES = [
    {"name": "theta_p", "distribution": "lognormal", "median": 0.025, "beta": 0.43},
    {"name": "theta_pc", "distribution": "lognormal", "median": 0.16, "beta": 0.41},
    {"name": "Lambda", "distribution": "lognormal", "median": 1.0, "beta": 0.43},
]
CORRELATIONS = [
    ["theta_p", "theta_pc", 0.69],
    ["theta_p", "Lambda", 0.44],
    ["theta_pc", "Lambda", 0.67],
]
MEDIAN, TOTAL_DISPERSION = 0.513, 0.5545  # their Table 3, carried through their Table 2


def capacities(seed=1, records=40):
    grid = fragilis.run({"kind": "sample", "variables": VARIABLES, "design": "grid", "size": 125})
    table = grid.to_frame().loc[np.repeat(range(125), records)]
    terms = np.log([table.theta_p, table.theta_pc / table.theta_p, table.Lambda])
    log_median = 0.395 + np.dot([0.456, 0.334, 0.719], terms)
    beta = np.exp(-1.612 + np.dot([-0.063, 0.143, 0.083], terms))
    return table.assign(Sa=np.exp(np.random.default_rng(seed).normal(log_median, beta)))


def study(table, method, seed=1):
    spec = {"kind": "collapse", "dataset": table, "capacity": "Sa", "variables": VARIABLES}
    return fragilis.run(
        spec | {"correlations": CORRELATIONS, "method": method, "seed": seed}
    ).result


def main():
    table = capacities()
    print(f"{'the surfaces':>16}: median {MEDIAN:.3f}, total dispersion {TOTAL_DISPERSION:.3f}")
    for method in ("response_surface", "gmdh", "network", "fosm", "asosm", "neglect"):
        curve = study(table, method).curves[0]
        print(
            f"{method:>16}: median {curve.median.value:.3f}, total dispersion {curve.beta_c:.3f} "
            f"(βR {curve.beta.value:.3f}, βU {curve.beta_u:.3f})"
        )


if __name__ == "__main__":
    main()
