"""Ragged triangles under a header of names, as ``snp-dists -L`` writes them."""

from itertools import islice

from linkwood.io.matrices.square import Half, RowWriter, Square, same_name
from linkwood.io.text.delimited import Delimited
from linkwood.io.text.numerals import (
    DecimalMark,
    MissingMarks,
    NotANumberError,
    Row,
    printed_decimals,
    why_not_a_number,
)
from linkwood.runtime.wording import counted, shown


def find_triangle(rows: list[Row]) -> tuple[int, list[str], Half, bool] | None:
    """For a header of names over ragged rows: its index, the names, the half and the diagonal."""
    for index, (_, header) in enumerate(rows[:-2][:50]):
        body = [cells for _, cells in rows[index + 1 : index + 4]]
        steps = {len(body[row]) - len(body[row - 1]) for row in range(1, len(body))}
        for names in (header[1:], header) if steps in ({1}, {-1}) else ():
            names = names[:-1] if names and not names[-1] else names
            if sum(map(same_name, [cells[0] for cells in body], names)) < 2:
                continue
            listed = len(body[0]) - 1 - (body[0][-1] == "")
            half: Half = "lower" if steps == {1} else "upper"
            return index, names, half, listed == (1 if half == "lower" else len(names))
    return None


def read_triangle(
    source: Delimited, index: int, names: list[str], half: Half, diagonal: bool
) -> Square:
    """The rows below the header that ``find_triangle`` found."""
    file, rows = source.file, source.rows
    count, (line, _) = len(names), next(islice(rows(), index, None))
    if count * (count - 1) > 2 * source.text.size:
        raise file.error(
            f"the header names {count:,} items, but the file is too short to hold their distances. "
            "Copy it again",
            line,
        )
    file.decimals = printed_decimals(c for _, cells in islice(rows(), index + 1, 20) for c in cells)
    decimal, marks = DecimalMark(file), MissingMarks(file)
    decimal.weigh((line, cells[1:]) for line, cells in islice(rows(), index + 1, None))
    mark, writer, lines = decimal.decide(), RowWriter(count, half, diagonal), []
    for row, (line, cells) in enumerate(islice(rows(), index + 1, None)):
        if row >= count or not same_name(cells[0], names[row]):
            expected = shown(names[row]) if row < count else "no more rows"
            raise file.error(
                f"the header promises {expected} here, not {shown(cells[0])}. Make them agree", line
            )
        needed = writer.length(row)
        if len(cells) - 1 < needed or any(cells[1 + needed :]):
            raise file.error(
                f"this row of the triangle needs {counted(needed, 'value')}, "
                f"but has {len(cells) - 1:,}",
                line,
            )
        try:
            writer.write(row, marks.to_numbers(cells[1 : 1 + needed], mark))
        except NotANumberError as stray:
            raise file.error(why_not_a_number(cells[1 + stray.index], mark), line) from None
        names[row] = cells[0]
        lines.append(line)
    if len(lines) < count:
        raise file.error(
            f"the file ends after {len(lines):,} of its {count:,} rows. Copy it again", line
        )
    file.require_distinct(names, lines)
    return Square(writer.values, writer.diagonal, names, lines, half)
