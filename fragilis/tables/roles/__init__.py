"""What each column of a table means.

`tokens` takes a header apart, and `vocabulary` holds every word that a header is searched for.
Neither needs a table, so the readers use them too.
"""
