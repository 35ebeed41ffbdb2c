"""Which JSON is data: a record for each item, in a list or one on each line."""

from array import array
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

import numpy as np

from linkwood.io.arrays import array_dataset
from linkwood.io.dataset import Dataset
from linkwood.io.file import File
from linkwood.io.formats import BIOM
from linkwood.io.json.values import MAX_RECORD_SIZE, JsonValues, RecordTooLargeError
from linkwood.io.limits import array_limit
from linkwood.io.text.lines import Text
from linkwood.runtime.memory import format_size
from linkwood.runtime.wording import counted

_AS_RECORDS = (
    "Write one object for each item, in a list or one on each line, as pandas' "
    "to_json(orient='records') does"
)

#: The records from which their number is estimated, and the least memory that each takes: its
#: line and one value, as Python objects.
_SAMPLE_RECORDS, _BYTES_PER_RECORD = 10_000, 80

#: Each record with the line on which it starts.
_Records = Iterator[tuple[int, Any]]


def read_json(text: Text) -> Dataset | None:
    file = text.file
    if file.options.separator and not any("{" in line for line in text.head[:2]):
        return None  # A table whose cells have brackets.
    file.refuse("JSON", "header", "separator")
    values = JsonValues(text)
    try:
        records = _records(values)
        first = next(records, None)
        if first is None or type(first[1]) not in (dict, list):
            raise _not_records(file)
        records = _within_memory(text, values, chain([first], records))
        if type(first[1]) is list:
            return _rows_of_numbers(file, records)
        return _table(file, records)
    except RecordTooLargeError:
        raise file.error(
            f"the JSON value that starts here is longer than {format_size(MAX_RECORD_SIZE)}, "
            f"which is the limit for one record. {_AS_RECORDS}",
            values.line,
        ) from None


def _not_records(file: File, line: int | None = None) -> ValueError:
    return file.error(f"this JSON is not a list of records. {_AS_RECORDS}", line)


def _records(values: JsonValues) -> _Records:
    """The elements of the one list that is the file, or else each of its values in turn."""
    if values.opens_list_of_records():
        yield from _elements(values)
        last_line = values.line
        if values.peek() == "[" and values.line > last_line:  # Sound JSON Lines, but no table.
            raise _not_records(values.file, values.line)
        if values.peek():
            raise values.invalid("more follows the closing bracket")
        return
    line, first = values.line, values.parse()
    if not values.peek():
        yield from ((line, record) for record in _unwrapped(values.file, first))
        return
    yield line, first
    while values.peek():
        yield values.line, values.parse()


def _within_memory(text: Text, values: JsonValues, records: _Records) -> _Records:
    """Judges from the first records how many there are, rather than run out of memory late."""
    yield from islice(records, _SAMPLE_RECORDS)
    count = _SAMPLE_RECORDS * text.size // (values.parsed + _SAMPLE_RECORDS)
    if values.peek() and count * _BYTES_PER_RECORD > (limit := array_limit()).size:
        raise text.file.error(f"about {count:,} records would take {limit}")
    yield from records


def _elements(values: JsonValues) -> _Records:
    """The elements of the list that comes next, which may be far larger than one record."""
    values.skip("[")
    if values.skip("]"):
        return
    while values.peek():
        yield values.line, values.parse()
        if values.skip("]"):
            return
        if not values.skip(",") and values.peek():
            raise values.invalid("expecting ',' or ']'")
    raise values.invalid("the list is not closed")


def _unwrapped(file: File, whole: Any) -> list[Any]:
    """The records in a service's reply, such as {"model": ..., "data": [{"embedding": ...}]}."""
    if type(whole) is not dict:
        raise _not_records(file)
    if {"rows", "columns", "shape", "matrix_type"} <= whole.keys():
        raise BIOM.refusal(file)
    lists = [value for value in whole.values() if type(value) is list and value]
    if len(lists) == 1 and type(first := lists[0][0]) is dict:
        vectors = [value for value in first.values() if type(value) is list and len(value) > 1]
        if any(float in map(type, vector) for vector in vectors):
            return lists[0]
    raise _not_records(file)


def _table(file: File, records: _Records) -> Dataset:
    from linkwood.io.json.fields import Fields
    from linkwood.io.tables.reading import read_arrow_table

    fields = Fields(file)
    for line, record in records:
        if type(record) is not dict:
            raise file.error("this is not an object, as the records before it are. Remove it", line)
        fields.add(record, line)
    file.notes.append("JSON records")
    return read_arrow_table(file, fields.table(), _positions(file, fields.lines))


def _rows_of_numbers(file: File, records: _Records) -> Dataset:
    """Lists of numbers, as ``json.dump(array.tolist())`` writes them."""
    file.refuse("lists of numbers", "label", "decimal")
    numbers, lines, width = array("d"), [], 0
    for line, row in records:
        try:
            numbers.fromlist([np.nan if item is None else item for item in row])
        except (TypeError, OverflowError):
            raise _not_records(file, line) from None
        width = width or len(row)
        if type(row) is not list or not row or len(row) != width:
            raise file.error(
                f"this list has {counted(len(row), 'value')}, but the first has {width:,}. Give "
                "each item equally many numbers",
                line,
            )
        lines.append(line)
    file.notes.append("JSON lists")
    values = np.frombuffer(numbers, np.float64).reshape(-1, width)
    return array_dataset(file, values, None, _positions(file, lines))


def _positions(file: File, lines: list[int]) -> Any:
    """Where records share a line, messages count records instead."""
    if len(set(lines)) == len(lines):
        return np.array(lines)
    file.unit = "record"
    return np.arange(1, len(lines) + 1)
