"""The `study` kind: which records to run next, and the curves of the whole pool.

`sources` gives the features of a table's rows or of accelerograms, `data` finds the runs among
them, and `analysis` calls `fragilis.curves.active_learning`.
"""
