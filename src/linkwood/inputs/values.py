"""The caller's values as arrays, or an error that says what they are instead."""

from numbers import Real
from typing import Any

import numpy as np

from linkwood.distances.rows import is_sparse
from linkwood.io.options import TEXT_ADVICE
from linkwood.runtime.arrays import Array, Floats, frozen

#: Small jobs share these weights, which saves making their own.
_ONES = frozen(np.ones(1000))
#: Within this and its inverse, products of weights and distances stay in range.
_MOST_WEIGHT = 1e15


def is_flat(data: Any) -> bool:
    """Whether it is one run of numbers, as condensed distances are, and not of rows or objects."""
    if isinstance(data, list | tuple):
        return len(data) == 0 or isinstance(data[0], Real)
    if len(getattr(data, "shape", ())) != 1 or is_sparse(data):
        return False
    return all(isinstance(value, Real | np.bool_) for value in _as_array(data)[:1])


def _as_array(data: Any) -> Array:
    if isinstance(data, np.ndarray):
        values = data if isinstance(data, np.memmap) else np.asarray(data)
    elif hasattr(data, "__dlpack__") and (
        hasattr(data, "detach") or not hasattr(data, "__array__")
    ):
        from linkwood.inputs.tensors import from_tensor

        values = from_tensor(data)
    else:
        values = np.asarray(data)
    # JAX and TensorFlow give NumPy the bfloat16 of ml_dtypes.
    is_bfloat16 = values.dtype.kind == "V" and values.dtype.name == "bfloat16"
    return values.astype(np.float32) if is_bfloat16 else values


def real_array(data: Any) -> Array:
    """A real or boolean array, which is the caller's own where it can be. Missing cells are NaN."""
    if isinstance(data, np.ma.MaskedArray):
        data = np.ma.filled(data.astype(np.float64), np.nan)
    try:
        values = _as_array(data)
    except ValueError:
        raise _ragged(data) from None
    if values.dtype.kind in "biuf" and values.ndim > 0:
        return values
    if values.dtype.kind == "O" and values.ndim > 0:
        if values.ndim == 1 and any(isinstance(row, np.ndarray | list | tuple) for row in values):
            return real_array(list(values))
        if not any(isinstance(value, str | bytes) for value in values.flat):
            is_na = [type(value).__name__ == "NAType" for value in values.flat]  # pandas' NA.
            try:
                return np.where(np.reshape(is_na, values.shape), np.nan, values).astype(np.float64)
            except (TypeError, ValueError, OverflowError):
                pass
    raise _not_numbers(data, values)


def checked_weights(weights: Any, count: int) -> Floats:
    """Read-only weights; all ones for None."""
    if weights is None:
        return _ONES[:count] if count <= len(_ONES) else frozen(np.ones(count))
    try:
        values = np.array(weights, np.float64)
    except (TypeError, ValueError):
        raise TypeError(
            "weights must be numbers, one for each item, or the name of a column of a frame or file"
        ) from None
    if values.shape != (count,):
        raise ValueError(f"there are {count:,} items, but weights has shape {values.shape}")
    for row in np.flatnonzero(~((values >= 1 / _MOST_WEIGHT) & (values <= _MOST_WEIGHT)))[:1]:
        raise ValueError(
            f"the weight of row {row} is {values[row]:g}. A weight counts copies, so it must be "
            "positive (from 1e-15 to 1e15); leave out the rows that should not count."
        )
    return frozen(values)


def _not_numbers(data: Any, values: Array) -> TypeError:
    found = f"values of type {values.dtype}" if values.ndim else type(data).__name__
    advice = "To cluster other objects, pass a function of two of them as the metric."
    if values.ndim and values.size and isinstance(values.flat[0], str | bytes):
        found = "text"
        if values.ndim == 1:
            advice = f'{TEXT_ADVICE}. For aligned DNA, pass metric="jc69" or "snp"; for protein, '
            advice += '"poisson". For any other distance, pass a function of two items.'
    elif hasattr(data, "read"):
        advice = "To cluster a file, pass its path."
    elif hasattr(data, "keys"):
        advice = "If its values are the items, pass a list of them, and its keys as labels=."
    elif hasattr(data, "__next__"):
        advice = "Pass list(data)."
    return TypeError(f"the data must be an array of real numbers, not {found}. {advice}")


def _ragged(rows: Any) -> ValueError:
    lengths = [len(row) if hasattr(row, "__len__") else int(row is not None) for row in rows]
    for row, length in enumerate(lengths):
        if length != lengths[0]:
            return ValueError(
                f"the rows differ in length: row {row} has {length} values, but row 0 has "
                f"{lengths[0]}. Give every row the same features, or for series pass metric='dtw'."
            )
    return ValueError("the data is ragged: each row must be a flat list of numbers")
