"""The kinds about surrogates: `selection`, `surrogate` and `learning_curve`.

Start with `surrogate`. It shares its fields and the reading of its table (`training`) with
`learning_curve`. `limits` estimates the work of a training, and refuses too much.
"""
