"""Suggesting the jobs that suit a table, and asking what its names and content leave open.

Start with `specs`. `readings` has `counts`, `runs`, `grades` and `capacities` propose specs, each
with the questions about its own columns. `leftovers` asks about those that a spec does not use.
`completion` fills in a user's unfinished spec from a suggestion.
"""
