"""Turning the manual's Markdown into pages, whose paths and so whose links stay the same."""

import re
from functools import cache
from html import escape
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from markdown_it import MarkdownIt
from mdit_py_plugins.anchors import anchors_plugin
from mdit_py_plugins.dollarmath import dollarmath_plugin

_IN_A_WHEEL = Path(__file__).with_name("pages")
_ROOT = _IN_A_WHEEL if _IN_A_WHEEL.is_dir() else Path(__file__).parents[3]
_FOLDERS = ("docs", "clients", "dashboards")
_PAGE = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title} · Fragilis</title>
<link rel="icon" href="{up}../static/icon.svg">
<link rel="stylesheet" href="{up}../static/manual.css">
</head>
<body>
<main>{text}</main>
<nav aria-label="Contents"><a href="{up}../">Back to Fragilis</a>
<a href="{up}README.md">Overview</a>{contents}</nav>
</body>
</html>
"""


@cache
def files() -> dict[str, Path]:
    """List every file that is served, by its path in the repository."""
    paths = [_ROOT / "README.md"]
    for folder in _FOLDERS:
        paths += (_ROOT / folder).rglob("*.*")
    return {path.relative_to(_ROOT).as_posix(): path for path in paths if path.is_file()}


def _typeset(latex: str, options: dict[str, Any]) -> str:
    """Turn a LaTeX formula into MathML, with its number beside it if it has a tag."""
    formula, _, number = latex.strip().partition(r"\tag")
    typeset = convert(formula, display="block" if options["display_mode"] else "inline")
    return typeset + (f"<span>({escape(number.strip('{} '))})</span>" if number else "")


@cache
def _markdown() -> MarkdownIt:
    """Make the parser, with tables, anchors on headings and formulas, and without raw HTML."""
    parser = MarkdownIt("commonmark", {"html": False}).enable("table")
    return parser.use(anchors_plugin, max_level=4).use(dollarmath_plugin, renderer=_typeset)


def _contents(up: str, current: str) -> str:
    """Make the list of contents from the README, where each part is a bold line and its links.

    Args:
        up: The relative path from the current page to the manual's root.
        current: The current page's path, whose link is marked.
    """
    listed = files()["README.md"].read_text("utf-8").partition("## The manual")[2]
    entries = []
    for part, title, path in re.findall(r"^\*\*(.+)\*\*$|\[(.+?)\]\((.+?\.md)\)", listed, re.M):
        here = ' aria-current="page"' if path == current else ""
        link = f'<a href="{up}{escape(path)}"{here}>{escape(title)}</a>'
        entries.append(f"<strong>{escape(part)}</strong>" if part else link)
    return "\n".join(entries)


@cache
def page(path: str) -> str:
    """Render one page of the manual as HTML."""
    source = files()[path].read_text("utf-8")
    up = "../" * path.count("/")
    text = _markdown().render(source)
    # A part that scrolls must be reached by the keyboard.
    text = re.sub(r'<(pre|table|div(?= class="math))', r'<\1 tabindex="0"', text)
    title = escape(source.partition("\n")[0].lstrip("# "))
    return _PAGE.format(title=title, up=up, text=text, contents=_contents(up, path))
