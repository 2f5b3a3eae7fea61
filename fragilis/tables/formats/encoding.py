"""From the bytes of a text file to UTF-8 with plain line ends."""

import codecs
import re

from charset_normalizer import from_bytes

from fragilis.errors import InputError
from fragilis.notices import Notice

_RETURN_ALONE = re.compile(rb"(?<![,\n])\r(?!,)")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gb18030", "cp949"]
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")


def to_utf8(data: bytes, stated: str | None) -> tuple[bytes, str, list[Notice]]:
    """The text, the encoding that it had, and a warning if that was a guess."""
    warnings = []
    encoding = stated or _marked(data)
    if encoding is None and not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError:
            encoding = _code_page(data)
            message = (
                f"the file is not UTF-8 and was read as {encoding}; numbers are not affected, "
                "but if names look wrong, state the encoding or save the file as UTF-8"
            )
            warnings.append(Notice(code="encoding_guessed", message=message))
    if encoding is not None:
        try:
            data = data.decode(encoding).encode()
        except (LookupError, ValueError) as error:
            raise InputError(
                f"the file cannot be read as {encoding!r} ({error}); save it as UTF-8, or state "
                "its encoding, such as encoding=cp1252"
            ) from error
    while data.startswith(codecs.BOM_UTF8):
        data = data[len(codecs.BOM_UTF8) :]
    data = data.rstrip(b"\x1a\0")  # DOS ended files so
    control = _CONTROL.search(data, 0, 4096)
    if (at := control.start() if control else data.find(b"\0")) >= 0:
        line = data.count(b"\n", 0, at) + 1
        raise InputError(
            f"the file is not text or a workbook: line {line} holds the control character "
            f"{data[at]:#04x}; remove it, or save the table as CSV or xlsx"
        )
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n")
        # Cells that were pasted one by one bring returns of their own, beside the commas.
        stray = b"\r" in data and data.count(b"\n") > 2 and not _RETURN_ALONE.search(data)
        data = data.replace(b"\r", b"" if stray else b"\n")
    return data, encoding or "utf-8", warnings


def _marked(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte that goes with each digit.
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > min(len(data), 2000) / 4 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _code_page(data: bytes) -> str:
    words = re.findall(rb"[A-Za-z]*[\x80-\xff][\x40-\x7e\x80-\xff]*", data[: 2**20])[:500]
    # Western text has a foreign letter here and there; other scripts have runs of them.
    if not any(re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", word) for word in words):
        return "cp1252"
    best = from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "latin-1"
