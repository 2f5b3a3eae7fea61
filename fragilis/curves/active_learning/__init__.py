"""The curve of a pool of records from a few chosen runs, and the choice of the next runs.

A *candidate* is one record of the pool at one scale factor. Read `outcomes` first, which predicts
what each candidate would do with the help of `gaussian_process`. If the pool has accelerograms,
`guide` first finds the cheap structures that behave most like the user's. `smoothing` turns the
outcomes into the curve, and `batches` chooses the next runs. The equations are numbered as in
`docs/study-method.md`.
"""
