"""The `study` kind: which records to run next, and the curves of the whole pool of records.

A *candidate* is one record of the pool at one scale factor. Start with `analysis`. It has `data`
gather the candidates of the `pool` and the `runs` so far, has `features` describe both, and calls
`fragilis.curves.active_learning`. docs/study.md gives the method and its equations.
"""
