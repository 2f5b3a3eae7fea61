"""The kind `loss`: what earthquakes cost a building, at each level of shaking and in a year.

Start with `analysis`. `inputs` loads the building and checks its damage states, and
`fragilis.risk.loss` has the arithmetic.
"""
