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
