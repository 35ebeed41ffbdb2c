"""Whether a table is a pair list, and which two of its columns name the ends of each pair."""

import re
from collections.abc import Callable, Iterator
from enum import IntEnum
from functools import cached_property
from itertools import chain, combinations
from typing import NamedTuple

import numpy as np

from linkwood.io.matrices.similarities import top_value
from linkwood.io.tables.columns import Column, Columns
from linkwood.io.tables.grid import Role
from linkwood.io.tables.headings import REACH, Heading
from linkwood.runtime.names import match_key, places_of

#: Two columns that draw on the same ten million names share some among this many of each.
_SAMPLE_NAMES = 20_000
#: Two columns of text are compared only among this many, since there are so many ways to pick two.
_MOST_TEXT_COLUMNS = 12
#: At the start of a table, the two headings need not match, as in "query, reference_id".
_LEADING_ENDS = re.compile(
    r"(source|src|from|i|u|row|query|ref\w*)\n(target|dst|to|j|v|col|ref\w*|query\w*)", re.I
)
#: There, two headings may also be two of a longer series, as in "x1, x2".
_SIDE = re.compile(r"(1|2|[ _.][abxy]|^[ab])$")
#: These headings also occur in tables of journeys, of plots in a field and of winds.
_PLACE = re.compile("origin|from|row|u", re.I)
_CHECKSUM = re.compile("md5|sha|hash|checksum", re.I)
_CLEAR = Heading.DISTANCE | Heading.SIMILARITY


class Verdict(IntEnum):
    """From the weakest to the strongest case for pairs."""

    ITEMS = 0
    #: The caller must say which.
    EITHER = 1
    #: The rows are read as items, with a warning.
    PROBABLY_ITEMS = 2
    PAIRS = 3
    #: Even an option for tables, such as ``standardize``, is then a mistake.
    SURELY_PAIRS = 4


class Ends:
    """Facts about two columns that may be the ends of a pair."""

    def __init__(self, table: Columns, first: int, second: int) -> None:
        self.table, self.grid, self.at = table, table.grid, (first, second)
        self.first, self.second, self.rows = table[first], table[second], len(table.grid.lines)
        self.has_header, start = self.grid.header is not None, table.first_column
        #: Whether the caller has said that the table holds distances or similarities.
        self.are_said = bool(table.options.format or table.options.similarity)
        self.are_numbers = self.first.is_numeric and self.second.is_numeric
        #: These two, and the columns such as len_a and len_b, which describe one end.
        self._described = {first, second, *chain(*table.paired)}
        kind = table.paired.get(self.at)
        #: Whether the headings differ only in their side.
        self.are_headed = kind is not None
        #: Whether even numbers under them may be names, and whether they say so, as "id_l" does.
        self.may_number, self.say_names = bool(kind), kind == "names"

        self.are_first = self.at == (start, start + 1) and second + 1 < self.grid.width
        #: Whether the table starts with these two and a column of numbers.
        self.lead = self.are_first and table[second + 1].is_numeric
        self.width = self.grid.width - start - (table[self.grid.width - 1].cells == [""])
        headings = self.first.heading.lower(), self.second.heading.lower()
        self.lead_sided = self.lead and bool(kind or _LEADING_ENDS.fullmatch("\n".join(headings)))
        are_alike = len({_SIDE.sub("", heading) for heading in headings}) < len(set(headings))
        self.lead_headed = self.lead_sided or (self.lead and are_alike)
        self.lead_valued = self.lead and table[second + 1].says(_CLEAR)

    @cached_property
    def rule(self) -> "PairRule":
        return next(rule for rule in PAIR_RULES if rule.fits(self))

    @cached_property
    def numeric(self) -> list[Column]:
        """The columns that could hold the values."""
        table, stop = self.table, min(self.grid.width, REACH)
        free = (table[at] for at in range(table.first_column, stop) if at not in self._described)
        return [c for c in free if c.is_numeric and not c.stated and not c.says(Heading.IDENTIFIER)]

    @cached_property
    def clear(self) -> list[Column]:
        """Those whose headings mean a distance or a similarity."""
        found = [c for c in self.numeric if c.says(_CLEAR) and not c.is_in_a_series]
        # Splink's probability has a top value, and its weight has none.
        return [column for column in found if "weight" not in column.heading.lower()] or found

    @cached_property
    def headed(self) -> list[Column]:
        """Those whose headings say most clearly that they hold the values."""
        return self.clear or [column for column in self.numeric if column.says(Heading.SCORE)]

    @property
    def value(self) -> Column | None:
        """The likeliest column of values."""
        chosen = [self.table[at] for at in self.table.chosen]
        return next(iter(chosen[-1:] or self.headed or self.numeric), None)

    @property
    def is_single(self) -> bool:
        return len(self.numeric) == 1

    @cached_property
    def _names(self) -> list[set[str]]:
        return [name_keys(self.grid.text(at).distinct) for at in self.at]

    @cached_property
    def overlap(self) -> float:
        """The share of the smaller column's names that the other has too."""
        first, second = self._names
        return len(first & second) / max(min(len(first), len(second)), 1)

    @property
    def share_most(self) -> bool:
        return self.overlap >= 0.5

    @cached_property
    def item_count(self) -> int:
        return len(self._names[0] | self._names[1])

    @property
    def are_scattered(self) -> bool:
        """Whether there are too many names for the pairs to connect them."""
        return self.item_count > self.rows + 1

    @property
    def are_categories(self) -> bool:
        """Whether there are far more rows than ways to combine the two columns."""
        return self.rows > 2 * len(self._names[0]) * len(self._names[1])

    @cached_property
    def repeat_a_pair(self) -> bool:
        first, second = map(self.grid.text, self.at)
        if self.rows > len(first.distinct) * len(second.distinct):
            return True
        keys = np.sort(first.codes.astype(np.int64) * len(second.distinct) + second.codes)
        return bool((keys[1:] == keys[:-1]).any())

    @property
    def are_copies(self) -> bool:
        """Whether each row has one name of its own twice, as PLINK's family and person."""
        first, second = map(self.grid.text, self.at)
        return self.rows > 1 and first.unique and first.distinct == second.distinct

    @cached_property
    def row_names(self) -> Column | None:
        """Another column that gives each row a name of its own."""
        others = (self.table[at] for at in sorted(self.grid.texts) if at not in self._described)
        named = (c for c in others if (c.is_text or c.heading.lower() == "id") and c.can_name)
        return next(named, None)

    @cached_property
    def self_pairs_are_valid(self) -> bool:
        """Whether the rows that name one item twice have the value that such pairs must have."""
        if self.value is None or not self.value.is_numeric:
            return False
        first, second = map(self.grid.text, self.at)
        self.grid.convert(self.value.at)
        are_selves = places_of(first.distinct, second.distinct)[first.codes] == second.codes
        selves = self.grid.values(self.value.at)[are_selves]
        return not len(selves) or top_value(selves) is not None

    @cached_property
    def could_be_numbered(self) -> bool:
        """Whether three columns of numbers make sense as pairs: one value each, none negative."""
        value = self.value or self.table[self.at[1] + 1]
        rows = np.column_stack([self.grid.sample(at) for at in (*self.at, value.at)])
        pairs, records = (len(np.unique(part, axis=0)) for part in (rows[:, :2], rows))
        if (rows[:, 2] < 0).any() or pairs < records:
            return False
        selves = rows[rows[:, 0] == rows[:, 1], 2]
        is_valid = not len(selves) or top_value(selves) is not None
        return is_valid and (value.has_fractions or self.overlap > 0)

    @property
    def are_doubtful(self) -> bool:
        """Whether only the headings, or only the names, suggest that the rows are pairs."""
        if self.are_numbers:
            return not self.say_names and self.are_scattered
        return self.has_header and not (self.are_headed or self.lead_headed or self.headed)

    @property
    def tool(self) -> str:
        """The program that writes this table with no header, if any."""
        if self.has_header or not self.lead or self.width != 5:
            return ""
        value, fourth, fifth = (self.table[self.at[1] + step] for step in (1, 2, 3))
        if re.fullmatch(r"\d+/\d+", fifth.first_cell):
            return "Mash"
        is_identity = len(value.sample) and value.sample.max() > 1 and value.has_fractions
        return "FastANI" if is_identity and fourth.is_whole and fifth.is_whole else ""


class PairRule(NamedTuple):
    name: str
    verdict: Verdict
    reason: str
    fits: Callable[[Ends], object]


def _are_headed_pairs(ends: Ends) -> bool:
    """Whether the values suit the headings. Flights and matches have two ends too."""
    if not (ends.may_number if ends.are_numbers else ends.are_headed) or not ends.numeric:
        return False
    if ends.is_single and ends.clear and not ends.row_names:
        return True
    if ends.are_numbers and not (ends.headed and (ends.is_single or ends.self_pairs_are_valid)):
        return False
    if (ends.row_names and not (ends.is_single and ends.headed)) or ends.repeat_a_pair:
        return False
    if ends.are_numbers:
        return bool(ends.clear or ends.could_be_numbered)
    is_shared = (ends.headed or ends.is_single) and ends.overlap > 0
    return bool(ends.clear or (ends.headed and ends.may_number) or is_shared)


def _share_names(ends: Ends) -> bool:
    """Whether two columns of text draw on the same names, and list each pair once."""
    if not (ends.first.is_text and ends.second.is_text) or not ends.share_most:
        return False
    is_listed = ends.item_count > 2 and not ends.repeat_a_pair and not ends.are_copies
    return is_listed and ends.self_pairs_are_valid


def _share_plainly(ends: Ends) -> bool:
    """Each employee has one row and a manager, and the other columns describe the employee."""
    if not _share_names(ends):
        return False
    is_single = ends.is_single or len(ends.table.chosen) == 1
    if ends.value in ends.clear:
        return is_single or not ends.row_names
    names_rows = ends.has_header and not ends.are_headed
    names_rows = names_rows and (ends.first.can_name or ends.second.can_name)
    return not (names_rows or ends.row_names) and bool(is_single or ends.headed)


def _is_journey(ends: Ends) -> bool:
    is_placed = any(_PLACE.fullmatch(column.heading) for column in (ends.first, ends.second))
    measures = [c for c in ends.numeric if not c.says(_CLEAR | Heading.SCORE)]
    return is_placed and len(measures) > 1 and not ends.table.chosen and _are_headed_pairs(ends)


def _are_bare_numbers(ends: Ends) -> bool:
    """Whether numbers under headings such as "from" and "to" pass for pairs by those alone."""
    is_led = ends.lead_headed and ends.lead_valued
    return ends.are_numbers and not ends.say_names and (is_led or _are_headed_pairs(ends))


def _lead_shares(ends: Ends) -> bool:
    return ends.lead and not ends.are_numbers and ends.share_most and not ends.are_categories


def _lead_lists_pairs(ends: Ends) -> bool:
    """A wider table whose first column differs in every row may be one of items."""
    return _lead_shares(ends) and (ends.width == 3 or not ends.first.can_name)


def _lead_could_be_either(ends: Ends) -> bool:
    is_bare = not ends.has_header
    if not ends.lead or ends.are_numbers:
        is_marked = is_bare or ends.lead_valued or ends.lead_sided
        return ends.lead and ends.width == 3 and is_marked and ends.could_be_numbered
    if ends.first.is_numeric or ends.second.is_numeric or ends.are_categories:
        return _lead_shares(ends)
    is_narrow = ends.width == 3 and (is_bare or ends.overlap > 0 or ends.lead_headed)
    return is_narrow or ends.share_most or (is_bare and ends.overlap > 0)


def _suit_what_is_said(ends: Ends) -> bool:
    if not ends.are_said or ends.are_numbers:
        return ends.are_said and (ends.may_number or (ends.lead_headed and ends.lead_valued))
    return ends.are_headed or (ends.share_most and not ends.repeat_a_pair)


_HEADED, _SHARED = "are headed as the two ends of a pair", "draw on the same names"
#: The first that fits decides. A reason follows the titles of the two columns.
# fmt: off
PAIR_RULES = (
    PairRule("Mash", Verdict.SURELY_PAIRS, "start Mash's five columns", lambda e: e.tool == "Mash"),
    PairRule("fractions", Verdict.ITEMS, "",
             lambda e: e.are_numbers and (e.first.has_fractions or e.second.has_fractions)
             and not (e.lead and e.first.cells and not e.first.can_name and e.share_most)),
    PairRule("said", Verdict.PAIRS, "", _suit_what_is_said),
    PairRule("levels", Verdict.PAIRS, "are the levels of the index",
             lambda e: e.first.stated is e.second.stated is Role.NAMES and e.is_single
             and (e.may_number if e.are_numbers else e.are_headed)),

    # Things that have two ends are no pairs.
    PairRule("named rows", Verdict.ITEMS, "",
             lambda e: _are_bare_numbers(e) and e.row_names and e.are_scattered),
    PairRule("rows headed as names", Verdict.PROBABLY_ITEMS, _HEADED,
             lambda e: _are_bare_numbers(e) and e.row_names
             and e.row_names.meaning == Heading.NAME),
    PairRule("journeys", Verdict.PROBABLY_ITEMS, _HEADED,
             lambda e: not e.lead_valued and not _lead_lists_pairs(e) and _is_journey(e)),
    PairRule("copies", Verdict.ITEMS, "",
             lambda e: e.lead and not e.are_numbers and e.width > 3 and not e.lead_valued
             and e.are_copies and not e.self_pairs_are_valid),

    # Two names and a value at the start of the table.
    PairRule("headed start", Verdict.SURELY_PAIRS, _HEADED,
             lambda e: e.lead_headed and e.lead_valued),
    PairRule("shared start", Verdict.SURELY_PAIRS, _SHARED,
             lambda e: e.lead and not e.are_numbers and e.overlap
             and (e.lead_valued or (not e.has_header and (e.width == 3 or _lead_shares(e))))),
    PairRule("listed start", Verdict.SURELY_PAIRS, _SHARED, _lead_lists_pairs),

    # Anywhere in it.
    PairRule("headed", Verdict.PAIRS, _HEADED, _are_headed_pairs),
    PairRule("either", Verdict.EITHER, "",
             lambda e: (e.are_said or not e.table.chosen) and _lead_could_be_either(e)),
    PairRule("shared", Verdict.PAIRS, _SHARED, _share_plainly),
    PairRule("shared among items", Verdict.PROBABLY_ITEMS, _SHARED, _share_names),
    PairRule("items", Verdict.ITEMS, "", lambda e: True),
)
# fmt: on


def name_keys(names: list[str]) -> set[str]:
    return set(names if all(map(str.isascii, names)) else map(match_key, names)) - {""}


def candidates(table: Columns) -> Iterator[Ends]:
    """The columns that could be the ends: the first two, headed ones, and ones that share names.

    Headed ones come in order of preference. skani names each file and each contig, and sourmash
    each sketch and its checksum.
    """
    grid, paired, start = table.grid, table.paired, table.first_column
    found = sorted(paired, key=lambda ends: bool(_CHECKSUM.search(grid.heading(ends[0]))))
    leading = [table[at] for at in range(start, min(start + 2, grid.width - 1))]
    # Spelling out a column that was read as numbers is slow, and worthwhile only for whole ones.
    if len(leading) == 2 and (all(c.text for c in leading) or all(c.is_whole for c in leading)):
        found.append((start, start + 1))
    texts = sorted(at for at in grid.texts if grid.width <= REACH and table[at].is_text)
    texts = texts[:_MOST_TEXT_COLUMNS] if len(texts) > 1 else []
    samples = {at: name_keys(grid.texts[at].distinct[:_SAMPLE_NAMES]) for at in texts}
    found += [(a, b) for a, b in combinations(texts, 2) if not samples[a].isdisjoint(samples[b])]
    for ends in dict.fromkeys(found):
        if grid.lists.keys().isdisjoint(ends):
            yield Ends(table, *ends)
