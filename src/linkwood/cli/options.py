"""The flags, in groups that the subcommands share."""

from dataclasses import Field, fields, make_dataclass
from functools import partial
from typing import Annotated, Any

from linkwood.api.options import OPTIONS, checked_workers
from linkwood.cli.flags import flag
from linkwood.io.options import Options

_reading, _running = (partial(flag, panel) for panel in ("Reading", "Running"))

Text = str | None
Texts = list[str] | None

Quiet = Annotated[bool, flag("Options", "", "No notes and no progress bar.", "--quiet", "-q")]
Data = Annotated[Text, _reading("FILE", "The file that the tree was built from.")]


def _reading_flag(option: Field[Any]) -> tuple[str, Any, Any]:
    """The name, annotation and default of the flag of a reading option."""
    metavar, text, repeatable = option.metadata["flag"]
    name = option.name.replace("_", "-")
    kind: Any = Texts if repeatable else Text
    spelling = f"--{name}"
    if option.default is False:
        kind = bool
    elif not metavar:  # A switch that can also be left to the reader.
        kind, spelling = bool | None, f"--{name}/--no-{name}"
    return option.name, Annotated[kind, _reading(metavar, text, spelling)], option.default


#: The flags for reading a file, one for each field of ``Options`` that has one.
Reading: Any = make_dataclass(
    "Reading", [_reading_flag(option) for option in fields(Options) if option.metadata]
)


def _cluster_flag(name: str) -> tuple[str, Any, Any]:
    """The same for an option of ``cluster``."""
    option = OPTIONS[name]
    panel, metavar, text, kind, short = option.metadata["flag"]
    spellings = filter(None, (f"--{name.replace('_', '-')}", short))
    return name, Annotated[kind, flag(panel, metavar, text, *spellings)], option.default


def metric_parameters(settings: list[str] | None) -> dict[str, float] | None:
    parameters = {}
    for setting in settings or []:
        name, _, value = setting.partition("=")
        try:
            parameters[name] = float(value)
        except ValueError:
            raise ValueError(
                f"--metric-params takes a setting such as p=3, not {setting!r}"
            ) from None
    return parameters or None


def _check_resources(resources: Any) -> None:
    resources.workers = checked_workers("workers", resources.workers)


_RESOURCES = ("memory", "workers")
#: The options of ``cluster`` that have a flag in `Clustering`.
CLUSTER_FLAGS = [
    name for name, option in OPTIONS.items() if option.metadata["flag"] and name not in _RESOURCES
]

Metric: Any = _cluster_flag("metric")[1]
MetricParameters: Any = _cluster_flag("metric_params")[1]
Normalize: Any = _cluster_flag("normalize")[1]
Resources: Any = make_dataclass(
    "Resources", map(_cluster_flag, _RESOURCES), namespace={"__post_init__": _check_resources}
)
Clustering: Any = make_dataclass(
    "Clustering",
    [
        *map(_cluster_flag, CLUSTER_FLAGS),
        (
            "scheduler",
            Annotated[Text, _running("ADDRESS", "Run on this Dask scheduler's workers.")],
            None,
        ),
        ("plan", Annotated[bool, _running("", "Say how it would run, and stop.", "--plan")], False),
    ],
)
