"""Runs the rules over a table's columns, and settles what concerns several: names and features."""

import re
from functools import cached_property

from linkwood.io.options import TEXT_ADVICE, option
from linkwood.io.tables import alleles
from linkwood.io.tables.categories import NEARLY_ALL, text_advice
from linkwood.io.tables.columns import Column, Columns
from linkwood.io.tables.grid import Role
from linkwood.io.tables.headings import Heading, latitude_and_longitude
from linkwood.io.tables.profiles import Profiles, Verdict
from linkwood.io.tables.rules import LAST_RESORTS, RULES, Rule
from linkwood.io.tables.vectors import Lists, as_rows
from linkwood.io.text.numerals import is_number
from linkwood.runtime.arrays import Floats
from linkwood.runtime.wording import listing, shown

FEATURES, _TEXTS = (Role.FEATURE, Role.PRESENCE), (Role.TEXT, Role.CATEGORY)
#: So many distinct whole numbers with one unit are measurements.
_MANY_VALUES = 10


class Roles:
    """The rule that decides each column. A fault is kept until `check`."""

    def __init__(self, table: Columns) -> None:
        self.table, self.grid = table, table.grid
        self._order = list(dict.fromkeys([*table.chosen, *range(self.grid.width)]))
        self._faults: list[ValueError] = []
        self.rules = self._decided()
        #: Whether these are allele profiles, and why.
        self.profiles = Profiles(table, self.having(Role.FEATURE, Role.EMPTY, *_TEXTS))
        if self._are_profiles():
            table.profiles = self.profiles
            self.rules = self._decided()
        elif self.grid.error_unless_alleles:
            self._faults.append(self.grid.error_unless_alleles)
        if table.options.is_literal and not table.profiles:
            self._keep_every_column()
        else:
            self._choose_names()
        self._choose_features()

    def having(self, *roles: Role) -> list[int]:
        """The columns, in the order of ``columns=`` or else of the table."""
        return [at for at in self._order if self.rules[at].role in roles]

    @cached_property
    def vectors(self) -> dict[int, Floats]:
        """The features that have a vector in each cell, each as a (rows, length) array."""
        return {at: as_rows(self.grid, at, lists) for at, lists in self._lists().items()}

    def check(self) -> None:
        """Stop if the columns cannot be read in these roles."""
        table, names = self.table, self.having(Role.NAMES)
        for fault in self._faults:
            raise fault
        if not (table.chosen or table.profiles or self.grid.file.is_frame):
            for at in self.having(*_TEXTS, Role.NAMES):
                if table[at].is_text and not table[at].stated and (at or at not in names):
                    _refuse_units(table[at])
        for column in (table[at] for at in table.chosen if at in self.grid.texts):
            is_words = column.is_text and not (column.is_truth or column.lists or table.profiles)
            if is_words and self.rules[column.at].role is Role.FEATURE:
                raise self.grid.file.error(
                    f"{self.grid.title(column.at)} holds text, such as {shown(column.first_cell)}. "
                    f"Leave it out of {option('columns')}, or give {option('metric', 'gower')}"
                    + f". {TEXT_ADVICE}"
                    * (len(table.chosen) == 1)
                )
        categories = [table[at] for at in self.having(Role.CATEGORY)]
        if not self.having(*FEATURES) and not (categories and table.is_gower):
            advice = text_advice(c.distinct_share for c in categories) if categories else ""
            if any(c.text and alleles.is_locus(c.text.distinct) for c in categories):
                advice = f". For hashed allele profiles, give {option('metric', 'alleles')}"
            line = self.grid.header_line
            raise self.grid.file.error(f"there is no numeric column to cluster{advice}", line)

    def _decided(self) -> list[Rule]:
        """In a wide table, one plain column stands for all that the options treat alike."""
        table, rules, alike = self.table, [], {}
        for at in range(self.grid.width):
            key = (at in table.chosen, at in table.excluded) if at in table.plain_columns else at
            if key not in alike:
                alike[key] = self._first_fitting(table[at])
            rules.append(alike[key])
        return rules

    def _first_fitting(self, column: Column) -> Rule:
        try:
            rule, found = next((rule, found) for rule in RULES if (found := rule.fits(column)))
            return rule._replace(reason=rule.reason.format(found)) if "{}" in rule.reason else rule
        except ValueError as fault:
            self._faults.append(fault)
            return Rule("faulty", Role.ANNOTATION, "its vectors cannot be read")

    def _give(self, at: int, role: Role, reason: str, advice: str = "") -> None:
        self.rules[at] = self.rules[at]._replace(role=role, reason=reason, advice=advice)

    def _lists(self) -> dict[int, Lists]:
        stored = {*self.grid.texts, *self.grid.lists}
        columns = (self.table[at] for at in stored if self.rules[at].role is Role.FEATURE)
        return {column.at: column.lists for column in columns if column.lists}

    def _are_profiles(self) -> bool:
        """A named metric, or SciPy's way with a frame, overrules a verdict that is not sure."""
        table, verdict = self.table, self.profiles.verdict
        if verdict in (Verdict.QUANTITIES, Verdict.PERHAPS) or self._lists():
            return False
        if table.options.is_literal:
            return verdict is Verdict.PROFILES and table.counts_alleles
        return verdict is Verdict.PROFILES or table.counts_alleles or bool(self.profiles.type)

    def _keep_every_column(self) -> None:
        for at in self.having(*set(Role) - set(FEATURES)):
            column, rule = self.table[at], self.rules[at]
            if not column.stated and (column.is_category or column.is_numeric or column.is_empty):
                role = Role.CATEGORY if column.is_category else Role.FEATURE
                is_usual = rule.role in (Role.CATEGORY, Role.EMPTY)
                advice = rule.advice if is_usual else "If it is no measurement, drop it"
                self._give(at, role, rule.reason, advice)

    def _choose_names(self) -> None:
        notes, stated = self.grid.file.notes, self.having(Role.NAMES)
        if len(stated) > 1:
            notes.append(f"names from {listing([self.grid.title(at) for at in stated])}")
        if stated or (column := self._likeliest_names()) is None:
            return
        rule = self.rules[column.at]
        if rule.role in _TEXTS:
            self._give(column.at, Role.NAMES, "it is the first text that can name the rows")
        else:
            self._give(column.at, Role.NAMES, rule.reason, rule.advice)
        if column.is_numeric and not column.stated and not column.says(Heading.INDEX):
            notes.append(f"names from {self.grid.title(column.at)}")

    def _likeliest_names(self) -> Column | None:
        """A text index, the first text that differs in every row, any index, or near names."""
        table = self.table
        indexes = [
            table[at]
            for at in sorted(self.having(Role.INDEX, Role.IDENTIFIER))
            if self.rules[at].role is Role.INDEX or table[at].can_name
        ]
        texts = [table[at] for at in sorted(self.having(*_TEXTS)) if at not in table.chosen]
        if self.grid.file.is_frame and table.is_gower:  # A frame's types say what is a category.
            texts = [c for c in texts if c.may_be_names and c.at not in self.grid.categories]
        texts = [column for column in texts if column.is_text]
        if indexes and indexes[0].is_text and indexes[0].says(Heading.INDEX):
            return indexes[0]
        worded = sorted(texts + [c for c in indexes if c.is_text], key=lambda column: column.at)
        for column in [*(c for c in worded if c.can_name), *indexes][:1]:
            return column
        if not texts or texts[0].at > 0:
            return None
        first = texts[0]  # Names with a repeat are refused later. Categories are no names.
        is_headed = first.says(Heading.NAME) or first.heading in ("", *self.grid.texts[0].distinct)
        least = 0.5 if is_headed and not table.is_gower else NEARLY_ALL
        is_matrix = self.grid.width > 1 and first.first_cell == self.grid.heading(1)
        return first if first.distinct_share >= least or is_matrix else None

    def _choose_features(self) -> None:
        table, features = self.table, self.having(*FEATURES)
        has_any = features or (table.is_gower and self.having(Role.CATEGORY)) or self._faults
        for rule in () if has_any or table.chosen or self.grid.tool else LAST_RESORTS:
            columns = map(table.__getitem__, range(self.grid.width))
            free = (
                c for c in columns if c.at not in {*table.label, *table.excluded} and not c.stated
            )
            if features := [column.at for column in free if rule.fits(column)]:
                self.rules = [rule if at in features else old for at, old in enumerate(self.rules)]
                break
        if table.options.metric == "haversine" and not table.options.transpose:
            place = latitude_and_longitude([self.grid.heading(at) for at in features])
            for at in (at for index, at in enumerate(features) if place and index not in place):
                self._give(at, Role.ANNOTATION, "it is neither the latitude nor the longitude")


def _refuse_units(column: Column) -> None:
    """Measurements with units would otherwise be left out as if they were words."""
    grid, cells = column.grid, column.decorated
    units = {re.sub(r"[-\d.,\s]", "", cell) for cell in cells} - {""}
    # A few whole numbers with a letter, such as 1a and 2a, are categories.
    varied = len(cells) >= _MANY_VALUES or any(
        re.search(r"\d[.,]\d|[%$€£¥]", cell) for cell in cells
    )
    if len(units) <= 1 and varied:
        cell = next(cell for cell in cells if not is_number(cell))
        raise grid.file.error(
            f"{grid.title(column.at)} holds numbers with units or signs attached, such as "
            f"{shown(cell)}. Write them as plain numbers, or leave the column out with "
            f"{option('exclude')}",
            grid.line_of(column.at, cell),
        )
