"""Parsing a model's documents, with each <include> replaced by what it includes.

Only the files of the upload can be included. Nothing is fetched, or read from the disk.
"""

import posixpath
import re
from urllib.parse import unquote
from xml.etree.ElementTree import Element

from fragilis._util.text import shorten
from fragilis.errors import InputError, error_in
from fragilis.exchange.markup import parse_xml, required_attribute

_POINTER_TO_ALL_CHILDREN = re.compile(r"xpointer\(/(?:\*|[\w-]+)/\*\)")
_MAX_DEPTH = 25


class Documents:
    """The parsed files of an upload, which are known by their index in it.

    Args:
        files: The name and the content of each file.
        model_indices: The files that are whole Open-PSA documents. Others may be included.
    """

    def __init__(self, files: list[tuple[str, bytes]], model_indices: list[int]) -> None:
        self._files = [(name.replace("\\", "/"), data) for name, data in files]
        self._parsed: dict[int, Element] = {}
        self.included: set[int] = set()
        """The files that another includes."""
        for index in model_indices:
            self._parse(index, ())
        self.roots = {k: self._parsed[k] for k in model_indices if k not in self.included}
        """The root of each document that no other includes."""

    def _parse(self, index: int, includers: tuple[int, ...]) -> Element:
        """Parse a file once, and expand its includes. `includers` are the files that lead to it."""
        name, data = self._files[index]
        if index in includers or len(includers) > _MAX_DEPTH:
            raise InputError(
                f"The file {name!r} includes itself, by way of the others. Remove one of those "
                "includes.",
                code="circular_definition",
            )
        if index in self._parsed:
            return self._parsed[index]
        try:
            root = parse_xml(data)
        except InputError as error:
            if not name:
                raise
            raise error_in(f"File {name!r}", error) from error

        parents = [element for element in root.iter() if element.find("include") is not None]
        for parent in parents:
            children = []
            for child in parent:
                if child.tag == "include":
                    children += self._expand(child, parent, (*includers, index))
                else:
                    children.append(child)
            parent[:] = children
        self._parsed[index] = root
        return root

    def _expand(
        self, include: Element, parent: Element, includers: tuple[int, ...]
    ) -> list[Element]:
        """Return the elements that take the place of an <include> in the last of `includers`."""
        pointer = "".join(include.get("xpointer", "").split())
        is_whole_file = not pointer or _POINTER_TO_ALL_CHILDREN.fullmatch(pointer)
        if not is_whole_file or include.get("parse", "xml") != "xml":
            part = f"of the part {shorten(pointer)!r}" if pointer else "as text"
            raise InputError(
                f"An Open-PSA <include> {part} is not supported. Include a whole file, with "
                'xpointer="xpointer(/opsa-mef/*)".',
                code="unsupported_construct",
            )
        address = include.get("href") or required_attribute(include, "file")
        index = self._find_file(address, includers[-1])
        root = self._parse(index, includers)
        if index in self.included:
            if parent.tag == "opsa-mef":  # its definitions are in the model already
                return []
            name, _ = self._files[index]
            raise InputError(
                f"The file {name!r} is included twice. Include it once.", code="defined_twice"
            )
        self.included.add(index)
        return list(root) if pointer or root.tag == "opsa-mef" else [root]

    def _find_file(self, address: str, includer: int) -> int:
        """Find a file by its path or else by its name, since an upload may have no folders."""
        includer_name, _ = self._files[includer]
        relative_path = unquote(address).replace("\\", "/")
        path = posixpath.normpath(posixpath.join(posixpath.dirname(includer_name), relative_path))
        for simplify in (posixpath.normpath, posixpath.basename):
            matches = [
                index
                for index, (name, _) in enumerate(self._files)
                if simplify(path) in (simplify(name), simplify(name).removesuffix(".gz"))
            ]
            if len(matches) == 1:
                return matches[0]
        problem = "is in it several times" if matches else "is not in it"
        raise InputError(
            "An Open-PSA <include> can name only a file of the same upload, and "
            f"{shorten(address)!r} {problem}. Send that file once, together with this one.",
            code="definition_missing",
        )
