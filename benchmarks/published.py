"""The cases that docs/benchmarks.md shows: for each suite, an expression that their names match."""

PUBLISHED = {
    "embeddings": r"npy$|BLAS|noisy",
    "centroid": r"^centroid.*wordnet",
    "spatial": r"^(ward|complete|single|average, 20)|^average, 1,000,000 x 2$",
    "scale": r"000,000 x 2$",
    "real": r"^ward|^(complete|average), (nci60|usps)",
    "stored": r"^(complete|ward|single|centroid), distances of 20,000",
    "distances": r"braycurtis",
    "metrics": r"TF-IDF|cityblock|chebyshev|10 columns|jensen|haversine",
    "fingerprints": r"zinc|4,000|^single, 250",
    "thresholds": r"",
    "items": r"",
    "trust": r"",
    "files": r"text matrix|table|jc69",
    "graphs": r"^single.*nearest|connectivity",
    "small": r"^ward",
    "dropins": r"fastcluster",
    "trees": r"^cut, Ward|order, average",
    "figures": r"5,000 x 50",
    "scaling": r"local threads",
}
