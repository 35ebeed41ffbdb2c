"""The arrays that ``scipy.sparse.save_npz`` writes, as sparse vectors or as pairs."""

from typing import Any

import numpy as np
from scipy import sparse

from linkwood.io.arrays import kept_columns
from linkwood.io.dataset import Dataset
from linkwood.io.file import File
from linkwood.io.limits import array_limit
from linkwood.io.matrices import similarities
from linkwood.io.matrices.pairs import sparse_dataset
from linkwood.io.options import TABLE_OPTIONS, option
from linkwood.runtime.arrays import Array
from linkwood.runtime.wording import counted

#: What a row or column costs even if it is empty, which the file's size says nothing about: a few
#: arrays of 8-byte indices, as the array is converted and sliced.
_BYTES_PER_INDEX = 64


def read_sparse(file: File, arrays: dict[str, Array]) -> Dataset:
    matrix, wanted = _assembled(file, arrays), file.options.format
    if wanted == "table" or (wanted is None and not _holds_pairs(file, matrix)):
        return _vectors(file, matrix)
    if matrix.shape[0] != matrix.shape[1]:
        raise file.error(
            f"distances need a square array, but its shape is {matrix.shape}{file.or_as_table}"
        )
    return _pairs(file, matrix.tocoo())


def _assembled(file: File, arrays: dict[str, Array]) -> Any:
    """The array in CSR form. SciPy's routines trust their indices, so those are checked first."""
    data, stated = arrays["data"], arrays["shape"]
    if data.dtype.kind not in "fiub":
        raise file.error(f"the array holds {data.dtype}, not real numbers. Save a numeric array")
    if stated.shape != (2,) or stated.dtype.kind not in "iu" or stated.min() < 1:
        raise file.error(
            f"the sparse array's shape is {stated.tolist()}. Save one with a row for each item"
        )
    shape = tuple(stated.tolist())
    if _BYTES_PER_INDEX * max(shape) > (limit := array_limit()).size:
        raise file.error(f"a sparse array of shape {shape} takes {limit}")
    try:
        layout = arrays["format"].astype(str).item()
        if layout == "coo":
            places = arrays["coords"] if "coords" in arrays else (arrays["row"], arrays["col"])
            matrix = sparse.coo_array((data, tuple(places)), shape=shape)
        elif layout == "dia":
            matrix = sparse.dia_array((data, arrays["offsets"]), shape=shape)
        else:
            build = {"csr": sparse.csr_array, "csc": sparse.csc_array, "bsr": sparse.bsr_array}
            matrix = build[layout]((data, arrays["indices"], arrays["indptr"]), shape=shape)
            matrix.check_format(full_check=True)
        matrix = matrix.tocsr()
    except (KeyError, ValueError, TypeError, ZeroDivisionError) as error:
        raise file.error(
            f"these arrays do not form a sparse array ({type(error).__name__}: {error}). "
            "Save it again with scipy.sparse.save_npz"
        ) from None
    matrix.sum_duplicates()
    return matrix


def _holds_pairs(file: File, matrix: Any) -> bool:
    """Whether a square array lists distances or similarities. Stops if it could be vectors too."""
    if file.options.similarity:
        return True
    if matrix.shape[0] != matrix.shape[1] or file.options.given(*TABLE_OPTIONS):
        return False
    top = similarities.top_value(matrix.diagonal().astype(np.float64))
    if top is None:
        return False
    values = matrix.astype(np.float64)
    is_symmetric = abs(values - values.T).max() <= similarities.SINGLE_PRECISION * abs(values).max()
    if is_symmetric and len(np.unique(values.data)) > 1:
        return True
    if top or (values.data < 0).any():
        return False
    raise file.error(
        "this square sparse array could hold distances, as a graph of neighbours does, or a vector "
        f"in each row. Say which with {option('format', 'pairs')} or {option('format', 'table')}"
    )


def _vectors(file: File, matrix: Any) -> Dataset:
    file.refuse(
        "sparse vectors", "similarity", "transform", "standardize", "drop_missing", "skip_missing"
    )
    if file.options.given("columns", "exclude"):
        matrix = matrix[:, kept_columns(file, matrix.shape[1])]
    if len(wrong := np.flatnonzero(~np.isfinite(matrix.data))):
        raise file.error(
            f"the value in column {matrix.indices[wrong[0]] + 1} is not finite. Correct it",
            np.searchsorted(matrix.indptr, wrong[0], "right"),
        )
    rows, columns = matrix.shape
    summary = f"{counted(rows, 'row')}, {counted(columns, 'numeric column')}; sparse"
    if file.options.transpose:
        matrix = matrix.T.tocsr()
        file.notes.append("clustering the columns")
    return Dataset("vectors", matrix, None, None, summary)


def _pairs(file: File, matrix: Any) -> Dataset:
    """Each stored entry is a pair, even a 0. A pair that is stored both ways must agree."""
    file.refuse("sparse distances", *TABLE_OPTIONS, advice=file.or_as_table)
    count, values, is_self = (
        matrix.shape[0],
        matrix.data.astype(np.float64),
        matrix.row == matrix.col,
    )
    fault = "the diagonal of distances must be 0", None
    top = similarities.stated_top(file, values[is_self], lambda _: fault)
    rows, columns = matrix.row[~is_self].astype(np.int64), matrix.col[~is_self]
    keys = np.minimum(rows, columns) * count + np.maximum(rows, columns)
    order = np.argsort(keys, kind="stable")
    keys, values = keys[order], values[~is_self][order]

    def locate(index: int) -> tuple[str, None]:
        return "item {} and item {}".format(*(at + 1 for at in divmod(keys[index], count))), None

    top = similarities.settle_top(file, values, top, None)
    similarities.require_defined(file, values, locate)
    similarities.to_distances(file, values, top, locate)
    keys, values = keys[~np.isnan(values)], values[~np.isnan(values)]
    repeats = np.flatnonzero(keys[1:] == keys[:-1])
    if len(wrong := repeats[similarities.beyond_rounding(values[repeats], values[repeats + 1])]):
        raise file.error(
            f"the array is not symmetric: the two values for {locate(wrong[0])[0]} differ. "
            f"Make them agree{file.or_as_table}"
        )
    values[repeats] = values[repeats] / 2 + values[repeats + 1] / 2
    first, second = np.divmod(np.delete(keys, repeats + 1), count)
    return sparse_dataset(count, first, second, np.delete(values, repeats + 1), None)
