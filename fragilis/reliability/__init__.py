"""Failure probabilities and Sobol indices of a response to random variables.

Start at `variables`, `responses` and `limit_state`, which state the problem. The estimators are
`monte_carlo`, `subset_simulation`, `importance_sampling` and `line_sampling`. `sobol` gives the
sensitivity indices.

Every method works in standard normal space: `normals` are independent standard normal numbers, as
(dimensions, points), which `variables` turns into the variables' values.
"""
