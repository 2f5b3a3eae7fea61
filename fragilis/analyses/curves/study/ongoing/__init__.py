"""A study over many rounds: asking for runs, telling their results, and keeping both.

`OngoingStudy` in `study` is what Python, the command line and the server all use. Its `journal` is
the record of runs, which its owner stores. `intake` reads results into that. `run_tables` writes
it out for the `study` kind, which stays a pure function.
"""
