"""The files in zips, and in the zips inside them."""

import io
import zipfile
import zlib
from collections.abc import Iterator

from fragilis.errors import InputError, LimitError
from fragilis.tables.formats.array_files import format_of
from fragilis.tables.formats.workbook import ZIP
from fragilis.tables.options import TableLimits
from fragilis.tables.parsing.columns import clean_text

File = tuple[str, bytes]
MAX_FILES = 10_000
_DEEPEST_ZIP = 3


def is_zip_of_files(data: bytes) -> bool:
    """As opposed to a workbook or an npz, which are zips too."""
    try:
        names = zipfile.ZipFile(io.BytesIO(data)).namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return False
    is_workbook = any(name == "content.xml" or name.startswith("xl/") for name in names)
    return not is_workbook and format_of(data) is None


def unpacked(files: list[File], limits: TableLimits) -> Iterator[File]:
    """With the files of each zip in its place. The limits hold for all levels together."""
    size = count = 0

    def contents(path: str, data: bytes, depth: int) -> Iterator[File]:
        nonlocal size, count
        if not (data.startswith(ZIP) and is_zip_of_files(data)):
            yield clean_text(path)[-400:], data
            return
        if depth == _DEEPEST_ZIP:
            raise LimitError(f"zips lie over {_DEEPEST_ZIP} deep in each other; unpack them")
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            entries = [entry for entry in archive.infolist() if not entry.filename.endswith("/")]
            size, count = size + sum(entry.file_size for entry in entries), count + len(entries)
            limits.check_unpacked(size)
            if count > MAX_FILES:
                raise LimitError(f"the zip has over the limit of {MAX_FILES:,} files; split it")
            for entry in entries:
                inner = f"{path}/{entry.filename}" if depth else entry.filename
                yield from contents(inner, _extracted(archive, entry), depth + 1)

    for path, data in files:
        yield from contents(path, data, 0)


def _extracted(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> bytes:
    try:
        with archive.open(entry) as file:  # never more than the size that it declares
            return file.read(entry.file_size + 1)
    except (zipfile.BadZipFile, RuntimeError, EOFError, OSError, ValueError, zlib.error) as error:
        raise InputError("the zip is damaged or has a password; make it again") from error
