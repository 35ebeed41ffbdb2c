"""Spreadsheets (``.xlsx``, ``.xls`` and ``.ods``): which sheet to take, and its cells as text."""

import io
import re
import zipfile
from dataclasses import replace

from linkwood.io.file import File
from linkwood.io.options import option
from linkwood.io.tables.sheets import Cells, Sheets, load, load_in_subprocess
from linkwood.io.text.numerals import DecimalMark, Row, is_number
from linkwood.runtime.memory import default_budget
from linkwood.runtime.wording import listing, shown

#: A sheet may take this much memory, and this many times its unpacked size more.
_LEAST_MEMORY, _GROWTH = 1 << 30, 100
#: An ordinary sheet takes at most this many times its unpacked size.
_USUAL_GROWTH = 10
#: A sheet with no numbers in so many rows holds notes, and no table.
_SEARCHED_ROWS = 200


def workbook_rows(file: File, first_sheet: bool = False) -> list[Row]:
    """The cells, as text, of the sheet that was asked for, or that alone holds numbers.

    With ``first_sheet``, it is the first sheet that has any cells.
    """
    file.unit = "row"
    file.refuse("a workbook", "separator", "encoding")
    wanted = file.options.sheet
    names, sheets = _loaded(file, None if wanted is None else str(wanted))
    if wanted is not None and not sheets:
        raise file.error(
            f"there is no sheet {wanted!r}. {option('sheet')} takes {listing(names, 20)}"
        )
    tables = [name for name, rows in sheets.items() if _holds_table(rows) and not first_sheet]
    if len(tables) > 1:
        raise file.error(
            f"several sheets hold numbers: {listing(tables, 20)}. Choose one with {option('sheet')}"
        )
    chosen = tables or [name for name, rows in sheets.items() if rows]
    if not chosen:
        raise file.error("the sheet is empty" if wanted else "the workbook is empty")
    if len(names) > 1:
        file.notes.append(f"sheet {shown(chosen[0])}")
        file.name += f", sheet {shown(chosen[0])}"
    cells = sheets[chosen[0]]
    skipped = file.skipped_lines(cells[-1][0])
    cells = [row for row in cells if not any(row[0] in lines for lines in skipped)]
    if not (rows := _as_text(file, cells)):
        raise file.error("the sheet is empty")
    return rows


def _loaded(file: File, wanted: str | None) -> Sheets:
    """Only an ``.xlsx`` that fits is opened in this process: it has checksums and a known size."""
    content, members, corner = file.read(), {}, None
    try:
        if content.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                members = {member.filename: member.file_size for member in archive.infolist()}
                corner = _far_corner(archive)
        size = sum(members.values()) or len(content)
        fits = _USUAL_GROWTH * size < default_budget()
        if corner is None and "xl/workbook.xml" in members and fits:
            return load(content, wanted)
        if corner is None:
            return load_in_subprocess(content, wanted, _LEAST_MEMORY + _GROWTH * size)
    except (KeyboardInterrupt, MemoryError):
        raise
    except BaseException:  # A panic in the library is not an Exception.
        raise file.error(
            "this workbook cannot be opened: it is damaged, protected, too large for the memory, "
            "or has a stray cell far from its table. Save the table as .xlsx or CSV"
        ) from None
    raise file.error(
        f"a sheet is nearly empty, yet its cells reach out to {corner}. Clear the stray cells, "
        "or save the table as CSV"
    )


def _far_corner(archive: zipfile.ZipFile) -> str | None:
    """The last cell of a sheet whose rectangle is out of all proportion to what it holds."""
    for member in archive.infolist():
        if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", member.filename):
            continue
        most = max(member.file_size, 1 << 24)
        with archive.open(member) as sheet:
            stated = re.findall(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', sheet.read(4096))
        if stated and _extent(stated)[0] <= most:
            continue
        # The stated size counts cells that are merely formatted, so seek those with values.
        cells = re.findall(rb'<c r="([A-Z]+)(\d+)"[^>/]*>', archive.read(member))
        if cells and (extent := _extent(cells))[0] > most:
            return extent[1]
    return None


def _extent(cells: list[tuple[bytes, bytes]]) -> tuple[int, str]:
    """The size and the last cell of the rectangle from A1 that holds these cells."""
    letters = max({column for column, _ in cells}, key=lambda column: (len(column), column))
    rows = max(int(row) for _, row in cells)
    columns = sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))
    return rows * columns, f"{letters.decode()}{rows}"


def _as_text(file: File, rows: Cells) -> list[Row]:
    """Only numbers that were typed as text have a decimal mark. The others are spelt to match."""
    typed = [(at, [cell if isinstance(cell, str) else "" for cell in cells]) for at, cells in rows]
    decimal = DecimalMark(file)
    decimal.weigh((at, cells[1:]) for at, cells in typed)
    if not decimal.proven:
        decimal.weigh((at, cells[:1]) for at, cells in typed)
    mark = decimal.decide()
    file.options = replace(file.options, decimal=mark)
    texts = ((at, [_text(cell, mark) for cell in cells]) for at, cells in rows)
    return [(at, cells) for at, cells in texts if any(cells)]


def _text(cell: float | str, mark: str) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0").replace(".", mark)


def _holds_table(rows: Cells) -> bool:
    return (
        sum(any(is_number(str(cell)) for cell in cells) for _, cells in rows[:_SEARCHED_ROWS]) > 1
    )
