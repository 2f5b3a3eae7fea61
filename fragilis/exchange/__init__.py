"""Other tools' formats for hazard curves, fragility curves and fault trees.

Start with `hazards` for hazard files, and with `export` for fragility curves, whose formats are
`nrml`, `pelicun` and `incore`. `openpsa` reads fault trees and event trees.
"""
