"""The rules that give each column its role. The first that fits a column decides.

They stand in order of their evidence: the caller's options; what only one format or tool writes;
headings that the values bear out; and last the values alone. A rule with advice is a doubt, which
becomes a warning. Where the values speak against a heading, no rule for that heading fits.
"""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from linkwood.io.options import option
from linkwood.io.tables import vectors
from linkwood.io.tables.columns import Column
from linkwood.io.tables.grid import Role
from linkwood.io.tables.headings import Heading


class Rule(NamedTuple):
    name: str
    role: Role
    #: It follows "since", or in a warning "though". "{}" stands for what ``fits`` returns.
    reason: str
    fits: Callable[[Column], object] = bool
    #: "{exclude}" and "{label}" stand for those options with the column as their value.
    advice: str = ""


_KEEP = f"If it is a measurement, name it with the others in {option('columns')}"
_DROP = "If so, leave it out with {exclude}"
_NAME_OR_DROP = "Name the rows by it with {label}, or leave it out with {exclude}"
_RECORD = Heading.GENE_ID | Heading.OTHER_ID
_PLINK = ["fid", "iid", "pat", "mat", "sex", "phenotype"]
#: With this many profiles, a locus that differs in all of them is probably their names.
_MANY_PROFILES = 10


def _is_chosen(column: Column) -> bool:
    """Among allele profiles, a sequence type or a name is no locus even if it is chosen."""
    if column.is_chosen and column.table.profiles:
        is_type = column.says(Heading.SEQUENCE_TYPE) and column.table.counts_alleles
        return column.is_locus and not is_type
    return column.is_chosen


def _is_chosen_for_presence(column: Column) -> bool:
    metric = column.table.options.metric or ""
    is_filled = column.is_chosen and column.is_text and not column.is_truth and not column.lists
    return (
        is_filled and not column.table.profiles and bool(vectors.PRESENCE_METRICS.fullmatch(metric))
    )


def _is_index(column: Column) -> bool:
    return column.says(Heading.INDEX) and not column.is_empty and not column.starts_a_list


def _names_a_matrix(column: Column) -> bool:
    header, text = column.grid.header or [], column.text
    is_square = text is not None and text.distinct == header[1 : len(text.codes) + 1]
    return is_square and len(header) > 2 and column.is_first


def _is_headed_name(column: Column) -> bool:
    """pandas writes 7.0 for a whole number in a column that once had gaps, and for measurements."""
    if column.is_text:
        return column.says(Heading.NAME) and column.is_first and column.can_name
    is_named = column.says(Heading.NAME) and "." not in column.first_cell
    return (is_named or column.says(Heading.IDENTIFIER)) and column.leads and column.numbers_rows


def _is_record_number(column: Column) -> bool:
    is_first = column.at == 0 and column.heading.lower() in ("gene", "probe", "otu", "asv", "taxon")
    if column.is_text or column.is_empty:
        return column.says(_RECORD | Heading.DATABASE)
    is_headed = is_first or column.says(_RECORD | Heading.DATABASE)
    return is_headed and column.is_whole and (column.distinct_share > 0.5 or column.is_large)


def _is_gene_length(column: Column) -> bool:
    is_plain = column.says(Heading.GENOMIC) or column.is_large or not column.is_numeric
    return column.says(Heading.LENGTH) and column.table.has_gene_ids and is_plain


def _may_be_coordinate(column: Column) -> bool:
    if column.says(Heading.LENGTH) and column.table.has_gene_ids:
        return True
    return column.is_coordinate and column.table.is_located is None


def _numbers_clusters(column: Column) -> bool:
    # Measured heights are headed height_2 as well, but do not count from 1.
    is_cut = column.says(Heading.CUT_HEIGHT) and column.is_whole and column.sample.min() <= 1
    return is_cut or (column.says(Heading.CLUSTER) and column.is_whole)


def _is_type(column: Column) -> bool:
    return bool(column.table.profiles) and column.says(Heading.SEQUENCE_TYPE)


def _is_doubtful_type(column: Column) -> bool:
    table = column.table
    is_compared = table.counts_alleles or table.options.metric in ("hamming", "alleles")
    return (
        _is_type(column) and not is_compared and not (table.profiles and table.profiles.has_codes)
    )


def _is_locus(column: Column) -> bool:
    return bool(column.table.profiles) and column.is_locus


def _even_length(column: Column) -> int:
    """The length of all its lists, if they have one above 1."""
    lengths = column.lists.lengths if column.lists else [0]
    return int(lengths[0]) if np.min(lengths) == np.max(lengths) > 1 else 0


def _may_be_measured(column: Column) -> bool:
    """A file's first column under a heading for names never is."""
    is_name = column.says(Heading.INDEX | Heading.NAME) and not (column.at == 1 and column.leads)
    return column.is_numeric and (column.grid.file.is_frame or not is_name)


# fmt: off
RULES = (
    # The caller's options.
    Rule("label", Role.NAMES, f"{option('label')} names it", lambda c: c.at in c.table.label),
    Rule("excluded", Role.ANNOTATION, f"{option('exclude')} names it",
         lambda c: c.at in c.table.excluded),
    Rule("weights", Role.WEIGHTS, f"{option('weights')} names it",
         lambda c: c.heading == c.table.options.weights and c.is_numeric),
    Rule("chosen category", Role.CATEGORY, f"{option('columns')} names it",
         lambda c: c.is_chosen and c.table.is_gower and (c.is_text or c.is_category)
         and not c.lists),
    Rule("chosen presence", Role.PRESENCE, f"{option('columns')} names it, for a metric of sets",
         _is_chosen_for_presence),
    Rule("chosen", Role.FEATURE, f"{option('columns')} names it", _is_chosen),

    # What only one format or tool writes.
    Rule("stated names", Role.NAMES, "the format says so", lambda c: c.stated is Role.NAMES),
    Rule("stated index", Role.INDEX, "it is the index", lambda c: c.stated is Role.INDEX),
    Rule("stated annotation", Role.ANNOTATION, "the format says that it describes the rows",
         lambda c: c.stated is Role.ANNOTATION or c.says(Heading.PCL)),
    Rule("PLINK's names", Role.IDENTIFIER, "PLINK writes the family and the person there",
         lambda c: c.stated or (c.at < 2 and c.table.first_words[:2] == _PLINK[:2])),
    Rule("PLINK's pedigree", Role.ANNOTATION, "PLINK writes the pedigree there",
         lambda c: c.at < len(_PLINK) and c.table.first_words == _PLINK),
    Rule("pangenome's gene", Role.NAMES, "it names the genes of a pangenome",
         lambda c: c.at == 0 and c.table.is_pangenome),
    Rule("pangenome's notes", Role.ANNOTATION, "it describes the genes of a pangenome",
         lambda c: c.table.is_pangenome and c.says(Heading.PANGENOME)),
    Rule("pangenome's isolate", Role.PRESENCE, "a filled cell says that the isolate has the gene",
         lambda c: c.table.is_pangenome and c.heading and not c.table.chosen and not c.is_numeric),
    Rule("earlier feature", Role.FEATURE, "it is a feature of the earlier items",
         lambda c: c.heading in c.table.earlier and c.is_numeric and not c.table.is_gower),

    # Headings of names, and the values below them.
    Rule("measured id", Role.INDEX, "it holds fractions",
         lambda c: _is_index(c) and c.is_first and c.says(Heading.IDENTIFIER) and c.has_fractions,
         _KEEP),
    Rule("index", Role.INDEX, "it is first, and is headed as an index",
         lambda c: _is_index(c) and c.is_first),
    Rule("id amid counts", Role.INDEX, "its numbers are like those beside it",
         lambda c: _is_index(c) and c.heading and c.numbers_rows and c.is_amid_counts, _KEEP),
    Rule("numbered", Role.INDEX, "it is headed as an index, over distinct whole numbers",
         lambda c: _is_index(c) and c.heading and c.numbers_rows),
    Rule("matrix's names", Role.INDEX, "its cells are the other headings", _names_a_matrix),
    Rule("headed names", Role.INDEX, "it is first, is headed as names, and differs in every row",
         _is_headed_name),
    Rule("time of the row", Role.INDEX, "it is first, and has a year or date for each row",
         lambda c: c.is_time_axis and c.leads and not c.table.chosen),
    Rule("record number", Role.IDENTIFIER, "it identifies genes, probes or taxa",
         _is_record_number),
    Rule("repeated record", Role.ANNOTATION, "its numbers are too few for identifiers",
         lambda c: c.says(_RECORD) and c.is_whole, _KEEP),

    # Headings of places on a genome.
    Rule("coordinate", Role.ANNOTATION, "it locates a gene",
         lambda c: c.is_coordinate and c.table.is_located),
    Rule("gene's length", Role.ANNOTATION, "it is the length of a gene", _is_gene_length),
    Rule("possible coordinate", Role.ANNOTATION, "only its heading suggests that it locates a gene",
         _may_be_coordinate, _KEEP),

    # Tables of allele profiles, which `profiles` recognises.
    Rule("strain", Role.NAMES, "it names the allele profiles",
         lambda c: c.table.profiles and c.at == 0 and c.says(Heading.STRAIN)),
    Rule("possible type", Role.IDENTIFIER, "only its heading suggests a sequence type",
         _is_doubtful_type, _KEEP),
    Rule("type first", Role.NAMES, "it is first, and each profile has its own sequence type",
         lambda c: _is_type(c) and c.at == 0 and c.can_name),
    Rule("type", Role.IDENTIFIER, "it is a sequence type", _is_type),
    Rule("not a locus", Role.ANNOTATION, "it describes the strains",
         lambda c: c.table.profiles and c.says(Heading.NOT_A_LOCUS)),
    Rule("not chosen", Role.ANNOTATION, f"{option('columns')} does not name it",
         lambda c: c.table.chosen and not c.is_text and not c.is_empty),
    Rule("text not chosen", Role.TEXT, f"{option('columns')} does not name it",
         lambda c: c.table.chosen and c.is_text),
    Rule("distinct locus", Role.FEATURE, "it differs in every row",
         lambda c: _is_locus(c) and c.at == 0 and len(c.grid.lines) >= _MANY_PROFILES
         and c.can_name, "If it holds names, give {label}"),
    Rule("locus", Role.FEATURE, "it holds allele calls",
         lambda c: _is_locus(c) and not c.table.chosen),

    # Cells that are not single numbers.
    Rule("item without results", Role.FEATURE, "a row has its heading as its name",
         lambda c: c.is_empty and c.heading and c.heading in c.table.row_names),
    Rule("empty", Role.EMPTY, "it has no values", lambda c: c.is_empty),
    Rule("vectors", Role.FEATURE, "each cell holds a vector",
         lambda c: c.lists and vectors.is_vector(c.grid, c.at, c.lists)),
    Rule("possible vectors", Role.ANNOTATION, "each of its cells holds {} numbers",
         _even_length, f"To cluster those, name it with {option('columns')}"),
    Rule("lists", Role.ANNOTATION, "its lists are no vectors",
         lambda c: c.lists or c.at in c.grid.lists),
    Rule("unread vectors", Role.TEXT, "it is headed as an embedding",
         lambda c: c.is_text and vectors.is_unread_embedding(c.grid, c.at),
         "To cluster by it, save each vector as a list of numbers"),
    Rule("typed truths", Role.FEATURE, "a frame's true and false count as 1 and 0",
         lambda c: c.is_truth and c.grid.file.is_frame and not c.table.is_gower),
    Rule("true and false", Role.CATEGORY, "it holds true and false",
         lambda c: c.is_truth and not c.table.is_gower and not c.table.profiles,
         f"To count those as 1 and 0, name it with the others in {option('columns')}"),
    Rule("units", Role.CATEGORY, "it holds numbers with units or flags",
         lambda c: re.search(r"\d[ .,]", "\n".join(c.decorated)) and not c.table.is_gower,
         "To cluster it, write them as plain numbers. Otherwise give {exclude}"),
    Rule("further names", Role.TEXT, "it is headed as names, and differs in every row",
         lambda c: c.is_text and c.says(Heading.NAME | Heading.IDENTIFIER) and c.can_name),
    Rule("distinct category", Role.CATEGORY, "it differs in every row",
         lambda c: c.table.is_gower and c.is_text and c.is_category and c.may_be_names
         and not c.grid.categories.get(c.at), "If it holds names, leave it out with {exclude}"),
    Rule("category", Role.CATEGORY, "it holds text",
         lambda c: c.is_category and (c.is_text or c.table.is_gower)),
    Rule("text", Role.TEXT, "it holds dates or structures", lambda c: c.is_text),

    # Numbers are features. A heading or the values may cast a doubt, but no more.
    Rule("not earlier", Role.ANNOTATION, "it is no feature of the earlier items",
         lambda c: c.table.earlier and c.meaning and c.is_whole),
    Rule("possible bits", Role.FEATURE, "each cell may be a string of bits",
         lambda c: c.text and vectors.could_be_bits(c.text), "If so, head the column 'bits'"),
    Rule("only numbers", Role.FEATURE, "it holds numbers", lambda c: c.is_alone),
    Rule("time", Role.FEATURE, "it seems to hold years or dates",
         lambda c: c.is_headed_time or c.looks_like_time, _DROP),
    Rule("count of rows", Role.FEATURE, "it counts the rows",
         lambda c: c.counts_rows, _NAME_OR_DROP),
    Rule("headed identifier", Role.FEATURE, "its heading suggests an identifier",
         lambda c: c.says(Heading.IDENTIFIER) and c.is_whole, _DROP),
    Rule("earlier clusters", Role.FEATURE, "it seems to number the clusters of an earlier run",
         _numbers_clusters, _DROP),
    Rule("codes", Role.FEATURE, "its numbers look like identifiers",
         lambda c: (c.leads and c.rises) or c.looks_like_codes, _NAME_OR_DROP),
    Rule("length beside genes", Role.FEATURE, "it may describe the genes and not measure them",
         lambda c: c.says(Heading.LENGTH) and c.table.headed(Heading.GENE), _DROP),
    Rule("numbers", Role.FEATURE, "it holds numbers", lambda c: True),
)

#: Where the rules leave no feature, the first of these that fits any column gives them.
LAST_RESORTS = (
    Rule("lists alone", Role.FEATURE, "its lists are the only numbers", lambda c: c.lists),
    Rule("labels alone", Role.FEATURE, "the only numbers are coordinates, times or identifiers",
         _may_be_measured, f"Name it with {option('columns')} if that is meant"),
    Rule("truths alone", Role.FEATURE, "true and false are the only values", lambda c: c.is_truth),
)
# fmt: on
