"""Requests whose cost grows with a user's data are answered in side processes, so that the API's
own process only checks, stores and passes on.

Start at `route`, which decides what goes aside. `pool` sends a request to a `process`, which runs
the same routes on it.
"""
