"""What a reader returns."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from linkwood.distances.source import item_count
from linkwood.runtime.arrays import Flags, Floats
from linkwood.runtime.wording import listing

if TYPE_CHECKING:
    from linkwood.io.tables.categories import Category
    from linkwood.io.tables.text_column import TextColumn

DEFAULT_METRICS = {"dna": "jc69", "protein": "poisson"}


class Reading(NamedTuple):
    """How a dataset was read. Pickles hold it, so a new field comes last and has a default."""

    #: The metric that it was read for.
    metric: str | None = None
    schema: Sequence[str] = ()
    doubts: Sequence[str] = ()
    #: What the file calls a feature ("column", or after transposing "line" or "row"), and where
    #: each is, counted from 1.
    noun: str = "column"
    places: Any = ()
    #: The rows that are here, if any were dropped.
    kept: Any = None
    #: After transposing, the column of the file that each item is, counted from 0.
    item_columns: Any = None


class TypedTable(NamedTuple):
    """A table's cells as they were typed."""

    header: list[str] | None
    rows: Callable[[], Iterable[Sequence[str]]]
    length: int
    #: The rows that were read, as of one level of a mothur table.
    taken: Any = slice(None)


@dataclass(frozen=True, eq=False)
class Dataset:
    """The contents of a file, in a form that ``cluster`` accepts.

    Attributes
    ----------
    kind : str
        "vectors", "distances", "pairs", "alignment" or "texts".
    values
        In the form that ``read`` gives for each kind.
    labels, columns : list of str, or None
        The names of the items, and of the vectors' columns.
    summary : str
        One line that says what was read.
    alphabet : str or None
        For an alignment, "dna" (which covers RNA) or "protein".
    inspection : str
        Each column's role and the reason for it, the metric, and every doubt with its keyword.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import linkwood as lw
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "enzymes.fasta")
    ...     _ = path.write_text(">a\\nMKFLV\\n>b\\nMKFLI\\n")
    ...     data = lw.read(path)
    >>> data.kind, data.alphabet, data.labels, data.values.shape
    ('alignment', 'protein', ['a', 'b'], (2, 5))
    """

    kind: Literal["vectors", "distances", "pairs", "alignment", "texts"]
    values: Any = field(repr=False)
    labels: list[str] | None = field(default=None, repr=False)
    columns: list[str] | None = field(default=None, repr=False)
    summary: str = ""
    alphabet: Literal["dna", "protein"] | None = field(default=None, repr=False)
    #: A table's other columns by heading, with a cell for each item; and the same for its columns.
    _annotations: Mapping[str, "TextColumn"] = field(default_factory=dict, repr=False)
    _column_annotations: Mapping[str, "TextColumn"] = field(default_factory=dict, repr=False)
    #: The annotations that Gower's distance would use.
    _categories: Mapping[str, "Category"] = field(default_factory=dict, repr=False)
    #: Under Gower's distance, which columns of ``values`` are compared only for equality.
    _categorical: Flags | None = field(default=None, repr=False)
    #: The default metric, where the file's content asks for one.
    _metric: str | None = field(default=None, repr=False)
    _reading: Reading = field(default=Reading(), repr=False)
    #: If reading scaled the values: those in the file's own units, or a scale that gives them back.
    _own_units: Any = field(default=None, repr=False)
    _typed: "TypedTable | None" = field(default=None, repr=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Another release's pickle may have other private fields."""
        known = {name: value for name, value in state.items() if name in Dataset.__annotations__}
        vars(self).update(vars(Dataset(**known)))

    @property
    def inspection(self) -> str:
        """How the file was read and why, and every doubt, as ``linkwood inspect`` prints it."""
        from linkwood.io.inspection import inspection

        return inspection(self)


def count_of(dataset: Dataset) -> int:
    """How many items it holds."""
    values = dataset.values
    return (
        item_count(len(values)) if values.ndim == 1 and dataset.kind != "texts" else values.shape[0]
    )


def default_metric(dataset: Dataset) -> str | None:
    """None where it holds distances or texts."""
    if dataset.kind == "alignment":
        return DEFAULT_METRICS[dataset.alphabet or "dna"]
    return dataset._metric or "euclidean" if dataset.kind == "vectors" else None


def split_weights(dataset: Dataset, column: str, fault: str) -> tuple[Dataset, Floats]:
    """The table without its column of weights, and that column. ``fault`` says that it has none."""
    if dataset.kind == "texts" and column in dataset._annotations:
        try:
            return dataset, np.array(dataset._annotations[column].cells(), np.float64)
        except ValueError:
            raise ValueError(f"column {column!r} needs a number in each row, as weights") from None
    columns = dataset.columns or []
    if column not in columns:
        choice = f"; its numeric columns are {listing(columns)}" if columns else ""
        raise ValueError(fault + choice)
    place = columns.index(column)
    kinds = dataset._categorical
    rest = replace(
        dataset,
        _categorical=None if kinds is None else np.delete(kinds, place),
        values=np.delete(dataset.values, place, axis=1),
        columns=columns[:place] + columns[place + 1 :],
        summary=f"{dataset.summary}; of those, {column} gives the weights",
    )
    return rest, dataset.values[:, place]


@contextmanager
def explaining_mismatch(was_read: bool) -> Iterator[None]:
    """Adds to an error about data that does not match what was saved."""
    try:
        yield
    except ValueError as error:
        if not was_read:
            raise
        raise ValueError(
            f"{str(error).rstrip('.')}. If an earlier release saved this, it may have read the "
            "same table differently: see linkwood inspect, and cluster the data again. What was "
            "saved can still be cut and drawn without the data."
        ) from None
