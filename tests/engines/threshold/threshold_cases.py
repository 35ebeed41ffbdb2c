"""Small data for each filter, and the settings that send it to the threshold engine."""

import numpy as np
from scipy import sparse

from linkwood.io.dataset import Dataset

#: With these, any job that has a filter uses it.
FILTERED = {
    "planner.SCIPY_TIES_LIMIT": 0,
    "spatial.engine.advantage": lambda job: None,
    "threshold.engine.sweep_cost": lambda job, count: 1e30,
}


def families(random, roots, count, change):
    """Each row after the roots is an earlier one, changed or not."""
    rows = list(roots[:count])
    while len(rows) < count:
        row = rows[random.integers(len(rows))].copy()
        for _ in range(random.integers(4)):
            change(row, random.integers(len(row)))
        rows.append(row)
    return random.permutation(rows)


def documents(random, count, width=300, empty=0):
    """Rows of a few common and many rare features, of unequal lengths and either sign."""

    def change(row, at):
        at = random.choice([at, *np.flatnonzero(row)])
        row[at] = random.choice([0, 1, 2.5]) if np.count_nonzero(row) > 1 else 1

    shape = count // 4 + 1, width
    held = random.random(shape) < random.uniform(0.3, 3, (shape[0], 1)) / np.arange(2, width + 2)
    roots = held * random.choice([1, 1, 2, 0.1, -1, 7.3], shape)
    roots[np.arange(len(roots)), random.integers(width, size=len(roots))] = 1
    rows = families(random, roots, count, change)
    rows[:empty] = 0
    return sparse.csr_array(rows)


def embeddings(random, count, width=40):
    def change(row, at):
        row += random.normal(size=width) * 10.0 ** random.integers(-9, 0)

    roots = random.normal(size=(count // 4 + 1, width)) / np.sqrt(np.arange(1, width + 1))
    return families(random, roots, count, change)


def profiles(random, count, loci=150, alleles=300):
    """Three distant lineages, with runs of uncalled loci that never reach the first locus."""

    def change(row, at):
        row[at] = random.integers(1, alleles + 1)

    rows = families(random, random.integers(1, alleles + 1, (3, loci)), count, change)
    for row in rows:
        for start in random.integers(1, loci, random.integers(3)):
            row[start : start + random.choice([1, 9, loci // 2])] = 0
    return rows


def alignment(random, count, alphabet="dna"):
    """Most sites are constant, so that no model saturates."""
    letters = np.frombuffer(b"NACGT" if alphabet == "dna" else b"-ACDEFGHIKLMNPQRSTVWY", np.uint8)
    codes = letters[profiles(random, count, 300, len(letters) - 1)]
    codes = np.hstack([codes, np.full((count, 700), ord("A"), np.uint8)])
    return Dataset("alignment", codes, alphabet=alphabet)


def _sets(random, count, width=300, empty=0):
    return documents(random, count, width, empty) != 0


#: By name: the metrics, and a function of a generator and a count.
KINDS = {
    "documents": (["cosine"], documents),
    "documents, some empty": (
        ["euclidean", "sqeuclidean", "cityblock", "hamming"],
        lambda random, count: documents(random, count, empty=count // 20),
    ),
    "counts": (["braycurtis"], lambda random, count: abs(documents(random, count))),
    "fingerprints": (
        ["dice", "sokalsneath", "rogerstanimoto"],
        lambda random, count: _sets(random, count).toarray(),
    ),
    "fingerprints, some empty": (
        ["tanimoto", "sorensen", "hamming"],
        lambda random, count: _sets(random, count, empty=count // 20).toarray(),
    ),
    "wide sets": (["jaccard"], lambda random, count: _sets(random, count, 9000, count // 20)),
    "embeddings": (
        ["euclidean", "sqeuclidean", "cityblock", "cosine", "correlation", "spearman"],
        embeddings,
    ),
    "profiles": (["alleles"], profiles),
    "genomes": (["snp", "p-distance", "jc69", "k80"], alignment),
    "proteins": (["poisson", "kimura"], lambda random, count: alignment(random, count, "protein")),
}
CASES = [(kind, metric) for kind, (metrics, _) in KINDS.items() for metric in metrics]


def data_of(kind, count, seed=0):
    return KINDS[kind][1](np.random.default_rng(seed), count)
