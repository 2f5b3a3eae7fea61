"""A study that runs the user's own solver, on the user's own machine. No server imports this.

`rounds` asks, runs and asks again. `journal` keeps each run on disk, and `command` makes a solver
of a program.
"""
