"""Suggesting the jobs that suit a table, from the names and the content of its columns.

Start with `specs`. It asks `roles` what each column may be, and has `counts` and `runs` propose
specs for tables of counts and for tables of runs.
"""
