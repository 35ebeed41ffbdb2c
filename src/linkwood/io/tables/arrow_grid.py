"""An Arrow table as a grid, with each column as it would be if the table were saved as CSV."""

import json
import re
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

from linkwood.io.arrow import from_numbers
from linkwood.io.dataset import TypedTable
from linkwood.io.file import Input
from linkwood.io.tables.categories import NOT_TEXT
from linkwood.io.tables.grid import Grid, Role, is_numeric
from linkwood.io.tables.text_column import TextColumn
from linkwood.io.tables.text_grid import naming_columns
from linkwood.io.tables.vectors import Lists
from linkwood.io.text.numerals import DecimalMark, is_whole
from linkwood.runtime.arrays import Floats

#: What pandas and Dask call a level of an index that has no name.
_UNNAMED_INDEX = ("__index_level_", "__null_dask_index__")
#: The rows that are made into text at a time.
_BATCH_ROWS = 1024
_PERIOD_UNITS = {"Y": "Y", "A": "Y", "M": "M", "D": "D", "h": "h", "min": "m", "s": "s"}
_LIST_TYPES = (
    types.is_list,
    types.is_large_list,
    types.is_fixed_size_list,
    types.is_list_view,
    types.is_large_list_view,
)


def arrow_grid(file: Input, table: Any, all_text: bool = False) -> Grid:
    all_text = all_text or file.options.takes_texts
    table, lines = with_range_index(table), np.arange(1, table.num_rows + 1)
    for rows in file.skipped_lines(table.num_rows):
        lines = lines[(lines < rows.start) | (lines >= rows.stop)]
    table = table if len(lines) == table.num_rows else table.take(from_numbers(lines - 1))
    if not table.num_rows or not table.num_columns:
        raise file.error("the table is empty")
    names = table.column_names
    levels = [names.index(name) for name in pandas_index(table) if name in names]
    # pandas stores its index last, but writes it first in a CSV file.
    order = [*levels, *(column for column in range(len(names)) if column not in levels)]
    header = [names[column].strip() for column in order]
    for column in range(len(levels)):
        header[column] = "" if header[column].startswith(_UNNAMED_INDEX) else header[column]
    if file.options.keeps_cells:
        file.typed = TypedTable(list(header), partial(_typed_rows, table.select(order)), len(lines))
    numbers = np.empty((table.num_rows, len(order)))
    grid = Grid(file, header, None, numbers, {}, lines)
    naming = naming_columns(file, header, len(header))
    for column, stored in enumerate(order):
        field = table.schema.field(stored)
        is_text = all_text or column < len(levels) or column in naming or not header[column]
        _add_column(grid, column, table.column(stored), field, is_text)
    if len(levels) > 1:
        grid.stated = grid.stated | dict.fromkeys(range(len(levels)), Role.NAMES)
    elif levels and 0 in grid.texts:
        # The parts of a concatenated frame may each be numbered from 0.
        text = grid.texts[0]
        restarts = not header[0] and not text.unique and all(map(is_whole, text.distinct))
        grid.stated[0] = Role.ANNOTATION if restarts else Role.INDEX
    grid.decimal_mark = "." if all_text else _decimal_mark(grid)
    return grid


def _typed_rows(table: Any) -> Iterator[list[str]]:
    for batch in table.to_batches(_BATCH_ROWS):
        columns = [
            _text(pa.chunked_array([column])).cells()
            if _holds_numbers(column.type)
            else column.to_pylist()
            for column in batch.columns
        ]
        yield from (
            ["" if cell is None else str(cell) for cell in row]
            for row in zip(*columns, strict=True)
        )


def pandas_index(table: Any) -> list[Any]:
    """Each level of the index: the name of its column, or a range as a dict."""
    try:
        index = json.loads((table.schema.metadata or {})[b"pandas"])["index_columns"]
    except (KeyError, TypeError, ValueError):
        return []
    return index if isinstance(index, list) else []


def with_range_index(table: Any, always: bool = False) -> Any:
    """pandas stores only the ends of a RangeIndex. This makes it a column, if it says anything."""
    index = pandas_index(table)
    if len(index) != 1 or not isinstance(index[0], dict):
        return table
    try:
        rows = range(index[0]["start"], index[0]["stop"], index[0]["step"])
        name = index[0].get("name")
        is_default = rows.start == 0 and rows.step == 1 and name is None
        if len(rows) != table.num_rows or (is_default and not always):
            return table
        numbers = from_numbers(np.arange(rows.start, rows.stop, rows.step, dtype=np.int64))
    except (KeyError, TypeError, ValueError, OverflowError):
        return table
    name = "__index_level_0__" if name is None or name in table.column_names else str(name)
    metadata = {"pandas": json.dumps({"index_columns": [name]})}
    return table.append_column(name, numbers).replace_schema_metadata(metadata)


def _extension_name(field: Any) -> str:
    """Arrow knows pandas' types only once pandas is loaded, but their names are always stored."""
    stored = (field.metadata or {}).get(b"ARROW:extension:name", b"").decode(errors="replace")
    return getattr(field.type, "extension_name", stored)


def _add_column(grid: Grid, column: int, values: Any, field: Any, is_text: bool) -> None:
    values, extension = _plain(grid, column, values), _extension_name(field)
    kind = values.type
    if extension == "arrow.uuid":
        cells = (_uuid(value) for value in values.to_pylist())
        grid.texts[column] = TextColumn.of(cells)
    elif extension == "arrow.bool8":
        grid.texts[column] = _text(pc.cast(values, pa.bool_()))
    elif extension == "pandas.period" or types.is_duration(kind):
        grid.texts[column] = _periods(values, field) if extension else _durations(values)
        if not is_text:
            grid.stated[column] = Role.ANNOTATION
    elif (lists := _lists(values)) is not None:
        grid.lists[column] = lists
    elif not _holds_numbers(kind):
        grid.texts[column] = _text(values)
    elif values.null_count == len(values) or is_text or _may_be_names(grid, column, values):
        grid.texts[column] = _text(values)
        if column not in grid.categories:
            grid.typed_numbers.add(column)
    else:
        grid.numbers[:, column] = _floats(values)


def _plain(grid: Grid, column: int, values: Any) -> Any:
    """The values without an extension type, a dictionary or a run-length encoding."""
    if isinstance(values.type, pa.BaseExtensionType):
        chunks = [chunk.storage for chunk in values.chunks]
        values = pa.chunked_array(chunks, values.type.storage_type)
    if types.is_run_end_encoded(values.type):
        values = pc.run_end_decode(values)
    if types.is_dictionary(values.type):
        values = values.unify_dictionaries()
        is_ordered = values.type.ordered and len(values.chunk(0).dictionary)
        levels = pa.chunked_array([values.chunk(0).dictionary])
        grid.categories[column] = _text(levels).cells() if is_ordered else None
        if types.is_string_view(kind := values.type.value_type):  # Arrow cannot gather from these.
            kind = pa.large_string()
        parts = [chunk.dictionary.cast(kind).take(chunk.indices) for chunk in values.chunks]
        values = pa.chunked_array(parts, kind)
    return values


def _may_be_names(grid: Grid, column: int, values: Any) -> bool:
    """Whole numbers in the first columns may be names, and very large ones may be hashes."""
    if column in grid.categories:
        return True
    if types.is_integer(values.type):
        return column < 2 + (not grid.heading(0)) or pc.max(values).as_py() > 2**53
    return column == 0 and all(map(float.is_integer, _floats(values[:100]).tolist()))


def _holds_numbers(kind: Any) -> bool:
    return types.is_integer(kind) or types.is_floating(kind) or types.is_decimal(kind)


def _floats(values: Any) -> Floats:
    """With NaN for a null. Arrow's own ``to_numpy`` would import pandas."""
    if types.is_decimal(values.type):  # The direct cast is not always the nearest float.
        values = pc.cast(values, pa.large_string())
    values = pc.cast(values, pa.float64(), safe=False)
    if values.null_count:
        values = pc.fill_null(values, from_numbers(np.array([np.nan]))[0])
    parts = [
        np.frombuffer(chunk.buffers()[1], np.float64, len(chunk), 8 * chunk.offset)
        for chunk in values.chunks
        if len(chunk)
    ]
    return np.concatenate([np.empty(0), *parts])


def _lists(values: Any) -> Lists | None:
    """A column of lists or tensors of numbers, each flattened."""
    if types.is_struct(values.type):
        return _struct_lists(values)
    if not any(test(values.type) for test in _LIST_TYPES):
        return None
    lengths = np.nan_to_num(_floats(pc.list_value_length(values))).astype(np.int64)
    inner = pc.list_flatten(values)
    if _holds_numbers(inner.type) or types.is_boolean(inner.type):
        return Lists(_floats(inner), lengths)
    nested = None if types.is_struct(inner.type) else _lists(inner)
    if nested is None or not len(inner) or nested.lengths.min() != nested.lengths.max():
        return None
    return Lists(nested.values, lengths * nested.lengths[0])


def _struct_lists(values: Any) -> Lists | None:
    """Spark's vectors, dense or sparse, and others that are wrapped as {"values": [...]}."""
    fields = dict(zip((field.name for field in values.type), values.flatten(), strict=True))
    is_spark = fields.keys() == {"type", "size", "indices", "values"}
    lists = _lists(fields["values"]) if is_spark or fields.keys() == {"values"} else None
    indices = _lists(fields["indices"]) if is_spark else None
    if lists is None or indices is None:
        return lists
    is_sparse = _floats(fields["type"]) == 0
    lengths = np.where(is_sparse, np.nan_to_num(_floats(fields["size"])), lists.lengths)
    lengths = lengths.astype(np.int64)
    rows = np.repeat(np.arange(len(lengths)), lists.lengths)
    if (lengths < 0).any() or (indices.lengths != lists.lengths * is_sparse).any():
        return None
    places = np.arange(len(rows)) - (np.cumsum(lists.lengths) - lists.lengths)[rows]
    places[is_sparse[rows]] = indices.values
    if ((places < 0) | (places >= lengths[rows])).any():
        return None
    dense = np.zeros(lengths.sum())
    dense[(np.cumsum(lengths) - lengths)[rows] + places] = lists.values
    return Lists(dense, lengths)


def _text(values: Any) -> TextColumn:
    kind = values.type
    if types.is_floating(kind):
        return TextColumn.of("" if x != x else repr(x) for x in _floats(values).tolist())
    try:
        cells = pc.utf8_trim_whitespace(pc.cast(values, pa.large_string()))
    except pa.ArrowException:
        if types.is_nested(kind):
            return TextColumn(np.zeros(len(values), np.int32), [NOT_TEXT])
        return TextColumn.of(_spelt(value) for value in values.to_pylist())
    if types.is_timestamp(kind):  # Without the zeros that no row needs, as pandas writes them.
        for zeros in (r"\.0+(Z|[-+]\d+)?$", r" 00:00:00()$"):
            if pc.all(pc.match_substring_regex(cells, zeros)).as_py():
                cells = pc.replace_substring_regex(cells, zeros, r"\1")
    if cells.null_count:
        cells = pc.fill_null(cells, "")
    return TextColumn.joined(cells.chunks)


def _spelt(value: Any) -> str:
    if isinstance(value, bytes):  # The start of an image or a sound is enough to tell it apart.
        return "0x" + value[:64].hex()
    return "" if value is None else str(value)


def _uuid(value: bytes | None) -> str:
    from uuid import UUID

    return "" if value is None else str(UUID(bytes=value))


def _durations(values: Any) -> TextColumn:
    codes, counts = _text(pc.cast(values, pa.int64()))
    return TextColumn(codes, [count and f"{count} {values.type.unit}" for count in counts])


def _periods(values: Any, field: Any) -> TextColumn:
    """pandas stores the number of periods since 1970, and their length as a frequency."""
    codes, counts = _text(values)
    stored = (field.metadata or {}).get(b"ARROW:extension:metadata", b"")
    found = re.search(r'"freq": *"(\w+)', stored.decode(errors="replace"))
    frequency = found[1] if found else str(getattr(field.type, "freq", "")).split("-")[0]

    def spelt(count: int) -> str:
        if frequency == "Q":
            return f"{1970 + count // 4}Q{count % 4 + 1}"
        if unit := _PERIOD_UNITS.get(frequency):
            return str(np.array(count).astype(f"datetime64[{unit}]")).replace("T", " ")
        return f"period {count}"

    return TextColumn(codes, [count and spelt(int(count)) for count in counts])


def _decimal_mark(grid: Grid) -> str:
    """Of the numbers that are stored as text. The others are then spelt to match."""
    decimal, typed = DecimalMark(grid.file), grid.typed_numbers
    for column, text in grid.texts.items():
        is_index = not grid.heading(column) or column in grid.stated
        if column not in typed and not is_index and is_numeric(text):
            rows = grid.lines[text.first_rows()].tolist()
            decimal.weigh(zip(rows, ([cell] for cell in text.distinct), strict=True))
    mark = decimal.decide()
    for column in typed if mark != "." else ():
        codes, cells = grid.texts[column]
        grid.texts[column] = TextColumn(codes, [cell.replace(".", mark) for cell in cells])
    return mark
