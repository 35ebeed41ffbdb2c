"""The file of a tree: its merges, its names and how it was made, but none of the data."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from linkwood.analysis.checks import checked_linkage
from linkwood.analysis.support import Support
from linkwood.distances.metrics import METRICS
from linkwood.io.atomic import PathName
from linkwood.io.options import checked_transform
from linkwood.io.saved.archive import (
    checking,
    pack_text,
    plain_parameters,
    read_archive,
    saved_labels,
    write_archive,
)
from linkwood.runtime.arrays import Array, Floats

# Version 2 adds ``options``, and 3 adds ``support`` and transforms. A file has the lowest that can
# hold it.
_KIND, _NEWEST_VERSION = "tree", 3


class Origin(NamedTuple):
    """How a tree was made. All is None for a tree from a bare linkage matrix."""

    method: str | None = None
    metric: str | None = None
    fingerprint: str | None = None
    max_height: float | None = None
    missing: float | None = None
    metric_params: dict[str, Any] | None = None
    #: The options with which the command read the data, so that it can read them again.
    reading: dict[str, Any] | None = None
    weights: Floats | None = None
    #: The other keywords of ``prepare`` that gave the distances, such as ``skip_missing``.
    options: dict[str, Any] | None = None
    support: Support | None = None
    #: True if only neighbours could merge, and if its Newick file had many-way branches.
    constrained: bool | None = None
    many_way: bool | None = None

    @classmethod
    def of(
        cls,
        method: str,
        metric: str,
        fingerprint: str | None,
        preparation: Mapping[str, Any],
        *,
        weights: Floats | None = None,
        max_height: float | None = None,
    ) -> Self:
        """``preparation`` has the keywords with which ``prepare`` gave the distances."""
        options = dict(preparation)
        missing, parameters = options.pop("missing", None), options.pop("metric_params", None)
        return cls(
            method,
            metric,
            fingerprint,
            None if max_height is None else float(max_height),
            None if missing is None else float(missing),
            dict(parameters) if parameters else None,
            weights=weights,
            options=options or None,
        )

    @property
    def height_label(self) -> str | None:
        """What the axis of heights is called."""
        names = {"ward": "Ward linkage", "clink": "CLINK", "lance-williams": "Lance-Williams rule"}
        method = self.method and names.get(self.method, f"{self.method} linkage")
        metric = METRICS.get(self.metric or "")
        unit = metric and (metric.unit or metric.name)
        details = ", ".join(filter(None, [method, unit]))
        return f"Height ({details})" if details else None


_SETTING_TYPES: dict[str, Any] = {
    "method": str,
    "metric": str,
    "fingerprint": str,
    "max_height": int | float,
    "missing": int | float,
    "metric_params": dict,
    "reading": dict,
    "options": dict,
    "constrained": bool,
    "many_way": bool,
}
#: These settings are left out of a file where they are null.
_LATER_SETTINGS = ("options", "constrained", "many_way")


def write_tree(path: PathName, linkage: Floats, labels: list[str] | None, origin: Origin) -> None:
    arrays: dict[str, Array] = {"linkage": linkage}
    if labels is not None:
        arrays["labels"] = pack_text(labels)
    if origin.weights is not None:
        arrays["weights"] = origin.weights
    settings = {name: getattr(origin, name) for name in _SETTING_TYPES}
    if origin.metric == "callable":  # Its arguments may be anything, and it is not saved either.
        settings["metric_params"] = None
    elif origin.metric_params:
        settings["metric_params"] = plain_parameters(origin.metric_params)
    if origin.support is not None:
        arrays["support"] = np.array(origin.support)
    settings = {
        name: value for name, value in settings.items() if value or name not in _LATER_SETTINGS
    }
    is_new = origin.support is not None or "transform" in (origin.options or ())
    version = 3 if is_new else 2 if origin.options else 1
    write_archive(path, _KIND, version, arrays, settings)


def read_tree(path: PathName) -> tuple[Floats, list[str] | None, Origin]:
    _, arrays, settings = read_archive(path, _KIND, _NEWEST_VERSION)
    with checking(path):
        return _checked(arrays, settings)


def _checked(
    arrays: dict[str, Array], settings: dict[str, Any]
) -> tuple[Floats, list[str] | None, Origin]:
    if "linkage" not in arrays:
        raise ValueError("it has no linkage matrix")
    linkage = checked_linkage(arrays["linkage"])
    count = len(linkage) + 1
    labels = saved_labels(arrays, count)
    weights = arrays["weights"].astype(np.float64) if "weights" in arrays else None
    if weights is not None and not (weights.shape == (count,) and (weights > 0).all()):
        raise ValueError("its weights are not one positive number for each item")
    known = {name: settings.get(name) for name in _SETTING_TYPES}
    for name, value in known.items():
        if not isinstance(value, _SETTING_TYPES[name] | None):
            raise ValueError(f"its {name} is {value!r}")
    options = dict(known["options"] or {})
    checked_transform(options.pop("transform", None), options.pop("pseudocount", None))
    for name, value in options.items():
        if not (value is True or (isinstance(value, list) and set(map(type, value)) <= {str})):
            raise ValueError(f"its option {name} is {value!r}")
    values = arrays["support"].astype(np.float64) if "support" in arrays else None
    if values is not None and values.shape != (len(Support._fields), count - 1):
        raise ValueError("its support is not four numbers for each merge")
    support = None if values is None else Support(*values)
    return linkage, labels, Origin(**known, weights=weights, support=support)
