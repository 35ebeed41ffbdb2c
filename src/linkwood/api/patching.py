"""Puts the drop-ins in place of the originals, for code that cannot be edited."""

import sys
from contextlib import ExitStack, suppress
from importlib import import_module
from typing import Any

from linkwood.api.dropins import SETTINGS


def patch(*, ties: str | None = None) -> ExitStack:
    """Make SciPy's hierarchy functions, scikit-learn's estimators and fastcluster be linkwood's.

    This is for code that reaches them through another library, such as seaborn's ``clustermap``.
    It takes effect at once, for the whole process. Call it early: a name that was already copied by
    ``from ... import`` keeps the original.

    These are replaced:

    - in ``scipy.cluster.hierarchy``: ``linkage`` and its seven shortcuts, ``fclusterdata``,
      ``cut_tree``, ``optimal_leaf_ordering`` and ``dendrogram``;
    - in ``sklearn.cluster``, if scikit-learn 1.7 or later is installed:
      ``AgglomerativeClustering`` and ``FeatureAgglomeration``;
    - the module ``fastcluster``, which need not be installed.

    Parameters
    ----------
    ties : {"auto", "scipy"}, optional
        How the drop-ins break ties while the patch lasts, as for `cluster`. "scipy" gives SciPy's
        own tree at any size, and needs the matrix. The default is "auto", or an outer patch's.

    Returns
    -------
    context manager
        Leaving it, or calling its ``close``, restores the originals. If it is ignored, the patch
        stays. Patching again changes nothing but ``ties``, and so restores nothing else.

    Examples
    --------
    >>> import linkwood as lw
    >>> from scipy.cluster import hierarchy
    >>> with lw.patch():
    ...     hierarchy.linkage.__module__
    'linkwood.hierarchy'
    >>> hierarchy.linkage.__module__.startswith("scipy")
    True
    """
    if ties not in (None, "auto", "scipy"):
        raise ValueError(f"ties must be 'auto' or 'scipy', not {ties!r}")
    # The drop-ins are built on this package, so they are imported by name and only now.
    with ExitStack() as undo:
        _replace(undo, SETTINGS, "ties", ties or SETTINGS["ties"])
        _replace_names(undo, import_module("scipy.cluster.hierarchy"), "linkwood.hierarchy")
        with suppress(ImportError):
            _replace_names(undo, import_module("sklearn.cluster"), "linkwood.sklearn")
        if (installed := sys.modules.get("fastcluster")) is not None:
            _replace_names(undo, installed, "linkwood.fastcluster")
        _replace(undo, sys.modules, "fastcluster", import_module("linkwood.fastcluster"))
        return undo.pop_all()


def _replace_names(undo: ExitStack, original: Any, drop_in: str) -> None:
    """The names that a drop-in takes from the original are the same objects, and are skipped."""
    module = import_module(drop_in)
    for name in module.__all__:
        _replace(undo, vars(original), name, getattr(module, name))


def _replace(undo: ExitStack, namespace: dict[str, Any], name: str, value: Any) -> None:
    if name not in namespace:
        undo.callback(namespace.pop, name, None)
    elif namespace[name] is not value:
        undo.callback(namespace.__setitem__, name, namespace[name])
    namespace[name] = value
