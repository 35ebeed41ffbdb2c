"""Which block of a NEXUS file to read."""

from linkwood.io.dataset import Dataset
from linkwood.io.nexus.blocks import read_blocks
from linkwood.io.nexus.characters import read_characters
from linkwood.io.nexus.distances import read_distances
from linkwood.io.options import option
from linkwood.io.text.lines import Text

_CHARACTER_BLOCKS = ("data", "characters")


def read_nexus(text: Text) -> Dataset:
    file, blocks = text.file, read_blocks(text)
    wanted: tuple[str, ...]
    if file.options.format is None:
        wanted, noun = (*_CHARACTER_BLOCKS, "distances"), "alignment or distances"
    elif file.options.format in ("matrix", "distances"):
        wanted, noun = ("distances",), "distances"
    else:
        wanted, noun = _CHARACTER_BLOCKS, "alignment"
    found = [block for block in blocks if block.name in wanted and "matrix" in block.commands]
    if not found and file.options.format is None and any(b.name == "trees" for b in blocks):
        raise file.error("this NEXUS file holds trees, not data. Save one of them as Newick")
    if not found:
        raise file.error(
            f"this NEXUS file holds no {noun}. Give one with a MATRIX in a block named "
            + " or ".join(name.upper() for name in wanted)
        )
    if len({block.name == "distances" for block in found}) > 1:
        raise file.error(
            "this NEXUS file holds both an alignment and distances. Choose with "
            f"{option('format', 'alignment')} or {option('format', 'distances')}"
        )
    if len(found) > 1:
        raise file.error(
            f"this is a second matrix, after that of line {found[0].line}. Keep one in the file",
            found[1].line,
        )
    block = found[0]
    earlier = [other for other in blocks if other.name == "taxa" and other.line <= block.line]
    taxa = block.taxa() or (earlier[-1].taxa() if earlier else [])
    count = block.count(file, "ntax")
    if not block.is_on("labels", True) and (not taxa or count not in (None, len(taxa))):
        raise file.error(
            "the rows of this matrix have no names. List one for each row with TAXLABELS",
            block.line,
        )
    if block.name == "distances":
        return read_distances(text, block, taxa, count or len(taxa))
    return read_characters(text, block, taxa, count or len(taxa))
