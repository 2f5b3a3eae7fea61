"""What an intensity measure (IM) is, for tables, records, hazards, risk and exports alike.

Start with `intensity_measure`, which holds the type and the one parser of its names. `definition`
holds an IM's damping and component, `matching` decides whether two IMs are the same, and `units`
finds units in headers and converts between them.
"""
