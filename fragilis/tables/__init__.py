"""Reading, writing and showing tables: CSV and other text, workbooks, arrays, JSON and DataFrames.

Start at `table` for the type and at `reader` for the way in. A file passes through one of the
readers in `formats`. `parsing` then finds its header and its rows of data, and types its columns.
`layouts` makes one table of several files, of matrices or of pairs of columns. `writer` goes the
other way, and `display` rounds a table for people to read.
"""
