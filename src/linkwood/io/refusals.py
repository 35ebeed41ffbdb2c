"""Formats that are refused, but that take more than a signature to recognise."""

import re
from itertools import islice

from linkwood.io.file import File
from linkwood.io.text.lines import Text
from linkwood.io.text.numerals import is_number, is_word
from linkwood.runtime.wording import shown

#: A separator between cells, where a sentence would have a space after it; or two separators.
_SEPARATED = re.compile(r"[,;|](\S|.*[,;|])")


def refuse_saved(file: File) -> None:
    from linkwood.io.saved.archive import archive_kind

    kind = (file.on_disk and archive_kind(file.path)) or "file"
    raise file.error(
        f"this is a {kind} that linkwood saved, not data. A tree is opened by linkwood cut, "
        "linkwood plot or lw.load"
    )


def refuse_sentence(text: Text) -> None:
    """One line of words with a number among them, such as a failed download leaves."""
    lines = list(islice((line for _, line in text.lines() if not line.startswith("#")), 2))
    if len(lines) != 1 or text.file.options.separator or _SEPARATED.search(lines[0]):
        return
    cells = [cell.rstrip(",;:") for cell in lines[0].split()]
    if sum(map(is_word, cells)) > max(sum(map(is_number, cells)), 1):
        raise text.file.error(
            f"this is one line of text, not a table: {shown(lines[0].strip())}. Check that it is "
            f"the right file{text.file.or_as_table}"
        )


def refuse_office_document(file: File) -> None:
    """Excel shares its container with Word and others. The names of its streams tell them apart."""
    content = file.read()
    if "EncryptedPackage".encode("utf-16-le") in content:
        raise file.error("this Office file is protected by a password. Save it without one")
    streams = ("Workbook", "WORKBOOK", "Book", "BOOK")
    if "Root Entry".encode("utf-16-le") in content and not any(
        stream.encode("utf-16-le") in content for stream in streams
    ):
        raise file.error(
            "this is an Office document, but no workbook. Save its table as .xlsx or CSV"
        )
