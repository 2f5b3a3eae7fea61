"""The kind `system`: a fault tree's probability, or a plant's fragility curve and its risk.

Start with `analysis`, which runs these steps on a `spec`:

1. `assignments` finds the curve or the probability that the job gives to each event.
2. `plant_model` puts the plant together, with the `outcomes` to solve for, and with the dependence
   that `shared_sources` finds.
3. `solution` solves it, and `what_if` solves it again for each case, to give the `result`.

`drawing` gives the web page a part of the tree with its probabilities, and `appendix` gives a
reviewer the tables from which to recompute the result.
"""
