"""Chemical fingerprints in chemfp's FPS format: on each line, hexadecimal bits and a name."""

import re

import numpy as np

from linkwood.io.arrays import array_table
from linkwood.io.dataset import Dataset
from linkwood.io.file import File
from linkwood.io.tables.table import observations
from linkwood.io.text.lines import Text
from linkwood.runtime.wording import counted, shown

#: The header is optional. Without it, fingerprints are told from hashes that serve as names by
#: their zeros: in a hash, one digit in 16 is a 0.
_MIN_ZERO_SHARE = 0.3


def read_fps(text: Text) -> Dataset | None:
    file = text.file
    if not text.head[0].startswith("#") and not _look_like_fingerprints(text.head):
        return None
    file.refuse("an FPS file", "label", "header", "decimal", "separator")
    packed, names, lines = bytearray(), [], []
    bits = width = 0
    for line, content in text.lines():
        if content.startswith("#"):
            if stated := re.fullmatch(r"#num_bits=([0-9]{1,9})\s*", content):
                bits = bits or int(stated[1])
            continue
        digits, name = _record(file, content, line)
        bits = bits or 8 * len(digits)
        width = (bits + 7) // 8
        # Bit 0 is the lowest of the first byte, so the last byte is padded at its top.
        if len(digits) != width or digits[-1] >> (bits % 8 or 8):
            raise file.error(
                f"the fingerprint of {shown(name)} does not have {counted(bits, 'bit')}, as the "
                "others or #num_bits do. Correct it",
                line,
            )
        packed += digits
        names.append(name)
        lines.append(line)
    if not names:
        raise file.error("this FPS file holds no fingerprints")
    file.require_distinct(names, lines)
    rows = np.frombuffer(packed, np.uint8).reshape(-1, width)
    values = np.unpackbits(rows, axis=1, count=bits, bitorder="little")
    file.notes.append("fingerprints, with a column for each bit")
    return observations(file, array_table(file, values, names, lines))


def _look_like_fingerprints(head: list[str]) -> bool:
    digits = "".join(line.partition("\t")[0] for line in head)
    is_hexadecimal = re.fullmatch("[0-9a-fA-F]+", digits) and not digits.isdigit()
    if any(line.strip().count("\t") > 1 for line in head):
        return False
    return bool(is_hexadecimal) and digits.count("0") >= _MIN_ZERO_SHARE * len(digits)


def _record(file: File, content: str, line: int) -> tuple[bytes, str]:
    """A tab follows the bits, or in early files a space. Further fields are not read."""
    cells = content.split("\t") if "\t" in content else content.split(None, 1)
    try:
        digits, name = bytes.fromhex(cells[0]), cells[1].strip()
    except (ValueError, IndexError):
        digits, name = b"", ""
    if not digits or not name:
        raise file.error(
            "a line of an FPS file needs pairs of hexadecimal digits, a tab and a name. Correct "
            "it, or copy the file again if it was cut short",
            line,
        )
    return digits, name
