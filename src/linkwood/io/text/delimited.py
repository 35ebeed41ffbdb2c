"""Text cut into cells: CSV, TSV and their kin."""

import csv
import re
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

from linkwood.io.options import option
from linkwood.io.text.lines import Text, numbered_lines
from linkwood.io.text.numerals import Row, is_number, is_whole

#: From this many characters on, Arrow repays the time that it takes to load.
BULK_SIZE = 1 << 21
#: The separator is found from this many lines, and from this many characters and cells of each.
_LINES, _CHARACTERS, _CELLS = 40, 2000, 40
#: A list of numbers, which may run over several lines or past the end of the sample.
_LIST = re.compile(r"\[\s*(?:np\.\w+\(|[-+.]?\d)[^\[\]\t\"]*(?:\]|\Z)")
#: A list with no brackets: between quotes, or as a run of decimals that follows a comma.
_BARE_LIST = re.compile(
    r'"-?\d+\.\d[-+\de]*(?:(?:, ?| )[-+.\de]+){2,}"|(?<=[,;])-?\d+\.\d[-+\de]*(?: [-+.\de]+){2,}'
)
#: The same between tabs, where commas part its numbers.
_TABBED_LIST = re.compile(r"(?<=[^,\s]\t)-?\d+\.\d[-+\de]*(?:, ?[-+.\de]+){2,}")
_QUOTED = re.compile(r'"[^"]*"')
#: The csv module's limit on a cell is shared by the whole process, so longer lists go around it.
_LONG = 100_000
_LONG_LIST = re.compile(rf'\[[^\[\]"\t]{{{_LONG},}}\]')


class Delimited:
    """The rows of a text file. The separator " " stands for any run of white space."""

    def __init__(self, text: Text) -> None:
        self.text, self.file = text, text.file
        head = list(islice(text.lines(), _LINES))
        stated = re.fullmatch(r'"?sep=(.)"?\s*', head[0][1])  # Excel's convention
        self.start = head[0][0] + 1 if stated else 1
        # GEO's descriptions are prose with stray quotes, and each stays on its line.
        geo = re.match(r'"?!S(?:eries|ample)_\w+"?([\t,;])', head[0][1])
        self._may_span_lines = not geo
        self.separator = (
            self.file.options.separator
            or (stated[1] if stated and stated[1] != '"' else None)
            or (geo[1] if geo else None)
            or _find_separator([line for _, line in head], self.file.options.decimal)
        )

    def rows(self) -> Iterator[Row]:
        """The rows that are not blank."""
        return self.parts(self.start, None)

    def marked_rows(self, start: int) -> Iterator[Row]:
        """Rows from line ``start`` on, less the chunks in which no number has a point or comma."""
        # Between commas, a number with a comma in it must be quoted.
        commas = (
            rb'"[^",\n]*(?<=[0-9]),|",[0-9]+"' if self.separator == "," else rb",(?:\d|(?<=\d,))"
        )
        patterns = re.compile(commas), re.compile(rb"\.(?:\d|(?<=\d\.))")

        def skip(first: int, chunk: bytes) -> tuple[()] | None:
            marked = chunk.count(b'"') % 2 or any(pattern.search(chunk) for pattern in patterns)
            return None if marked else ()

        return filter(None, self.parts(start, skip if self.text.size >= BULK_SIZE else None))

    def parts(self, start: int, shortcut: Callable[[int, bytes], Any] | None) -> Iterator[Any]:
        """Rows from line ``start`` on; for a chunk that ``shortcut`` takes, its result instead."""
        chunks = self.text.parsed_chunks(start, shortcut)
        waiting: deque[tuple[int, str]] = deque()

        def next_line() -> str | None:
            if not waiting and (more := next(chunks, None)):
                waiting.extend(numbered_lines(*more[:2]))
            return waiting.popleft()[1] if waiting else None

        for first, chunk, part in chunks:
            if part is not None:
                yield part
                continue
            waiting.extend(numbered_lines(first, chunk))
            while waiting:
                number, line = waiting.popleft()
                if '"' in line and self._may_span_lines:
                    cells = self._quoted_cells(number, line, next_line)
                else:
                    cells = _cells(line, self.separator)
                if any(cells):
                    yield number, cells

    def _quoted_cells(self, number: int, line: str, more: Callable[[], str | None]) -> list[str]:
        """The cells of a row with quotes, between which it may run over several lines."""
        long_lists = _LONG_LIST.findall(line) if len(line) > _LONG else []
        line = _LONG_LIST.sub("[\x01", line) if long_lists else line
        taken = [line]

        def lines() -> Iterator[str]:
            yield _tidied(line, self.separator) + "\n"
            while (following := more()) is not None:
                taken.append(following)
                yield following + "\n"
            raise csv.Error

        try:
            cells = next(_reader(lines(), self.separator))
            if len(taken) > 1:  # Two stray quotes must not swallow the rows between them.
                next(_reader(["\n".join(taken).strip()], self.separator, strict=True))
        except csv.Error:
            raise self.file.error(
                "a quote opens here and is not closed. Close or remove it", number
            ) from None
        if long_lists:
            cells = [re.sub("\\[\x01", lambda _: long_lists.pop(0), cell) for cell in cells]
        return [cell.strip() for cell in cells]

    def check_single_column(self, header: list[str], body: list[Row]) -> None:
        """One heading over ``1,5`` may be R's row names and a number, or a decimal comma."""
        unsettled = self.separator == "," and not self.file.options.given("separator", "decimal")
        if unsettled and len(header) == 1 and all(is_whole(cells[-1]) for _, cells in body):
            line, cells = body[0]
            if is_number(",".join(cells)):
                raise self.file.error(
                    f"{','.join(cells)!r} has two readings. Give {option('decimal', ',')} if it "
                    f"is one number, or {option('separator', ',')} if it is two cells",
                    line,
                )


def _reader(lines: Any, separator: str, strict: bool = False) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _tidied(line: str, separator: str) -> str:
    return line.replace("\t", " ").strip() if separator == " " else line


def _cells(line: str, separator: str) -> list[str]:
    if '"' in line:
        with suppress(csv.Error):
            return [cell.strip() for cell in next(_reader([_tidied(line, separator)], separator))]
    if separator == " ":
        if line.isascii():
            return line.split()
        # A no-break space may group thousands, so it divides nothing.
        return [cell.strip() for cell in re.split(r"[ \t]+", line) if cell.strip()]
    return [cell.strip() for cell in line.split(separator)]


def _find_separator(lines: list[str], decimal: str | None) -> str:
    """The separator that most lines hold, and that splits them into the most numbers."""
    lines = [line for line in lines if not line.startswith("#")] or lines
    lines = _TABBED_LIST.sub("0", _LIST.sub("0", "\n".join(lines))).split("\n")
    if re.fullmatch(r"[^\s,;]*([,;][^\s,;]+)+", lines[0]):  # A header with no spaces in it.
        lines = [_BARE_LIST.sub("0", line) for line in lines]
    unquoted = [_QUOTED.sub("", line) for line in lines]
    lines = [line[:_CHARACTERS] for line in lines]
    scores = {}
    for separator in "\t;,|":
        rows = [_cells(line, separator) for line in lines if separator in line]
        rows = [cells for cells in rows if len(cells) > 1]
        numbers = sum(is_number(cell) for cells in rows for cell in cells[:_CELLS])
        numeric_lines = sum(any(map(str.isdigit, line)) for line in lines)
        if rows and 2 * len(rows) >= numeric_lines:
            scores[separator] = numbers
    if decimal == "," and not any('"' in line for line in lines):
        scores.pop(",", None)
    if not scores:
        return " "
    best = max(scores, key=scores.__getitem__)
    even = [mark for mark in scores if len({line.count(mark) for line in unquoted}) == 1]
    # Cells such as featureCounts' "10;500;900" hold more numbers than the table has columns.
    if even and best not in even and len(lines) > 1:
        best = max(even, key=scores.__getitem__)
    elif "\t" in even and scores["\t"] and best != "\t":  # So can names such as "1,2,3-triol".
        best = "\t" if any("\t" in cell for cell in _cells(lines[-1], best)) else best
    if best == ";" and scores.get(",") == scores[";"] and _names_end_in_semicolons(lines):
        best = ","
    return " " if _spaces_fit_better(lines, best, scores[best]) else best


def _names_end_in_semicolons(lines: list[str]) -> bool:
    """Whether, as in "otu1;n=40;,3", all that passes for numbers between semicolons is ",3"."""
    rows = [_cells(line, ";") for line in lines if ";" in line]
    numbers = [cell for cells in rows for cell in cells[:_CELLS] if is_number(cell)]
    return all("," in line for line in lines) and all(
        cell[0] == "," and len(rows[-1]) > 2 for cell in numbers or [" "]
    )


def _spaces_fit_better(lines: list[str], separator: str, numbers: int) -> bool:
    rows = [_cells(line, " ")[:_CELLS] for line in lines]
    if not numbers:  # The mark belongs to names, as in gi|6273285|gb.
        return all(len(cells) > 1 and is_number(cells[-1]) for cells in rows[len(rows) // 2 :])
    if separator == "\t":  # Tabs and spaces are mixed.
        if len({line.count("\t") for line in lines}) == 1 < len(set(map(len, rows))):
            return False
        pieces = [cell.split() for line in lines for cell in line.split("\t")[1:_CELLS]]
        return any(
            len(piece) > 1 and all(map(is_number, piece)) and not is_number(" ".join(piece))
            for piece in pieces
        )
    marked = [[cell for cell in cells if separator in cell] for cells in rows]
    in_names = all(separator not in "".join(cells[2:]) for cells in rows) and all(
        len(cells) > 2 and is_number(cells[-1]) for cells in rows[1:] or rows
    )
    # In "a; b; 0.5" the mark only ends each cell, so it is the separator.
    if in_names and any(separator in cell.rstrip(separator) for cells in marked for cell in cells):
        return separator != "," or len({len(cells) for cells in rows}) == 1
    if separator == ",":  # Decimal commas between spaces.
        return (
            all(is_number(cell) for cells in marked for cell in cells[:-1] or cells)
            and len(rows[-1]) > 1
            and (not marked[0] or any(len(cells) > 1 for cells in marked))
        )
    return False
