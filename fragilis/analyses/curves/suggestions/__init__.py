"""Suggesting the jobs that suit a table, and asking what its names and content leave open.

Start with `specs`. `readings` has `counts`, `runs` and `grades` propose specs, each with the
questions about its own columns. `leftovers` asks about the columns that a spec does not use.
`completion` fills in a user's unfinished spec from a suggestion.
"""
