"""What was skipped or looked wrong among an upload's many paths, counted for one warning each."""

from dataclasses import dataclass, field

from fragilis._util.text import join_names, pluralize
from fragilis.notices import Notice

_MAX_EXAMPLES = 3


@dataclass
class Findings:
    """The paths, or the phrases that name them, of each thing that the user must be told."""

    unmatched: list[str] = field(default_factory=list)
    not_data: list[str] = field(default_factory=list)
    unreadable: list[str] = field(default_factory=list)
    unread_sheets: list[str] = field(default_factory=list)
    empty: list[str] = field(default_factory=list)
    cut_off: list[str] = field(default_factory=list)
    ended_early: list[str] = field(default_factory=list)
    misfits: list[str] = field(default_factory=list)
    uneven_lists: list[str] = field(default_factory=list)
    guessed_axes: list[str] = field(default_factory=list)
    with_gaps: list[str] = field(default_factory=list)
    varying_text: list[str] = field(default_factory=list)
    merged_runs: list[str] = field(default_factory=list)

    def warnings(self) -> list[Notice]:
        """Make one warning of each kind of finding, with its count and a few examples."""
        warnings = []
        for name, (code, noun, template) in _MESSAGES.items():
            items = getattr(self, name)
            if items:
                examples = join_names(map(repr, items), _MAX_EXAMPLES)
                message = template.format(count=pluralize(len(items), noun), examples=examples)
                warnings.append(Notice(code=code, message=message))
        return warnings


_MESSAGES = {
    "unmatched": (
        "paths_skipped",
        "path",
        "The pattern does not match {count}, which the table leaves out: {examples}. If any holds "
        "a run, the curves lack it. Change `pattern` to take it in.",
    ),
    "not_data": (
        "files_skipped",
        "file",
        "The table leaves out {count} whose name or kind shows no data: {examples}. Check that "
        "none of them is needed.",
    ),
    "unreadable": (
        "paths_skipped",
        "file",
        "The pattern does not match {count} that could not be read either: {examples}. If any "
        "holds runs, the curves lack them. Upload one alone to see what is wrong with it.",
    ),
    "unread_sheets": (
        "sheets_skipped",
        "sheet",
        "The table leaves out {count} that the workbook hides, or in which it has no numbers: "
        "{examples}. If any should hold runs, the curves lack them. Check those sheets.",
    ),
    "empty": (
        "empty_paths",
        "path",
        "There are no numbers at {count}, which the table leaves out: {examples}. If those runs "
        "collapsed, the probability of failure is understated. Run them again, or write inf there.",
    ),
    "cut_off": (
        "output_cut_off",
        "file",
        "The last line is cut off in {count}, and was left out: {examples}. The solver may have "
        "stopped before the peak, so those demands may be too low. Check how those runs ended.",
    ),
    "ended_early": (
        "output_cut_off",
        "path",
        "The output ends earlier than that of like runs at {count}: {examples}. The solver may "
        "have stopped before the peak, so those demands may be too low. Check how they ended.",
    ),
    "misfits": (
        "arrays_skipped",
        "list",
        "The table leaves out {count} whose length fits no rows, or that cannot be read as numbers "
        "or names: {examples}. If one is needed, give it a value for each row beside it.",
    ),
    "uneven_lists": (
        "lists_uneven",
        "place",
        "Lists that stand together differ in length in {count}: {examples}. Each was read as far "
        "as it goes, so a missing peak makes a demand too low. Check that none was cut short.",
    ),
    "guessed_axes": (
        "heading_guessed",
        "list",
        "A square matrix does not show whether {count} beside it runs along its rows or its "
        "columns: {examples}. Names were given to its rows, and numbers to its columns. If that is "
        "wrong, so are the curves. Check the table.",
    ),
    "with_gaps": (
        "reduced_with_gaps",
        "path",
        "Some values are blank or NaN at {count}: {examples}. The statistic is that of the other "
        "values, which is too low if the solver diverged there. Check how those runs ended.",
    ),
    "merged_runs": (
        "runs_merged",
        "path",
        "The record or the IM changes from row to row at {count}, so `reduce` has merged several "
        "runs into one: {examples}. The curves would be wrong. Leave `reduce` out, and give the "
        "job `worst_of` or `derive` instead.",
    ),
    "varying_text": (
        "runs_merged",
        "path",
        "A column of text changes from row to row at {count}, so `reduce` left it blank: "
        "{examples}. If it tells runs apart, they were merged into one. Leave `reduce` out then.",
    ),
}
"""The code, the noun that is counted and the message, for each kind of finding."""
