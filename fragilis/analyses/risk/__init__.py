"""From fragility curves to annual risk: the kinds `risk` and `system`.

Start with `risk`, which is for one curve. `system` does the same for a plant, whose components may
come from an `equipment` list. `published` has the components and the plants that a server keeps
under a name. `inputs`, `tables` and `charts` hold what the two kinds share.
"""
