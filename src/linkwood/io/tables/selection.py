"""The columns that an option names: by heading, position, range or pattern."""

import re
from fnmatch import fnmatchcase
from typing import Any

from linkwood.io.file import Input
from linkwood.io.options import option
from linkwood.runtime.names import match_key
from linkwood.runtime.wording import listing

#: How an option names one place in a column of lists, as in ``embedding[3]``.
LIST_PLACE = re.compile(r"(.*)\[(\d{1,9})\]", re.S)
_POSITIONS = re.compile(r"([0-9]{1,18})(?:(-)([0-9]{0,18}))?")


def option_entries(file: Input, header: list[str] | None, name: str) -> list[Any]:
    """The headings and positions that an option gives, with ``a,b,c`` split up."""
    wanted = getattr(file.options, name)
    entries = []
    for entry in wanted if isinstance(wanted, list) else [] if wanted is None else [wanted]:
        is_list = isinstance(entry, str) and name != "label" and "," in entry
        if is_list and match_key(entry) not in map(match_key, header or []):
            entries += [piece.strip() for piece in entry.split(",")]
        else:
            entries.append(entry)
    return entries


def find_columns(file: Input, header: list[str] | None, width: int, name: str) -> list[int]:
    """A heading that is spelt like a position, a range or a pattern wins over it."""
    entries = option_entries(file, header, name)
    columns_of: dict[str, list[int]] = {}
    for column, heading in enumerate(header or [] if entries else []):
        columns_of.setdefault(match_key(heading), []).append(column)
    found = []
    for entry in entries:
        key = match_key(str(entry))
        spelt, place = columns_of.get(key) or columns_of.get(key.strip()), LIST_PLACE.fullmatch(key)
        if not spelt and place and place[1] in columns_of:
            # Excluding one place keeps the rest of the list.
            found += [] if name == "exclude" else columns_of[place[1]]
            continue
        columns = (isinstance(entry, str) and spelt) or _at(key, width) or spelt
        columns = columns or _matching(key, header or [])
        if not columns or (name == "label" and len(columns) > 1 and not spelt):
            known = f"one of {listing([h for h in header if h], 20)}, or " if header else ""
            raise file.error(
                f"there is no column {entry!r}. {option(name)} takes {known}"
                f"a position from 1 to {width}"
            )
        found += columns
    return list(dict.fromkeys(found))


def _at(key: str, width: int) -> list[int]:
    """The columns at "4", "4-7" or "4-", if the table has them."""
    if not (found := _POSITIONS.fullmatch(key)):
        return []
    first, last = int(found[1]), int(found[3] or width if found[2] else found[1])
    return list(range(first - 1, last)) if 1 <= first <= last <= width else []


def _matching(key: str, header: list[str]) -> list[int]:
    """Only * and ? are special, since headings often hold brackets."""
    pattern = key.replace("[", "[[]")
    return [at for at, heading in enumerate(header) if fnmatchcase(match_key(heading), pattern)]
