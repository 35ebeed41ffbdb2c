"""A frame as a dataset, by the schema that its file would have.

The two differ only where the file would be refused or lose a column. A frame of numbers that a
file would be refused for is clustered, with a warning. Text that no metric uses is refused.
"""

from dataclasses import dataclass, replace
from typing import Any

from linkwood.inputs.frames import not_numeric
from linkwood.io.dataset import Dataset
from linkwood.io.frames import frame_headings
from linkwood.io.matrices.pairs import Pairs
from linkwood.io.matrices.similarities import top_value
from linkwood.io.matrices.square import Square, is_distance_matrix
from linkwood.io.options import Options, option
from linkwood.io.reading import finished, with_keywords_placed
from linkwood.io.tables.frames import Frame, Index, array_grid, index_of, typed_grid
from linkwood.io.tables.grid import Role
from linkwood.io.tables.headings import Heading
from linkwood.io.tables.schema import Schema, apply, infer
from linkwood.io.tables.table import Table
from linkwood.runtime.wording import shown


@dataclass
class FrameReader:
    frame: Any
    #: Its columns, if all are numeric.
    numbers: Dataset | None
    options: Options
    #: The names, if a column gave them in place of the frame's index.
    index: Index | None
    warns: bool

    def of_numbers(self) -> Dataset | None:
        """None for a matrix that is given as such."""
        options = self.options
        if options.gives_distances:
            schema = self._inferred("distances", with_index=len(frame_headings(self.frame)) != 3)
            return self._applied(schema) if schema.holds_pairs else None
        schema = self._inferred(
            options.format if options.metric in (None, "euclidean") else "table"
        )
        if isinstance(schema.content, Table):
            ids = schema.table.headed(Heading.INDEX | Heading.NAME | Heading.IDENTIFIER)
            is_long = not options.is_literal and any(column.size >= 2**53 for column in ids)
            if schema.table.profiles or is_long:
                self.numbers = None  # Only Arrow keeps all the digits of a hash or a long name.
                schema = self._inferred("table")
            return self._applied(schema)
        if options.metric is None and not options.is_literal and (found := self._distances(schema)):
            return found
        doubt, schema = _why_no_table(schema), self._inferred("table")
        schema.grid.file.doubts.insert(0, f"its rows are clustered as observations, though {doubt}")
        return self._applied(schema)

    def with_text(self, texts: list[str]) -> Dataset:
        """``texts`` has the headings of the columns that are not numeric."""
        options, width = self.options, len(frame_headings(self.frame))
        if options.metric in ("gower", "alleles"):
            schema = self._inferred("table")
            if options.metric == "gower":
                _refuse_other_types(schema)
            return self._applied(schema)
        # The index of a frame of pairs is left over from the rows that were picked.
        is_narrow = width == 3 == len(texts) + 1
        schema = self._inferred("distances" if options.gives_distances else None, not is_narrow)
        if (
            is_narrow
            and not (schema.holds_pairs or schema.table.profiles)
            and _shares_names(schema)
        ):
            schema = self._inferred("pairs", with_index=False)
        if not (schema.holds_pairs or (schema.table.profiles and not options.gives_distances)):
            raise not_numeric(texts, width)
        return self._applied(schema)

    def _inferred(self, format: str | None, with_index: bool = True) -> Schema:
        file = Frame(replace(self.options, format=format))
        index = self.index or index_of(self.frame) if with_index else []
        if self.numbers is None:
            return infer(typed_grid(file, self.frame, index))
        return infer(array_grid(file, self.numbers, index))

    def _applied(self, schema: Schema) -> Dataset:
        file = schema.grid.file
        try:
            dataset = apply(schema, checked=False)
        except ValueError as error:  # ``cluster`` has no format=.
            message = str(error).replace(option("format", "distances"), 'metric="precomputed"')
            raise ValueError(with_keywords_placed(message)) from None
        file.doubts = file.doubts if self.warns or schema.holds_pairs else []
        return finished(file, dataset, is_called_by_user=False)

    def _distances(self, schema: Schema) -> Dataset | None:
        """The pairs or the matrix in a frame of numbers, unless its file would be refused."""
        content, grid = schema.content, schema.grid
        if isinstance(content, Square) and is_distance_matrix(content.values):
            used = [at for at, rule in enumerate(schema.rules) if rule.role is Role.VALUE]
            return Dataset("distances", content.values, content.labels, [*map(grid.heading, used)])
        if isinstance(content, Pairs):
            try:
                return self._applied(schema)
            except ValueError as refusal:
                schema.content = refusal
        return None


def _shares_names(schema: Schema) -> bool:
    """Two columns of categories repeat their combinations, which pairs seldom do."""
    grid = schema.grid
    texts = [set(text.distinct) for at, text in grid.texts.items() if at not in grid.typed_numbers]
    is_shared = len(texts) == 2 and not texts[0].isdisjoint(texts[1])
    return is_shared and len(grid.lines) <= len(texts[0] | texts[1]) ** 2


def _why_no_table(schema: Schema) -> str:
    content = schema.content
    if isinstance(content, Square) and top_value(content.diagonal.astype(float)):
        return (
            f"it looks like a matrix of similarities. If it is, give {option('similarity', True)}"
        )
    if isinstance(content, ValueError):
        return f"a file of it would be refused ({str(content).partition(': ')[2].rstrip('.')})"
    return f'it looks like {schema.layout}. If it holds distances, pass metric="precomputed"'


def _refuse_other_types(schema: Schema) -> None:
    for at, rule in enumerate(schema.rules):
        column = schema.table[at] if rule.role in (Role.TEXT, Role.ANNOTATION) else None
        if column and not (column.is_numeric or column.is_category):
            raise TypeError(
                f"column {shown(column.heading)} holds neither numbers nor categories. Leave it "
                "out, or convert it to numbers."
            )
