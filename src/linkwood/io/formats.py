"""The registry of file formats: how each is recognised, and what reads it or how to convert it.

A reader's module is imported only when its signature matches, so a job loads no reader that it
does not use. Within each list, the first format whose reader accepts the file wins.
"""

import re
from collections.abc import Iterable
from importlib import import_module
from typing import NamedTuple

from linkwood.io.dataset import Dataset
from linkwood.io.file import File
from linkwood.io.options import option
from linkwood.io.text.lines import Text

# Values of ``format=``, where None is the default.
_ALIGNMENT = (None, "alignment", "dna", "protein")
_MATRIX = (None, "matrix", "distances")
_VECTORS = (None, "table")
_NUMBERS = (*_MATRIX, "table", "pairs", "condensed")
_NO_TABLE = (*_ALIGNMENT, *_MATRIX)
_ANY = (*_ALIGNMENT, *_NUMBERS)


class Format(NamedTuple):
    """One file format, which is either read or refused by name."""

    #: What a message calls it.
    name: str
    #: A regular expression, matched at the start of what its list describes.
    signature: str
    #: "module:function" under ``linkwood.io``. The function returns a ``Dataset``, or None if a
    #: closer look shows that the file is in some other format.
    reader: str | None = None
    #: The values of ``format=`` under which it is tried.
    kinds: tuple[str | None, ...] = _NUMBERS
    #: Whether ``sheet=`` applies.
    has_sheets: bool = False
    #: For a format with no reader, how to convert it.
    advice: str = ""
    #: Whether a refused format is a table too, which is read once its columns are chosen.
    is_table: bool = False

    def refusal(self, file: File) -> ValueError:
        return file.error(f"this is {self.name}, which linkwood does not read. {self.advice}")


def _refused(name: str, signature: str, advice: str, kinds: tuple = _NO_TABLE) -> Format:
    return Format(name, signature, None, kinds, advice=advice)


def _program_output(name: str, signature: str, advice: str) -> Format:
    """A table with no header, whose numbers are mostly positions, flags and identifiers."""
    advice += f", or choose the columns to cluster with {option('columns')}"
    return Format(name, signature, None, (None,), advice=advice, is_table=True)


def read_first(formats: Iterable[Format], start: str, source: File | Text) -> Dataset | None:
    """Read the source in the first format that matches ``start`` and whose reader accepts it."""
    file = source if isinstance(source, File) else source.file
    for entry in formats:
        is_wanted = file.options.format in entry.kinds
        # ``format=`` overrules a signature in text, which may match by chance.
        if not (is_wanted or source is file) or not re.match(entry.signature, start):
            continue
        if entry.is_table and file.options.given("columns", "exclude"):
            continue
        if entry.reader is None:
            raise entry.refusal(file)
        if not is_wanted:
            raise not_an_alignment(file)
        if not entry.has_sheets:
            file.refuse("a file that is not a workbook", "sheet")
        file.may_be_table = "table" in entry.kinds or entry.kinds == (None,)
        module, function = entry.reader.split(":")
        if dataset := getattr(import_module(f"linkwood.io.{module}"), function)(source):
            return dataset
    return None


def not_an_alignment(file: File) -> ValueError:
    if file.options.takes_texts:
        file.refuse("texts in this file", "format")
    return file.error(
        "this is not an alignment in FASTA, Clustal, Stockholm, PHYLIP, NEXUS or MEGA format"
    )


_UNPACK = "Unpack it, and give the one file that holds the data"
_EXPORT = "Export its table as CSV"
_ALIGN = "Align the sequences, and save them as FASTA"
_TO_FASTA = "Convert it to FASTA, for example with Biopython's AlignIO or EMBOSS's seqret"
_FROM_BIOM = "Convert it with: biom convert -i FILE -o table.tsv --to-tsv, and give --transpose"
_FROM_H5AD = "anndata.read_h5ad(FILE).to_df().to_csv('table.csv')"
_FROM_R = "write.csv(as.matrix(x), 'table.csv')"
_HDF5 = "\x89HDF\r\n\x1a\n"
_OFFICE = "\xd0\xcf\x11\xe0"
_MEMBER = r"(.*\n)*?"

FOLDER = Format("a folder", "", "tables.reading:read_folder")

#: Signatures match the first bytes, after any decompression. Readers take a ``File``.
BINARY_FORMATS = (
    Format("a .npy file", "\x93NUMPY", "npy:read_npy"),
    Format("a Parquet file", "PAR1[\x00-\x08\x0e-\x1f]", "tables.reading:read_parquet"),
    Format("an Arrow file", "(?s)ARROW1|FEA1|\xff{4}.{3}\x00", "tables.reading:read_feather"),
    _refused(
        "an OpenDocument file other than a spreadsheet",
        r"(?s)PK\x03\x04.{26}mimetypeapplication/vnd\.oasis\.opendocument\.(?!spreadsheet)",
        _EXPORT,
    ),
    Format("a zip archive", "PK(\x03\x04|\x05\x06)", "archives:read_zip", has_sheets=True),
    Format("an Office document", _OFFICE, "refusals:refuse_office_document", has_sheets=True),
    Format("an .xls workbook", _OFFICE, "tables.reading:read_workbook", has_sheets=True),
    _refused("a BIOM table in HDF5", f"(?s){_HDF5}.*biom-format", _FROM_BIOM),
    _refused(
        "an AnnData file in HDF5 (.h5ad)",
        f"(?s){_HDF5}.*anndata",
        f"Convert it in Python with {_FROM_H5AD}",
    ),
    _refused(
        "an HDF5 file",
        _HDF5,
        "Save one of its arrays in Python with numpy.save('x.npy', h5py.File(FILE)[NAME]). For "
        f".h5ad use {_FROM_H5AD}, and for BIOM, biom convert --to-tsv",
    ),
    _refused(
        "a safetensors file",
        r'(?s).{4}\x00{4}\{\s*"',
        "In Python, save one tensor: numpy.save('x.npy', safetensors.numpy.load_file(FILE)[NAME])",
    ),
    _refused(
        "an R object (.rds)",
        r"X\n\x00{3}[\x02\x03]|B\n[\x02\x03]\x00{3}",
        f"Convert it in R with x <- readRDS(FILE); {_FROM_R}",
    ),
    _refused("an R workspace (.RData)", r"RD[XB][23]\n", f"In R, load(FILE) and then {_FROM_R}"),
    _refused(
        "a Python pickle",
        "\x80[\x02-\x05]",
        "Opening one can run any code. If you trust it, load it and save its data with numpy.save",
    ),
    _refused(
        "a MATLAB file",
        "MATLAB [57][.][0-9] MAT-file",
        "Save its matrix in MATLAB with writematrix",
    ),
    _refused("an SQLite database", "SQLite format 3\x00", _EXPORT),
    _refused("a BCF file of variants", "BCF\x02", "Make an alignment from it, as from VCF"),
    _refused("a BAM or CRAM file of reads", "BAM\x01|CRAM[\x01-\x04]", _ALIGN),
    _refused(
        "word2vec's binary format",
        r"(?s)[0-9]+ [0-9]+\n[^ \n]+ .{0,1000}?[\x00-\x08\x0e-\x19]",
        "Save it as text, with gensim's save_word2vec_format(binary=False)",
    ),
    _refused("a PDF document", "%PDF-", _EXPORT),
    _refused("a tar archive", "(?s).{257}ustar(\x00|  \x00)", _UNPACK),
    _refused("a 7z or RAR archive", "7z\xbc\xaf|Rar!\x1a\x07", _UNPACK),
    _refused("Zstandard or LZ4 data", '\\(\xb5/\xfd|\x04"M\x18', _UNPACK),
    _refused("data compressed twice", "\x1f\x8b|\xfd7zXZ\x00|BZh[1-9]1AY&SY", "Unpack it once"),
)

#: Signatures match the names of the members, one on each line. Readers take a ``File``.
ZIP_FORMATS = (
    Format(
        "a workbook",
        rf"(?i){_MEMBER}(/?xl[/\\]workbook\.(xml|bin)|content\.xml)\n",
        "tables.reading:read_workbook",
        has_sheets=True,
    ),
    Format("a file that linkwood saved", rf"{_MEMBER}linkwood\.npy\n", "refusals:refuse_saved"),
    Format("a .npz file", r"(.+\.npy\n)+\Z", "npz:read_npz", has_sheets=True),
    Format("a QIIME 2 artifact", rf"{_MEMBER}[^/\n]+/metadata\.yaml\n", "qza:read_qza"),
    _refused(
        "a PyTorch file",
        rf"{_MEMBER}.*/data\.pkl\n",
        "Save its tensor in Python with numpy.save('x.npy', torch.load(FILE).numpy())",
    ),
    _refused("a Word or PowerPoint document", f"{_MEMBER}(word|ppt)/.*xml\n", _EXPORT),
    _refused("a zip archive of other files", "", _UNPACK),
)

BIOM = _refused(
    "a BIOM table",
    r'(?s)\s*\{.*?"(format"\s*:\s*"Biological Observation Matrix|matrix_element_type"\s*:)',
    _FROM_BIOM,
    _ANY,
)

_JSON = Format(
    "JSON",
    # An object; a list of objects or lists; or a first line that is a list, or starts one.
    r'\s*(\{\s*["}]|\[\s*(\{\s*["}]|\[|\]|\n|["\d-](?=.*,)[^\]\n]*([\],]\s*\n|[^\]\n]{4000})))',
    "json.reading:read_json",
)
_FASTA = r"([;#].*\n)*\s*>"
_FASTQ = r"@.*\n[A-Za-z.]+\s*\n\+"

#: Signatures match the first lines that are not blank. Readers take a ``Text``.
TEXT_FORMATS = (
    Format("word2vec", r"\s*[0-9]{1,12} [0-9]{1,9}\s*\n", "vectors.words:read_word2vec", _VECTORS),
    Format(
        "a PHYLIP alignment",
        r"\s*[0-9]{1,30}[ \t]+[0-9]{1,30}([ \t]+[ISis])?\s*\n",
        "alignments.phylip:read_phylip_alignment",
        _ALIGNMENT,
    ),
    Format(
        "a PHYLIP matrix",
        r"\s*([0-9]{1,30})([ \t]+\1)?\s*\n",
        "matrices.phylip:read_phylip_matrix",
        _MATRIX,
    ),
    _refused(
        "an alignment in PIR format",
        r"\s*>(P1|F1|D[LC]|R[LC]|N[13]|D1|XX);.*\n(?!>).*([\d:,;]|[a-z] [a-z])",
        _ALIGN,
    ),
    _refused("an alignment in Mauve's XMFA format", "#FormatVersion Mauve", _TO_FASTA),
    Format("FASTA", _FASTA, "alignments.fasta:read_fasta", _ALIGNMENT),
    Format("Stockholm", r"(?i)\s*# STOCKHOLM 1", "alignments.stockholm:read_stockholm", _ALIGNMENT),
    Format("NEXUS", r"(?i)\s*#NEXUS\b", "nexus.reading:read_nexus", _NO_TABLE),
    Format("MEGA", r"(?i)\s*#mega\s*[\n!\[]", "mega:read_mega", _NO_TABLE),
    Format(
        "Clustal",
        r"\s*CLUSTAL(?![,;\t])|.{0,170}multiple sequence alignment\b[^,;\t\n]*\n",
        "alignments.clustal:read_clustal",
        _ALIGNMENT,
    ),
    Format(
        "Clustal's identity matrix",
        r"(#.*\n)*(#\s*Percent Identity\s+Matrix|\s*1:[ \t]+\S+[ \t]+100\b.*\n\s*2:\s)",
        "matrices.identity:read_identity_matrix",
        _MATRIX,
    ),
    Format(
        "FPS",
        r"#FPS1\s*\n|#num_bits=|([0-9a-fA-F]{2}){16,}[\t\n]",
        "vectors.fps:read_fps",
        _VECTORS,
    ),
    BIOM,
    _JSON,
    _refused(
        "JSON below other text",
        r'(.*\n)+?[\s\[]*\{\s*"[^"\n]+"\s*:(.*[,"\[\]{}]\s*\n|.{4000})',
        "Remove the lines that are not JSON",
    ),
    _refused("Python's text for records", r"[\s\[]*\{\s*'", "Write them with json.dump", _ANY),
    Format("a Newick tree", r"\s*(\[[^\]]*\]\s*)*\(", "newick:read_paths", _MATRIX),
    _refused("a tree in XML", r"(?s)\s*<.*?<?(phyloxml|nexml)\b", "Save it as Newick", _ANY),
    _refused(
        "XML or HTML",
        r"(?i)\s*<(\?xml|!doctype|!--|html|[a-z][\w:.-]*(\s+[\w:.-]+\s*=|\s*>(\s*<|[^<>\n]*</)))",
        "Export its table as CSV, for example with pandas' read_xml or read_html",
        _ANY,
    ),
    _refused(
        "a VCF file of variants",
        r"\s*##fileformat=VCF|(##.*\n)*#CHROM\sPOS\sID\sREF\sALT",
        "Make an alignment with vcf2phylip, or a matrix with plink --distance square",
    ),
    _refused(
        "a GFF or GTF file of annotations",
        r"##gff-version|(#.*\n)*([^\t\n]+\t){3}\d+\t\d+\t[^\t\n]+\t[-+.?]\t[012.]\t",
        "Give a table of measurements, or an alignment",
    ),
    _refused(
        "a SAM file of reads",
        r"@(HD\tVN|SQ\tSN):|\S+\t\d+\t\S+\t\d+\t\d+\t(\*|(\d+[MIDNSHP=X])+)\t\S+\t\d+\t-?\d+\t",
        _ALIGN,
    ),
    _program_output(
        "a BED file of intervals",
        # A track line; or a name, a score and a strand; or one chromosome twice.
        r"((browser [a-z]+ |track \w+=).*\n)+\S+\s\d+\s\d+\s"
        r"|(\S+\t\d+\t\d+\t\S*\t\S+\t[-+](\t.*)?\n){2}"
        r"|(?P<chromosome>chr\w+)\t\d+\t\d+(\t.*)?\n(?P=chromosome)\t\d+\t\d+\s",
        "If it holds measurements, add a header that starts with chr, start and end",
    ),
    _program_output(
        "a PAF file of mappings",
        r"\S+(\t\d+){3}\t[-+]\t\S+(\t\d+){6}\s",
        "Give a list of pairs and their distances",
    ),
    _program_output(
        "a Kraken report",
        r"( *\d+\.\d\d(\t\d+){2,4}\t[-URDKPCOFGS]\d*\t\d+\t.*\n){2}",
        "Merge the samples' reports into one table of counts",
    ),
    _program_output(
        "a list of variants from PLINK (.bim)",
        r"(\w+\s\S+\s[\d.]+\s\d+\s[ACGT]+\s[ACGT]+\n){2}",
        "Make a matrix with plink --distance square",
    ),
    _program_output(
        "the default output of mlst",
        r"[^\t\n]+\t\S+\t(\d+|-)(\t\w+\([-~?,\d]+\)){2}",
        "Run mlst with --legacy and --scheme to get a table of alleles",
    ),
    _refused(
        "an ARFF file",
        r"(?i)(%.*\n)*\s*@relation\s",
        "Load it with scipy.io.arff.loadarff, and save its table as CSV",
    ),
    _refused(
        "a GEO SOFT file",
        r"\^(DATABASE|DATASET|SERIES|PLATFORM|SAMPLE) = ",
        "Give the series matrix file instead",
    ),
    _refused("a FASTQ file of reads", _FASTQ, _ALIGN),
    _refused(
        "a GenBank or EMBL record", r"LOCUS {3,}\S+ +\d+ (bp|aa)|ID   \S+.*;.*\n(XX|AC )", _ALIGN
    ),
    _refused(
        "an alignment in MSF or MAF format",
        r"!![AN]A_MULTIPLE_ALIGNMENT|(.*\n)*.* MSF: +\d+ +Type:|##maf ",
        _TO_FASTA,
    ),
    _refused(
        "a molecular structure in mmCIF or PDB format",
        r"(#.*\n)*data_\S*\s*\n(#.*\n)*(_\w+[._]|loop_)"
        r"|HEADER {4}\S.{39}\d\d-[A-Z]{3}-|ATOM +\d+ +[A-Z]",
        "Export the coordinates that you want as CSV",
    ),
    _refused(
        "a Matrix Market file",
        "%%MatrixMarket",
        "Convert it in Python with scipy.sparse.save_npz('x.npz', scipy.io.mmread(FILE))",
    ),
    _refused(
        "a LIBSVM file",
        r"(#.*\n)*([-+\d.,]+( qid:\d+)?( \d+:[-+\d.eE]+){2,}( #.*)?\s*\n){2}",
        "Load it with scikit-learn's load_svmlight_file, and save it with scipy.sparse.save_npz",
    ),
    _refused(
        "an R object as text (.rds)",
        r"(RDA[23]\n)?A\n[23]\n\d{6}\n\d{6}\n",
        f"Convert it in R with x <- readRDS(FILE); {_FROM_R}",
    ),
    _refused(
        "a Git LFS pointer to a file",
        "version https://git-lfs",
        "Fetch the file itself with git lfs pull",
        _ANY,
    ),
    Format("a sentence", r"(#.*\n)*[^\t\n]+\n(#.*\n)*\Z", "refusals:refuse_sentence", (None,)),
    Format("GloVe", r"[^ \t\n]+( [-+.\deE]+){2}", "vectors.words:read_glove", _VECTORS),
    Format("a table", "", "tables.reading:read_delimited"),
)

_OR_LINES = f", or give {option('format', 'lines')} if each line is a text"
#: The same where the items are texts. Any line can be one, so few signatures are trusted.
TEXT_ITEM_FORMATS = (
    Format("FASTA", _FASTA, "text_items:read_sequences", (None,)),
    _JSON._replace(signature=r'\s*(\[\s*)?\{\s*"', kinds=_VECTORS),
    _refused("a FASTQ file of reads", _FASTQ, f"Convert it to FASTA{_OR_LINES}"),
    _refused(
        "an alignment as texts",
        r"(?i)\s*(CLUSTAL|# STOCKHOLM|#NEXUS|#mega|\d+ +\d+\s*\n\S+\s+[A-Z-]{10})",
        f"Save its sequences as FASTA{_OR_LINES}",
    ),
    Format("texts", "", "text_items:read_lines", (*_VECTORS, "lines")),
)
