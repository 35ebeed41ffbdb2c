"""Lets pickles from release 0.1.0 load, although the private modules that they name have moved.

Unpickling imports a class's module by name. An import hook, which Python asks only after every
other one has failed, answers for the old names with modules made from the table below.
"""

import sys

#: For each old module, what each of its classes is now. Text is the class's present path. A tuple
#: lists the fields that a private named tuple had, and its owner's ``__setstate__`` reads them by
#: name. Those never change, so the present class is free to move, or to gain fields with defaults.
ALIASES: dict[str, dict[str, str | tuple[str, ...]]] = {
    "linkwood.dendrogram": {},
    "linkwood.dendrogram.centres": {"Variance": "linkwood.analysis.centres:Variance"},
    "linkwood.dendrogram.pointers": {
        "Growth": ("pointer", "height", "edges"),
        "Packed": "linkwood.ultrametric:Packed",
        "Pointers": "linkwood.ultrametric:Pointers",
    },
    "linkwood.dendrogram.suggestions": {"Suggestion": "linkwood.analysis.suggestions:Suggestion"},
    "linkwood.dendrogram.summary": {"ClusterSummary": "linkwood.analysis.summary:ClusterSummary"},
    "linkwood.engines.duplicates": {},
    "linkwood.incremental": {"Clink": "linkwood:Clink", "Slink": "linkwood:Slink"},
    "linkwood.io.saved_clusterer": {"State": ("form", "labels", "items", "columns")},
    "linkwood.io.saved_tree": {
        "Origin": (
            *("method", "metric", "fingerprint", "max_height", "missing", "metric_params"),
            *("reading", "weights"),
        )
    },
    "linkwood.methods": {"LanceWilliams": "linkwood:LanceWilliams"},
    "linkwood.neighbours": {"Neighbours": "linkwood.api.neighbours:Neighbours"},
    "linkwood.planner": {"Plan": "linkwood.engines.planner:Plan"},
}
#: A plan from 0.1.0 also names the function that would run it, by these names in
#: ``linkwood.engines``. A loaded plan is only read, so the names need only exist.
_PLAN_FUNCTIONS = (
    *("connectivity.run", "duplicates.run_distinct", "graph.run", "pointers.run", "spatial.run"),
    *("stored.run", "stored.run_chain", "stored.run_heap", "stored.run_like_scipy", "tiled.run"),
)

TYPE_CHECKING = False  # Importing typing would slow down `import linkwood`.
if TYPE_CHECKING:
    from typing import Any


class _OldModules:
    """A finder and loader, in the sense of `importlib.abc`, for the modules in `ALIASES`."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> "Any":
        if name not in ALIASES:
            return None
        from importlib.util import spec_from_loader

        return spec_from_loader(name, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: object) -> None:
        """None asks for an ordinary module."""

    def exec_module(self, module: "Any") -> None:
        from collections import namedtuple
        from pkgutil import resolve_name

        for name, now in ALIASES[module.__name__].items():
            setattr(
                module, name, resolve_name(now) if isinstance(now, str) else namedtuple(name, now)
            )
        if module.__name__ == "linkwood.planner":  # A pickle names the class before its fields.
            for path in _PLAN_FUNCTIONS:
                engine, name = path.split(".")
                vars(resolve_name(f"linkwood.engines.{engine}:")).setdefault(name, object)


def serve_old_modules() -> None:
    sys.meta_path.append(_OldModules())


def as_dict(record: "Any") -> "dict[str, Any]":
    """A private named tuple's fields. New pickles hold these, so that they name no private class.

    The record is a named tuple when it is being pickled or comes from 0.1.0, and otherwise a dict.
    """
    return record if isinstance(record, dict) else record._asdict()
