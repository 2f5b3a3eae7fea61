"""Cutting a text file that holds several tables, one under another, into those blocks."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from fragilis.measures.units import is_unit
from fragilis.tables.formats.separators import BLANK, SEPARATORS, find_separator, split_line
from fragilis.tables.options import ReadOptions
from fragilis.tables.parsing.header import MAX_HEAD_ROWS, Row, is_comment, strip_comment_marker
from fragilis.tables.parsing.numbers import is_number, is_word

_MAX_TITLE_LENGTH = 200


class Block(NamedTuple):
    """One of the tables in a text file."""

    name: str
    """Its title if every block has one of its own, and otherwise `block_1`, `block_2` and so on."""
    title: str
    header: list[str]
    rows: list[str]

    @property
    def content(self) -> bytes:
        """The block as a file of its own."""
        return "\n".join([*self.header, *self.rows, ""]).encode()


@dataclass
class _Draft:
    """The lines of a block, as they are being collected."""

    heading: list[str] = field(default_factory=list)
    rows: list[str] = field(default_factory=list)


def split_blocks(text: str, options: ReadOptions) -> list[Block]:
    """Cut a text into its tables. One without a header takes the header of the one above it."""
    lines = text.split("\n")
    given = SEPARATORS[options.separator] if options.separator else None
    separator = given or find_separator(lines[:MAX_HEAD_ROWS])
    drafts = _collect_lines(lines, separator)
    headings = [_titles_and_header(draft.heading, separator) for draft in drafts]
    # The first block also has the lines that head the whole file.
    title_lines = min((len(titles) for titles, _ in headings), default=0)
    titles = [" ".join(titles[len(titles) - title_lines :]) for titles, _ in headings]
    are_distinct = all(titles) and len(set(titles)) == len(titles)

    blocks = []
    header: list[str] = []
    for k, draft in enumerate(drafts):
        header = headings[k][1] or header
        name = titles[k] if are_distinct else f"block_{k + 1} {titles[k]}".strip()
        blocks.append(Block(name[:_MAX_TITLE_LENGTH], titles[k], header, draft.rows))
    return blocks


def _collect_lines(lines: list[str], separator: str) -> list[_Draft]:
    """Share the lines out among blocks, each of which starts at a heading below rows of data."""
    rows = [[cell for cell in split_line(line, separator) if cell] for line in lines]
    drafts = [_Draft()]
    follows_gap = False
    for line, row, next_row in zip(lines, rows, [*rows[1:], []], strict=True):
        if not row:
            follows_gap = True
            continue
        draft = drafts[-1]
        if _is_data(row, next_row, separator):
            if follows_gap and draft.rows and not any(each.heading for each in drafts[:1]):
                drafts.append(_Draft())
            drafts[-1].rows.append(line)
        elif not draft.rows:
            draft.heading.append(line)
        elif follows_gap or line in draft.heading or _is_title(row, separator) or is_comment(row):
            drafts.append(_Draft([line]))
        else:
            draft.rows.append(line)
        follows_gap = False
    if not drafts[-1].rows:  # the reader of the block above reports them as notes
        notes = drafts.pop().heading
        for draft in drafts[-1:]:
            draft.rows += notes
    return drafts


def _is_data(row: Row, next_row: Row, separator: str) -> bool:
    """Tell whether a line's filled cells are data, and not a title or a setting above a header."""
    numbers = sum(map(is_number, row))
    if not numbers or is_comment(row):
        return False
    if numbers == len(row):
        return True
    is_above_header = len(next_row) > len(row) and all(map(is_word, next_row))
    is_sentence = separator == BLANK and ("=" in row or row[0].endswith(":"))
    return not is_above_header and not is_sentence


def _is_title(row: Row, separator: str) -> bool:
    """Tell whether the filled cells of a line that is not data are a title, and not a header."""
    states_value = separator == BLANK and any(re.search("[=:]", cell) for cell in row)
    return len(row) == 1 or states_value or any(map(is_number, row))


def _titles_and_header(heading: list[str], separator: str) -> tuple[list[str], list[str]]:
    """Part the lines above a block's data into the texts of its titles and its header's lines."""
    titles = []
    header: list[str] = []
    for number, line in enumerate(heading, 1):
        row = [cell for cell in split_line(line, separator) if cell]
        is_units = bool(header) and all(map(is_unit, row))
        is_remark = is_comment(row) and number < len(heading)
        if not is_units and (is_remark or _is_title(row, separator)):
            titles.append(strip_comment_marker(" ".join(row)))
        else:
            header.append(line)
    return titles, header
