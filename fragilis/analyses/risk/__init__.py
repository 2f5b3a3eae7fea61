"""From fragility curves to annual risk and loss.

Start with `risk`, which is for one curve or several (`curve_lists`). `loss` puts a cost on them,
`comparison` sets two such jobs side by side, and `hazard_consistency` checks the records behind
them. `system` does the same for a plant, whose components may come from an `equipment` list.
`published` has the components and the plants that a server keeps under a name. `inputs`, `tables`
and `charts` hold what the kinds share.
"""
