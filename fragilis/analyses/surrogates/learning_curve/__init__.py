"""The `learning_curve` kind: whether more runs would give a better surrogate.

Start with `analysis`. It reads the `spec`, has `trials` train and test a surrogate many times, and
fills in the `result`, which `charts` draws.
"""
