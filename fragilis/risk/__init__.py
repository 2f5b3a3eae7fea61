"""From fragility curves and a site's hazard to the annual frequency of failure.

Start at `frequency`, which integrates a `fragility` over a `hazard`, and `intervals`, which does so
in a few steps. `shapes` has the forms that a curve can take, and `catalogue` the sets of curves
that other tools publish. `plant` combines components' curves through a fault tree, with the
dependence that `correlation_groups` works out. `loss` puts a cost on damage, and `epistemic`
samples what several figures share.
"""
