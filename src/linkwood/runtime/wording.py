"""How counts, heights and users' text are written, in messages and pictures alike."""

import unicodedata
from collections.abc import Sequence

# Controls, surrogates and line separators; the marks that reverse text; two that XML forbids.
_UNPRINTABLE_KINDS = {"Cc", "Cs", "Zl", "Zp"}
_UNPRINTABLE = set("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069\ufffe\uffff")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def number(value: float, digits: int = 4) -> str:
    """A height to so many significant digits, or to a whole number if that has a few more."""
    return f"{value:,.0f}" if 999.5 <= abs(value) < 1e7 else f"{value:.{digits}g}"


def printable(text: str) -> str:
    """The text on one line, with what a terminal would obey or XML refuse spelt as escapes."""
    return "".join(
        character.encode("unicode_escape").decode()
        if character in _UNPRINTABLE or unicodedata.category(character) in _UNPRINTABLE_KINDS
        else character
        for character in text
    )


def shown(text: str) -> str:
    """Text from a file, quoted and short enough for a message."""
    return repr(text if len(text) <= 80 else f"{text[:50]}...{text[-25:]}")


def listing(names: Sequence[str], most: int = 8) -> str:
    """The first few names, on one line."""
    first = [
        name if name.isprintable() and len(name) < 80 else shown(name) for name in names[:most]
    ]
    return ", ".join(first) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def both_ends(names: Sequence[str], most: int = 4) -> str:
    """The first and the last few names, on one line."""
    if len(names) <= 2 * most:
        return listing(names, 2 * most)
    return f"{listing(names[:most])}, ..., {listing(names[-most:])}"
