"""Checks of a caller's linkage matrix, names and heights. The rest of the package trusts them."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from linkwood.runtime.arrays import Flags, Floats


def checked_linkage(matrix: ArrayLike) -> Floats:
    """A linkage matrix as contiguous float64, or a ``ValueError`` that names its first bad row.

    Heights may be infinite and need not be sorted. No rows at all is the tree of one item.
    """
    linkage = _numbers(matrix)
    count = len(linkage) + 1
    children, heights = linkage[:, :2], linkage[:, 2]
    known = (children >= 0) & (children < np.arange(count, 2 * count - 1)[:, None])
    known &= children == np.floor(children)
    if (row := _first(~known[:, 0] | ~known[:, 1])) is not None:
        raise ValueError(
            f"merge {row} of the linkage matrix joins {children[row][~known[row]][0]:.15g}, "
            f"but the clusters by then are the whole numbers 0 to {count + row - 1}"
        )
    nodes = children.astype(np.int64).ravel()
    if np.bincount(nodes).max(initial=0) > 1:
        again = np.ones(len(nodes), bool)
        again[np.unique(nodes, return_index=True)[1]] = False
        place = int(again.argmax())
        raise ValueError(
            f"merge {place // 2} of the linkage matrix uses cluster {nodes[place]} a second time"
        )
    if (row := _first(~(heights >= 0))) is not None:
        raise ValueError(
            f"merge {row} of the linkage matrix has height {heights[row]}; it must be 0 or more"
        )
    sizes = np.concatenate([np.ones(count), linkage[:, 3]])[nodes]
    sizes = sizes[::2] + sizes[1::2]
    if (row := _first(sizes != linkage[:, 3])) is not None:
        raise ValueError(
            f"merge {row} of the linkage matrix has size {linkage[row, 3]:.15g}, "
            f"but its two clusters hold {sizes[row]:.15g} items"
        )
    return linkage


def refuse_tree(matrix: Any) -> None:
    if hasattr(matrix, "linkage") and hasattr(matrix, "to_newick"):
        raise TypeError("this takes a linkage matrix, not a Tree: pass tree.linkage")


def checked_names(labels: Any) -> list[str]:
    unordered = isinstance(labels, Mapping | set | frozenset)  # A dict's keys() do have an order.
    if unordered or isinstance(labels, str | bytes) or not isinstance(labels, Iterable):
        raise TypeError(f"labels must be a sequence of names, not {type(labels).__name__}")
    return [str(label) for label in labels]


def check_name_count(names: Sequence[str] | None, count: int) -> None:
    if names is not None and len(names) != count:
        raise ValueError(f"there are {count:,} items but {len(names):,} labels")


def checked_height(height: Any, keyword: str) -> float:
    option = f"{keyword}= (--{keyword.replace('_', '-')})"
    if not isinstance(height, Real) or isinstance(height, bool):
        raise TypeError(f"{option} must be a number, not {height!r}")
    if not float(height) >= 0:
        raise ValueError(f"{option} must be 0 or more, not {height}")
    return float(height)


def checked_count(count: Any, keyword: str, least: int = 1, flag: str | None = None) -> int:
    option = f"{keyword}= (--{flag or keyword.replace('_', '-')})"
    if not isinstance(count, Integral) or isinstance(count, bool):
        raise TypeError(f"{option} must be a whole number, not {count!r}")
    if int(count) < least:
        raise ValueError(f"{option} must be at least {least}, not {count}")
    return int(count)


def _numbers(matrix: ArrayLike) -> Floats:
    refuse_tree(matrix)
    try:
        values = np.asarray(matrix)
    except ValueError:
        raise ValueError("a linkage matrix has 4 numbers in every row") from None
    if values.dtype.kind not in "fiu":
        raise TypeError(f"a linkage matrix holds real numbers, not {values.dtype}")
    if values.shape == (0,):
        values = values.reshape(0, 4)
    if values.ndim != 2 or values.shape[1] != 4:
        raise ValueError(f"a linkage matrix has shape (n - 1, 4), not {values.shape}")
    return np.ascontiguousarray(values, dtype=np.float64)


def _first(faults: Flags) -> int | None:
    return int(faults.argmax()) if faults.any() else None
