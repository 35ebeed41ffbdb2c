"""Exact hierarchical clustering that does not run out of memory.

The public names are those in ``__all__``, here and in the modules ``hierarchy``, ``fastcluster``,
``sklearn`` and ``ultrametric``. Every other module is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from linkwood.runtime import pickles as _pickles

__version__ = "0.3.0"

if TYPE_CHECKING:
    from linkwood.api.cluster import cluster, linkage, plan
    from linkwood.api.comparing import compare
    from linkwood.api.incremental import Clink, Slink
    from linkwood.api.neighbours import nearest_neighbours
    from linkwood.api.patching import patch
    from linkwood.api.verification.verdict import verify
    from linkwood.distances.methods import LanceWilliams
    from linkwood.io.reading import read
    from linkwood.tree import Tree, load

__all__ = [
    "Clink",
    "LanceWilliams",
    "Slink",
    "Tree",
    "cluster",
    "compare",
    "linkage",
    "load",
    "nearest_neighbours",
    "patch",
    "plan",
    "read",
    "verify",
]

# Names load on first use, so that importing the package does not load Numba.
_HOMES = {
    "Clink": "api.incremental",
    "LanceWilliams": "distances.methods",
    "Slink": "api.incremental",
    "Tree": "tree",
    "cluster": "api.cluster",
    "compare": "api.comparing",
    "linkage": "api.cluster",
    "load": "tree",
    "nearest_neighbours": "api.neighbours",
    "patch": "api.patching",
    "plan": "api.cluster",
    "read": "io.reading",
    "verify": "api.verification.verdict",
}
_MODULES = ("fastcluster", "hierarchy", "sklearn", "ultrametric")

_pickles.serve_old_modules()


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"linkwood.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'linkwood' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"linkwood.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
