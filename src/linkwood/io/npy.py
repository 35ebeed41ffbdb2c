"""NumPy's ``.npy``: vectors, or a square or condensed matrix, memory-mapped."""

import io
import warnings
from math import prod
from typing import IO, Literal, NamedTuple

import numpy as np
from numpy.lib import format as npy

from linkwood.io.arrays import array_dataset
from linkwood.io.dataset import Dataset
from linkwood.io.file import File
from linkwood.io.limits import unpacked_limit
from linkwood.runtime.wording import counted

#: NumPy itself refuses a header of more than 10,000 bytes.
_MAX_HEADER_SIZE = 1 << 14


class ArrayHeader(NamedTuple):
    shape: tuple[int, ...]
    order: Literal["C", "F"]
    dtype: np.dtype
    #: Where the values start.
    offset: int


def read_npy(file: File) -> Dataset:
    file.unit = "row"
    file.refuse("a .npy file", "label", "header", "decimal", "separator", "encoding")
    if file.is_compressed:
        _require_room(file)
    content = b"" if file.on_disk else file.read()
    with file.open() if file.on_disk else io.BytesIO(content) as stream:
        header = read_header(file, stream)
        require_numbers(file, header)
        require_size(file, header, stream.seek(0, io.SEEK_END))
    shape, order, dtype, offset = header
    if file.on_disk:
        return array_dataset(file, np.memmap(file.path, dtype, "r", offset, shape, order))
    values = np.frombuffer(content, dtype, offset=offset)
    return array_dataset(file, values.reshape(shape, order=order))


def _require_room(file: File) -> None:
    """Refuse a compressed array that cannot fit by its header, before it fills the memory."""
    with file.open(is_held=True) as stream:
        header, limit = read_header(file, stream), unpacked_limit(is_held=True)
    if prod(header.shape) * header.dtype.itemsize > limit.size:
        raise file.error(f"this unpacks to {limit}")


def read_header(file: File, stream: IO[bytes]) -> ArrayHeader:
    start = io.BytesIO(stream.read(_MAX_HEADER_SIZE))
    with warnings.catch_warnings(action="ignore"):
        try:
            is_version_1 = npy.read_magic(start) == (1, 0)
            parse = npy.read_array_header_1_0 if is_version_1 else npy.read_array_header_2_0
            shape, is_fortran, dtype = parse(start)
        except Exception:  # The header is parsed as Python, which can fail in many ways.
            raise file.error("NumPy cannot read this array's header. Save it again") from None
    return ArrayHeader(shape, "F" if is_fortran else "C", dtype, start.tell())


def require_numbers(file: File, header: ArrayHeader) -> None:
    if header.dtype.kind not in "fiub":
        raise file.error(f"the array holds {header.dtype}, not real numbers. Save a numeric array")
    if len(header.shape) not in (1, 2) or min(header.shape) < 1:
        raise file.error(
            f"the array's shape is {header.shape}. Save one with a row for each item, or a "
            "distance matrix"
        )


def require_size(file: File, header: ArrayHeader, size: int) -> None:
    """``size`` is that of the header and the values together."""
    needed = prod(header.shape) * header.dtype.itemsize
    if needed != size - header.offset or min(header.shape, default=0) < 0:
        raise file.error(
            f"the header promises an array of shape {header.shape} in {counted(needed, 'byte')}, "
            f"but {size - header.offset:,} follow. Save one array, or copy the file again if it "
            "was cut short"
        )
