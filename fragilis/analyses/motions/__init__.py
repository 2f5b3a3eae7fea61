"""The kinds that work on accelerograms: `intensity`, `motions`, `simulation` and `design`.

Start with `intensity`, for which `run_matching` finds the record and the scale factor of each run.
`charts` draws records and their spectra.
"""
