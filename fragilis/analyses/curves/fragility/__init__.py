"""The `fragility` kind: curves from a table with one row for each run.

Start with `analysis`. It reads the `spec`, prepares the `data` with its `features` and any
`library`, calls one of the `methods`, and fills in the `result`. `run_checks` judges whether the
runs are enough, and `descriptions` holds what a report says of each method.
"""
