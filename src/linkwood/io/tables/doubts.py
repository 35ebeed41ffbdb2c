"""The warnings of a table's schema, each with the option that settles it."""

import re

import numpy as np

from linkwood.io.options import option
from linkwood.io.tables.columns import Columns
from linkwood.io.tables.grid import Role
from linkwood.io.tables.profiles import Verdict
from linkwood.io.tables.roles import FEATURES, Roles
from linkwood.io.tables.rules import Rule
from linkwood.io.tables.selection import LIST_PLACE
from linkwood.io.tables.table import Table, is_total
from linkwood.runtime.wording import listing, shown

#: A rank in a taxon's lineage, as QIIME and MetaPhlAn write it.
_LINEAGE = re.compile(r"(?:^|[;|] ?)(?:[kdpcofgs]|D_\d)?__")
_AS_ALLELES, _AS_QUANTITIES = option("metric", "alleles"), option("metric", "euclidean")


def warn_of_columns(table: Columns, roles: Roles) -> None:
    """One warning for each rule that has a doubt. ``columns=`` settles them all."""
    grid = table.grid
    doubted: dict[Rule, list[int]] = {}
    for at, rule in enumerate([] if table.chosen else roles.rules):
        if rule.advice:
            doubted.setdefault(rule, []).append(at)
    for rule, columns in doubted.items():
        names = [grid.heading(at) or str(at + 1) for at in columns]
        also = f" The same goes for {listing(names[1:])}." if len(names) > 1 else ""
        # A flag can always take a position, where a heading may need quotes or hold a comma.
        spelt = [
            n if re.fullmatch(r"[\w .]{1,40}", n) else str(at + 1)
            for n, at in zip(names, columns, strict=True)
        ]
        exclude = option("exclude", ",".join(spelt) if len(spelt) < 9 else None)
        advice = rule.advice.format(exclude=exclude, label=option("label", spelt[0]))
        done = _done(rule, table.is_gower)
        grid.file.warn(f"{grid.title(columns[0])} is {done}, though {rule.reason}.{also} {advice}")


def _done(rule: Rule, is_gower: bool) -> str:
    if rule.role in FEATURES or (rule.role is Role.CATEGORY and is_gower):
        return "clustered"
    return "taken for the names" if rule.role is Role.NAMES else "left out"


def warn_of_features(table: Columns, rows: Table) -> None:
    """Of features that are doubtful only beside the others."""
    file = table.grid.file
    headings = [heading for heading in rows.headings or [] if heading != table.options.weights]
    if table.chosen or table.profiles or len(headings) < 2:
        return
    places = {h: LIST_PLACE.fullmatch(h) for h in headings if h[-1:] == "]"}
    lists = list(dict.fromkeys(place[1] for place in places.values() if place and place[2] == "1"))
    taxa = {h for h in headings if "__" in h and _LINEAGE.search(h)}
    others = [h for h in headings if h not in taxa] if len(taxa) > 1 else []
    beside, advice = "the taxa", f"To use those alone, give {option('columns', '*__*')}"
    if lists:
        others, beside = (
            [h for h in headings if not places.get(h)],
            f"the vectors in {shown(lists[0])}",
        )
        advice = f"To use those alone, give {option('columns', lists[0])}"
    if others := others or lists[1:]:
        file.warn(
            f"{listing(others)} {'are' if others[1:] else 'is'} clustered beside {beside}. {advice}"
        )
    if is_total(headings[-1], rows.values[:, : len(headings)].T):
        file.warn(
            f"column {shown(headings[-1])} is clustered, though it sums the others. Leave it out "
            f"with {option('exclude', headings[-1])}"
        )


def settle_profiles(table: Columns, roles: Roles, rows: Table) -> bool:
    """Whether the values are compared as alleles, with a note or a warning of why."""
    file, options, profiles = table.grid.file, table.options, roles.profiles
    is_default = options.metric is None and table.counts_alleles
    if not table.profiles:
        if is_default and profiles.verdict is not Verdict.QUANTITIES and not roles.vectors:
            file.warn(
                f"this table may hold allele profiles, because of {profiles.sign}, but its numbers "
                f"are compared as quantities. Say which with {_AS_ALLELES} or {_AS_QUANTITIES}"
            )
        return False
    if not table.counts_alleles:
        if profiles.has_codes and not options.skip_missing and not options.transpose:
            file.warn(
                f"under the metric {options.metric!r}, a locus with no call counts as allele 0. To "
                f"skip such loci, give {_AS_ALLELES} or {option('skip_missing', True)}"
            )
        return False
    for name in options.given("transform", "standardize"):
        raise file.error(
            f"these are allele profiles, to which {option(name)} does not apply. Leave it "
            f"out, or if the numbers are quantities give {_AS_QUANTITIES}"
        )
    if is_default:
        file.notes.append(f"the metric is alleles by default, because of {profiles.sign}")
        if rows.values.size > 1 and np.fmax.reduce(rows.values, axis=None) <= 1:
            file.warn(
                "no allele number is above 1, so all distances are 0. If the columns hold presence "
                f"and absence, give {option('metric', 'jaccard')}"
            )
        elif profiles.verdict is Verdict.PROBABLY or options.is_literal:
            file.warn(
                f"this table looks like allele profiles, because of {profiles.sign}, so distances "
                f"count the loci that differ. Say which with {_AS_ALLELES} or {_AS_QUANTITIES}"
            )
    return True
