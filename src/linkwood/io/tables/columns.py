"""Facts about a table's columns, which the rules ask for. Each is worked out when first needed."""

import re
import weakref
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from linkwood.io.tables import alleles, vectors
from linkwood.io.tables.categories import holds_categories
from linkwood.io.tables.grid import FEW_COLUMNS, Grid, Role, is_truth
from linkwood.io.tables.headings import REACH, Heading, column_meanings, paired_columns, plain
from linkwood.io.text.numerals import is_missing, is_number
from linkwood.runtime.arrays import Floats

if TYPE_CHECKING:
    from linkwood.io.tables.profiles import Profiles

#: In fewer rows, values can rise or count by chance, and texts can all differ by chance.
FEW_ROWS, _FEW_TEXTS = 5, 4
#: A column stands out from the measurements if it is this many times as large. The scale of those
#: is taken from so many columns.
_STANDS_OUT, _SCALE_COLUMNS = 10, 15
#: Positions on a genome, and numbers in a database, are seldom below this.
_LARGE = 1000
#: Codes such as student numbers have at least this many digits.
_CODE_DIGITS = 5
#: Numbers in this range are years under a heading for one, and in the second under any heading.
_POSSIBLE_YEARS, _USUAL_YEARS = (1000, 2200), (1850, 2100)
#: Dates as 202403 or 20240305, and times as seconds or milliseconds from 2001 to 2033.
_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])?|1\d{9}(\d{3})?")
#: A spreadsheet's days from 1954 to 2064.
_SERIAL_DAYS = 20_000, 60_000
_TIME = re.compile(r"((fiscal|calendar|financial|survey|obs|observation|time) )?\w+")
#: A number with a unit, a currency or a sign attached.
_DECORATED = re.compile(r"[-+(<>]?[$€£¥]?\s?(-?\d[\d.,]*)\s?(?:[-)%$€£¥]|[^\W\d_]{1,4}|°[CF]?)?")
#: The distinct cells that show whether a column holds such numbers.
_UNIT_SAMPLE = 200
_COORDINATES = Heading.CHROMOSOME | Heading.POSITION


class Column:
    """Facts about numbers are those of `Grid.sample`, less its missing values."""

    def __init__(self, table: "Columns", at: int) -> None:
        # The table holds its columns. A cycle would keep the grid until a garbage collection.
        self.table: Columns = weakref.proxy(table)
        self.grid, self.at = table.grid, at
        self.heading, self.text = self.grid.heading(at), self.grid.texts.get(at)
        #: Its distinct cells, if it is held as text.
        self.cells = self.text.distinct if self.text else []
        self.meaning = table.meanings.get(at, 0)
        self.stated = self.grid.stated.get(at)
        self.is_chosen = at in table.chosen

    def says(self, meaning: int) -> bool:
        """Whether its heading has one of these meanings."""
        return bool(self.meaning & meaning)

    @property
    def is_in_a_series(self) -> bool:
        """Whether its heading ends in a "D" that only follows a "C", as in "Judge D"."""
        earlier = self.heading.lower()[:-1] + "c" if plain(self.heading)[-2:].strip() == "d" else ""
        return bool(earlier) and earlier in map(str.lower, self.grid.header or [])

    @cached_property
    def is_first(self) -> bool:
        """Whether nothing but empty columns stands before it."""
        return all(self.table[at].is_empty for at in range(self.at))

    @cached_property
    def leads(self) -> bool:
        """Whether it is first, but for the row numbers that pandas and R write."""
        index = self.table[0]
        is_count = index.says(Heading.INDEX) and not index.says(Heading.IDENTIFIER)
        return self.is_first or (self.at == 1 and is_count and index.is_whole)

    @cached_property
    def is_empty(self) -> bool:
        if self.text:
            return all(map(is_missing, self.cells))
        is_searched = self.grid.width < FEW_COLUMNS or self.table.options.transpose
        is_searched = is_searched and self.is_numeric and not len(self.sample)
        return is_searched and bool(np.isnan(self.grid.values(self.at)).all())

    @cached_property
    def is_numeric(self) -> bool:
        return self.grid.holds_numbers(self.at)

    @cached_property
    def is_text(self) -> bool:
        return self.text is not None and not self.is_numeric and not self.is_empty

    @property
    def is_truth(self) -> bool:
        return self.text is not None and self.is_text and is_truth(self.text)

    @cached_property
    def decorated(self) -> list[str]:
        """Its first distinct cells, if they are all numbers with units or signs attached."""
        cells = [cell for cell in self.cells[:_UNIT_SAMPLE] if not is_missing(cell.split(" ")[0])]
        found = map(_DECORATED.fullmatch, cells)  # 05.03.2024 fits too, but is no number.
        return (
            cells if self.is_text and all(f and is_number(f[1].rstrip(".,")) for f in found) else []
        )

    @property
    def is_amid_counts(self) -> bool:
        """Whether it is like the whole numbers on both sides, as Idaho's "ID" is among states."""
        sides = [self.table[at] for at in (self.at - 1, self.at + 1) if 0 <= at < self.grid.width]
        is_amid = len(sides) == 2 and all(
            c.is_whole and not c.stated and not c.is_first for c in sides
        )
        return is_amid and not (self.counts_rows or self.stands_out)

    @property
    def starts_a_list(self) -> bool:
        return self.at in self.grid.lists or vectors.starts_a_list(self.first_cell)

    @property
    def first_cell(self) -> str:
        return self.cells[0] if self.cells else ""

    @cached_property
    def lists(self) -> vectors.Lists | None:
        is_alone = self.text is not None and self.is_alone
        return vectors.find_lists(self.grid, self.at, self.is_chosen, is_alone)

    @property
    def is_alone(self) -> bool:
        """Whether no other column holds measurements."""
        return self.table.measured in ([], [self.at])

    @cached_property
    def can_name(self) -> bool:
        """Whether each row has a cell of its own."""
        if self.starts_a_list or (self.text is None and self.distinct_share < 1):
            return False
        text = self.grid.text(self.at)
        return text.unique and "" not in text.distinct

    @property
    def may_be_names(self) -> bool:
        """Whether text that differs in every row is more than a few categories."""
        is_headed = self.says(Heading.NAME | Heading.IDENTIFIER)
        return self.can_name and (is_headed or len(self.grid.lines) >= _FEW_TEXTS)

    @property
    def is_category(self) -> bool:
        """Whether it is plain text or stored as categories. Dates and lists are neither."""
        grid = self.grid
        if self.at in grid.categories or self.text is None:
            return self.at in grid.categories
        is_typed = grid.file.is_frame and self.at not in grid.typed_numbers
        return (self.is_text or is_typed) and holds_categories(self.text) and not self.starts_a_list

    @cached_property
    def sample(self) -> Floats:
        values = self.grid.sample(self.at) if self.is_numeric else np.empty(0)
        return values[~np.isnan(values)]

    @cached_property
    def is_whole(self) -> bool:
        values = self.sample
        return len(values) > 0 and bool((np.isfinite(values) & (values == values.round())).all())

    @property
    def has_fractions(self) -> bool:
        return len(self.sample) > 0 and not self.is_whole

    @property
    def numbers_rows(self) -> bool:
        """Whether each row has a whole number of its own."""
        return self.is_whole and self.sample.min() >= 0 and self.can_name

    @cached_property
    def distinct_share(self) -> float:
        if self.text:
            return len(self.text.distinct) / len(self.text.codes)
        return len(set(self.sample.tolist())) / max(len(self.sample), 1)

    @cached_property
    def size(self) -> float:
        return float(abs(self.sample / max(len(self.sample), 1)).sum())

    @property
    def stands_out(self) -> bool:
        return self.size > _STANDS_OUT * self.table.scale

    @property
    def is_large(self) -> bool:
        return self.is_whole and self.size >= _LARGE and self.stands_out

    def _is_within(self, ends: tuple[int, int]) -> bool:
        return len(self.sample) > 0 and ends[0] <= self.sample.min() <= self.sample.max() <= ends[1]

    @property
    def is_headed_time(self) -> bool:
        """Whether its heading is for years or dates, and its numbers could be those."""
        if not self.says(Heading.YEAR | Heading.DATE):
            return False
        is_serial = self.says(Heading.DATE) and "dat" in self.heading.lower()
        is_serial = is_serial and self._is_within(_SERIAL_DAYS)
        years = _POSSIBLE_YEARS if self.says(Heading.YEAR) else _USUAL_YEARS
        return self._is_within(years) or self._spells_dates or is_serial

    @property
    def is_time_axis(self) -> bool:
        """Whether it is headed as nothing but a year or date, and its times are in order."""
        if not (self.is_headed_time and _TIME.fullmatch(plain(self.heading)) and self.numbers_rows):
            return False
        return len(set(np.sign(np.diff(self.sample)))) < 2

    @property
    def _spells_dates(self) -> bool:
        return self.is_whole and all(_DATE.fullmatch(f"{x:.0f}") for x in self.sample.tolist())

    @property
    def looks_like_time(self) -> bool:
        """Whether its numbers are like years or dates, as the table's others are not."""
        if len(self.sample) < 3 or not self.is_whole or self.size < _LARGE:
            return False
        is_time = self._is_within(_USUAL_YEARS) or self._spells_dates
        return is_time and not 0.5 < self.table.scale_without(self.at) / self.size < 2

    @property
    def rises(self) -> bool:
        is_long = len(self.sample) >= FEW_ROWS and self.is_whole
        return is_long and bool((np.diff(self.sample) > 0).all())

    @property
    def counts_rows(self) -> bool:
        """Whether it only rises, by 1 from each row to the next."""
        return self.rises and self.sample[-1] - self.sample[0] < len(self.grid.lines)

    @property
    def looks_like_codes(self) -> bool:
        """Whether its numbers are distinct, equally long, and far larger than the others."""
        if len(self.sample) < FEW_ROWS or not self.is_whole or self.sample.min() <= 0:
            return False
        digits = {len(f"{x:.0f}") for x in (self.sample.min(), self.sample.max())}
        is_long = len(digits) == 1 and min(digits) >= _CODE_DIGITS and self.distinct_share == 1
        return is_long and self.size > _STANDS_OUT * self.table.scale_without(self.at)

    @property
    def is_coordinate(self) -> bool:
        """Whether it could help to locate a gene. A mean length may have fractions."""
        return self.says(Heading.LENGTH) or (self.says(_COORDINATES) and not self.has_fractions)

    @cached_property
    def is_locus(self) -> bool:
        """Whether it holds allele calls. A stray word among those is an error later."""
        if self.text is None:
            return self.is_numeric
        cells = self.cells
        if (not self.heading and cells == [""]) or (self.at == 0 and not self._starts_with_locus):
            return False
        calls = sum(map(alleles.is_call, cells))
        if calls == len(cells):
            return alleles.is_locus(cells)
        return 2 * calls > len(cells) or self.is_numeric

    @property
    def _starts_with_locus(self) -> bool:
        """Whether the first column holds calls. Names may look like hashes too."""
        cells = self.cells
        if self.is_numeric or any(map(alleles.CODE.fullmatch, cells)):
            return True
        if self.says(Heading.NAME | Heading.INDEX) or not alleles.is_locus(cells):
            return False
        others = (cell for at, text in self.grid.texts.items() if at for cell in text.distinct[:8])
        is_alike = alleles.hash_lengths(cells) <= alleles.hash_lengths(others)
        return is_alike or self.grid.width == 1 or self.distinct_share <= 0.5


class Columns:
    """All the columns, and what the caller and the other columns say of each."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self.options = grid, grid.file.options
        self.meanings = column_meanings(grid.header)
        self.label, self.excluded = grid.named("label"), set(grid.named("exclude"))
        self.chosen = dict.fromkeys(grid.named("columns"))
        self.earlier = set(self.options.earlier)
        self.is_gower = self.options.metric == "gower"
        self.counts_alleles = (
            self.options.metric in (None, "alleles") and not self.options.transpose
        )
        #: Set once the other rules have shown which columns could be loci.
        self.profiles: Profiles | None = None
        self._columns: dict[int, Column] = {}

    def __getitem__(self, at: int) -> Column:
        if at not in self._columns:
            self._columns[at] = Column(self, at)
        return self._columns[at]

    @cached_property
    def plain_columns(self) -> set[int]:
        """Those that hold numbers of which no rule has anything to say. Wide tables have many."""
        grid, columns = self.grid, np.arange(self.grid.offset, self.grid.width)
        start = grid.numbers[:FEW_ROWS].astype(np.float64)
        is_inner = (
            (columns >= REACH) & (columns < grid.width - REACH) & ~np.isnan(start).all(axis=0)
        )
        with np.errstate(all="ignore"):  # The columns of text are not filled in.
            # Whole numbers are no years, dates or codes if one is small and they do not rise.
            is_small, falls = start < _USUAL_YEARS[0], np.diff(start, axis=0) <= 0
            is_plain = (start > np.floor(start)).any(axis=0) | (
                is_small.any(axis=0) & falls.any(axis=0)
            )
        marked = {0, *self.meanings, *self.label, *grid.texts, *grid.lists, *grid.stated}
        marked |= set(range(len(self.first_words)) if self.first_words[:1] == ["fid"] else ())
        marked |= {at for at, name in enumerate(grid.header or ()) if name == self.options.weights}
        return set(columns[is_plain | is_inner].tolist()) - marked

    def headed(self, meaning: int) -> list[Column]:
        return [self[at] for at, found in self.meanings.items() if found & meaning]

    @cached_property
    def first_column(self) -> int:
        """1 if a column before three others is blank, or only numbers the rows."""
        index = self[0]
        if (
            self.grid.width < 4
            or not index.text
            or (index.heading and index.stated is not Role.INDEX)
        ):
            return 0
        return int(index.cells == [""] or bool(self.grid.header and index.numbers_rows))

    @cached_property
    def paired(self) -> dict[tuple[int, int], str]:
        return paired_columns(self.grid.header)

    @cached_property
    def first_words(self) -> list[str]:
        return [plain(heading) for heading in (self.grid.header or [])[:6]]

    @cached_property
    def measured(self) -> list[int]:
        """The first columns of numbers that nothing marks as names or coordinates."""
        found: list[int] = []
        marked = Heading.INDEX | Heading.NAME | Heading.IDENTIFIER | Heading.YEAR | _COORDINATES
        marked |= Heading.LENGTH | Heading.GENE_ID | Heading.DATABASE
        for column in map(self.__getitem__, self.chosen or range(self.grid.width)):
            is_free = column.at not in self.excluded and column.at not in self.label
            if is_free and not column.stated and not column.says(marked) and column.is_numeric:
                found.append(column.at)
                if len(found) == _SCALE_COLUMNS:
                    break
        return found

    def scale_without(self, at: int) -> float:
        """The median size of those columns, but for one."""
        sizes = sorted(self[other].size for other in self.measured if other != at)
        return sizes[len(sizes) // 2] if sizes else 0.0

    @cached_property
    def scale(self) -> float:
        return self.scale_without(-1)

    @cached_property
    def row_names(self) -> list[str]:
        """The first column of text, if it could name the rows of a matrix."""
        columns = (self[at] for at in sorted(self.grid.texts) if not self[at].is_empty)
        names = next((column.cells for column in columns), [])
        return names if len(names) <= self.grid.width else []

    @cached_property
    def is_pangenome(self) -> bool:
        """Whether it has the headings of Roary's or Panaroo's gene_presence_absence.csv."""
        own = {"no isolates", "non unique gene name"}
        return self.first_words[:1] == ["gene"] and not own.isdisjoint(self.first_words)

    @cached_property
    def has_gene_ids(self) -> bool:
        return any(not c.has_fractions for c in self.headed(Heading.GENE_ID | Heading.DATABASE))

    @cached_property
    def is_located(self) -> bool | None:
        """Whether headings such as "start" locate genes, or None if the values cannot tell."""
        places = [column for column in self.headed(Heading.POSITION) if not column.has_fractions]
        has_chromosomes = bool(self.headed(Heading.CHROMOSOME))
        has_genes = self.has_gene_ids or bool(self.headed(Heading.GENE))
        if has_genes + has_chromosomes + bool(self.headed(Heading.POSITION)) < 2:
            return False
        if any(column.says(Heading.GENOMIC) or column.is_large for column in places):
            return True
        starts = [c.at for c in places if "start" in c.heading.lower() and c.is_numeric]
        ends = [c.at for c in places if re.search("(?i)end|stop", c.heading) and c.is_numeric]
        if starts and ends and (self.grid.sample(ends[0]) < self.grid.sample(starts[0])).any():
            return False
        is_apart = bool(starts and ends) or any(column.stands_out for column in places)
        if has_chromosomes:
            is_named = any(column.is_text for column in self.headed(Heading.CHROMOSOME))
            return True if is_apart or is_named or not places else None
        return None if is_apart else False
