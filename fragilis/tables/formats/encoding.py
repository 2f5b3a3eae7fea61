"""Turning the bytes of a text file, in any encoding, into UTF-8 with plain line ends."""

import codecs
import re
from typing import NamedTuple

from charset_normalizer import from_bytes

from fragilis.errors import InputError
from fragilis.notices import Notice

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gb18030", "cp949"]
_CONTROL_CHARACTER = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_RETURN_AWAY_FROM_COMMAS = re.compile(rb"(?<![,\n])\r(?!,)")
_NON_ASCII_WORD = re.compile(rb"[A-Za-z]*[\x80-\xff][\x40-\x7e\x80-\xff]*")
# Western text has a foreign letter here and there. Other scripts have runs of them, or bytes that
# cp1252 does not define.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]")

_MAX_BYTES_FOR_CONTROLS = 4096
_MAX_BYTES_FOR_UTF16 = 2000
_MAX_BYTES_FOR_CODE_PAGE = 2**20
_MAX_WORDS_FOR_CODE_PAGE = 500


class Utf8Text(NamedTuple):
    """The text of a file, and how it was decoded."""

    data: bytes
    """The text in UTF-8, with a line feed at the end of each line."""
    encoding: str
    """The encoding that the file had."""
    warnings: list[Notice]
    """A warning if that encoding was a guess."""


def to_utf8(data: bytes, given_encoding: str | None) -> Utf8Text:
    """Decode a text file by the user's encoding or else a detected one. Refuse a binary file."""
    warnings = []
    encoding = given_encoding or _detect_wide_encoding(data)
    if encoding is None and not _is_utf8(data):
        encoding = _guess_code_page(data)
        message = (
            f"The file is not UTF-8, and was read as {encoding}. Numbers are not affected. If "
            "names look wrong, give the file's `encoding` or save it as UTF-8."
        )
        warnings.append(Notice(code="encoding_guessed", message=message, field="encoding"))
    if encoding is not None:
        try:
            data = data.decode(encoding).encode()
        except (LookupError, ValueError) as error:
            raise InputError(
                f"The file cannot be read as {encoding!r} ({error}). Save it as UTF-8, or give "
                "its `encoding`, such as cp1252.",
                code="wrong_encoding",
                field="encoding",
            ) from error
    while data.startswith(codecs.BOM_UTF8):
        data = data[len(codecs.BOM_UTF8) :]
    data = data.rstrip(b"\x1a\0")  # DOS ended its files with these
    _refuse_binary(data)
    return Utf8Text(_plain_line_ends(data), encoding or "utf-8", warnings)


def _is_utf8(data: bytes) -> bool:
    """Tell whether bytes are valid UTF-8."""
    if data.isascii():
        return True
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _detect_wide_encoding(data: bytes) -> str | None:
    """Recognise UTF-16 or UTF-32, or return None."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte that goes with each digit.
    top = data[:_MAX_BYTES_FOR_UTF16]
    even_zeros = top[0::2].count(0)
    odd_zeros = top[1::2].count(0)
    fewer, more = sorted((even_zeros, odd_zeros))
    if more > len(top) / 4 and fewer < more / 4:
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    return None


def _guess_code_page(data: bytes) -> str:
    """Guess the code page of a file from those of its words that are not ASCII."""
    words = _NON_ASCII_WORD.findall(data[:_MAX_BYTES_FOR_CODE_PAGE])[:_MAX_WORDS_FOR_CODE_PAGE]
    if not any(map(_NOT_WESTERN.search, words)):
        return "cp1252"
    best = from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "latin-1"


def _refuse_binary(data: bytes) -> None:
    """Refuse a file that has a control character near its start, or a zero byte anywhere."""
    control = _CONTROL_CHARACTER.search(data, 0, _MAX_BYTES_FOR_CONTROLS)
    position = control.start() if control else data.find(b"\0")
    if position < 0:
        return
    line = data.count(b"\n", 0, position) + 1
    raise InputError(
        f"The file is not text or a workbook: line {line} holds the control character "
        f"{data[position]:#04x}. Remove that character, or save the data as plain text, CSV or "
        "xlsx.",
        code="unsupported_file_format",
    )


def _plain_line_ends(data: bytes) -> bytes:
    """Turn the line ends of Windows and of old Macs into line feeds."""
    if b"\r" not in data:
        return data
    data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n")
    if b"\r" not in data:
        return data
    # Cells that were pasted one by one bring returns of their own, beside the commas.
    returns_are_stray = data.count(b"\n") > 2 and not _RETURN_AWAY_FROM_COMMAS.search(data)
    return data.replace(b"\r", b"" if returns_are_stray else b"\n")
