"""The kinds that work on accelerograms.

They are `intensity`, `record_selection`, `motions`, `simulation` and `design`.

Start with `intensity`, for which `run_matching` finds the record and the scale factor of each run.
`charts` draws records and their spectra.
"""
