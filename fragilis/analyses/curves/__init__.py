"""The kinds that fit fragility curves.

They are `fragility`, `stripes`, `ida`, `damage`, `study` and `collapse`. Start with `stripes`,
which is the simplest. Each kind reads its table, has `checks` judge the runs, and fits a curve for
each damage state (`states`). `results` then turns those fits into the job's result. The kinds share
their `fields`, `thresholds`, `demands`, `groups`, `tables` and `charts`. `suggestions` proposes a
job for a table.
"""
