"""The `collapse` kind: a collapse curve that includes the uncertainty of the model's parameters.

Start with `analysis`. It reads the `spec`, groups the table's `data` into scenarios, fits
`surfaces` to them, and fills in the `result`.
"""
