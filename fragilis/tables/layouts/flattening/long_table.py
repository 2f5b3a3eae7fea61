"""Making the long table: reading each wanted path, reducing it, and stacking them all."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fragilis._util.text import count_shared_start, join_names, normalize_name, pluralize
from fragilis.errors import InputError, LimitError, error_in
from fragilis.notices import Notice
from fragilis.tables.formats.recorders import count_lines_of_inf
from fragilis.tables.layouts.flattening.file_parts import FileReader, check_path_count
from fragilis.tables.layouts.flattening.findings import Findings
from fragilis.tables.layouts.flattening.list_cells import holds_lists, open_lists
from fragilis.tables.layouts.flattening.lookups import join_lookups, unroll_record_columns
from fragilis.tables.layouts.flattening.proposals import propose_patterns
from fragilis.tables.layouts.flattening.reduction import (
    collapsed_like,
    find_early_ends,
    is_history,
    measure_extent,
    reduce_table,
)
from fragilis.tables.layouts.flattening.trees import join_path
from fragilis.tables.layouts.joining import stack_unlike_parts
from fragilis.tables.layouts.parts import (
    DOCUMENT_FILE,
    HIDDEN_FILE,
    Part,
    label_column,
    name_columns,
    table_from_parts,
)
from fragilis.tables.layouts.quantity_rows import (
    has_quantities_in_rows,
    turn_upright,
    without_repeated_fields,
)
from fragilis.tables.options import TableLimits, TableOptions
from fragilis.tables.parsing.columns import finish_table
from fragilis.tables.patterns import Match, Pattern, field_columns
from fragilis.tables.reader import LazyFile, decompress
from fragilis.tables.roles.vocabulary import is_im_name
from fragilis.tables.table import Column, Table

_UNNAMED_FILE = "table"
_MAX_FILES_SAMPLED = 9


def flatten_files(files: list[LazyFile], options: TableOptions, limits: TableLimits) -> Table:
    """Read the files of an upload as one long table, whose column `source` has each row's path."""
    files = [(path.replace("\\", "/") or _UNNAMED_FILE, load) for path, load in files]
    return _Flattener(files, options, limits).flatten()


def _tell_runs_apart(columns: list[Column]) -> bool:
    """Tell whether a record and an IM are among some columns, and no two rows share both."""
    records = [column for column in columns if column.name == "record"]
    ims = [column for column in columns if is_im_name(column.name)]
    if not (records and ims):
        return False
    return len(set(zip(records[0].labels(), ims[0].labels(), strict=True))) == ims[0].values.size


def _are_histories(parts: list[Part]) -> bool:
    """Tell whether most of a sample of several paths hold one run each, instant by instant."""
    sample = parts[:: len(parts) // _MAX_FILES_SAMPLED + 1]
    return len(parts) > 1 and 2 * sum(is_history(part.table) for part in sample) > len(sample)


@dataclass
class _Flattener:
    """The state of one upload's flattening."""

    files: list[LazyFile]
    options: TableOptions
    limits: TableLimits

    def __post_init__(self) -> None:
        text = self.options.pattern
        self.pattern = Pattern.parse(text.replace("\\", "/"), "pattern") if text else None
        self.findings = Findings()
        self.extents: dict[str, float] = {}
        self.matches: dict[str, Match | None] = {}
        self.collapsed: set[str] = set()

    def flatten(self) -> Table:
        """Read every file, and make the table."""
        parts = self._read_files()
        if len(parts) == len(self.collapsed):
            raise self._nothing_read()
        parts = self._with_columns_for_collapses(parts)
        if self.pattern is None and self.options.reduce is None:
            parts = join_lookups(parts)
        if self.options.reduce is None and self.options.columns is None:
            parts = [replace(part, table=unroll_record_columns(part.table)) for part in parts]

        paths = [part.name for part in parts]
        fields, warnings = self._take_fields(paths)
        labels = [label_column("source", paths, np.arange(len(paths))), *fields]
        sizes = [len(part.table) for part in parts]
        names = {normalize_name(column.name) for part in parts for column in part.table.columns}
        self.limits.check_shape(sum(sizes), len(labels) + len(names))
        part_of_row = np.repeat(np.arange(len(parts)), sizes)
        stacked, stacking_warnings = stack_unlike_parts(parts)
        source, *taken = (column.take(part_of_row) for column in labels)
        columns = [source, *without_repeated_fields(taken, stacked), *stacked]

        self._note_early_ends(paths, fields)
        warnings += stacking_warnings + self.findings.warnings() + self._advice(parts, stacked)
        table = table_from_parts(parts, columns, warnings)
        stated = self.options.model_dump(include={"pattern", "columns", "reduce"})
        reading = table.reading.model_copy(update={"layout": "long", **stated})
        return finish_table(replace(table, reading=reading))

    @cached_property
    def _data_files(self) -> list[LazyFile]:
        """The files, without those that an operating system has added to a zip."""
        return [file for file in self.files if not HIDDEN_FILE.search(file[0])] or self.files

    @cached_property
    def _common_folders(self) -> int:
        """The number of folders that hold all of the files, which a pattern may leave out."""
        return count_shared_start(path.split("/")[:-1] for path, _ in self._data_files)

    @cached_property
    def _most_end_lines(self) -> bool:
        """Whether most of a sample of the files end with a line break."""
        wanted = [load for path, load in self._data_files if self._is_wanted(path, "")]
        sample = wanted[:: len(wanted) // _MAX_FILES_SAMPLED + 1]
        ended = sum(load().endswith(b"\n") for load in sample)
        return ended > 0 and 2 * ended >= len(sample)

    def _match(self, path: str) -> Match | None:
        """Match a path, with or without the folders that hold all of the files."""
        assert self.pattern
        if path not in self.matches:
            tails = (path.split("/", k)[-1] for k in range(self._common_folders + 1))
            self.matches[path] = next(filter(None, map(self.pattern.match, tails)), None)
        return self.matches[path]

    def _match_inside(self, file_path: str, inner_path: str) -> Match | None:
        """Match a path inside a file, or else the file's own. A lone file's may be left out."""
        paths = [join_path(file_path, inner_path), file_path]
        if inner_path and len(self._data_files) == 1:
            paths.insert(0, inner_path)
        return next(filter(None, map(self._match, paths)), None)

    def _is_wanted(self, file_path: str, inner_path: str) -> bool:
        """Tell whether a path inside a file is to be read."""
        return self.pattern is None or self._match_inside(file_path, inner_path) is not None

    def _read_files(self) -> list[Part]:
        """Read the wanted tables of every file, within the limits on all of them together."""
        data_paths = {path for path, _ in self._data_files}
        self.findings.not_data += [path for path, _ in self.files if path not in data_paths]
        parts = []
        cell_count = 0
        for path, load in self._data_files:
            is_matched = self.pattern and self._match(path)
            if len(self._data_files) > 1 and DOCUMENT_FILE.search(path) and not is_matched:
                self.findings.not_data.append(path)
                continue
            file_parts = self._read_or_skip(path, load)
            parts += file_parts
            cell_count += sum(len(part.table) * len(part.table.columns) for part in file_parts)
            self.limits.check_cells(cell_count)
            check_path_count(len(parts))
        return parts

    def _read_or_skip(self, path: str, load: Callable[[], bytes]) -> list[Part]:
        """Read one file. A fault in it refuses the upload, unless the pattern leaves it out."""
        if len(self._data_files) == 1:
            return self._read_file(path, "", load)
        if self.pattern and not self._match(path) and not self._may_match_inside(path):
            self.findings.unmatched.append(path)
            return []
        try:
            return self._read_file(path, path, load)
        except InputError as error:
            could_be_wanted = self._is_wanted(path, "") or any(
                match and inner.startswith(f"{path}/") for inner, match in self.matches.items()
            )
            if could_be_wanted or isinstance(error, LimitError):
                raise error_in(f"File {path!r}", error) from error
            self.findings.unreadable.append(path)
            return []

    def _may_match_inside(self, path: str) -> bool:
        """Tell quickly whether the pattern could match a sheet, a block or an object of a file."""
        assert self.pattern
        steps = self.pattern.text.split("/")
        if "*" in self.pattern.text:
            return True
        starts = ["/".join(steps[:count]) for count in range(1, len(steps))]
        return any(path.endswith(start.rpartition("}")[2].rpartition("/")[2]) for start in starts)

    def _read_file(self, path: str, prefix: str, load: Callable[[], bytes]) -> list[Part]:
        """Read one file's wanted tables, and name each by its whole path, which `prefix` starts."""
        data = decompress(load(), self.limits)
        inf_count = count_lines_of_inf(data) if prefix and self._is_wanted(path, "") else 0
        if inf_count:
            self.collapsed.add(path)
            rows = [[np.inf]] * (1 if self.options.reduce else inf_count)
            return [Part(path, Table.from_rows(["value"], rows))]
        reader = FileReader(
            prefix,
            self.options,
            self.limits,
            self.findings,
            is_wanted=lambda inner_path: self._is_wanted(path, inner_path),
            should_end_line=lambda: self._most_end_lines,
        )
        parts = []
        for part in join_lookups(reader.read(data)):
            whole_path = join_path(prefix, part.name) or path
            if self.pattern:
                self.matches[whole_path] = self._match_inside(path, part.name)
            parts.append(self._shape_part(replace(part, name=whole_path)))
        return parts

    def _with_columns_for_collapses(self, parts: list[Part]) -> list[Part]:
        """Give each file of only inf the columns of a file of its name, or else of the first."""
        others = [part for part in parts if part.name not in self.collapsed]
        by_file_name = {part.name.rpartition("/")[2]: part for part in others}
        filled = []
        for part in parts:
            if part.name in self.collapsed:
                model = by_file_name.get(part.name.rpartition("/")[2], others[0])
                table = collapsed_like(model.table, len(part.table))
                filled.append(Part(part.name, table, is_array=model.lacks_header))
            else:
                filled.append(part)
        return filled

    def _shape_part(self, part: Part) -> Part:
        """Name a table's columns, open its lists and reduce it, as the options say."""
        part = name_columns(part, self.options.column_names)
        table = turn_upright(part.table) if has_quantities_in_rows(part) else part.table
        reduction = self.options.reduce
        if any(map(holds_lists, table.columns)):
            table = open_lists(table, part.name, reduction, self.limits, self.findings)
        elif reduction:
            self.extents[part.name] = measure_extent(table)
            table = reduce_table(table, part.name, reduction, self.findings)
        return replace(part, table=table)

    def _take_fields(self, paths: list[str]) -> tuple[list[Column], list[Notice]]:
        """Make the pattern's columns, with a row for each path, and refuse two paths of one run."""
        if self.pattern is None:
            return [], []
        matches = [match for path in paths if (match := self.matches[path])]
        fields, warnings = field_columns(self.pattern, paths, matches, "pattern")
        paths_by_run = defaultdict(list)
        for path, *run in zip(paths, *(field.names() for field in fields), strict=True):
            paths_by_run[tuple(run)].append(path)
        shared = [same for run, same in paths_by_run.items() if run and len(same) > 1]
        if shared:
            raise InputError(
                f"The pattern gives {sum(map(len, shared)):,} paths the same fields as another, "
                f"such as {shared[0][0]!r} and {shared[0][1]!r}, so a run would count twice. Add a "
                "field for what tells them apart, or fixed text that leaves one of them out.",
                code="pattern_repeats_run",
                field="pattern",
                choices=propose_patterns(paths) or None,
            )
        return fields, warnings

    def _note_early_ends(self, paths: list[str], fields: list[Column]) -> None:
        """Note the reduced runs whose output ends early, unless they are known to be cut off."""
        written = np.flatnonzero([path not in self.collapsed for path in paths])
        paths = [paths[k] for k in written]
        if not all(path in self.extents for path in paths):
            return
        extents = [self.extents[path] for path in paths]
        labellings = {field.name: field.take(written).names() for field in fields}
        folders = [path.split("/")[: self._common_folders + 1][-1] for path in paths]
        labellings = labellings or {"folder": folders}
        early = {paths[k] for k in find_early_ends(extents, labellings)}
        self.findings.ended_early += sorted(early - set(self.findings.cut_off))

    def _advice(self, parts: list[Part], columns: list[Column]) -> list[Notice]:
        """Propose a pattern if there is none, and names for columns that lack them."""
        notes = []
        is_complete = self.pattern or _tell_runs_apart(columns)
        proposals = [] if is_complete else propose_patterns([part.name for part in parts])
        if proposals:
            message = (
                f"The {len(parts):,} paths in `source` hold values that are not yet columns. To "
                f"take them out, set `pattern`, such as to `{proposals[0]}`, and name its fields "
                "as you wish."
            )
            notes.append(
                Notice(
                    code="pattern_proposed",
                    message=message,
                    field="pattern",
                    choices=proposals,
                    other_fields=["columns", "reduce"],
                )
            )
        if self.options.reduce is None and _are_histories(parts):
            message = (
                f"The {len(parts):,} paths seem each to hold a history in time. A job would take "
                "every instant for a run, so its median would be far too high. To get the peak of "
                "each, set `reduce` to max_abs."
            )
            notes.append(
                Notice(
                    code="histories_not_reduced",
                    message=message,
                    field="reduce",
                    choices=["max_abs"],
                )
            )
        if any(part.lacks_header for part in parts):
            message = (
                "No header was found, so the columns are named column_1, column_2 and so on. Give "
                "their names as `columns`, such as time,drift."
            )
            notes.append(Notice(code="no_header", message=message, field="columns"))
        return notes

    def _nothing_read(self) -> InputError:
        """Make the error for a pattern that matches nothing, or for an upload without data."""
        skipped = [path or self.files[0][0] for path in self.findings.unmatched]
        skipped += self.findings.unreadable
        empty = self.findings.empty + self.findings.unread_sheets
        if empty or self.collapsed or not skipped:
            empty = empty or [path for path, _ in self.files]
            return InputError(
                f"There are no numbers at any of the {pluralize(len(empty), 'path')} that were "
                f"read: {join_names(map(repr, empty), 3)}. Check that the solver has written them.",
                code="empty_table",
            )
        proposals = propose_patterns(skipped)
        advice = f" Try `{proposals[0]}`." if proposals else ""
        return InputError(
            f"The pattern {self.options.pattern!r} matches none of the "
            f"{pluralize(len(skipped), 'path')}, such as {skipped[0]!r}. It must match a whole "
            f"path, in the same letter case.{advice}",
            code="pattern_matches_nothing",
            field="pattern",
            choices=proposals or None,
        )
