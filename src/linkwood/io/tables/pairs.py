"""A table as a pair list: the choice among its possible ends, its value, and its items."""

import re

import numpy as np

from linkwood.io.matrices.pairs import Pairs, self_pair_score
from linkwood.io.matrices.similarities import settle_top
from linkwood.io.options import option
from linkwood.io.tables.columns import Column, Columns
from linkwood.io.tables.grid import Role
from linkwood.io.tables.headings import Heading
from linkwood.io.tables.pair_rules import Ends, Verdict, candidates
from linkwood.io.tables.rules import Rule
from linkwood.runtime.arrays import Array
from linkwood.runtime.names import match_key
from linkwood.runtime.wording import listing, shown

_SAY_WHICH = f"Say which with {option('format', 'pairs')} or {option('format', 'table')}"
#: Marks that turn a distance into something else, as in "1-distance", "shared_snps" or "D'".
_TURNED = re.compile(r"(?i)inv|recip|neg|minus|shared|common|weight|1 ?[-/]|'")
_FOR_TABLES = "label", "exclude", "transform", "standardize", "transpose", "level"


def find_ends(table: Columns) -> Ends | ValueError | None:
    """None if the rows are items, and the question to ask if they could be either."""
    file, options = table.grid.file, table.options
    is_profile = table[0].says(Heading.STRAIN) or options.metric == "alleles"
    if is_profile and not (options.format or table.headed(Heading.DISTANCE | Heading.SIMILARITY)):
        return None
    if (ends := _likeliest(table)) is None or ends.are_said:
        return ends
    verdict = ends.rule.verdict
    is_table = options.given(*_FOR_TABLES) or options.metric not in (None, "precomputed")
    if verdict < Verdict.SURELY_PAIRS and (is_table or not _suit_chosen(ends)):
        return None
    if table.chosen:
        return ends if verdict >= Verdict.PAIRS or _are_chosen(ends) else None
    if verdict is Verdict.EITHER:
        doubt = "each row could be two items and their distance, or one item's measurements"
        return file.error(f"{doubt}. {_SAY_WHICH}", table.grid.lines[0])
    if verdict is Verdict.PROBABLY_ITEMS:
        doubt = f"{_titles(ends)} may name the two ends of a pair"
        file.warn(f"each row is taken for an item, though {doubt}. {_SAY_WHICH}")
        return None
    if ends.are_doubtful and ends.has_header:
        file.warn(f"each row is taken for a pair, only since {reason(ends)}. {_SAY_WHICH}")
    return ends


def _likeliest(table: Columns) -> Ends | None:
    """Of several that are headed as ends, the items are whichever there are most of."""

    def rank(ends: Ends) -> tuple[int, int]:
        is_clear = ends.are_headed or ends.rule.verdict is Verdict.SURELY_PAIRS
        return min(ends.rule.verdict, Verdict.PAIRS), ends.item_count if is_clear else 0

    if len(table.chosen) == 3:
        ends = Ends(table, *list(table.chosen)[:2])
        if ends.are_said or ends.rule.verdict or (ends.first.is_text and ends.second.is_text):
            return ends
    found = [ends for ends in candidates(table) if ends.rule.verdict]
    return max(found, key=rank) if len(found) > 1 else found[0] if found else _demanded(table)


def _demanded(table: Columns) -> Ends | None:
    """The first two columns, if the format leaves nothing else that the table could be."""
    grid, ends = table.grid, Ends(table, table.first_column, table.first_column + 1)
    if table.options.format != "distances":
        return ends if table.options.format == "pairs" else None
    is_long = grid.width == 3 or sum(map(grid.holds_numbers, range(grid.width))) < len(grid.lines)
    first, second = ends.first, ends.second
    are_names = (first.is_text and second.is_text) or (first.is_whole and second.is_whole)
    return ends if is_long and are_names else None


def _are_chosen(ends: Ends) -> bool:
    return len(chosen := [*ends.table.chosen]) == 3 and tuple(chosen[:2]) == ends.at


def _suit_chosen(ends: Ends) -> bool:
    """Whether ``columns=`` names these two and a value, a value alone, or nothing."""
    chosen = ends.table.chosen
    return _are_chosen(ends) or (len(chosen) < 2 and chosen.keys().isdisjoint(ends.at))


def _titles(ends: Ends) -> str:
    return " and ".join(map(ends.grid.title, ends.at))


def reason(ends: Ends) -> str:
    if ends.are_said or _are_chosen(ends):
        return f"{option(ends.table.options.given('format', 'similarity', 'columns')[0])} says so"
    return f"{_titles(ends)} {ends.rule.reason}"


def roles(ends: Ends) -> list[Rule]:
    """The role of each column, before the value is found."""
    end = Rule("end", Role.END, "it names one end of each pair")
    other = Rule("other", Role.ANNOTATION, "a pair has one value")
    return [end if at in ends.at else other for at in range(ends.grid.width)]


def find_value(ends: Ends) -> tuple[Column, str]:
    """The column of values, and the reason for it. Stops if several could be."""
    table, file, third = ends.table, ends.grid.file, ends.at[1] + 1
    if not _suit_chosen(ends):
        raise file.error(
            f"for a pair list, {option('columns')} names the column of values, or else the two "
            "columns of names and then that of values"
        )
    if table.chosen:
        return table[[*table.chosen][-1]], f"{option('columns')} names it"
    if ends.tool:
        return table[third], f"{ends.tool} writes the values there"
    said = Heading.DISTANCE * (table.options.format == "distances")
    columns = [
        c for c in ends.clear if c.says(Heading.SIMILARITY if table.options.similarity else said)
    ]
    columns = columns or ends.headed or ends.numeric
    if ends.are_first and not columns:  # If there are no numbers at all, converting it says so.
        columns = [table[at] for at in range(third, ends.grid.width) if table[at].is_numeric]
        columns = columns or [table[third]]
    if ends.lead and ends.clear and table[third] in columns:
        columns = [table[third]]
    # Where no heading shows that these are pairs, the first of several stands, with a warning.
    if len(columns) != 1 and (ends.are_headed or ends.lead_headed or not ends.lead):
        raise file.error(
            f"these are pairs of {_titles(ends)}, but {'several' if columns else 'no'} columns "
            f"could hold their values{': ' if columns else ''}{_listed(columns)}. Choose with "
            f"{option('columns')}{file.or_as_table}"
        )
    value = columns[0] if len(columns) == 1 else table[third]
    if ends.lead and (
        others := [c for c in dict.fromkeys([table[third], *columns]) if c is not value]
    ):
        file.warn(
            f"the values are taken from {ends.grid.title(value.at)}, and not from "
            f"{_listed(others)}. Choose with {option('columns')}"
        )
    return value, "its heading says so" if value in ends.headed else "it has the first numbers"


def _listed(columns: list[Column]) -> str:
    return listing([column.heading or str(column.at + 1) for column in columns], 20)


def pairs_of(ends: Ends, value: Column) -> Pairs:
    grid, file = ends.grid, ends.grid.file
    file.refuse("a pair list", *_FOR_TABLES, "skip_missing", advice=file.or_as_table)
    if value.at in grid.lists:
        raise file.error(f"{grid.title(value.at)} holds lists, but a pair has one value")
    is_wide = grid.width - ends.table.first_column > 3
    if not _are_chosen(ends) and (is_wide or not ends.are_first):
        file.notes.append(f"names from {_titles(ends)}")
    if grid.width > 3 or value.at != 2:
        file.notes.append(f"values from {grid.title(value.at)}")
    grid.convert(value.at)
    labels, first, second = _numbered(ends)
    if len(first) > 1 and first.min() == first.max() == second.min() == second.max():
        raise file.error(
            f"all {len(first):,} pairs name the one item {shown(labels[first[0]])}, so its columns "
            "cannot be the items. Name the two columns of names, and then that of values, with "
            f"{option('columns')}",
            grid.lines[0],
        )
    return Pairs(labels, first, second, grid.values(value.at).astype(np.float64), grid.lines)


def find_top(ends: Ends, value: Column, pairs: Pairs) -> float | None:
    """What the values are subtracted from, or None for distances. Unknown means doubtful."""
    file, options = ends.grid.file, ends.table.options
    is_distance = value.says(Heading.DISTANCE) and not value.is_in_a_series
    is_distance = is_distance and not _TURNED.search(value.heading)
    is_similarity = value.says(Heading.SIMILARITY) and not is_distance
    hint = f"{shown(value.heading)} holds similarities" if is_similarity else ""
    own = self_pair_score(file, pairs)
    top = settle_top(file, pairs.values, own, pairs.lines[0], hint)
    is_said = options.format == "distances" or options.metric == "precomputed"
    is_from_tool = ends.tool == "Mash" or value.heading == "evalue"
    if top is None and own is None and not (is_said or is_distance or is_from_tool):
        title = shown(value.heading) if value.heading else ends.grid.title(value.at)
        file.warn(
            f"{title} is taken for a distance, though it may be a similarity. Say which with "
            f"{option('similarity', True)} or {option('format', 'distances')}"
        )
    return top


def _numbered(ends: Ends) -> tuple[list[str], Array, Array]:
    """The items, and the two of each row. Those of ``names=`` come first, and then the others in
    order of first appearance, each spelt as it was then.
    """
    grid = ends.grid
    texts, known = [grid.text(column) for column in ends.at], grid.file.known_names
    for column, text in zip(ends.at, texts, strict=True):
        if "" in text.distinct:
            raise grid.file.error(
                "a pair needs two names, but one is empty", grid.line_of(column, "")
            )
    names = [*known, *texts[0].distinct, *texts[1].distinct]
    appearances = [
        np.arange(-len(known), 0),
        2 * texts[0].first_rows(),
        2 * texts[1].first_rows() + 1,
    ]
    order = np.argsort(np.concatenate(appearances))
    keys = names if all(map(str.isascii, names)) else list(map(match_key, names))
    item_of: dict[str, int] = {}
    numbers = np.array([item_of.setdefault(keys[at], len(item_of)) for at in order.tolist()])
    labels = [names[at] for at in order[np.unique(numbers, return_index=True)[1]].tolist()]
    items = np.empty(len(names), np.int32)
    items[order] = numbers
    _, first, second = np.split(items, [len(known), len(known) + len(texts[0].distinct)])
    return labels, first[texts[0].codes], second[texts[1].codes]
