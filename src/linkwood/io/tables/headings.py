"""What a column's heading suggests. Whether the values bear that out is for the rules to say."""

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations


class Heading:
    """A bit for each meaning, since a heading may have several. An enum's would be far slower."""

    INDEX, NAME, IDENTIFIER, YEAR, DATE = (1 << bit for bit in range(5))
    GENE, GENE_ID, DATABASE, OTHER_ID, PANGENOME, PCL = (1 << bit for bit in range(5, 11))
    CHROMOSOME, POSITION, LENGTH, GENOMIC = (1 << bit for bit in range(11, 15))
    SEQUENCE_TYPE, STRAIN, NOT_A_LOCUS, LOCUS = (1 << bit for bit in range(15, 19))
    DISTANCE, SIMILARITY, SCORE, CLUSTER, CUT_HEIGHT = (1 << bit for bit in range(19, 24))


#: These match a heading as it is written.
_WRITTEN = {
    # Over names, and never over measurements.
    Heading.INDEX: r"(?i)|#|id|row[._ ]?names?|unnamed: \d+(\.\d+)?|__index_level_\d+__",
    # Usually over names.
    Heading.NAME: r"(?i:#?\s*(index|idx|no\.?|nr\.?|key|name|label|item|row|query|gene|probe|"
    r"sample|subject|patient|country|city|compound|drug|otu|taxon|isolate|strain|"
    r"(\w*[ _.])?(id|name)|(row|sample|gene)id))|\w*[a-z]I[Dd]",
    Heading.PCL: "GWEIGHT|GORDER",
    # In lower case, "st" may be a street.
    Heading.SEQUENCE_TYPE: r"#?(cg|wg|r)?ST( ?\(.*\))?",
    # The first heading of allele profiles. "#NAME" and "#OTU ID" head tables of counts.
    Heading.STRAIN: r"#?FILE|#\s?(Name|name|[Ss]train|[Ii]solate|[Gg]enome)",
    Heading.LOCUS: r".*\.fa(sta)?|(BACT|NEIS|CAMP|SACOL|lmo)\d{4,}|STMMW_\d+|locus.?\d+",
    # GrapeTree marks with "#" what describes a strain. EnteroBase adds a scheme in parentheses.
    Heading.NOT_A_LOCUS: r"(?i)#.*|(hc\d+|(cg|wg|r)?st|clonal.complex|lineage) ?\(.*",
}

_GENE = "gene|genes|probe|probe ?set|transcript|transcript cluster|exon|entrez|ensembl|refseq"
_PART = r"(gene|tx|cds|chrom|chr|chromosome|transcript|probe|exon|exonic|thick|peak|genomic)"
_UNITS = r"( (score|value|index|coefficient|pct|percent|km|m|mi|miles|\d+))?"
#: These match a heading's `plain` form.
_PLAIN = {
    # "index" alone, since a body mass index is a measurement.
    Heading.IDENTIFIER: r"(.* )?(ids?|u?uid|iid|identifier|idx|key|(zip|post) ?code|postal code|"
    r"barcode|id (no|nr|num|number|code))|zip|(row |sample )?index|(row|sample|user|customer|"
    r"patient|subject|item|record|doc|product|order|serial|plot|site|case|specimen|accession)"
    r"(id| no| nr| num| number)",
    Heading.YEAR: r"(.* )?(year|yr|jahr|année|año|anno|ano|jaar)( .*)?",
    Heading.DATE: r"(.* )?(date|datetime|time|timestamp|day|month|period|datum|fecha)( .*)?",
    # An earlier result, as --keep-columns writes it.
    Heading.CLUSTER: r"(new )*(cluster( (label|no|number))?|clusters \d+)",
    Heading.CUT_HEIGHT: r"(new )*height \d[\de ]*",
    Heading.GENE: rf"({_GENE}|hgnc|hugo)( ?(name|symbol))?|gene short name",
    Heading.GENE_ID: rf"(.* )?({_GENE}|entrez ?gene|hgnc|mgi|o?mim|unigene) ?(ids?|number|"
    r"accession)|(.* )?(entrez|entrez ?gene)|ncbi gene|id ref|ilmn ?id|array address ?id",
    # These are abbreviations of other things too.
    Heading.DATABASE: "hgnc|mgi|omim|tsn",
    Heading.OTHER_ID: r"(.* )?(tax|taxa|taxon|taxonomy|otu|asv|species|protein|feature|gbif|peak)"
    r" ?ids?|peak (number|accession)|(taxon|species|usage) key|aphia ?id",
    Heading.CHROMOSOME: r"(gene |probe )?(chr|chrom|chromosome|seq ?names?|scaffold)( name)?",
    Heading.POSITION: rf"({_PART} ?)?(start|end|stop|pos|position|coordinate|strand|tss|map ?info)"
    r"( (pos|position|site))?( bp)?|bp",
    Heading.LENGTH: rf"({_PART} ?|eff |effective )?(length|len|width)( bp| kb)?",
    # Of those two kinds, the headings that only a place on a genome has.
    Heading.GENOMIC: rf"(?!peak)({_PART}|eff).+|.+ (bp|kb)|strand|tss|map ?info",
    # What Roary and Panaroo say of each gene.
    Heading.PANGENOME: r"non unique gene name|annotation|no (isolates|sequences)|avg sequences per "
    r"isolate|(genome|accessory|order within|accessory order with) fragment|qc|.* group size nuc",
    Heading.NOT_A_LOCUS: r"(cg|wg|r)? ?st( id| mlst| complex)?|sequence type|clonal complex.*|cc|"
    r"e ?bg|lineage|(sub)?species|hc \d+.*|lincode.*|mlst clade|id|uberstrain|barcode|md 5|"
    r"checksum|hash|(collection )?(year|month|day|time)|age (yr|mth)|latitude|longitude|post ?code|"
    r"differences|coverage|n 50|contig number|low quality bases|(bio )?project id|sample id",
    Heading.DISTANCE: rf"(.* )?(dists?|distances?|dissimilarity|divergence|snps?|d){_UNITS}|km|"
    "miles",
    Heading.SIMILARITY: r"(.* )?(ani|aai|[pf]?ident|p?identity|sim|similarity|cor|corr|correlation|"
    r"containment|kinship|pi hat|affinity|bit ?score|match (prob|proba|probability|weight))"
    rf"{_UNITS}|prob|proba|probability",
    # Some programs write a similarity under such a heading, and others a distance.
    Heading.SCORE: rf"(.* )?(jaccard|cosine|cos|tanimoto|dice|sorensen|score){_UNITS}|weight",
}
_PATTERNS = [
    (meaning, re.compile(pattern).fullmatch, patterns is _PLAIN)
    for patterns in (_WRITTEN, _PLAIN)
    for meaning, pattern in patterns.items()
]

#: Names and annotations stand at the ends of a table, within this many columns. Between them are
#: often thousands of genes, whose symbols may spell anything.
REACH = 100

#: Words that tell the two ends of a pair apart, as in ``id_l, id_r`` or ``query, reference``.
_SIDES = {
    (one, other)
    for sides in (
        *("source src origin/target tgt dst dest destination", "from/to", "row/col column"),
        "query qry q/reference ref r match target t subject s hit db",
        *("left l/right r", "first/second", "1/2", "a/b", "x/y", "i/j", "u/v"),
    )
    for one in sides.split("/")[0].split()
    for other in sides.split("/")[1].split()
}
#: Two headings are part of a series, and no pair, if another has the word that comes next.
_THIRD_OF_SERIES = {"2": "3", "b": "c", "y": "z", "j": "k"}
#: What is left of a heading without its side, if numbers under it are names.
_NAME_STEM = re.compile(r"(.* )?(id|idx|index|name|key|node|item|seqid)")
#: Sides that suggest numbered items when they stand alone. "x, y" and "a, b" do not.
_BARE_SIDES = {"source", "src", "origin", "query", "from", "row", "i", "u"}

_LATITUDE, _LONGITUDE = {"lat", "latitude", "lats"}, {"lon", "lng", "long", "longitude", "lons"}


@lru_cache(4096)
def plain(heading: str) -> str:
    """The heading's words in lower case, with a space between them: "geneID_2" is "gene id 2"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)
    return " ".join(re.findall(r"[^\W\d_]+|\d+", spaced)).lower()


@lru_cache(4096)
def meanings(heading: str) -> int:
    words, found = plain(heading), 0
    for meaning, matches, is_plain in _PATTERNS:
        if matches(words if is_plain else heading):
            found |= meaning
    return found


def column_meanings(header: Sequence[str] | None) -> dict[int, int]:
    """For each column whose heading has any. Beyond ``REACH``, only an identifier's counts."""
    found = {}
    for column, heading in enumerate(header or ()):
        if not REACH <= column < len(header or ()) - REACH:
            found[column] = meanings(heading)
        elif heading[-2:].lower() == "id" or heading[:1] == "#":
            found[column] = meanings(heading) & ~(Heading.GENE_ID | Heading.OTHER_ID)
    return {column: meaning for column, meaning in found.items() if meaning}


def paired_columns(header: Sequence[str] | None) -> dict[tuple[int, int], str]:
    """Each two columns whose headings differ only in their side, from left to right.

    The value is "names" for ``id_l, id_r``, "ends" for ``from, to``, and "" for ``len_a, len_b``.
    """
    if not header or len(header) > REACH:
        return {}
    # BLAST joins the side to the stem, as in qseqid and sseqid.
    words = [plain(re.sub(r"^([qs])(?=seqid$|acc(ver)?$)", r"\1_", h)).split() for h in header]
    by_stem: dict[tuple[str, str], list[tuple[int, str]]] = {}
    for column, own in enumerate(words):
        for at, side in enumerate(own):
            stem = " ".join(own[:at]), " ".join(own[at + 1 :])
            by_stem.setdefault(stem, []).append((column, side))
    pairs = {}
    for stem, members in by_stem.items():
        sides, rest = {side for _, side in members}, " ".join(stem).strip()
        for (first, one), (second, other) in combinations(members, 2):
            are_sides = (one, other) in _SIDES or (other, one) in _SIDES
            if are_sides and _THIRD_OF_SERIES.get(other) not in sides:
                are_ends = not rest and {one, other} & _BARE_SIDES
                kind = "names" if _NAME_STEM.fullmatch(rest) else "ends" if are_ends else ""
                pairs[first, second] = kind
    return dict(sorted(pairs.items()))


def latitude_and_longitude(headings: Sequence[str]) -> tuple[int, int] | None:
    """The columns of the two, if the headings tell."""
    words = [set(plain(heading).split()) for heading in headings]
    latitudes = [at for at, own in enumerate(words) if own & _LATITUDE and not own & _LONGITUDE]
    longitudes = [at for at, own in enumerate(words) if own & _LONGITUDE and not own & _LATITUDE]
    if len(headings) == 2 and len(latitudes) + len(longitudes) == 1:
        latitude = latitudes[0] if latitudes else 1 - longitudes[0]
        return latitude, 1 - latitude
    if len(latitudes) == len(longitudes) == 1:
        return latitudes[0], longitudes[0]
    return None
