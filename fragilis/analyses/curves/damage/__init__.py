"""The `damage` kind: curves from observed grades of damage, or a curve updated by observations.

Start with `analysis`. It has `survey` read the table that the `spec` names, with `grades` putting
the grades in order and `tallies` catching misread counts. It then fills in the `result`.
"""
