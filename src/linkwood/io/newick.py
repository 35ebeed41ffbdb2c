"""Newick text: as a tree whose heights come back, or as the distances along its paths."""

import math
import re
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from linkwood.analysis.cuts import merge_order
from linkwood.analysis.order import with_rows_in
from linkwood.analysis.support import Support
from linkwood.distances.source import HUGE
from linkwood.io.atomic import PathName
from linkwood.io.dataset import Dataset
from linkwood.io.file import File
from linkwood.io.options import TABLE_OPTIONS, Options
from linkwood.io.record import TreeRecord
from linkwood.io.saved.tree import Origin
from linkwood.io.text.lines import Text
from linkwood.runtime.arrays import Flags, Floats, Indices
from linkwood.runtime.wording import counted, number, shown

#: Up to this many tips, the distances are an ordinary array.
MOST_STORED = 2000
#: Tips may differ in depth by this share of the root's, since programs round their lengths.
_ULTRAMETRIC = 1e-3
_COMMENT = r"\[(?:[^\[\]]|\[[^\[\]]*\])*+\]"
#: A mark, a quoted name or a bare word, after any comments and white space.
_TOKEN = re.compile(
    rf"""(?:\s|{_COMMENT})*+(?:([(),:;])|('(?:[^']|'')*+'|"[^"]*")|([^(),:;\[\]'"][^(),:;\[\]]*)|\Z)"""
)
_START = re.compile(rf"(?:\s|{_COMMENT})*+\(")
#: The last parenthesis, the root's details and the semicolon; or a first tip with its length.
_END = re.compile(rb"\)(\[[^\]]*\]|'[^']*'|[^(),;\['])*;\s*(\[[^\]]*\]\s*)*$")
_FIRST_LENGTH = re.compile(r"[\s(]*[^(),:;\t\n]+:\s*[-+.\d][^(),:;\t\n]*,")
_LONE_TIP = re.compile(r"\s*('([^']|'')*'|[^\s(),:;]+);\s*")
_SUPPORT = re.compile(r"(?:(\d+\.?\d*)/)?(\d+\.?\d*)")


class _Phylogeny(NamedTuple):
    """Nodes are numbered as in a linkage matrix. A many-way branch is merges 0 apart."""

    children: Indices
    #: By node: the length above it, which is NaN if none is given, and its name or label.
    lengths: Floats
    labels: list[str]
    has_many_way: bool

    @property
    def names(self) -> list[str]:
        return self.labels[: len(self.children) + 1]


def is_newick(text: Text) -> bool:
    """A table's first cell may start with a parenthesis too."""
    (_, last), *_ = deque(text.chunks(), maxlen=1)
    start = "\n".join(text.head)
    if not _START.match(start):
        return False
    return bool(_END.search(last.rstrip()[-1000:]) or _FIRST_LENGTH.match(start))


def read_paths(text: Text) -> Dataset | None:
    from linkwood.distances.paths import Paths

    if not is_newick(text):
        return None
    file = text.file
    file.refuse("a Newick tree", *TABLE_OPTIONS, "similarity", "drop_missing")
    tree = _Parser(text).parsed()
    _require_lengths(file, tree, np.isnan(tree.lengths[:-1]))
    file.require_distinct(tree.names, None)
    if negative := int((tree.lengths[:-1] < 0).sum()):
        file.warn(
            f"it has {counted(negative, 'negative length')}. A path that adds up to less than 0 "
            "counts as 0"
        )
    paths = Paths(tree.children, np.append(tree.lengths[:-1], 0.0), tree.names)
    summary = f"a tree of {counted(paths.count, 'tip')}, as the distances along its paths (Newick)"
    values = np.asarray(paths) if paths.count <= MOST_STORED else paths
    return Dataset("distances", values, tree.names, None, summary)


def read_newick(path: PathName, content: bytes | None = None) -> TreeRecord | None:
    """The tree whose merge heights are the paths between its tips. None for any other file."""
    try:
        text = Text(File(path, Options(), content=content))
    except ValueError:
        return None
    if not is_newick(text) and not (len(text.head) == 1 and _LONE_TIP.fullmatch(text.head[0])):
        return None
    tree = _Parser(text).parsed()
    count, absent = len(tree.names), np.isnan(tree.lengths[:-1])
    linkage, depths = _heights(tree)
    # The parts of a forest hang from the root with no lengths, and join at infinity.
    is_joined = np.isnan(linkage[:, 2])
    parts = tree.children[is_joined].ravel()
    is_forest = (absent[parts] | (tree.lengths[parts] == 0)).all() and is_joined[-1:].all()
    is_forest &= not absent[count:][is_joined[:-1]].any()
    _require_lengths(text.file, tree, absent & (not is_forest))
    spreads = np.ptp(depths[count:][~is_joined], axis=1)
    if spreads.max(initial=0) > _ULTRAMETRIC * linkage[~is_joined, 2].max(initial=0) / 2:
        low, high = depths[count:][~is_joined][spreads.argmax()]
        raise text.file.error(
            f"this tree is not ultrametric, so it has no heights: its tips lie from {number(low)} "
            f"to {number(high)} below one node. To cluster the distances along its paths, give the "
            "file to linkwood cluster or lw.cluster"
        )
    linkage[is_joined, 2] = np.inf
    order = merge_order(linkage)
    support = _support([tree.labels[count + row] for row in order.tolist()])
    origin = Origin(support=support, many_way=tree.has_many_way or None)
    return TreeRecord(with_rows_in(linkage, order), tree.names, origin)


def _require_lengths(file: File, tree: _Phylogeny, absent: Flags) -> None:
    for node in np.flatnonzero(absent)[:1].tolist():
        tip = node
        while tip >= len(tree.names):
            tip = tree.children[tip - len(tree.names), 0]
        raise file.error(
            f"a branch above {shown(tree.labels[tip])} has no length. Save the tree with its "
            "branch lengths"
        )


def _heights(tree: _Phylogeny) -> tuple[Floats, Floats]:
    """The linkage matrix, NaN where a length is absent; and each node's nearest and farthest tip.

    A height comes by the lower child, whose sum has been rounded the fewest times.
    """
    count, lengths, rows = len(tree.names), tree.lengths.tolist(), []
    heights, sizes, depths = [0.0] * count, [1] * count, [(0.0, 0.0)] * count
    for pair in tree.children.tolist():
        low, high = sorted(pair, key=heights.__getitem__)
        by_low, by_high = (heights[child] + 2 * lengths[child] for child in (low, high))
        height = by_high if lengths[high] == 0 else max(by_low, heights[high] * (lengths[high] > 0))
        heights.append(math.nan if math.isnan(by_low + by_high) else height)
        sizes.append(sizes[low] + sizes[high])
        ends = [depth + lengths[child] for child in pair for depth in depths[child]]
        depths.append((min(ends), max(ends)))
        rows.append([*pair, heights[-1], sizes[-1]])
    return np.maximum(np.reshape(rows, (-1, 4)), 0.0), np.array(depths)


def _support(labels: list[str]) -> Support | None:
    """From labels such as 0.95, 95 or 98/95. Other labels name their nodes, and are dropped."""
    found = [_SUPPORT.fullmatch(label) for label in labels]
    pairs = [match.groups("nan") if match else ("nan", "nan") for match in found]
    first, second = np.array(pairs, np.float64).reshape(-1, 2).T
    if not any(found) or (most := np.nanmax([first, second])) > 100:
        return None
    top = 1 if most <= 1 and "." in "".join(labels) else 100
    return Support(second / top, first / top, *np.full((2, len(labels)), np.nan))


class _Parser:
    """It keeps its own stack, so a tree may be as deep as it is large."""

    def __init__(self, text: Text) -> None:
        self.file, self.place = text.file, 0
        self.text = b"".join(chunk for _, chunk in text.chunks()).decode()

    def error(self, fault: str) -> ValueError:
        near = self.text[max(self.place - 30, 0) : self.place + 10].strip()
        line = 1 + self.text.count("\n", 0, min(self.place, len(self.text) - 1))
        return self.file.error(f"in this Newick tree, near {shown(near)}, {fault}", line)

    def tokens(self) -> Iterator[tuple[str, str]]:
        """Marks, or "" and a word. The end of the text counts as a semicolon."""
        while found := _TOKEN.match(self.text, self.place):
            self.place, (mark, quoted, bare) = found.end(), found.groups()
            if quoted:
                yield "", quoted[1:-1].replace("''", "'") if quoted[0] == "'" else quoted[1:-1]
            else:
                yield ("", bare.rstrip()) if bare else (mark or ";", "")
        raise self.error("a quote or a bracket is not closed. Correct it")

    def parsed(self) -> _Phylogeny:
        """Merges get the numbers -1, -2, ... until the tips have been counted."""
        children: list[tuple[int, int]] = []
        lengths: dict[int, float] = {}
        labels: dict[int, str] = {}
        #: For each open parenthesis: the union of its children so far, and how many they are.
        groups: list[tuple[int, int]] = []
        tokens, tips, has_many_way = self.tokens(), 0, False
        while True:
            while (token := next(tokens))[0] == "(":
                groups.append((0, 0))
            if token[0]:
                raise self.error(
                    "the text ends too soon. Copy the file again"
                    if token[0] == ";"
                    else "a tip has no name. Give each tip one"
                )
            node, labels[tips], tips, length = tips, token[1], tips + 1, 0.0
            mark, word = next(tokens)
            while True:
                if mark == ":":
                    length, (mark, word) = length + self.length(next(tokens)[1]), next(tokens)
                else:
                    length = math.nan
                if mark not in (",", ")") or not groups:
                    break
                (union, held), lengths[node] = groups.pop(), length
                if held:
                    children.append((union, node))
                    node, has_many_way = -len(children), has_many_way or held > 1
                    length = lengths[node] = 0.0
                if mark == ",":
                    groups.append((node, held + 1))
                    break
                mark, word = next(tokens)
                if not mark:  # A node with one child passes its length on to that child.
                    labels.setdefault(node, word)
                    mark, word = next(tokens)
            if mark != "," or not groups:
                break
        if groups or mark != ";":
            raise self.error(
                "a parenthesis is not closed. Copy the file again if it was cut short"
                if mark == ";"
                else f"{shown(mark or word)} is out of place. Quote a name that holds it"
            )
        if next(tokens) != (";", "") or self.place < len(self.text):
            raise self.error("more follows the tree. Keep one tree in the file")
        nodes = [*range(tips), *range(-1, -tips, -1)]
        pairs = np.array(children, np.int64).reshape(-1, 2)
        return _Phylogeny(
            np.where(pairs < 0, tips - 1 - pairs, pairs),
            np.array([lengths.get(node, math.nan) for node in nodes]),
            [labels.get(node, "") for node in nodes],
            has_many_way,
        )

    def length(self, word: str) -> float:
        try:
            if abs(length := float(word)) <= HUGE:
                return length
        except ValueError:
            pass
        raise self.error(f"{shown(word)} is not a branch's length. Correct it")
