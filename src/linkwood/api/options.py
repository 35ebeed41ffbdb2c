"""The options of ``cluster``, each defined once.

``linkage`` and ``plan`` accept these fields as keywords, and the command makes its flags from them.
An option that changes the distances also goes to ``inputs.sources.prepare``, into the saved tree
and into a checkpoint's identity. The command's help imports this module, so it must stay light.
"""

# ruff: noqa: RUF009 (`_option` makes a field, not a shared default)

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from numbers import Integral
from typing import Any, NamedTuple

from linkwood.io.options import checked_transform


class ClusterFlag(NamedTuple):
    """How the command offers an option. The flag's name is the option's."""

    panel: str
    metavar: str
    help: str
    type: Any = str | None
    short: str | None = None


def _option(
    default: Any,
    flag: ClusterFlag | None,
    *,
    check: Callable[[str, Any], Any] | None = None,
    changes_distances: bool = False,
) -> Any:
    """``check(name, value)`` returns the value to use. It runs before any data is read."""
    metadata = {"flag": flag, "check": check, "changes_distances": changes_distances}
    return field(default=default, metadata=metadata)


def checked_switch(name: str, value: Any) -> bool:
    """True or False, also as 1, 0 or NumPy's. Text such as "false" would otherwise be true."""
    if getattr(value, "ndim", 0) or value not in (None, True, False):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def _switch(flag: ClusterFlag | None) -> Any:
    """An option that is off by default, and changes the distances."""
    return _option(False, flag, check=checked_switch, changes_distances=True)


def _checked_progress(name: str, value: Any) -> Any:
    if callable(value):
        return value
    if getattr(value, "ndim", 0) or value not in (True, False):
        raise TypeError(f"{name} must be True, False or a function of (stage, done, total)")
    return bool(value)


def checked_workers(name: str, value: Any) -> Any:
    """A number of threads, a Dask client, or None for all cores."""
    if value is None or hasattr(value, "scheduler_info"):
        return value
    if not isinstance(value, Integral) or isinstance(value, bool):
        raise TypeError(f"{name} must be a number of threads or a Dask client, not {value!r}")
    if value < 1 and value != -1:
        raise ValueError(f"{name}= (--{name}) must be at least 1, or -1 for all cores, not {value}")
    return None if value == -1 else int(value)


@dataclass
class ClusterOptions:
    """The arguments of ``cluster`` but for the data, which its docstring describes."""

    method: Any = _option(
        "complete",
        ClusterFlag(
            "Clustering",
            "NAME",
            "complete (the default), single, average (UPGMA), weighted, ward, centroid, median or "
            "flexible.",
            str,
            "-m",
        ),
    )
    metric: Any = _option(
        None,
        ClusterFlag(
            "Clustering",
            "NAME",
            "For a table: euclidean (the default), cosine, correlation, spearman, cityblock, "
            "haversine, gower, alleles, tanimoto, sorensen or any of SciPy's. For DNA: jc69 (the "
            "default), k80, p-distance or snp. For protein: poisson (the default), kimura or "
            "p-distance. For texts: levenshtein, normalized-levenshtein, jaro-winkler or trigram. "
            "For series: dtw.",
        ),
    )
    metric_params: Mapping[str, Any] | None = _option(
        None,
        ClusterFlag("Clustering", "p=3", "A number that the metric takes.", list[str] | None),
        changes_distances=True,
    )
    weights: Any = _option(
        None, ClusterFlag("Clustering", "COLUMN|FILE", "How many copies each row stands for.")
    )
    missing: float | None = _option(
        None,
        ClusterFlag("Clustering", "D", "The distance of a pair that is not listed.", float | None),
        changes_distances=True,
    )
    max_height: float | None = _option(
        None, ClusterFlag("Clustering", "H", "Stop at this height.", float | None)
    )
    connectivity: Any = _option(
        None, ClusterFlag("Clustering", "FILE", "Pairs of names: only neighbours merge.")
    )
    ties: str = _option(
        "auto", ClusterFlag("Clustering", "auto|scipy", "scipy breaks ties as SciPy does.", str)
    )
    algorithm: str = _option(
        "auto",
        ClusterFlag(
            "Running",
            "NAME",
            "auto (the default), naive, stored-data, rounds, chain, heap, spanning, slink, clink, "
            "stored, spatial, tiled or graph.",
            str,
        ),
    )
    order: Any = _option(
        None, ClusterFlag("Running", "row-sums", "The order in which CLINK takes items.")
    )
    checkpoint: Any = _option(
        None, ClusterFlag("Running", "FILE", "Save a long run here, and resume it.")
    )
    memory: int | str | None = _option(
        None, ClusterFlag("Running", "SIZE", "Such as 2GB. By default, half of what is free.")
    )
    workers: Any = _option(
        None,
        ClusterFlag("Running", "N", "Threads. By default, all cores.", int | None),
        check=checked_workers,
    )
    normalize: bool = _switch(
        ClusterFlag("Clustering", "", "Scale each row to length 1, as for Ward on cosine.", bool)
    )
    # The command sets these from --quiet and from the flags with which it reads the file.
    progress: Any = _option(None, None, check=_checked_progress)
    labels: Any = _option(None, None)
    skip_missing: bool = _switch(None)
    standardize: bool = _switch(None)
    similarity: bool = _switch(None)
    transform: str | None = _option(None, None, changes_distances=True)
    pseudocount: float | None = _option(None, None, changes_distances=True)

    #: The options that change the distances, if they are not at their defaults.
    preparation: dict[str, Any] = field(default_factory=dict)
    #: Once a path or frame is read: the headings of its labels and weights, or the rows it lost.
    reading: dict[str, Any] | None = None


OPTIONS = {option.name: option for option in fields(ClusterOptions) if option.metadata}


def checked_options(
    caller: str, method: Any, metric: Any, given: Mapping[str, Any]
) -> ClusterOptions:
    """Only what was given is looked at, which keeps a plain call quick."""
    options = ClusterOptions(method, metric)
    for name, value in given.items():
        if (option := OPTIONS.get(name)) is None:
            raise TypeError(f"{caller}() got an unexpected keyword argument {name!r}")
        if value is option.default:
            continue
        if check := option.metadata["check"]:
            value = check(name, value)
        setattr(options, name, value)
        if option.metadata["changes_distances"] and value is not option.default:
            options.preparation[name] = value
    if (pseudocount := checked_transform(options.transform, options.pseudocount)) is not None:
        options.preparation["pseudocount"] = pseudocount
    return options
