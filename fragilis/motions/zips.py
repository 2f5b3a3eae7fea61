"""The files of an upload: taking them out of zips, and out of the zips inside those."""

import hashlib
import io
import zipfile
import zlib
from collections.abc import Iterator

from fragilis.errors import InputError, LimitError
from fragilis.tables.formats.array_files import detect_format
from fragilis.tables.formats.workbook import ZIP_SIGNATURE
from fragilis.tables.options import TableLimits
from fragilis.tables.parsing.columns import clean_text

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
    total_bytes = 0
    file_count = 0

    def unpack(path: str, data: bytes, depth: int) -> Iterator[File]:
        """Yield a file itself or, if it is a zip, all the files in it."""
        nonlocal total_bytes, file_count
        if not (data.startswith(ZIP_SIGNATURE) and is_zip_of_files(data)):
            yield clean_text(path)[-_MAX_PATH_LENGTH:], data
            return
        if depth == _MAX_ZIP_DEPTH:
            raise LimitError(f"The zips lie over {_MAX_ZIP_DEPTH} deep in each other. Unpack them.")
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            entries = [entry for entry in archive.infolist() if not entry.filename.endswith("/")]
            total_bytes += sum(entry.file_size for entry in entries)
            file_count += len(entries)
            limits.check_unpacked(total_bytes)
            if file_count > MAX_FILES:
                raise LimitError(
                    f"The zip has more than the limit of {MAX_FILES:,} files. Split it."
                )
            for entry in entries:
                inner_path = f"{path}/{entry.filename}" if depth else entry.filename
                yield from unpack(inner_path, _extract(archive, entry), depth + 1)

    unpacked: list[File] = []
    for path, data in files:
        unpacked += unpack(path, data, depth=0)
    return unpacked


def read_entries(data: bytes, limits: TableLimits) -> dict[str, bytes]:
    """Read the files of one zip by their paths, within the limits. What is no zip has none."""
    if not is_zip_of_files(data):
        return {}
    return dict(unpack_zips([("", data)], limits))


def _extract(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> bytes:
    """Read one file of a zip, and never more than the size that it declares."""
    try:
        with archive.open(entry) as file:
            return file.read(entry.file_size + 1)
    except (zipfile.BadZipFile, RuntimeError, EOFError, OSError, ValueError, zlib.error) as error:
        raise InputError(
            "The zip is damaged or has a password. Make it again, without one.", code="damaged_file"
        ) from error
