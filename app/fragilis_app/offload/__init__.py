"""Answering requests whose cost grows with a user's data in side processes.

The API's own process then only checks, stores and passes on. Start at `route`, which decides what
is offloaded. `pool` sends a request to a `process`, which runs the same routes on it.
"""
