"""What a server keeps under a name: `components` and `plants`.

`earthquake` evaluates both for the shaking that has just been recorded.
"""
