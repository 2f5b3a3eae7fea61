"""The steps from a file's raw cells to a table.

`header` finds the names and the first row of data, `side_notes` and `body` drop what is not data,
and `columns` names the columns. `column_types` decides which of them hold numbers, which `numbers`
parses.
"""
