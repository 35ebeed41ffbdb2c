"""What a picture is given beside the tree."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from linkwood.distances.metrics import known_metric
from linkwood.distances.rows import dense_rows, row_chunks
from linkwood.distances.source import Distances
from linkwood.io.tables.text_column import TextColumn
from linkwood.runtime.arrays import Array, Flags, Floats

TextColumns = Mapping[str, TextColumn]


@dataclass(frozen=True)
class PictureData:
    #: The tree's data, if it was given.
    source: Distances | None = None
    #: The headings of its columns, if it is a table that has them.
    columns: Sequence[str] | None = None
    #: The annotations that were asked for: with a cell for each item, and for each column.
    annotations: TextColumns = field(default_factory=dict)
    column_annotations: TextColumns = field(default_factory=dict)
    #: Whether the caller named them. If not, a report adds those of ``texts`` that group the items.
    chosen: bool = False
    #: All the table's text and annotation columns.
    texts: TextColumns = field(default_factory=dict)
    #: For an alignment, its letters as ASCII codes, and those that stand for a known residue.
    sites: tuple[Array, bytes] | None = None
    #: If the table was scaled, its values in their own units; and whether `points` gives those.
    own_units: Any = None
    is_unscaled: bool = False

    def in_own_units(self) -> "PictureData":
        return replace(self, is_unscaled=self.own_units is not None)

    @property
    def points(self) -> Any:
        """The table's values, or None if the data is not a table."""
        if self.is_unscaled:
            return self.own_units
        return None if self.takes == "texts" else getattr(self.source, "points", None)

    @property
    def takes(self) -> str | None:
        """The kind of data that the metric takes, as its entry in the registry gives it."""
        definition = known_metric(getattr(self.source, "metric", None))
        return None if definition is None else definition.takes

    @property
    def categorical(self) -> Flags:
        """Which of the table's columns hold categories, such as alleles, and not quantities."""
        flags = getattr(self.source, "categorical", None)
        return np.full(self.points.shape[1], self.takes == "profiles") if flags is None else flags

    def column_name(self, column: int) -> str:
        return f"column {column}" if self.columns is None else str(self.columns[column])

    def values(self, columns: Array) -> Floats:
        """Some columns of the table, with NaN in missing cells."""
        parts = row_chunks(*self.points.shape)
        values = np.concatenate([dense_rows(self.points, part)[:, columns] for part in parts])
        if self.takes == "profiles":
            values[values <= 0] = np.nan  # An uncalled locus.
        return values

    def as_text(self, column: int, values: Floats) -> TextColumn:
        """A column of the table, which holds these values, as its cells were written."""
        if (text := self.texts.get(self.column_name(column))) is not None:
            return text
        return TextColumn.of_numbers(values)
