"""A study that runs the user's own solver, on the user's own machine. No server imports this.

Start with `rounds`, which asks a `study` job for runs, makes them, and asks again. `journal` keeps
each run on disk, and `command` makes a solver of a program.
"""
