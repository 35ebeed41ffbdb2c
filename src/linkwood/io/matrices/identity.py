"""Clustal's percent identity matrix (``.pim``): rows such as ``1: name  100.00  42.86``."""

import re
from dataclasses import replace

import numpy as np

from linkwood.io.dataset import Dataset
from linkwood.io.matrices.checks import numbers_on_line, require_room
from linkwood.io.matrices.square import Square, matrix_dataset
from linkwood.io.options import TABLE_OPTIONS
from linkwood.io.text.lines import Text
from linkwood.runtime.wording import counted

_ROW = re.compile(r"\s*([0-9]{1,9}):\s+(\S.*)")


def read_identity_matrix(text: Text) -> Dataset:
    file = text.file
    file.refuse("an identity matrix", *TABLE_OPTIONS)
    rows = [row for row in text.lines() if not row[1].lstrip().startswith("#")]
    if not rows:
        raise file.error("this identity matrix has no rows. Copy the file again")
    count = len(rows)
    require_room(text, count, rows[0][0])
    values, names = np.empty((count, count)), []
    for row, (line, content) in enumerate(rows):
        found = _ROW.fullmatch(content)
        if not found or int(found[1]) != row + 1:
            raise file.error(f"row {row + 1} should start here, with '{row + 1}:' and a name", line)
        name, *cells = found[2].split()
        if len(cells) != count:
            raise file.error(
                f"this row has {counted(len(cells), 'value')} after its name, but the matrix has "
                f"{counted(count, 'row')}. Copy the file again if it was cut short",
                line,
            )
        values[row] = numbers_on_line(file, cells, line)
        names.append(name)
    lines = [line for line, _ in rows]
    file.require_distinct(names, lines)
    file.options = replace(file.options, similarity=True)
    square = Square(values, values.diagonal(), names, lines, zero_is_measured=True)
    return matrix_dataset(file, square)
