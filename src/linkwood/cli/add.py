"""``linkwood add``."""

import os
from contextlib import nullcontext
from functools import partial

from linkwood.api.incremental import Clink, Slink, any_metric_name, load_either
from linkwood.cli import files
from linkwood.cli.checks import check_outputs, kind_of
from linkwood.cli.console import CLINK_NOTE, Console
from linkwood.cli.options import Reading, metric_parameters
from linkwood.distances.metrics import METRICS
from linkwood.io.dataset import Dataset, default_metric
from linkwood.io.locks import locked
from linkwood.io.options import TEXT_ADVICE
from linkwood.runtime.names import match_key
from linkwood.runtime.progress import progress_bar
from linkwood.runtime.wording import counted

_CLUSTERERS: dict[str, type[Clink | Slink]] = {"clink": Clink, "slink": Slink}


def add_items(
    state: str,
    path: str,
    reading: Reading,
    algorithm: str | None,
    metric: str | None,
    parameters: list[str] | None,
    normalize: bool,
    console: Console,
) -> None:
    if algorithm not in (None, *_CLUSTERERS):
        raise ValueError(
            f"only clink and slink (single linkage) grow item by item, not {algorithm!r}. "
            "For any other tree, cluster all the items together."
        )
    if kind_of(state) != ".npz" and not files.is_file(state):
        raise ValueError(f"STATE comes first, and is a .npz file, not {state}")
    if reading.standardize:
        raise ValueError("--standardize would give each file its own scale; scale them beforehand")
    if reading.transform:
        raise ValueError("a tree that grows does not remember --transform; apply it beforehand")
    check_outputs([state], [path, reading.names])
    metric, settings = metric and any_metric_name(metric), metric_parameters(parameters)
    switches = {"skip_missing": reading.skip_missing, "normalize": normalize}
    waiting = partial(console.note, f"waiting for another command to finish with {state}")
    with console.announcing_compilation(), locked(state, waiting):
        started = os.path.exists(state)
        clusterer = _saved(state, algorithm, metric, switches) if started else None
        recipe = files.recipe_of(reading) | {"metric": metric}
        if clusterer is not None:
            if settings not in (None, clusterer._parameters):
                raise ValueError(
                    f"{state} was started with other --metric-params. Leave them out, or start "
                    "another file."
                )
            recipe |= {"metric": clusterer._metric, "earlier": clusterer._state.columns or ()}
            recipe |= {"skip_missing": "skip_missing" in clusterer._options}
        dataset, _ = files.read_data(path, recipe, None, console)
        if clusterer is None:
            if dataset.kind == "texts" and metric is None:
                raise ValueError(TEXT_ADVICE)
            kind = _CLUSTERERS[algorithm or "clink"]
            clusterer = kind(metric or default_metric(dataset), metric_params=settings, **switches)
        _refuse_repeat(clusterer._state.labels, dataset)
        with nullcontext() if console.quiet else progress_bar() as clusterer._progress:
            clusterer.extend(dataset)
        clusterer.save(state)
    if isinstance(clusterer, Clink) and not started:
        console.note(CLINK_NOTE)
    console.note(f"wrote {state}, which now holds {counted(len(clusterer), 'item')}")


def _saved(
    state: str, algorithm: str | None, metric: str | None, switches: dict[str, bool]
) -> Clink | Slink:
    """The saved clusterer, which the flags must not contradict."""
    clusterer = load_either(state)
    for name, given, saved in (
        ("algorithm", algorithm, clusterer._algorithm),
        ("metric", metric, clusterer._metric),
    ):
        if given not in (None, saved):
            raise ValueError(
                f"{state} was started with {saved}, not {given}. "
                f"Leave out --{name}, or start another file."
            )
    always_skips = clusterer._metric in METRICS and METRICS[clusterer._metric].takes != "vectors"
    for name in filter(switches.get, switches):
        if name not in clusterer._options and not (always_skips and name == "skip_missing"):
            flag = f"--{name.replace('_', '-')}"
            raise ValueError(
                f"{state} was started without {flag}. Leave it out, or start another file."
            )
    return clusterer


def _refuse_repeat(earlier: list[str] | None, dataset: Dataset) -> None:
    """Catches a command run twice. Names that repeat anyway, such as classes, tell nothing."""
    if earlier is None or dataset.labels is None or dataset.kind in ("distances", "pairs"):
        return
    if dataset.kind == "texts" and dataset.labels == dataset.values.tolist():
        return
    known = set(map(match_key, earlier))
    if len(known) == len(earlier) and len(set(dataset.labels)) == len(dataset.labels):
        for name in (name for name in dataset.labels if match_key(name) in known):
            raise ValueError(f"{name!r} has been added already. Leave it out, or rename it.")
