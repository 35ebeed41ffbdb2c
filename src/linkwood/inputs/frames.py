"""Tables with headings: those of pandas, Polars and Arrow, and NumPy's record arrays."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from linkwood.analysis.checks import checked_names
from linkwood.distances.metrics import METRICS
from linkwood.distances.source import UndefinedDistanceError, item_name
from linkwood.distances.vector_checks import offer_to_skip
from linkwood.inputs.values import real_array
from linkwood.io.dataset import Dataset
from linkwood.io.frames import frame_headings, index_names, is_frame
from linkwood.io.options import Options
from linkwood.runtime.arrays import Array
from linkwood.runtime.wording import listing, shown

#: A whole number of more than 15 digits is a hash, as it is in a file.
_LEAST_HASH = 10**15


def is_series(data: Any) -> bool:
    return hasattr(data, "to_frame") and hasattr(data, "to_numpy") and not is_frame(data)


def is_row(data: Any) -> bool:
    """Whether it could be a row of a pandas frame, with its name and those of its columns."""
    return is_series(data) and hasattr(data, "iloc") and not any(map(np.ndim, data.iloc[:1]))


def numeric_part(frame: Any) -> tuple[Dataset, list[str]]:
    """The frame's numbers, with a feature for each place in a list; and the other headings."""
    headings = frame_headings(frame)
    if hasattr(frame, "iloc") and _is_plain(set(frame.dtypes)):
        return Dataset("vectors", frame.to_numpy(), index_names(frame), checked_names(headings)), []
    parts, columns, others = [], [], []
    for place, heading in enumerate(headings):
        values = _column_values(_column(frame, place, heading), str(heading))
        if values is None:
            others.append(str(heading))
            continue
        parts.append(values)
        places = [""] if values.ndim == 1 else (f"[{at}]" for at in range(values.shape[1]))
        columns += [f"{heading}{at}" for at in places]
    numbers = np.column_stack(parts) if parts else np.empty((len(frame), 0))
    return Dataset("vectors", numbers, index_names(frame), columns), others


def not_numeric(headings: list[str], width: int) -> TypeError:
    one = len(headings) == 1
    return TypeError(
        f"{'column' if one else 'columns'} {listing(list(map(shown, headings)))} "
        f"{'is' if one else 'are'} not numeric. Leave {'it' if one else 'them'} out, as "
        "lw.read(frame) does; a column of names goes in labels=. To cluster on categories too, "
        'pass metric="gower".'
        + ' If the rows are pairs, pass metric="precomputed".'
        * (len(headings) == 2 == width - 1)
    )


def table_of(
    frame: Any, options: Options, index: Any = None, warns: bool = False
) -> Dataset | None:
    """The frame as these options read it, or None for a matrix that is given as such.

    ``index`` has the heading and the cells of the names, if a column gave those.
    """
    metric = METRICS.get(options.metric or "")
    takes_vectors = metric is not None and metric.takes in ("vectors", "series")
    numbers, texts = numeric_part(frame)
    (count, width), names = numbers.values.shape, numbers.labels
    if texts and takes_vectors:
        raise not_numeric(texts, width + len(texts))
    if options.gives_distances and count == width != 3 and not texts:
        return None
    table: Dataset | None = numbers
    # Where every column counts and nothing is to be said, there is nothing to infer.
    if count and (width or texts) and (warns or not (options.is_literal and takes_vectors)):
        from linkwood.inputs.frame_tables import FrameReader

        reader = FrameReader(frame, None if texts else numbers, options, index, warns)
        del table, numbers  # Beside text, these are a copy.
        table = reader.with_text(texts) if texts else reader.of_numbers()
    if table is None or table.kind != "vectors":
        return table
    if names and not index and table._reading.kept is None:
        table = replace(table, labels=names)  # The schema joins the levels of an index otherwise.
    metric = metric or METRICS[table._metric or "euclidean"]
    if metric.takes == "vectors" and not options.skip_missing:
        _refuse_missing(table, metric.name)
    return table


def every_column(frame: Any, metric: str, skip_missing: bool = True) -> Dataset:
    """The frame's rows under a metric for tables, as they stand."""
    table = table_of(frame, Options(metric=metric, skip_missing=skip_missing, is_literal=True))
    assert table is not None
    return table


def rows_as_frame(data: Any) -> Any:
    """Rows that hold text or hashes as a record array, whose columns then have types.

    A float64 would round a long hash, so it is read as it is in a file. Other data stays.
    """
    cells = data
    if isinstance(data, list | tuple):
        cells = np.array(data, object)
    elif hasattr(data, "__dlpack__") and not isinstance(data, np.ndarray):
        cells = real_array(data)
    if not isinstance(cells, np.ndarray) or cells.ndim != 2 or not cells.size:
        return data
    if cells.dtype.kind in "iu":
        is_typed = cells.dtype.itemsize == 8 and bool(cells.max() >= _LEAST_HASH)
    else:
        is_typed = cells.dtype.kind in "OUT" and any(map(_is_text_or_hash, cells.flat))
    if not is_typed:
        return data
    if np.ma.isMaskedArray(cells) or cells.dtype.kind in "UT":
        cells = np.array(cells.tolist(), object)  # A masked cell becomes None.
    return np.rec.fromarrays(list(cells.T))


def rows_as_table(rows: Any, metric: str) -> Any:
    """Such rows as a table for this metric, without made-up headings. Other data stays."""
    if (frame := rows_as_frame(rows)) is rows:
        return rows
    return replace(every_column(frame, metric), columns=None)


def _is_text_or_hash(cell: Any) -> bool:
    return isinstance(cell, str) or (
        isinstance(cell, int | np.integer) and int(cell) >= _LEAST_HASH
    )


def _refuse_missing(table: Dataset, metric: str) -> None:
    """Names the column, which the checks of bare vectors can only number."""
    values = table.values
    if values.dtype.kind == "f" and values.size and np.isnan(values.min()):
        missing = np.isnan(values)
        rows = np.flatnonzero(missing.any(axis=1))
        heading = (table.columns or [])[missing[rows[0]].argmax()]
        raise UndefinedDistanceError(
            f"{item_name(table.labels, int(rows[0]))} has a missing value in column "
            f"{shown(heading)}. Fill it in, or drop such rows ({len(rows):,} in all)"
            f"{offer_to_skip(METRICS[metric])}."
        )


def named_columns(frame: Any, **arguments: Any) -> tuple[list[Any], list[str]]:
    """The arguments, with a column in place of each heading; and those headings."""
    values, taken = [], []
    for name, value in arguments.items():
        if isinstance(value, str | Integral) and is_frame(frame):
            places = [at for at, heading in enumerate(frame_headings(frame)) if heading == value]
            if len(places) != 1:
                raise ValueError(
                    f"{name}={value!r} must name one column of the frame, whose columns are "
                    f"{listing(checked_names(frame_headings(frame)))}"
                )
            taken.append(str(value))
            column = _column(frame, places[0], value)
            value = column.to_pylist() if hasattr(column, "to_pylist") else column
        values.append(value)
    return values, taken


def without_columns(frame: Any, headings: Sequence[str]) -> Any:
    """Those of the headings that the frame lacks are ignored."""
    if not headings:
        return frame
    return _selected(frame, [str(heading) not in headings for heading in frame_headings(frame)])


def like(frame: Any, model: Any, headings: Sequence[str] | None) -> Any:
    """The frame's columns with these headings. Ordered categories get the levels of ``model``'s."""
    if headings:
        frame = _selected(frame, [str(heading) in headings for heading in frame_headings(frame)])
    if not (hasattr(frame, "iloc") and hasattr(model, "dtypes") and hasattr(model, "iloc")):
        return frame
    ordered = {
        heading: kind
        for heading, kind in model.dtypes.items()
        if getattr(kind, "ordered", False) and heading in frame.columns
    }
    for heading, kind in ordered.items():
        for value in set(frame[heading].dropna()) - set(kind.categories):
            raise ValueError(
                f"column {shown(str(heading))} has {value!r}, which is not among its ordered "
                "categories in the tree's data"
            )
    return frame.astype(dict.fromkeys(ordered, object)).astype(ordered)


def _selected(frame: Any, kept: list[bool]) -> Any:
    if hasattr(frame, "iloc"):
        return frame.iloc[:, kept]
    headings = [heading for heading, keep in zip(frame_headings(frame), kept, strict=True) if keep]
    return frame.select(headings) if hasattr(frame, "column_names") else frame[headings]


def _column(frame: Any, place: int, heading: Any) -> Any:
    return frame.iloc[:, place] if hasattr(frame, "iloc") else frame[heading]


def check_row_order(data: Any, **columns: Any) -> None:
    """Rows go by position, so a Series of the same rows in another order would be misread."""
    for name, column in columns.items():
        if hasattr(data, "iloc") and hasattr(column, "iloc") and len(column) == len(data):
            own, given = data.index, column.index
            if not own.equals(given) and own.isin(given).all():
                raise ValueError(
                    f"{name}= has the data's index in another order. Pass {name}.loc[data.index] "
                    f"to match them by it, or {name}.to_numpy() to match them by position."
                )


def _is_plain(dtypes: set[Any]) -> bool:
    """Whether pandas gives these as one array of numbers. Booleans mix with nothing else."""
    kinds = {dtype.kind if isinstance(dtype, np.dtype) else "O" for dtype in dtypes}
    return kinds <= set("iuf") or kinds == {"b"}


def _column_values(column: Any, heading: str) -> Array | None:
    """None for text, dates and categories, even those whose names are numbers."""
    if hasattr(column, "iloc") and not isinstance(column.dtype, np.dtype):
        if column.dtype.name == "category":
            return None
        if column.dtype.kind in "biuf":
            return column.to_numpy(np.float64, na_value=np.nan)
    try:
        values = real_array(column)
    except TypeError:
        return None
    except ValueError as error:
        raise ValueError(f"in column {shown(heading)}, {error}") from None
    return values if values.ndim <= 2 else None
