"""A model's documents, with what they include. Only the uploaded files can be included."""

import posixpath
import re
from collections.abc import Mapping
from urllib.parse import unquote
from xml.etree.ElementTree import Element

from fragilis._util.text import shorten
from fragilis.errors import InputError, error_in
from fragilis.exchange import markup

_CHILDREN = re.compile(r"xpointer\(/(?:\*|[\w-]+)/\*\)")
_DEEPEST = 25


class Documents:
    def __init__(self, files: list[tuple[str, bytes]], models: list[int]) -> None:
        """`models` are the places of the files that are whole Open-PSA documents."""
        self._files = [(name.replace("\\", "/"), data) for name, data in files]
        self._roots: dict[int, Element] = {}
        self.included: set[int] = set()
        for place in models:
            self._root(place, ())
        self.roots: Mapping[int, Element] = {
            place: self._roots[place] for place in models if place not in self.included
        }

    def _root(self, place: int, trail: tuple[int, ...]) -> Element:
        name, data = self._files[place]
        if place in trail or len(trail) > _DEEPEST:
            raise InputError(f"{name!r} includes itself, by way of the others; break the loop")
        if place not in self._roots:
            try:
                root = markup.parse_xml(data)
            except InputError as error:
                if not name:
                    raise
                raise error_in(f"File {name!r}", error) from error
            for parent in [each for each in root.iter() if each.find("include") is not None]:
                parent[:] = [
                    element
                    for child in parent
                    for element in self._in_place_of(child, parent, (*trail, place))
                ]
            self._roots[place] = root
        return self._roots[place]

    def _in_place_of(
        self, child: Element, parent: Element, trail: tuple[int, ...]
    ) -> list[Element]:
        if child.tag != "include":
            return [child]
        pointer = "".join(child.get("xpointer", "").split())
        if (pointer and not _CHILDREN.fullmatch(pointer)) or child.get("parse", "xml") != "xml":
            raise InputError(
                f"<include> of a part, {shorten(pointer or 'as text')!r}, is not supported; "
                'include a whole file, with xpointer="xpointer(/opsa-mef/*)"'
            )
        place = self._find(child.get("href") or markup.attribute(child, "file"), trail[-1])
        root = self._root(place, trail)
        if place in self.included:
            if parent.tag == "opsa-mef":  # its definitions are in the model already
                return []
            raise InputError(f"{self._files[place][0]!r} is included twice; include it once")
        self.included.add(place)
        return list(root) if pointer or root.tag == "opsa-mef" else [root]

    def _find(self, address: str, source: int) -> int:
        """By its path, or by its name alone, since an upload of several files has no folders."""
        path = unquote(address).replace("\\", "/")
        whole = posixpath.normpath(posixpath.join(posixpath.dirname(self._files[source][0]), path))
        for form in (posixpath.normpath, posixpath.basename):
            matches = [
                place
                for place, (name, _) in enumerate(self._files)
                if form(whole) in (form(name), form(name).removesuffix(".gz"))
            ]
            if len(matches) == 1:
                return matches[0]
        raise InputError(
            f"<include> is not read from outside the upload, and {shorten(address)!r} is "
            f"{'there several times' if matches else 'not in it'}; send that file with this one, "
            "once"
        )
