"""Fitting fragility curves, with their bands, to the results of structural analyses.

Start at `runs`, which is what goes in, and at `curve`, which is what comes out. `curve_set` holds
the curves of one job. Each method has a module of its own:

- `ensemble` is the default.
- `cloud`, `likelihood`, `ida` and `damage_grades` are the classical fits.
- `delta`, `envelope` and `modelling_uncertainty` follow papers.
- `active_learning` fits the runs that a study has chosen.

Three words recur. A *probit* is Φ⁻¹ of a probability. A curve's *members* are its epistemic
samples: equally likely versions of the true curve, from which its band is read. An array over
*versions* holds the best estimate first, and then each member.
"""
