"""The readers of files that hold rows and columns. Each makes a grid, and applies its schema."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from linkwood.io.dataset import Dataset
from linkwood.io.file import File
from linkwood.io.matrices.square import matrix_dataset
from linkwood.io.matrices.triangles import find_triangle, read_triangle
from linkwood.io.options import TABLE_OPTIONS
from linkwood.io.tables.grid import Grid
from linkwood.io.tables.header import find_layout, plain_layout, sample_rows
from linkwood.io.tables.mothur import with_mothur_roles
from linkwood.io.tables.schema import apply, infer
from linkwood.io.tables.text_grid import rows_grid, text_grid
from linkwood.io.tables.tools import tool_layout
from linkwood.io.text.delimited import Delimited
from linkwood.io.text.lines import Text
from linkwood.io.text.numerals import Row


def read_delimited(text: Text) -> Dataset:
    file, source = text.file, Delimited(text)
    if not (sample := sample_rows(source.rows())):
        raise file.error("the file holds no cells")
    with _inspecting(file, sample):
        layout = tool_layout(file, source.rows())
        may_be_ragged = not layout and file.options.format not in ("table", "pairs")
        triangle = find_triangle(sample) if may_be_ragged else None
        grid = None if triangle else text_grid(source, layout or find_layout(file, sample))
    if triangle:
        file.refuse("a triangle of distances", *TABLE_OPTIONS)
        return matrix_dataset(file, read_triangle(source, *triangle))
    assert grid
    return read_grid(grid)


def read_workbook(file: File) -> Dataset:
    from linkwood.io.tables.workbook import workbook_rows

    rows = workbook_rows(file, first_sheet=file.options.takes_texts)
    if file.options.takes_texts:
        return read_grid(
            rows_grid(file, plain_layout(file, sample_rows(rows)), rows, all_text=True)
        )
    with _inspecting(file, sample := sample_rows(rows)):
        grid = rows_grid(file, tool_layout(file, iter(rows)) or find_layout(file, sample), rows)
    return read_grid(grid)


@contextmanager
def _inspecting(file: File, sample: list[Row]) -> Iterator[None]:
    """If the rows cannot be read, the schema of the first even ones still helps to see why."""
    try:
        yield
    except ValueError:
        with suppress(ValueError):
            file.options = replace(file.options, decimal=file.options.decimal or ".")
            layout = plain_layout(file, sample)
            even = [row for row in layout.body if len(row[1]) == layout.width]
            if even:
                infer(rows_grid(file, layout._replace(body=even), even, all_text=True))
                file.schema[0] += ", to judge by its first rows"
        raise


def read_parquet(file: File) -> Dataset:
    from linkwood.io.tables.parquet import parquet_table

    return read_arrow_table(file, parquet_table(file))


def read_feather(file: File) -> Dataset:
    from linkwood.io.tables.parquet import feather_table

    return read_arrow_table(file, feather_table(file))


def read_folder(file: File) -> Dataset:
    from linkwood.io.tables.parquet import folder_table

    return read_arrow_table(file, folder_table(file))


def read_arrow_table(file: File, table: Any, lines: Sequence[int] | None = None) -> Dataset:
    """``lines`` has each row's line in the file, if it has lines."""
    from linkwood.io.tables.arrow_grid import arrow_grid

    grid = arrow_grid(file, table)
    return read_grid(grid if lines is None else replace(grid, lines=np.asarray(lines)))


def read_grid(grid: Grid) -> Dataset:
    """The cells as a pair list, a distance matrix, a table of observations or texts."""
    if grid.file.options.takes_texts:
        from linkwood.io.text_items import column_of_texts

        return column_of_texts(grid)
    return apply(infer(with_mothur_roles(grid)))
