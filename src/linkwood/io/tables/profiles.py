"""Whether a table holds allele profiles, whose numbers are only equal or not."""

import re
from collections.abc import Callable
from enum import Enum, auto
from functools import cached_property

import numpy as np

from linkwood.io.tables import alleles
from linkwood.io.tables.columns import Column, Columns
from linkwood.io.tables.headings import Heading
from linkwood.runtime.pool import spans
from linkwood.runtime.wording import shown

#: Classical MLST has seven loci, and core genomes have hundreds.
_MLST_LOCI, _MANY_LOCI = 7, 100
#: Alleles repeat if, on average, at most this share of a locus's calls are distinct. With so many
#: profiles, they surely do.
_DISTINCT_CALLS, _MANY_PROFILES = 0.8, 10
#: The cells that are checked at a time, so that a table of fractions is dismissed at once.
_BLOCK_CELLS = 1 << 16
_WEAK_FIRST_HEADING = re.compile(r"file|strain|isolate|genome|assembly", re.I)


class Verdict(Enum):
    PROFILES = auto()
    #: They are read as profiles, with a warning.
    PROBABLY = auto()
    #: They are read as quantities, with a warning.
    PERHAPS = auto()
    QUANTITIES = auto()


class Profiles:
    """Facts about a table, given the columns that could be its loci."""

    def __init__(self, table: Columns, free: list[int]) -> None:
        self.first, self.grid, self._free = table[0], table.grid, free
        self.table = self.first.table  # A weak reference, since the table may come to hold this.
        self.verdict, sign = next((v, sign) for v, sign, fits in _RULES if fits(self))
        #: What shows that these are profiles.
        self.sign = sign.format(
            first=shown(self.first.heading), type=shown(self.type.heading if self.type else "")
        )

    @cached_property
    def type(self) -> Column | None:
        """The column of sequence types. States, and a part of the heartbeat, go under "ST" too."""
        for column in self.table.headed(Heading.SEQUENCE_TYPE):
            cells = column.text.distinct if column.text else [""]
            is_state = all(re.fullmatch("[A-Z]{2}", cell) for cell in cells)
            if not (is_state or column.has_fractions or column.starts_a_list):
                return column
        return None

    @cached_property
    def has_codes(self) -> bool:
        def has_code(cells: list[str]) -> bool:
            if not all(map(alleles.is_call, cells[:_MANY_LOCI])):
                return False
            is_vague = {*cells} <= {"ASM", "ALM", "PLOT", ""}  # These alone could be anything.
            return (
                not is_vague and any(map(alleles.CODE.fullmatch, cells)) and alleles.is_locus(cells)
            )

        texts = (self.grid.texts[at] for at in self._free if at and at in self.grid.texts)
        return self.grid.has_allele_codes or any(has_code(text.distinct) for text in texts)

    @cached_property
    def loci(self) -> list[int]:
        others = {c.at for c in self.table.headed(Heading.NOT_A_LOCUS | Heading.SEQUENCE_TYPE)}
        others |= {0} if self.first.says(Heading.STRAIN) else set()
        free = (at for at in self._free if at not in others)
        return [at for at in free if at in self.table.plain_columns or self.table[at].is_locus]

    @property
    def has_hint(self) -> bool:
        """Whether any heading has to do with profiles. Most tables end their inquiry here."""
        is_wide = self.grid.width > _MANY_LOCI and _WEAK_FIRST_HEADING.fullmatch(self.first.heading)
        has_type = not {"st", "St", "MLST", "mlst"}.isdisjoint((self.grid.header or [])[:4])
        return bool(self.first.says(Heading.STRAIN) or is_wide or has_type or self.has_locus_names)

    @property
    def has_locus_names(self) -> bool:
        return len(self.table.headed(Heading.LOCUS)) >= max(2, min(3, len(self._free) - 1))

    @property
    def are_whole(self) -> bool:
        """Whether there are loci, and none has a fraction."""
        texts = self.grid.texts
        cells = (cell for at in self.loci if at in texts for cell in texts[at].distinct)
        if not self.loci or any("." in cell and not alleles.is_call(cell) for cell in cells):
            return False
        numbers = self.grid.values([at for at in self.loci if at not in texts])
        rows = spans(len(numbers), max(1, _BLOCK_CELLS // max(numbers.shape[1], 1)))
        blocks = (numbers[start:stop].astype(float, copy=False) for start, stop in rows)
        return not any((block > np.floor(block)).any() for block in blocks)

    @property
    def type_is_plain(self) -> bool:
        """Whether the type's own heading, or another, is one that only profiles have."""
        described = (c.heading.lower() for c in self.table.headed(Heading.NOT_A_LOCUS))
        is_described = any(re.match(r"clonal.complex|hc\d|uberstrain", h) for h in described)
        is_bare = all(c.heading == "ST" for c in self.table.headed(Heading.SEQUENCE_TYPE))
        return (
            not is_bare or is_described or self.first.says(Heading.STRAIN) or self.has_locus_names
        )

    @property
    def loci_before_type(self) -> int:
        return sum(self.type is not None and at < self.type.at for at in self.loci)

    @cached_property
    def _calls(self) -> np.ndarray:
        """A sample of the types and of some loci, with NaN for a hash or for no call."""
        columns = [self.type.at if self.type else 0, *self.loci[:_MANY_LOCI]]
        calls = np.column_stack([self.grid.sample(at) for at in columns])
        return np.where((calls > 0) & np.isfinite(calls), calls, np.nan)

    @property
    def alleles_repeat(self) -> bool:
        loci = [calls[calls > 0] for calls in self._calls.T[1:]]
        return sum(len(set(c.tolist())) for c in loci) <= _DISTINCT_CALLS * sum(map(len, loci))

    @cached_property
    def types_agree(self) -> bool | None:
        """Whether rows of one type have the same alleles, or None if no type repeats.

        A type of seven loci says nothing about a core genome.
        """
        calls = self._calls[np.argsort(self._calls[:, 0])]
        steps = np.diff(calls, axis=0)
        steps = steps[steps[:, 0] == 0]
        is_known = len(steps) and len(self.loci) < _MANY_LOCI
        return not (abs(steps) > 0).any() if is_known else None

    @property
    def is_short(self) -> bool:
        return len(self.loci) < _MLST_LOCI

    @property
    def has_places(self) -> bool:
        return any(column.has_fractions for column in self.table.headed(Heading.NOT_A_LOCUS))


_TYPE, _FIRST = "the column {type}", "the heading {first}"
#: The first that fits decides: a verdict, the sign for it, and its test.
# fmt: off
_RULES: tuple[tuple[Verdict, str, Callable[[Profiles], object]], ...] = (
    (Verdict.PROFILES, "the metric", lambda p: p.table.options.metric == "alleles"),
    (Verdict.QUANTITIES, "", lambda p: not (p.has_codes or p.type or p.has_hint)),
    (Verdict.QUANTITIES, "", lambda p: not p.are_whole),
    (Verdict.PROFILES, "chewBBACA's codes", lambda p: p.has_codes),

    # Without a sequence type, there are only headings to go by.
    (Verdict.PROFILES, _FIRST, lambda p: not p.type and p.first.says(Heading.STRAIN)
        and p.grid.width > _MANY_LOCI and p.has_locus_names),
    (Verdict.PROBABLY, _FIRST, lambda p: not p.type and p.first.says(Heading.STRAIN)
        and p.grid.width > _MANY_LOCI),
    (Verdict.PERHAPS, "its headings", lambda p: not p.type),

    # A few counts beside "ST" and a latitude are more likely to be a table of states.
    (Verdict.QUANTITIES, "", lambda p: len(p.loci) < 2 or (p.is_short and p.has_places)),
    (Verdict.PROFILES, _TYPE, lambda p: p.type_is_plain),
    (Verdict.QUANTITIES, "", lambda p: 0 < p.loci_before_type < len(p.loci) and not p.types_agree),
    (Verdict.QUANTITIES, "", lambda p: p.types_agree is False
        and (p.is_short or p.loci_before_type)),
    (Verdict.QUANTITIES, "", lambda p: not p.alleles_repeat
        and (p.is_short or len(p.grid.lines) >= _MANY_PROFILES)),
    (Verdict.PROFILES, _TYPE, lambda p: p.alleles_repeat and p.types_agree),
    (Verdict.PROFILES, _TYPE, lambda p: p.alleles_repeat and p.types_agree is None
        and not p.loci_before_type and (p.type is p.first or not p.is_short)),
    (Verdict.PROBABLY, _TYPE, lambda p: True),
)
# fmt: on
