"""A table's schema: what it holds and what each column is for, with the reason for each choice.

`infer` makes every choice, and `apply` none. The summary, the warnings and ``linkwood inspect``
all come from the schema, so they cannot disagree with what is done.
"""

from dataclasses import dataclass, field, replace
from itertools import groupby

from linkwood.io.dataset import Dataset
from linkwood.io.matrices.pairs import Pairs, pairs_dataset
from linkwood.io.matrices.square import Square, condensed_square, matrix_dataset
from linkwood.io.options import option
from linkwood.io.tables import doubts
from linkwood.io.tables.columns import Columns
from linkwood.io.tables.features import packed, table_of
from linkwood.io.tables.grid import Grid, Role
from linkwood.io.tables.roles import Roles
from linkwood.io.tables.rules import Rule
from linkwood.io.tables.square import as_square, is_plain_matrix
from linkwood.io.tables.table import Table, observations
from linkwood.runtime.wording import printable

#: A longer run of columns that one rule decided is shown by its first and last few.
_LONGEST_RUN, _ENDS_OF_RUN = 60, 3
_HEADING_WIDTH = 40
_ROLE_WORDS = {
    Role.NAMES: "names",
    Role.FEATURE: "feature",
    Role.PRESENCE: "feature",
    Role.WEIGHTS: "weights",
    Role.END: "item",
    Role.VALUE: "value",
}


@dataclass
class Schema:
    table: Columns
    holds_pairs: bool = False
    #: What the table is, and why.
    layout: str = "a table with an item in each row"
    #: The rule that decided each column.
    rules: list[Rule] = field(default_factory=list)
    #: The cells that the columns' roles select, or else the reason to refuse the table.
    content: Table | Square | Pairs | ValueError | None = None
    #: What the values of pairs are subtracted from, if they are similarities.
    top: float | None = None

    @property
    def grid(self) -> Grid:
        return self.table.grid


def infer(grid: Grid) -> Schema:
    """Never raises for the table's contents, so that a refused table can be inspected too."""
    if grid.file.options.na:
        grid.blank_missing()
    schema = Schema(table := Columns(grid))
    try:
        question = _infer_pairs(schema, table)
        if schema.content is None:
            _infer_table(schema, table, question)
    except ValueError as refusal:
        schema.content = refusal
    grid.file.schema = [f"Layout: {schema.layout}", "", *_described(schema)]
    return schema


def apply(schema: Schema, checked: bool = True) -> Dataset:
    """Unless ``checked``, missing values are sought only where an option needs it."""
    content, file = schema.content, schema.grid.file
    if isinstance(content, Pairs):
        schema.grid.release()
        return pairs_dataset(file, content, schema.top)
    if isinstance(content, Square):
        return matrix_dataset(file, content)
    if isinstance(content, Table):
        return observations(file, content, checked)
    raise content or AssertionError


def _infer_pairs(schema: Schema, table: Columns) -> ValueError | None:
    """Fills in the schema of a pair list. Returns the question to ask if it could be one."""
    grid, wanted = table.grid, table.options.format
    if wanted in ("table", "matrix", "condensed") or grid.error_unless_alleles or grid.width < 3:
        if wanted == "pairs":
            raise grid.file.error(
                "a pair list needs two names and a value on each line", grid.lines[0]
            )
        return None
    if wanted != "pairs" and (grid.lists or (grid.tool and not wanted) or is_plain_matrix(grid)):
        return None
    from linkwood.io.tables import pairs

    ends = pairs.find_ends(table)
    if ends is None or isinstance(ends, ValueError):
        return ends
    schema.holds_pairs, schema.layout = True, f"a list of pairs, since {pairs.reason(ends)}"
    schema.rules = pairs.roles(ends)
    value, why = pairs.find_value(ends)
    schema.rules[value.at] = Rule("value", Role.VALUE, why)
    schema.content = pairs.pairs_of(ends, value)
    schema.top = pairs.find_top(ends, value, schema.content)
    return None


def _infer_table(schema: Schema, table: Columns, question: ValueError | None) -> None:
    grid, file = table.grid, table.grid.file
    roles, known = Roles(table), len(file.doubts)
    schema.rules = roles.rules
    doubts.warn_of_columns(table, roles)
    if question:
        raise question
    roles.check()
    rows = table_of(grid, roles)
    if square := _as_matrix(table, roles, rows):
        del file.doubts[known:]  # Those were about features.
        schema.layout = f"a matrix, since {square.reason}"
        value = Rule("distances", Role.VALUE, "it is a column of the matrix")
        schema.rules = [value if rule.role is Role.FEATURE else rule for rule in roles.rules]
        schema.content = square
        return
    if grid.tool:
        file.notes.append(grid.tool)
    if grid.header is None:
        file.notes.append("no header")
    rows = packed(grid, rows)
    schema.content = replace(rows, holds_alleles=doubts.settle_profiles(table, roles, rows))
    doubts.warn_of_features(table, rows)
    if table.profiles:
        schema.layout = f"allele profiles, because of {table.profiles.sign}"


def _as_matrix(table: Columns, roles: Roles, rows: Table) -> Square | None:
    grid, wanted = table.grid, table.options.format
    if wanted == "condensed":
        if min(rows.values.shape) > 1:
            raise grid.file.error(
                f"condensed distances are one column, but there are {rows.values.shape[1]:,} of "
                f"numbers. Choose one with {option('columns')}"
            )
        values = rows.values.flatten().astype(float, copy=False)
        advice = "" if grid.header else f", or give {option('header', True)} if it has a heading"
        return condensed_square(
            grid.file, values, f"Copy the file again if it was cut short{advice}"
        )
    # Tools write the distances between profiles under the same first heading as the profiles.
    are_loci = table.profiles and (table.profiles.type or table.profiles.has_codes)
    are_features = roles.vectors or are_loci or table.options.metric in ("gower", "alleles")
    if wanted == "table" or (not wanted and (are_features or grid.tool)):
        return None
    return as_square(grid.file, rows, filtered=grid.heading(0) == "#query")


def _described(schema: Schema) -> list[str]:
    """A line for each column: its position, heading, role and reason."""
    grid, rows = schema.grid, [("Column", "Heading", "Role", "Reason")]
    for rule, run in groupby(range(len(schema.rules)), schema.rules.__getitem__):
        is_used = rule.role is Role.CATEGORY and grid.file.options.metric == "gower"
        role = "category" if is_used else _ROLE_WORDS.get(rule.role, "left out")
        reason, columns = f"though {rule.reason}" if rule.advice else rule.reason, list(run)
        cells = [(str(at + 1), grid.heading(at)) for at in columns[:_LONGEST_RUN]]
        if len(columns) > _LONGEST_RUN:
            between = f"{columns[_ENDS_OF_RUN] + 1}-{columns[-_ENDS_OF_RUN]}", "..."
            last = [(str(at + 1), grid.heading(at)) for at in columns[-_ENDS_OF_RUN:]]
            cells = [*cells[:_ENDS_OF_RUN], between, *last]
        rows += [(place, printable(heading[:200]), role, reason) for place, heading in cells]
    widths = [min(max(map(len, cells)), _HEADING_WIDTH) for cells in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, cells, widths)).rstrip() for cells in rows]
