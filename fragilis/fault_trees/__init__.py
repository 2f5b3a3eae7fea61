"""Fault trees and event trees, solved exactly through binary decision diagrams.

Read the modules in the order of a solution. `trees` holds the gates, `simplify` tidies them,
`diagram` builds the decision diagram in an order from `ordering`, and `quantify` computes its
probabilities. `cut_sets` and `importance` then say what drives the risk.

The others supply the input: `inline` (trees written as JSON), `event_trees`, `failure_models`,
`common_cause`, and `dependence` (correlated events).
"""
