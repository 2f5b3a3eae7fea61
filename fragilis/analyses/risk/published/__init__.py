"""What a server keeps under a name: the library's `components`, and `plants`.

`ownership` has the rules by which a plant owns its components, and `changes` compares two states of
a plant. `earthquake` evaluates components and plants for the shaking that has just been recorded.
"""
