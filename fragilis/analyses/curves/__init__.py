"""The kinds of curves: `fragility`, `stripes`, `ida`, `damage`, `study` and `collapse`.

Start with `stripes`. They share their `fields`, `tables` and `charts`, and `states` turns their
fits into a result.
"""
