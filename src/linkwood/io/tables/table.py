"""Tables of observations: a row for each item and a column for each measurement."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import takewhile
from typing import Any

import numpy as np

from linkwood.io.dataset import Dataset, Reading
from linkwood.io.file import Input
from linkwood.io.options import option
from linkwood.io.tables.categories import Category
from linkwood.io.tables.metrics import for_metric
from linkwood.io.tables.scale import Scale
from linkwood.io.tables.text_column import Annotations
from linkwood.io.tables.transforms import Transform
from linkwood.runtime.arrays import Array, Flags
from linkwood.runtime.pool import spans
from linkwood.runtime.wording import counted, listing, shown

_MATRIX_ADVICE = f", or give {option('format', 'matrix')} or {option('format', 'pairs')} too"
#: Missing values are sought in blocks of this many cells, to keep the temporary arrays small.
_BLOCK_CELLS = 1 << 20
_TOTALS = ("total", "totals", "grand total", "sum", "all")
#: A spreadsheet sums the values before it rounds them for display.
_TOTAL_TOLERANCE = 1e-3
#: The last rows of htseq-count, which count the reads that belong to no gene.
_UNASSIGNED = (
    *("__no_feature", "__ambiguous", "__too_low_aQual"),
    *("__not_aligned", "__alignment_not_unique"),
)


@dataclass(frozen=True)
class Table:
    """Numbers with whatever names they came with, not yet known to be observations."""

    values: Array
    labels: list[str] | None
    #: The columns' headings, and their positions in the file.
    headings: list[str] | None
    positions: Sequence[int]
    #: Each row's line in the file.
    lines: Any
    left_out: Sequence[str] = ()
    #: What describes the rows and the columns, as ``Annotations`` takes it.
    annotations: Mapping[str, Any] = field(default_factory=dict)
    column_annotations: Mapping[str, Any] = field(default_factory=dict)
    categories: Mapping[str, Category] = field(default_factory=dict)
    #: The rows of ``annotations`` that are still here, or None for all.
    kept: Array | None = None
    #: Whether the values are allele numbers, to be compared as such.
    holds_alleles: bool = False

    def title(self, column: int) -> str:
        heading = self.headings and self.headings[column]
        return f"column {shown(heading) if heading else self.positions[column] + 1}"

    def name(self, column: int) -> str:
        return (self.headings and self.headings[column]) or self.title(column)

    def rows(self, kept: Array) -> "Table":
        """Some rows. Rows without names keep their numbers from 0, so they can be traced."""
        labels = [self.labels[row] if self.labels else str(row) for row in kept.tolist()]
        return replace(
            self,
            values=self.values[kept],
            labels=labels,
            lines=np.take(self.lines, kept),
            kept=kept if self.kept is None else self.kept[kept],
        )


def observations(file: Input, table: Table, checked: bool = True) -> Dataset:
    """Unless ``checked``, missing values are sought only where an option needs it."""
    options = file.options
    file.refuse("a table of observations", "similarity", advice=_MATRIX_ADVICE)
    if not options.is_literal:
        table = _without_empty_rows(file, _without_totals(file, table))
    if checked or options.drop_missing or options.standardize or options.transform:
        table = _complete_rows(file, table)
    values, labels = table.values, table.labels
    columns = None
    if table.headings is not None:
        columns = [table.name(column) for column in range(values.shape[1])]
    summary = _summary(table, options.metric == "gower" and not options.transpose)
    annotations = Annotations(table.annotations, table.kept), Annotations(table.column_annotations)
    reading = Reading(places=np.add(table.positions, 1), kept=table.kept)
    if options.transpose:
        reading = Reading(
            noun="row" if labels else file.unit, places=table.lines, item_columns=table.positions
        )
        file.require_distinct(columns or [], None, ", since the columns are to be clustered")
        values, labels, columns, annotations = values.T, columns, labels, annotations[::-1]
        file.notes.append("clustering the columns")
    own_units: Any = values if options.transform else None
    if options.transform:
        try:
            transform = Transform.of(options.transform, options.pseudocount, values)
            values = transform.applied(values, labels, columns)
        except ValueError as error:
            raise file.error(str(error).removesuffix(".")) from None
        file.notes.append(f"{options.transform} transform")
    if options.standardize:
        scale = _scale_of(file, values, columns, reading)
        values, own_units = (
            scale.applied(values),
            scale.inverse() if own_units is None else own_units,
        )
    if not (isinstance(values, np.memmap) or file.is_frame):
        values = np.ascontiguousarray(values)
    dataset = Dataset(
        "vectors",
        values,
        labels,
        columns,
        summary,
        _annotations=annotations[0],
        _column_annotations=annotations[1],
        _categories={} if options.transpose else table.categories,
        _metric="alleles" if table.holds_alleles else None,
        _reading=reading,
        _own_units=own_units,
    )
    return for_metric(dataset, "gower") if options.metric == "gower" else dataset


def _summary(table: Table, with_categories: bool) -> str:
    count, width = table.values.shape
    parts = [counted(count, "row"), counted(width, "numeric column")]
    if table.holds_alleles:
        parts = [counted(count, "allele profile"), f"{width:,} {'locus' if width == 1 else 'loci'}"]
    categories = table.categories if with_categories else {}
    if categories:
        parts.append(f"{counted(len(categories), 'column')} of categories")
    left_out = [name for name in table.left_out if name not in categories]
    return ", ".join(parts) + (f"; left out: {listing(left_out)}" if left_out else "")


def is_total(name: str, rows: Array) -> bool:
    """Whether the last of the rows, which has this name, sums the others."""
    if len(rows) < 3 or name.lower().rstrip(":") not in _TOTALS:
        return False
    with np.errstate(all="ignore"):
        summed = np.isclose(np.nansum(rows[:-1], axis=0), rows[-1], rtol=_TOTAL_TOLERANCE)
    return bool(summed.any() and (summed | np.isnan(rows[-1])).all())


def _without_totals(file: Input, table: Table) -> Table:
    """The table without a spreadsheet's last row of sums, or htseq-count's last rows."""
    labels = table.labels
    if labels and is_total(labels[-1], table.values):
        file.notes.append(f"left out the last row, {shown(labels[-1])}, which sums the others")
        return table.rows(np.arange(len(labels) - 1))
    if unassigned := list(
        takewhile(
            _UNASSIGNED.__contains__,
            (labels or [])[: -len(_UNASSIGNED) - 1 : -1][: len(table.values) - 1],
        )
    ):
        file.notes.append(f"left out the unassigned reads: {listing(unassigned[::-1])}")
        return table.rows(np.arange(len(table.values) - len(unassigned)))
    return table


def _without_empty_rows(file: Input, table: Table) -> Table:
    """Where missing cells are skipped, an item with no others has no distance to any."""
    options = file.options
    if (
        not options.skip_missing
        or options.transpose
        or options.metric == "gower"
        or table.holds_alleles
    ):
        return table
    values = table.values[:, : -1 if (table.headings or [""])[-1] == options.weights else None]
    rows = np.flatnonzero(np.isnan(values[:, :1]).any(axis=1))
    if not 0 < len(rows := rows[np.isnan(values[rows]).all(axis=1)]) < len(values):
        return table
    names = [table.labels[row] if table.labels else f"item {row}" for row in rows.tolist()]
    file.warn(f"dropped {counted(len(rows), 'row')} with no values: {listing(names)}")
    return table.rows(np.delete(np.arange(len(values)), rows))


def _complete_rows(file: Input, table: Table) -> Table:
    """Drops, keeps or refuses the rows with missing values, as the options and the metric say."""
    values, options = table.values, file.options
    finite = _finite_rows(values)
    faulty = np.flatnonzero(~finite)
    for row in faulty[np.isinf(values[faulty]).any(axis=1)][:1]:
        raise _faulty_value(file, table, row, np.isinf(values[row]), "is infinite. Correct it")
    if options.drop_missing and options.metric == "gower":
        annotations = Annotations(table.annotations, table.kept)
        for heading, category in table.categories.items():
            finite &= ~np.isnan(category.numbers(annotations[heading]))
    if finite.all():
        return table
    if options.drop_missing and finite.any():
        file.notes.append(f"dropped {counted(int((~finite).sum()), 'row')} with missing values")
        return table.rows(np.flatnonzero(finite))
    may_skip = options.skip_missing or options.metric == "gower" or table.holds_alleles
    if may_skip and not options.drop_missing:
        if not table.holds_alleles:
            file.notes.append(f"{counted(len(faulty), 'row')} with missing values")
        return table
    if not len(faulty):
        raise file.error(f"no row is complete. Leave out {option('drop_missing', True)}")
    skip = f", compare each pair on the columns that both have with {option('skip_missing', True)}"
    skip *= options.metric != "dtw"
    if finite.any():
        drop = f"such rows ({len(faulty):,} in all) with {option('drop_missing', True)}"
        advice = f"is missing. Drop {drop}{skip}"
    else:
        advice = f"is missing, and no row is complete. Fill the gaps{skip}"
    raise _faulty_value(file, table, faulty[0], np.isnan(values[faulty[0]]), advice)


def _finite_rows(values: Array) -> Flags:
    finite = np.ones(len(values), bool)
    if values.dtype.kind == "f" and values.size:
        for start, stop in spans(len(values), max(1, _BLOCK_CELLS // values.shape[1])):
            if not (cells := np.isfinite(values[start:stop])).all():
                finite[start:stop] = cells.all(axis=1)
    return finite


def _faulty_value(file: Input, table: Table, row: int, faults: Flags, advice: str) -> ValueError:
    place = table.title(int(np.argmax(faults)))
    place += f" of row {shown(table.labels[row])}" if table.labels else ""
    return file.error(
        f"the value in {place} {advice}, or leave the column out with {option('exclude')}",
        table.lines[row],
    )


def _scale_of(file: Input, values: Array, columns: list[str] | None, reading: Reading) -> Scale:
    if len(values) < 2:
        raise file.error(f"{option('standardize')} needs at least two items")
    scale = Scale.of(values)
    constant = scale.constant
    file.notes.append("standardized")
    if constant.any():
        titles = columns or [f"{reading.noun} {place}" for place in reading.places]
        names = [titles[at] for at in np.flatnonzero(constant)]
        file.notes.append(f"constant, so without effect: {listing(names)}")
    return scale
