"""The public data beside the folder that ``--data`` names, as users would hold it."""

import gzip

import numpy as np


def fingerprints(folder, count=None, bits=2048):
    """A byte for each bit. Fewer bits are made by folding, as chemists make them."""
    packed = np.load(folder.parent / "molecules/zinc_ecfp4.npz")["packed"][:count]
    return np.unpackbits(packed, axis=1).reshape(len(packed), -1, bits).max(axis=1)


def more_fingerprints(folder, count):
    """Each molecule keeps the features in half of its bits, and takes another's for the rest."""
    packed, random = np.packbits(fingerprints(folder), axis=1), np.random.default_rng(0)
    first, second = packed[random.integers(len(packed), size=(2, count))]
    kept = random.integers(256, size=first.shape, dtype=np.uint8)
    return np.unpackbits(first & kept | second & ~kept, axis=1)


def definitions(folder, count):
    """TF-IDF of the words, as a sparse matrix. A definition with no word is left out."""
    from sklearn.feature_extraction.text import TfidfVectorizer

    with gzip.open(folder.parent / "text/wordnet_definitions.txt.gz", "rt") as file:
        rows = TfidfVectorizer().fit_transform(file.read().splitlines()[:count])
    return rows[rows.getnnz(axis=1) > 0]


def lemmas(folder, count=None):
    with gzip.open(folder.parent / "text/wordnet_lemmas.txt.gz", "rt") as file:
        return file.read().splitlines()[:count]


def names(folder, count=None):
    """TF-IDF of character trigrams. Beyond the file's length, names are paired into phrases."""
    from sklearn.feature_extraction.text import TfidfVectorizer

    words = lemmas(folder, count)
    pairs = np.random.default_rng(0).integers(
        len(words), size=(max((count or 0) - len(words), 0), 2)
    )
    texts = words + [f"{words[first]} {words[second]}" for first, second in pairs.tolist()]
    return TfidfVectorizer(analyzer="char_wb", ngram_range=(3, 3)).fit_transform(texts)


def sentences(folder, count=None):
    """Beyond the file's length, each row is the sum of two of its rows, scaled to length 1."""
    known = np.load(folder.parent / "embeddings/wordnet_minilm.npy")[:count].astype(np.float32)
    rows, random = np.empty((count or len(known), 384), np.float32), np.random.default_rng(0)
    rows[: len(known)] = known
    for start in range(len(known), len(rows), 10_000):
        part = rows[start : start + 10_000]
        part[:] = known[random.integers(len(known), size=(2, len(part)))].sum(axis=0)
        part /= np.linalg.norm(part, axis=1, keepdims=True)
    return rows


def descendants(count, root, changes, changed, uncalled):
    """Each row copies an earlier one, with some changes. Up to five runs then hide about 1%."""
    random, rows = np.random.default_rng(0), np.empty((count, len(root)), root.dtype)
    rows[0] = root
    for row in range(1, count):
        rows[row], sites = rows[random.integers(row)], random.integers(len(root), size=changes)
        rows[row, sites] = changed(random, sites)
    for row in rows:
        for start in random.integers(len(root), size=random.integers(6)):
            row[start : start + random.geometric(250 / len(root))] = uncalled
    return rows


def genomes(count, sites=29_903):
    """As ASCII codes."""
    bases = np.frombuffer(b"ACGT", np.uint8)
    root = np.random.default_rng(1).choice(bases, sites)
    return descendants(count, root, 2, lambda random, at: random.choice(bases, len(at)), ord("N"))


def profiles(count, loci=3002):
    """Each change makes a new allele."""
    latest = np.ones(loci, np.int32)

    def new_alleles(random, at):
        latest[at] += 1
        return latest[at]

    return descendants(count, latest.copy(), 5, new_alleles, 0)


def places(folder, count=None):
    return np.load(folder / "cities_latlon.npy")[:count]


def images(folder, count=None, width=None):
    rows = np.load(folder.parent / "embeddings/fashion_pca.npy")
    return np.ascontiguousarray(rows[:count, :width], np.float32)


def shares(folder, count):
    """Rows without negatives: the magnitudes of sentence embeddings."""
    return np.abs(np.load(folder.parent / "embeddings/wordnet_minilm.npy")[:count], dtype=float)


def is_there(folder):
    names = ("molecules", "text", "embeddings")
    return folder is not None and all((folder.parent / name).is_dir() for name in names)
