"""The layout `long`, which makes one table of a solver's raw output.

Start at `long_table`. Each folder's file, sheet, block or nested object is read as a small table
with a path. A pattern takes columns from the paths, each small table may be reduced to one row, and
all are put one under another.
"""
