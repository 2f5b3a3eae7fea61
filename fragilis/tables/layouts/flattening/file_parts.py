"""Reading one file of any format as small tables, each with its path inside the file."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from fragilis._util.arrays import Floats
from fragilis.errors import InputError, LimitError, error_in
from fragilis.notices import Notice
from fragilis.tables.formats import array_files, recorders
from fragilis.tables.formats.blocks import split_blocks
from fragilis.tables.formats.encoding import to_utf8
from fragilis.tables.formats.json_and_frames import is_plain_table, parse_document
from fragilis.tables.formats.workbook import WORKBOOK_SIGNATURES, list_sheets
from fragilis.tables.layouts.flattening.findings import Findings
from fragilis.tables.layouts.flattening.leaves import Unroller, find_leaves
from fragilis.tables.layouts.flattening.trees import (
    Tree,
    join_path,
    too_deep,
    tree_from_arrays,
    tree_from_json,
)
from fragilis.tables.layouts.parts import Part
from fragilis.tables.options import ReadOptions, TableLimits, TableOptions
from fragilis.tables.parsing.columns import RawTable, build_table
from fragilis.tables.reader import (
    UNUSED_BY_ARRAYS,
    UNUSED_BY_JSON,
    UNUSED_BY_WORKBOOKS,
    find_json,
    read_table_file,
)
from fragilis.tables.table import Column, Format, Reading, Table

MAX_PATHS = 50_000
_EMPTY_LINE = re.compile(rb"\n[ \t\r]*\n")
_CODES_OF_NO_DATA = ("empty_table", "no_numbers")

Wanted = Callable[[str], bool]
"""Tells whether a path inside the file is to be read."""


def check_path_count(count: int) -> None:
    """Refuse an upload that falls into too many small tables."""
    if count > MAX_PATHS:
        raise LimitError(
            f"The upload has more than the limit of {MAX_PATHS:,} files, sheets, blocks and nested "
            "objects. Split it, or save it as one table."
        )


@dataclass(frozen=True)
class FileReader:
    """The reader of one of an upload's files, which leaves out the paths that are not wanted."""

    path: str
    """The start of its parts' paths, which is empty for the only file of an upload."""
    options: TableOptions
    limits: TableLimits
    findings: Findings
    is_wanted: Wanted
    should_end_line: Callable[[], bool]
    """Tells whether most of the upload's files end with a line break."""

    def read(self, data: bytes) -> list[Part]:
        """Read the file's wanted tables, each named by its path inside the file."""
        try:
            return list(self._read_any_format(data))
        except InputError as error:
            if error.code not in _CODES_OF_NO_DATA or not self.path:
                raise
            self._note_empty("")
            return []

    def _read_any_format(self, data: bytes) -> Iterator[Part]:
        """Choose a reader by the file's first bytes."""
        array_format = array_files.detect_format(data)
        if array_format and array_format != "parquet":
            yield from self._read_arrays(data, array_format)
        elif array_format:
            yield from self._read_whole("", data)
        elif data.startswith(WORKBOOK_SIGNATURES):
            yield from self._read_workbook(data)
        elif self._has_no_options() and recorders.is_recorder_file(data):
            yield from self._read_recorder(recorders.with_whole_line_of_inf(data))
        else:
            yield from self._read_text(self._without_unended_line(data))

    def _has_no_options(self) -> bool:
        """Tell whether the user has left it to the reader to find how the text is written."""
        given = {name for name in ReadOptions.model_fields if getattr(self.options, name)}
        return not given or (given == {"decimal"} and self.options.decimal_mark == ".")

    def _takes(self, inner_path: str) -> bool:
        """Tell whether a path inside the file is wanted, and note it if it is not."""
        is_wanted = self.is_wanted(inner_path)
        if not is_wanted:
            self.findings.unmatched.append(join_path(self.path, inner_path))
        return is_wanted

    def _note_empty(self, inner_path: str) -> None:
        """Note a path without numbers, which matters only if it was wanted."""
        if self._takes(inner_path):
            self.findings.empty.append(join_path(self.path, inner_path))

    def _read_whole(self, inner_path: str, data: bytes) -> Iterator[Part]:
        """Read a file or a block as the one table that it is."""
        if self._takes(inner_path):
            yield Part(inner_path, read_table_file(data, self.options, self.limits))

    def _read_workbook(self, data: bytes) -> Iterator[Part]:
        """Read each wanted sheet, and note those that are hidden or have no numbers."""
        self.options.refuse_unused("a workbook", UNUSED_BY_WORKBOOKS)
        for sheet, read in list_sheets(data, self.options, self.limits).items():
            if not self._takes(sheet):
                continue
            if read is None:
                self.findings.unread_sheets.append(join_path(self.path, sheet))
            else:
                yield Part(sheet, read())

    def _without_unended_line(self, data: bytes) -> bytes:
        """Remove the last line of a history with a header, if it alone lacks a line break."""
        is_suspect = self.options.reduce and data[-1:] in b"+-.0123456789eE" and b"\n" in data
        if not (is_suspect and self.is_wanted("") and self.should_end_line()):
            return data
        self.findings.cut_off.append(self.path)
        return data[: data.rfind(b"\n") + 1]

    def _read_recorder(self, data: bytes) -> Iterator[Part]:
        """Read a file that starts with bare numbers, without a last line that is cut off."""
        whole_lines = data
        if self.is_wanted(""):
            should_end_line = not data.endswith(b"\n") and self.should_end_line()
            whole_lines = recorders.without_cut_line(data, should_end_line=should_end_line)
        elif not _EMPTY_LINE.search(data):  # then it has no blocks that could be wanted
            self.findings.unmatched.append(self.path)
            return
        if whole_lines and len(whole_lines) < len(data):
            self.findings.cut_off.append(self.path or "the file")
        numbers = recorders.read_numbers(whole_lines, self.limits) if whole_lines else None
        if numbers is None:
            yield from self._read_text(whole_lines)
        elif self._takes(""):
            yield _matrix_part(numbers, Reading(format="text", separator="blank", decimal="."))

    def _read_text(self, data: bytes) -> Iterator[Part]:
        """Read JSON as a tree, and other text block by block."""
        text = to_utf8(data, self.options.encoding)
        document = find_json(text.data)
        if document is not None:
            yield from self._read_json(data, document, text.warnings)
            return
        self.limits.check_shape(text.data.count(b"\n") - 1, 1)
        blocks = split_blocks(text.data.decode(), self.options)
        if len(blocks) < 2:
            yield from self._read_whole("", data)
            return
        check_path_count(len(blocks))
        in_utf8 = self.options.model_copy(update={"encoding": None})
        for block in blocks:
            if self._takes(block.name):
                try:
                    table = read_table_file(block.content, in_utf8, self.limits)
                except InputError as error:
                    raise error_in(f"In {block.name!r}", error) from error
                yield Part(block.name, replace(table, warnings=text.warnings + table.warnings))

    def _read_json(self, data: bytes, text: str, warnings: list[Notice]) -> Iterator[Part]:
        """Read a JSON document, as a tree unless it says that it is one table."""
        self.options.refuse_unused("JSON", UNUSED_BY_JSON)
        try:
            document = parse_document(text)
        except RecursionError as error:
            raise too_deep() from error
        if is_plain_table(document):
            yield from self._read_whole("", data)
        else:
            tree = tree_from_json(document, self.path, self.limits, self.findings)
            yield from self._read_tree(tree, "json", warnings)

    def _read_arrays(self, data: bytes, array_format: array_files.ArrayFormat) -> Iterator[Part]:
        """Read a file of arrays as a tree. A lone matrix is a table without a header."""
        self.options.refuse_unused("arrays", UNUSED_BY_ARRAYS)
        arrays, unread = array_files.read_nested_arrays(data, array_format, self.limits)
        self.findings.misfits.extend(join_path(self.path, name) for name in unread)
        shown_format = array_files.shown_format(data, array_format)
        [(_, first), *others] = arrays
        if not others and first.ndim == 2 and min(first.shape) > 1 and first.dtype.kind in "fiu":
            self.limits.check_shape(*first.shape)
            if self._takes(""):
                yield _matrix_part(first.astype(float), Reading(format=shown_format))
        else:
            yield from self._read_tree(tree_from_arrays(arrays), shown_format, [])

    def _read_tree(self, tree: Tree, file_format: Format, warnings: list[Notice]) -> Iterator[Part]:
        """Make a table of each wanted leaf of a tree."""
        leaves = find_leaves(tree, keys_in_path=False)
        if not any(self.is_wanted(leaf.path) for leaf in leaves):
            with_keys = find_leaves(tree, keys_in_path=True)
            leaves = with_keys if any(self.is_wanted(leaf.path) for leaf in with_keys) else leaves
        check_path_count(len(leaves))
        unroller = Unroller(self.path, self.limits, self.findings, self.options.reduce)
        cell_count = 0
        for leaf in leaves:
            if not self._takes(leaf.path):
                continue
            columns = unroller.columns_of(leaf)
            cell_count += sum(cells.size for cells in columns.values())
            self.limits.check_cells(cell_count)
            units = [""] * len(columns)
            reading = Reading(format=file_format)
            raw = RawTable(list(columns), units, list(columns.values()), reading, warnings)
            try:
                table = build_table(raw, self.options.decimal_mark)
            except InputError as error:
                if error.code not in _CODES_OF_NO_DATA:
                    raise
                self._note_empty(leaf.path)
            else:
                yield Part(leaf.path, table)
        unroller.report_misfits()


def _matrix_part(numbers: Floats, reading: Reading) -> Part:
    """Make a table without a header of a whole file's matrix of (rows, columns)."""
    columns = [
        Column(f"column_{k}", None, f"column_{k}", values)
        for k, values in enumerate(np.ascontiguousarray(numbers.T), 1)
    ]
    return Part("", Table(columns, reading, []), is_array=True)
