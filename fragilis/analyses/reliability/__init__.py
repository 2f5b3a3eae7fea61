"""The kinds that draw random variables through a model: `sample`, `reliability` and `sensitivity`.

Start with `models`, which says what a model is, and then `sample`. `estimation` runs the estimators
of a `reliability` job, and `groups` sorts the variables of a Sobol analysis into groups.
"""
