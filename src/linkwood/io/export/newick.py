"""Newick text. Arrow writes the numbers and joins the pieces, several times faster than Python."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from linkwood.analysis.order import node_heights, node_sizes, parent_merges, path_sums, peak_heights
from linkwood.analysis.support import Support, support_labels
from linkwood.io.arrow import from_numbers, from_texts
from linkwood.runtime.arrays import Array, Floats, Indices

# Readers turn a bare underscore into a space, so it is quoted too.
_NEEDS_QUOTES = re.compile(r"""[\s()\[\]{}'":;,_=\\\x00-\x1f\x7f]""")

_MARKS = ("", "(", ",", ")", ":", "):")
_NOTHING, _OPEN, _COMMA, _CLOSE, _COLON, _CLOSE_COLON = range(len(_MARKS))


def newick(linkage: Floats, labels: Sequence[str] | None, support: Support | None = None) -> str:
    """The tree with its heights halved, so that the path between two tips is their merge height.

    Parts that join at infinity hang from one root, by branches with no length. The support of
    a merge is its node's label.
    """
    count = len(linkage) + 1
    if count == 1:
        return f"{_quoted(labels or ['0'])[0]};"
    parents, heights = parent_merges(linkage), node_heights(linkage)
    with np.errstate(invalid="ignore"):
        lengths = (heights[count + parents] - heights) / 2
    names = _numerals(np.arange(count)) if labels is None else from_texts(_quoted(labels))
    words, (pieces, closings) = (
        [from_texts(_MARKS), names, _numerals(lengths)],
        _pieces(linkage, parents),
    )
    if support is not None:
        rows = np.flatnonzero(pieces[closings] == _CLOSE_COLON)
        pieces[closings[rows]] = sum(map(len, words)) + rows
        words.append(from_texts([f"){label}:" for label in support_labels(support)]))
    _, offsets, data = pa.concat_arrays(words).take(from_numbers(pieces)).buffers()
    size = np.frombuffer(offsets, np.int64)[7 * count - 4]
    return str(memoryview(data)[:size], "utf-8", "surrogatepass") + ";"


def _pieces(linkage: Floats, parents: Indices) -> tuple[Indices, Indices]:
    """The text, as places among the marks, the names and the lengths; and where each merge closes.

    A node of s leaves takes 7s - 4 pieces: ``name : length``, or ``( left , right ): length``.
    """
    count, infinite = len(linkage) + 1, np.isinf(peak_heights(linkage))
    measured, enclosed = ~infinite[parents], ~infinite
    measured[-1], enclosed[-1] = False, True
    widths = 7 * node_sizes(linkage) - 4
    left_widths = widths[linkage[:, 0].astype(np.int64)]
    starts = path_sums(linkage, 1, left_widths + 2)
    ends = starts + widths
    pieces = np.empty(widths[-1], np.int64)
    pieces[starts[:count]] = len(_MARKS) + np.arange(count)
    pieces[starts[:count] + 1] = np.where(measured[:count], _COLON, _NOTHING)
    pieces[starts[count:]] = np.where(enclosed, _OPEN, _NOTHING)
    pieces[starts[count:] + left_widths + 1] = _COMMA
    closing = np.where(enclosed, _CLOSE, _NOTHING)
    pieces[ends[count:] - 2] = np.where(measured[count:], _CLOSE_COLON, closing)
    pieces[ends - 1] = np.where(measured, len(_MARKS) + count + np.arange(len(ends)), _NOTHING)
    return pieces, ends[count:] - 2


def _quoted(labels: Sequence[str]) -> Sequence[str]:
    if all(labels) and not _NEEDS_QUOTES.search("".join(labels)):
        return labels
    return [
        "'" + label.replace("'", "''") + "'" if not label or _NEEDS_QUOTES.search(label) else label
        for label in labels
    ]


def _numerals(values: Array) -> pa.Array:
    """The shortest text that reads back as each value."""
    return from_numbers(values).cast(pa.large_string())
