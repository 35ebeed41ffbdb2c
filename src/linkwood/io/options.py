"""The options for reading a file. Each is defined here once, for ``read`` and for the command."""

# The calls among the defaults below return dataclass fields.
# ruff: noqa: RUF009

import codecs
import math
import os
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any, NamedTuple

from linkwood.distances.metrics import TEXT_METRICS

FORMATS = (
    *("table", "matrix", "pairs", "distances", "condensed"),
    *("alignment", "dna", "protein", "lines"),
)
TEXT_ADVICE = "To compare texts, give metric= (--metric) "
TEXT_ADVICE += f"{', '.join(TEXT_METRICS[:-1])} or {TEXT_METRICS[-1]}"
#: The options that only make sense for a table.
TABLE_OPTIONS = ("label", "columns", "exclude", "transform", "standardize", "transpose", "level")
TRANSFORMS = ("log2", "relative", "hellinger", "clr", "range")

#: A column's heading, or its position counted from 1.
Column = str | int
Columns = Column | Iterable[Column]
Names = str | os.PathLike[str] | Iterable[str]

_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


def option(name: str, value: str | bool | None = None) -> str:
    """How a message names an option: as the keyword and as the flag."""
    flag = name.replace("_", "-")
    if value is None:
        return f"{name}= (--{flag})"
    if isinstance(value, bool):
        return f"{name}={value} (--{'' if value else 'no-'}{flag})"
    is_word = re.fullmatch(r"\w[\w,]*", value)
    return f"{name}={value!r} (--{flag} {value if is_word else repr(value)})"


class ReadingFlag(NamedTuple):
    """How the command offers an option."""

    #: What the help calls the value. A switch has none.
    metavar: str
    help: str
    repeatable: bool = False


def _with_flag(metavar: str, help: str, *, default: Any = None, repeatable: bool = False) -> Any:
    return field(default=default, metadata={"flag": ReadingFlag(metavar, help, repeatable)})


def _switch(help: str) -> Any:
    return _with_flag("", help, default=False)


@dataclass
class Options:
    """The keywords of ``read``, checked. The command makes its flags from these fields."""

    format: str | None = _with_flag("KIND", f"One of {', '.join(FORMATS)}.")
    label: Column | None = _with_flag("COLUMN", "The column of names: a heading or position.")
    columns: Columns | None = _with_flag(
        "A,B", "Use only these columns: headings, positions, 'LFQ*' or 4-7.", repeatable=True
    )
    exclude: Columns | None = _with_flag("A,B", "Leave out these columns.", repeatable=True)
    sheet: str | int | None = _with_flag("NAME", "A workbook's sheet: a name or position.")
    transform: str | None = _with_flag("NAME", f"First apply one of {', '.join(TRANSFORMS)}.")
    pseudocount: Any = _with_flag("X", "Add this to every value before clr or log2.")
    standardize: bool = _switch("Scale each column to mean 0 and deviation 1.")
    transpose: bool = _switch("Cluster the columns.")
    drop_missing: bool = _switch("Drop rows with missing cells.")
    similarity: bool = _switch("Subtract the values from their top, such as 1 or 100.")
    names: Names | None = _with_flag("FILE", "The items' names, one on each line.")
    header: bool | None = _with_flag("", "Whether the first row holds headings.")
    decimal: str | None = _with_flag("MARK", "The decimal mark: . or ,")
    separator: str | None = _with_flag("CHAR", "Between cells; or tab, or space.")
    encoding: str | None = _with_flag("NAME", "The text's encoding, such as cp1252.")
    skip_missing: bool = _switch("Compare each pair on the columns that both have.")
    level: str | None = _with_flag("LABEL", "Which label of a mothur table, such as 0.03.")
    na: Any = _with_flag("TEXT", "A further mark for a missing value.", repeatable=True)
    #: Once checked, a list of ranges.
    skip_rows: Any = _with_flag("1,3", "Leave out these lines, counted from 1.", repeatable=True)
    repeats: str | None = _with_flag("best|mean", "Settle a pair that is listed more than once.")
    top: Any = _with_flag("X", "What similarities are subtracted from.")
    #: The metric that a table is read for. Its flag is among the options for clustering.
    metric: str | None = None
    #: The heading of a column of weights, which is put after the features. ``read`` has no such
    #: keyword.
    weights: str | None = None
    #: The most threads that parsing may use. It is not a keyword of ``read``.
    threads: int | None = None
    #: The features of the items that these join. It is not a keyword of ``read``.
    earlier: Sequence[str] = ()
    #: Whether every row and column of a frame counts, as in SciPy. It is not a keyword of ``read``.
    is_literal: bool = False
    #: Whether to keep a way to the table's cells as they were typed. It is not a keyword either.
    keeps_cells: bool = False

    def __post_init__(self) -> None:
        if self.format not in (None, *FORMATS):
            raise ValueError(
                f"{option('format')} takes one of {', '.join(FORMATS)}, not {self.format!r}"
            )
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"{option('decimal')} takes '.' or ',', not {self.decimal!r}")
        if self.header not in (None, True, False):
            raise TypeError(f"header takes True, False or None, not {self.header!r}")
        if not isinstance(self.label, str | Integral | None):
            raise TypeError(f"label takes a column's heading or position, not {self.label!r}")
        if self.drop_missing and self.skip_missing:
            raise ValueError(
                f"give {option('drop_missing', True)} to drop the rows with missing cells, or "
                f"{option('skip_missing', True)} to keep them, but not both"
            )
        if self.repeats not in (None, "best", "mean"):
            raise ValueError(f"{option('repeats')} takes best or mean, not {self.repeats!r}")
        self.pseudocount = checked_transform(self.transform, self.pseudocount)
        self.columns, self.exclude = _listed(self.columns), _listed(self.exclude)
        self.na = [mark for entry in _listed(self.na) or () for mark in _marks(entry)] or None
        self.skip_rows = _line_ranges(self.skip_rows)
        if self.top is not None:
            self.top, self.similarity = _checked_top(self.top), True
        if self.metric is not None:
            self.metric = self.metric.lower() if isinstance(self.metric, str) else "callable"
        if self.separator is not None:
            self.separator = _SEPARATORS.get(self.separator, self.separator)
            if len(self.separator) != 1 or self.separator in '"\r\n':
                raise ValueError(
                    f"{option('separator')} takes one character, 'tab' or 'space', "
                    f"not {self.separator!r}"
                )
        if self.encoding is not None:
            try:
                "".encode(self.encoding)  # This also refuses codecs that are not for text.
                self.encoding = codecs.lookup(self.encoding).name
            except LookupError:
                raise ValueError(
                    f"{option('encoding')} takes a name such as utf-8, cp1252 or shift_jis, "
                    f"not {self.encoding!r}"
                ) from None

    @property
    def gives_distances(self) -> bool:
        return self.similarity or self.metric == "precomputed"

    @property
    def takes_texts(self) -> bool:
        return self.format == "lines" or self.metric in TEXT_METRICS

    def given(self, *names: str) -> list[str]:
        """Those of the named options that the caller set."""
        values = {name: getattr(self, name) for name in names}
        return [name for name, value in values.items() if value is not None and value is not False]


def checked_transform(name: Any, pseudocount: Any) -> float | None:
    """Returns the pseudocount as a number."""
    if name is not None and not (isinstance(name, str) and name in TRANSFORMS):
        raise ValueError(
            f"{option('transform')} takes one of {', '.join(TRANSFORMS)}, not {name!r}"
        )
    if pseudocount is None:
        return None
    if name not in ("clr", "log2"):
        raise ValueError(f"{option('pseudocount')} goes with {option('transform')} clr or log2")
    with suppress(TypeError, ValueError):
        if 0 <= float(pseudocount) < math.inf:
            return float(pseudocount)
    raise ValueError(
        f"{option('pseudocount')} takes a number from 0, such as 0.5, not {pseudocount!r}"
    )


def _listed(columns: Any) -> list[Any] | None:
    if columns is None:
        return None
    if isinstance(columns, str) or not isinstance(columns, Iterable):
        return [columns]
    return list(columns) or None


def _marks(entry: Any) -> list[str]:
    """The marks in one entry of ``na``, where commas part them."""
    if not isinstance(entry, str | Real):
        raise TypeError(f"na takes text and numbers, not {entry!r}")
    if re.fullmatch(r"-?\d+,\d+", text := str(entry)):
        raise ValueError(
            f"{text!r} could be one mark or two. Give {option('na')} each mark on its own, and "
            "write a fraction with a point"
        )
    return [mark.strip() for mark in text.split(",")]


def _line_ranges(lines: Any) -> list[range] | None:
    """From numbers, ranges, and text such as "1,3-5"."""
    ranges = []
    for entry in _listed(lines) or ():
        if isinstance(entry, range) and entry.step == 1 and 0 < entry.start < entry.stop:
            ranges.append(entry)
            continue
        for piece in str(entry).split(","):
            found = re.fullmatch(r"([0-9]{1,18})(?:-([0-9]{1,18}))?", piece.strip())
            if not found or not 0 < int(found[1]) <= int(found[2] or found[1]):
                raise ValueError(
                    f"{option('skip_rows')} takes lines counted from 1, such as 1,3 or 2-5, "
                    f"not {entry!r}"
                )
            ranges.append(range(int(found[1]), int(found[2] or found[1]) + 1))
    return ranges or None


def _checked_top(top: Any) -> float:
    try:
        if math.isfinite(float(top)):
            return float(top)
    except (TypeError, ValueError):
        pass
    raise ValueError(f"{option('top')} takes a number, such as 1 or 100, not {top!r}")
