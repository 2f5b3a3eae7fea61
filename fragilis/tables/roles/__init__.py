"""What each column of a table means.

`tokens` takes a header apart, `vocabulary` holds every word that a header is searched for, and
`statuses` reads the words for how a run ended. These need no table, so the readers use them too.

Start at `inference`, which gives each column its possible roles from its `profile`. `marks` and
`factors` account for columns by their content alone, and `namesakes` finds those that pair up.
"""
