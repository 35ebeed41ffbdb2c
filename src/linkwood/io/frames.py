"""What frames of pandas, Polars and Arrow, and NumPy's record arrays, have in common."""

from typing import Any

import numpy as np

from linkwood.analysis.checks import checked_names


def is_frame(data: Any) -> bool:
    if isinstance(data, np.ndarray):
        return data.dtype.names is not None
    return hasattr(data, "column_names") or (hasattr(data, "to_numpy") and hasattr(data, "columns"))


def frame_headings(frame: Any) -> list[Any]:
    if isinstance(frame, np.ndarray):
        return list(frame.dtype.names or ())
    return list(frame.column_names if hasattr(frame, "column_names") else frame.columns)


def index_names(data: Any) -> list[str] | None:
    """A pandas index as names, unless it only counts the rows."""
    index = getattr(data, "index", None)
    if not hasattr(index, "tolist"):
        return None
    numbered = getattr(index, "start", None) == 0 and getattr(index, "step", None) == 1
    return None if numbered else checked_names(index)
