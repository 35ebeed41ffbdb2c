"""A distance matrix inside a QIIME 2 artifact, which is a zip archive of one folder."""

import re
from dataclasses import replace

from linkwood.io.archives import open_zip
from linkwood.io.dataset import Dataset
from linkwood.io.file import File
from linkwood.io.tables.reading import read_delimited
from linkwood.io.text.lines import Text
from linkwood.runtime.wording import shown

_MATRIX = "data/distance-matrix.tsv"
#: The type stands in the first lines of ``metadata.yaml``.
_METADATA_SIZE = 4096


def read_qza(file: File) -> Dataset | None:
    with open_zip(file) as archive:
        names = archive.namelist()
        metadata = next(name for name in names if re.fullmatch(r"[^/]+/metadata\.yaml", name))
        with archive.open(metadata) as member:
            stated = re.search(rb"(?m)^type: *(\S.*)", member.read(_METADATA_SIZE))
        if stated is None:
            return None
        matrix = metadata.replace("metadata.yaml", _MATRIX)
        if matrix not in names:
            kind = stated[1].decode(errors="replace").strip()
            then = ", and then biom convert --to-tsv" if kind.startswith("FeatureTable") else ""
            raise file.error(
                f"this QIIME 2 artifact has the type {shown(kind)}, and holds no distance matrix. "
                f"Take its data out with qiime tools export{then}"
            )
        with archive.open(matrix) as member:  # Without a size, it would unpack past the stated one.
            file.replace_content(member.read(archive.getinfo(matrix).file_size + 1))
    file.refuse("a QIIME 2 artifact", "header", "separator", "decimal", "encoding")
    file.name += f", {_MATRIX}"
    file.options = replace(
        file.options,
        format=file.options.format or "distances",
        header=True,
        separator="\t",
        decimal=".",
    )
    file.notes.append("from a QIIME 2 artifact")
    return read_delimited(Text(file))
