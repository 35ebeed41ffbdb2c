"""Zip archives, whose members' names tell their format: workbooks, ``.npz`` and ``.qza``."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

from linkwood.io.dataset import Dataset
from linkwood.io.file import File
from linkwood.io.formats import ZIP_FORMATS, read_first
from linkwood.io.limits import unpacked_limit
from linkwood.runtime.wording import shown

#: The methods for which ``zipfile`` unpacks no more than a member's stated size.
_BOUNDED_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_ENCRYPTED = 0x1


def read_zip(file: File) -> Dataset | None:
    return read_first(ZIP_FORMATS, "".join(f"{name}\n" for name in checked_members(file)), file)


def checked_members(file: File) -> list[str]:
    """The names of the members, once it is certain that they can be unpacked within the limit."""
    if not file.on_disk:  # A zip archive is read from its end.
        file.replace_content(file.read())
    with open_zip(file) as archive:
        members = archive.infolist()
    limit = unpacked_limit(is_held=True)
    if sum(member.file_size for member in members) > limit.size:
        raise file.error(f"this zip archive unpacks to {limit}")
    for member in members:
        if member.flag_bits & _ENCRYPTED or member.compress_type not in _BOUNDED_METHODS:
            raise file.error(
                f"{shown(member.filename)} in this zip archive is encrypted, or packed by a method "
                "other than deflate. Unpack it first"
            )
    return [member.filename for member in members]


@contextmanager
def open_zip(file: File) -> Iterator[zipfile.ZipFile]:
    """The archive. A fault that shows while the block reads from it is reported as damage."""
    with file.open() as stream:
        try:
            with zipfile.ZipFile(stream) as archive:
                yield archive
        except _ZIP_ERRORS as error:
            reason = "its list of members is missing" if "not a zip" in str(error) else error
            raise file.error(
                f"this zip archive is cut short or damaged ({reason}). Copy the file again"
            ) from None


# What ``zipfile`` raises when a header or a checksum is wrong.
_ZIP_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    OverflowError,
    NotImplementedError,
    UnicodeDecodeError,
)
