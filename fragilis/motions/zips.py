"""The files of an upload: taking them out of zips, and out of the zips inside those."""

import hashlib
import io
import zipfile
import zlib
from collections.abc import Iterator
from functools import partial

from fragilis.errors import InputError, LimitError
from fragilis.tables.formats.array_files import detect_format
from fragilis.tables.formats.workbook import ZIP_SIGNATURE
from fragilis.tables.options import TableLimits
from fragilis.tables.parsing.columns import clean_text
from fragilis.tables.reader import LazyFile

File = tuple[str, bytes]
"""A file's name or path, and its content."""

MAX_FILES = 10_000
_MAX_ZIP_DEPTH = 3
_MAX_PATH_LENGTH = 400


def checksum_files(files: list[File]) -> str:
    """Return the SHA-256 of one file or, of several, the SHA-256 of their digests in order."""
    hashes = [hashlib.sha256(data) for _, data in files]
    if len(hashes) == 1:
        return hashes[0].hexdigest()
    return hashlib.sha256(b"".join(each.digest() for each in hashes)).hexdigest()


def is_zip_of_files(data: bytes) -> bool:
    """Tell whether a file is an archive, as opposed to a workbook or an npz, which are zips too."""
    try:
        names = zipfile.ZipFile(io.BytesIO(data)).namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return False
    is_workbook = any(name == "content.xml" or name.startswith("xl/") for name in names)
    return not is_workbook and detect_format(data) is None


def unpack_zips(files: list[File], limits: TableLimits) -> list[File]:
    """Replace each zip by the files in it. The limits hold for all levels of zips together."""
    return [(path, load()) for path, load in list_unpacked(files, limits)]


def list_unpacked(files: list[File], limits: TableLimits) -> list[LazyFile]:
    """List the files and those in their zips, each unpacked only when it is asked for."""
    total_bytes = 0
    file_count = 0

    def unpack(path: str, data: bytes, depth: int) -> Iterator[LazyFile]:
        """Yield a file itself or, if it is a zip, all the files in it."""
        nonlocal total_bytes, file_count
        if not (data.startswith(ZIP_SIGNATURE) and is_zip_of_files(data)):
            yield _clean_path(path), lambda: data
            return
        if depth == _MAX_ZIP_DEPTH:
            raise LimitError(f"The zips lie over {_MAX_ZIP_DEPTH} deep in each other. Unpack them.")
        archive = zipfile.ZipFile(io.BytesIO(data))
        entries = [entry for entry in archive.infolist() if not entry.filename.endswith("/")]
        total_bytes += sum(entry.file_size for entry in entries)
        file_count += len(entries)
        limits.check_unpacked(total_bytes)
        if file_count > MAX_FILES:
            raise LimitError(
                f"The zip has {file_count:,} files, more than the limit of {MAX_FILES:,}. Split it."
            )
        for entry in entries:
            inner_path = f"{path}/{entry.filename}" if depth else entry.filename
            load = partial(_extract, archive, entry, entry.file_size + 1)
            if _extract(archive, entry, len(ZIP_SIGNATURE)) == ZIP_SIGNATURE:
                yield from unpack(inner_path, load(), depth + 1)
            else:
                yield _clean_path(inner_path), load

    unpacked: list[LazyFile] = []
    for path, data in files:
        unpacked += unpack(path, data, depth=0)
    return unpacked


def read_entries(data: bytes, limits: TableLimits) -> dict[str, bytes]:
    """Read the files of one zip by their paths, within the limits. What is no zip has none."""
    if not is_zip_of_files(data):
        return {}
    return dict(unpack_zips([("", data)], limits))


def _clean_path(path: str) -> str:
    """Make a path fit to be stored and shown."""
    return clean_text(path)[-_MAX_PATH_LENGTH:]


def _extract(archive: zipfile.ZipFile, entry: zipfile.ZipInfo, size: int) -> bytes:
    """Read one file of a zip, and never more than `size` bytes of it."""
    try:
        with archive.open(entry) as file:
            return file.read(size)
    except (zipfile.BadZipFile, RuntimeError, EOFError, OSError, ValueError, zlib.error) as error:
        raise InputError(
            "The zip is damaged or has a password. Make it again, without one.", code="damaged_file"
        ) from error
