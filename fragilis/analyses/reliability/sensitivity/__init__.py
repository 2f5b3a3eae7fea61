"""The `sensitivity` kind: the share of an output's variance that each input accounts for.

Start with `analysis`. It reads the `spec`, gets the `outputs` of a Saltelli design from a model or
a table, and fills in the `result` with their Sobol indices.
"""
