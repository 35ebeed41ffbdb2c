"""The cases that docs/benchmarks.md shows: for each suite, an expression that their names match."""

PUBLISHED = {
    "embeddings": r"",
    "centroid": r"^centroid.*wordnet",
    "spatial": r"^(ward|complete|single|average, 20)|^average, 1,000,000 x 2$",
    "scale": r" x 2$|haversine",
    "real": r"^ward|^(complete|average), (nci60|usps)",
    "stored": r"^(complete|ward|single|centroid), distances of 20,000",
    "distances": r"^complete alleles|braycurtis",
    "metrics": r"TF-IDF|cityblock|chebyshev|(10|32) columns|jensen|mahalanobis|dice|haversine",
    "fingerprints": r"zinc|4,000|^single, 250",
    "thresholds": r"",
    "items": r"",
    "files": r"text matrix|table|jc69",
    "graphs": r"^(single|average).*nearest|connectivity",
    "small": r"^ward",
    "dropins": r"fastcluster|20 cuts",
    "trees": r"^cut, Ward|stable|order, average",
    "trust": r"",
    "figures": r"5,000 x 50|the same, 100,000 x 50$",
    "scaling": r"local threads",
}
