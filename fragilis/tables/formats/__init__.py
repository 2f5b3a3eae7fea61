"""One reader for each file format.

`delimited` reads CSV and its relatives, `workbook` reads spreadsheets, `array_files` reads named
arrays, and `json_and_frames` reads JSON and DataFrames. `sheet_process` and `array_process` are
programs, which `subprocess_reader` runs.
"""
