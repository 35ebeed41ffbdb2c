"""How large input may grow when it is unpacked or held, so that a small file cannot fill memory."""

import re
from typing import NamedTuple

from linkwood.runtime.memory import default_budget, format_size

#: What ends a cell or a word. Beside a tab or a semicolon, a comma may be a decimal mark.
_ENDS, _ENDS_WITH_COMMA = re.compile(rb"[;\t\n] *| +"), re.compile(rb"[,\n] *| +")
#: A word that is kept at a byte a character: part of a sequence, or a long string of bits.
_KEPT_AS_TEXT = re.compile(rb"[A-Za-z?*.~-]+\r?|.{256,}")
#: Text counts for at least this much a byte, so that endless padding is refused too.
_LEAST_DENSITY = 0.25


class SizeLimit(NamedTuple):
    size: int
    #: Where the size comes from, and the way on. It ends the sentence "... is more than <size>,".
    reason: str

    def __str__(self) -> str:
        return f"more than {format_size(self.size)}, {self.reason}"


def text_density(sample: bytes) -> float:
    """About the memory that each byte of such text needs once it is read. A cell is a float64."""
    ends = _ENDS if b"\t" in sample or b";" in sample else _ENDS_WITH_COMMA
    words = ends.split(sample)
    needed = sum(len(word) if _KEPT_AS_TEXT.fullmatch(word) else 8 for word in words)
    return max(needed / len(sample), _LEAST_DENSITY)


def unpacked_limit(*, is_held: bool) -> SizeLimit:
    """For the bytes of a format that is held as it is, or else for the values in streamed text."""
    if is_held:
        return SizeLimit(default_budget(), "which is half of the free memory. Unpack it first")
    return SizeLimit(
        2 * default_budget(),
        "which is all of the free memory. Give a smaller part of it, or save the numbers as .npy, "
        "which stays on disk",
    )


def pipe_limit() -> SizeLimit:
    return SizeLimit(default_budget(), "which is half of the free memory. Save it as a file first")


def line_limit() -> SizeLimit:
    """A line is copied a few times as it is decoded and split."""
    return SizeLimit(
        default_budget() // 4, "which is an eighth of the free memory. Write it in shorter lines"
    )


def array_limit() -> SizeLimit:
    return SizeLimit(
        default_budget(), "which is half of the free memory. Give a smaller part of it"
    )
