"""The ways in which several files, sheets or matrices become one table with a row for each run.

Start at `assembly`, which splits an upload into `parts` and applies the layout: `joining` for
tables that go side by side or one under another, `matrices`, or `pairs`.
"""
