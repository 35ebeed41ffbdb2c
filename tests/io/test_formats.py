"""The registry: what it loads, what it refuses by name, and what it finds in a zip archive."""

import gzip
import io
import json
import pickle
import subprocess
import sys
import tarfile
import zipfile
from importlib import import_module
from pathlib import Path

import pytest

import linkwood as lw
from linkwood.io import formats

HDF5 = b"\x89HDF\r\n\x1a\n" + bytes(100)
BIOM = {"id": None, "format": "Biological Observation Matrix 1.0.0", "data": [[0, 0, 5.0]]}
VCF = "#CHROM\tPOS\tID\tREF\tALT\tQUAL\ts1\n1\t100\t.\tA\tG\t.\t0\n1\t250\t.\tC\tT\t.\t1\n"


def zipped(members):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def tarred():
    with tarfile.open(fileobj=(stream := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("table.csv"))
    return stream.getvalue()


def artifact(kind, member, content):
    metadata = f"uuid: 1\ntype: {kind}\nformat: x\n"
    earlier = {"1/provenance/artifacts/2/metadata.yaml": "type: Other\n"}
    return zipped({**earlier, "1/metadata.yaml": metadata, f"1/data/{member}": content})


def test_every_reader_exists_and_every_refusal_gives_advice():
    for entry in (*formats.BINARY_FORMATS, *formats.ZIP_FORMATS, *formats.TEXT_FORMATS):
        if entry.reader:
            module, function = entry.reader.split(":")
            assert callable(getattr(import_module(f"linkwood.io.{module}"), function))
        assert bool(entry.reader) != bool(entry.advice), entry.name


def test_a_phylip_matrix_loads_no_other_reader():
    path = Path(__file__).parents[2] / "examples" / "bacteria.phy"
    script = f"import sys, linkwood; linkwood.read({str(path)!r}); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"pyarrow", "scipy", "charset_normalizer", "numba", "csv", "gzip"} & set(loaded)
    assert not [name for name in loaded if name.startswith("linkwood.io.tables")]
    entries = (*formats.BINARY_FORMATS, *formats.ZIP_FORMATS, *formats.TEXT_FORMATS)
    readers = {f"linkwood.io.{entry.reader.split(':')[0]}" for entry in entries if entry.reader}
    assert readers & set(loaded) == {"linkwood.io.matrices.phylip"}


REFUSALS = [
    (json.dumps(BIOM), "BIOM.*biom convert"),
    (json.dumps(BIOM, indent=1), "BIOM.*biom convert"),
    (json.dumps({"rows": [0] * 2000, "columns": [], "shape": [], "matrix_type": ""}), "BIOM"),
    (HDF5 + b"http://biom-format.org", "BIOM.*biom convert"),
    (HDF5 + b"anndata", "h5ad.*read_h5ad"),
    (HDF5, "HDF5.*h5py"),
    (b'\x08\0\0\0\0\0\0\0{"a":{}}', "safetensors.*numpy.save"),
    ("##fileformat=VCFv4.2\n" + VCF, "VCF.*plink"),
    (gzip.compress(VCF.encode()), "VCF"),
    (gzip.compress(b"X\n\0\0\0\x03\0\x04\x02\x02"), "R object.*readRDS"),
    ("A\n3\n262658\n197888\n5\n", "R object.*readRDS"),
    (gzip.compress(b"RDX3\nX\n\0\0\0\x03"), "R workspace"),
    (pickle.dumps([1.5]), "pickle"),
    ('<?xml version="1.0"?>\n<a>\n<b>1</b>\n</a>', "XML"),
    ("<rows>\n<row x='1'/>\n</rows>", "XML"),
    ('<?xml version="1.0"?>\n<phyloxml>', "a tree in XML"),
    ("{'id': 'a', 'x': [1, 2, 3]}\n{'id': 'b', 'x': [4, 5, 6]}\n", "Python's text.*json.dump"),
    ("%%MatrixMarket matrix coordinate real general\n2 2 1\n1 1 0.5\n", "Matrix Market"),
    ("1 1:0.5 3:2\n-1 2:1 3:4\n", "LIBSVM"),
    ("@read\nACGT\n+\n1234\n", "FASTQ"),
    (">P1;a\nan enzyme\nMKFL*\n>P1;b\nan enzyme\nMKFI*\n", "PIR"),
    ("2 4\na 0101\nb 0?11\n", "PHYLIP file holds discrete characters"),
    (b"1 2\ncat \0\0\x80?\0\0\0@\n", "word2vec's binary format"),
    ("version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 12\n", "git lfs pull"),
    (zipped({"table.csv": "1,2\n"}), "zip archive of other files.*Unpack it"),
    (zipped({}), "zip archive of other files"),
    (zipped({"inner.npz": zipped({"a.npy": ""})}), "zip archive of other files"),
    (zipped({"word/document.xml": ""}), "Word"),
    (zipped({"model/data.pkl": ""}), "PyTorch"),
    (b"\xd0\xcf\x11\xe0" + "Root Entry WordDocument".encode("utf-16-le"), "no workbook"),
    ("Error 404 Not Found", "one line of text, not a table"),
    ("data_1\n#\nloop_\n_atom_site.id\n1\n2\n", "mmCIF"),
    (tarred(), "tar archive"),
    (b"(\xb5/\xfd\0", "Zstandard"),
    (gzip.compress(gzip.compress(b"1,2\n")), "compressed twice"),
    (artifact("FeatureTable[Frequency]", "feature-table.biom", ""), "Frequency.*qiime tools"),
]


@pytest.mark.parametrize(("content", "message"), REFUSALS, ids=[pair[1] for pair in REFUSALS])
def test_other_formats_are_named_and_not_called_damaged(read, content, message):
    with pytest.raises(ValueError, match=f"input: .*{message}") as caught:
        read(content)
    assert "damaged" not in str(caught.value)
    assert "\n" not in str(caught.value)


def test_format_table_overrules_a_signature_in_text(read):
    assert read(VCF, format="table", columns="s1").values.tolist() == [[0], [1]]


def test_fasta_names_that_start_like_pir(read):
    assert read(">P1;size=3\nACGT\n>P2;size=1\nACGA\n").labels == ["P1;size=3", "P2;size=1"]


def test_tables_that_start_like_other_formats(read):
    for heading in ("<5", "<LOD>", "(a)", ">50", "#mega", "@home", "LOCUS"):
        assert read(f"{heading},x\n1.5,2\n3,4\n5,7\n").values.shape == (3, 2), heading


@pytest.mark.parametrize("names", ["abc", "012"])
def test_a_distance_matrix_in_a_qiime_artifact(read, names):
    matrix = "\t{0}\t{1}\t{2}\n{0}\t0\t0.1\t0.8\n{1}\t0.1\t0\t0.9\n{2}\t0.8\t0.9\t0\n".format(
        *names
    )
    data = read(artifact("DistanceMatrix % Properties('x')", "distance-matrix.tsv", matrix))
    assert data.labels == list(names)
    assert lw.cluster(data, "complete").linkage[:, 2].tolist() == [0.1, 0.9]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("ARFF", "% iris\n@RELATION iris\n@attribute a numeric\n@data\n1.5\n2.5\n"),
        ("SOFT", "^DATABASE = Geo\n!dataset_table_begin\nID_REF\tGSM1\n1\t1.5\n"),
        ("XMFA", "#FormatVersion Mauve1\n> 1:1-4 + a\nACGT\n> 2:1-4 + b\nACGA\n=\n"),
        ("SAM", "r1\t0\tchr1\t5\t60\t4M\t*\t0\t0\tACGT\tIIII\n"),
    ],
)
def test_formats_with_a_table_inside_are_named(read, name, text):
    with pytest.raises(ValueError, match=f"this is .*{name}"):
        read(text)
