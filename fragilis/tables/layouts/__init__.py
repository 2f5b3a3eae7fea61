"""The ways in which several files, sheets or matrices become one table with a row for each run."""
