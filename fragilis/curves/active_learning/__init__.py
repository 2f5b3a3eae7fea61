"""The curve of a pool of records from a few chosen runs, and the choice of the next ones.

Read `outcomes` (what each record would do), then `smoothing` (the curve) and `batches` (the
choice). The equations are numbered as in `docs/study.md`.
"""
