"""The steps from a file's raw cells to a table: its header, its body, its columns, its numbers."""
