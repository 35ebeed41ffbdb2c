"""The registry of named metrics. Everything else asks an entry here about its properties."""

from typing import Any, NamedTuple


class Metric(NamedTuple):
    name: str
    #: Its other names, separated by spaces.
    aliases: str = ""
    #: The data that it takes: "vectors", "mixed" columns, allele "profiles" or an "alignment"; or
    #: items of any length, which are "texts" or "series".
    takes: str = "vectors"
    #: For an alignment, the alphabets that it suits.
    alphabets: tuple[str, ...] = ()
    #: For vectors, the modules beside this one that may compute it, as `forms` describes. For items
    #: of any length, the one module that has its ``source_for``.
    modules: str = "sums"
    #: The name of its formula there. Several metrics may share one.
    form: str | None = None
    #: The keys that ``metric_params`` may have.
    keywords: tuple[str, ...] = ()
    #: The parameter that is estimated from all the items, unless ``metric_params`` gives it.
    fitted: str | None = None
    #: Whether SciPy's ``pdist`` has it, so that SciPy's order of ties needs SciPy's bits.
    in_scipy: bool = False
    #: Whether ``skip_missing`` has a formula for it, in ``incomplete``.
    skips_missing: bool = False
    #: Whether each row is replaced by the ranks of its values.
    on_ranks: bool = False
    #: Whether it sees only which values are not zero.
    on_presence: bool = False
    #: Whether the mean of some rows can stand for them.
    has_centres: bool = True
    #: Whether its columns are quantities that ``normalize`` and ``standardize`` may scale.
    scalable: bool = True
    #: Whether it obeys the triangle inequality.
    triangle: bool = False
    #: Whether a row is always at distance 0 from its own copy.
    reflexive: bool = True
    #: Whether it multiplies values together, which halves the range of exponents that is safe.
    squares: bool = True
    #: What heights are measured in, if that says more than the metric's name.
    unit: str | None = None


def _scipy(
    name: str, aliases: str = "", keywords: tuple[str, ...] = ("w",), **facts: Any
) -> Metric:
    return Metric(name, aliases, keywords=keywords, in_scipy=True, **facts)


def _of_sets(name: str) -> Metric:
    return _scipy(name, modules="sets", on_presence=True, has_centres=False, reflexive=False)


def _overlap(name: str, form: str) -> Metric:
    facts: dict[str, Any] = {"on_presence": True, "has_centres": False, "squares": False}
    return Metric(name, modules="sets", form=form, **facts)


def _of_alignments(name: str, *alphabets: str) -> Metric:
    return Metric(name, takes="alignment", alphabets=alphabets, has_centres=False, scalable=False)


def _of_items(name: str, takes: str, module: str, **facts: Any) -> Metric:
    return Metric(name, takes=takes, modules=module, has_centres=False, scalable=False, **facts)


_ENTRIES = (
    Metric("alleles", takes="profiles", has_centres=False, scalable=False),
    _scipy("braycurtis", form="braycurtis", reflexive=False),
    _scipy("canberra", form="canberra"),
    _scipy("chebyshev", "chebychev cheby cheb ch", form="chebyshev", triangle=True, squares=False),
    _scipy(
        "cityblock",
        "manhattan l1 cblock cb c",
        form="cityblock",
        skips_missing=True,
        triangle=True,
        squares=False,
    ),
    _scipy("correlation", "co", form="correlation", skips_missing=True),
    _scipy("cosine", "cos", form="cosine", skips_missing=True),
    _scipy("dice", modules="sets", has_centres=False, reflexive=False),
    _scipy(
        "euclidean",
        "l2 euclid eu e",
        modules="sums whitened",
        form="euclidean",
        skips_missing=True,
        triangle=True,
    ),
    Metric(
        "gower", takes="mixed", fitted="ranges", has_centres=False, scalable=False, squares=False
    ),
    _scipy(
        "hamming",
        "matching hamm ha h",
        modules="sets sums",
        form="hamming",
        skips_missing=True,
        has_centres=False,
        squares=False,
    ),
    Metric("haversine", modules="haversine", scalable=False, triangle=True, unit="km"),
    _overlap("jaccard", "jaccard")._replace(aliases="jacc ja j", keywords=("w",), in_scipy=True),
    _scipy("jensenshannon", "js", keywords=(), modules="jensen_shannon"),
    _scipy(
        "mahalanobis", "mahal mah", keywords=("VI",), modules="whitened", fitted="VI", triangle=True
    ),
    _scipy("minkowski", "pnorm mi m", keywords=("p", "w"), modules="sums whitened"),
    _of_sets("rogerstanimoto"),
    _of_sets("russellrao"),
    _scipy("seuclidean", "se s", keywords=("V",), modules="whitened", fitted="V", triangle=True),
    _of_sets("sokalsneath"),
    _overlap("sorensen", "sorensen"),
    Metric("spearman", form="correlation", on_ranks=True, skips_missing=True, squares=False),
    _scipy(
        "sqeuclidean",
        "sqeuclid sqe",
        modules="sums whitened",
        form="sqeuclidean",
        skips_missing=True,
    ),
    _overlap("tanimoto", "jaccard"),
    _of_sets("yule"),
    _of_alignments("jc69", "dna"),
    _of_alignments("k80", "dna"),
    _of_alignments("p-distance", "dna", "protein"),
    _of_alignments("snp", "dna"),
    _of_alignments("poisson", "protein"),
    _of_alignments("kimura", "protein"),
    _of_items("levenshtein", "texts", "edits", unit="edits"),
    _of_items("normalized-levenshtein", "texts", "edits"),
    _of_items("jaro-winkler", "texts", "edits"),
    _of_items("trigram", "texts", "trigrams", fitted="idf"),
    _of_items("dtw", "series", "warping", keywords=("window",)),
)

METRICS = {metric.name: metric for metric in _ENTRIES}
_BY_ALIAS = {alias: metric for metric in _ENTRIES for alias in metric.aliases.split()} | METRICS
#: Names that people try, and what to say to them.
_HINTS = {"pearson": "one minus Pearson's r is named 'correlation'"}
_HINTS |= {name.replace("-", "_"): f"write it as {name!r}" for name in METRICS if "-" in name}
TEXT_METRICS = [metric.name for metric in _ENTRIES if metric.takes == "texts"]

#: These forms are half the squared Euclidean distance between rows of length 1.
ANGULAR = ("cosine", "correlation")
#: These forms are functions of the squared Euclidean distance, and so of a matrix product.
QUADRATIC = ("euclidean", "sqeuclidean", *ANGULAR)


def known_metric(name: object) -> Metric | None:
    """The entry under any of its names. None for anything else, such as "precomputed"."""
    return _BY_ALIAS.get(name.lower()) if isinstance(name, str) else None


def takes_items(name: object) -> bool:
    """Whether it names a metric for texts or series, which need not be equally long."""
    return (metric := known_metric(name)) is not None and metric.takes in ("texts", "series")


def find_metric(name: object) -> Metric:
    """The entry under any of its names, or an error that lists the names."""
    if not isinstance(name, str):
        raise TypeError(f"metric must be a name or a function of two items, not {name!r}")
    if (metric := _BY_ALIAS.get(name.lower())) is None:
        advice = _HINTS.get(name.lower(), f"set metric= (--metric) to one of {', '.join(METRICS)}")
        raise ValueError(f"unknown metric {name!r}; {advice}")
    return metric


def metric_name(name: object) -> str:
    """The usual name of a metric for vectors, given any of its names."""
    if (metric := find_metric(name)).takes != "vectors":
        raise ValueError(f"unknown metric {name!r} for vectors; it is one that lw.cluster takes")
    return metric.name


def usual_name(metric: Any) -> Any:
    """The usual name of any named metric. None, "precomputed" and a function stay as they are."""
    if metric is None or callable(metric) or (isinstance(metric, str) and metric == "precomputed"):
        return metric
    return find_metric(metric).name
