"""One reader for each file format: delimited text, workbooks, named arrays and JSON."""
