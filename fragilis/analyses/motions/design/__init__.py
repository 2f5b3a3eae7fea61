"""The `design` kind: a search for the parameters with which a structure is least likely to fail.

Start with `analysis`. It reads the `spec`, has `search` map the designs on surrogates and confirm
the best by direct simulation, and fills in the `result`, which `charts` draws.
"""
