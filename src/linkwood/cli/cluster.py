"""``linkwood cluster``."""

from contextlib import ExitStack
from typing import Any

from linkwood.analysis.checks import checked_height
from linkwood.api import cluster as api
from linkwood.cli import files
from linkwood.cli.checks import check_outputs
from linkwood.cli.console import CLINK_NOTE, Console, show
from linkwood.cli.options import CLUSTER_FLAGS, Clustering, Reading, metric_parameters
from linkwood.cli.results import Results
from linkwood.distances.metrics import METRICS, usual_name
from linkwood.engines.planner import ALGORITHMS
from linkwood.inputs.tables import check_options
from linkwood.io.dataset import Dataset
from linkwood.io.options import checked_transform
from linkwood.tree import record_of


def cluster_file(path: str, reading: Reading, clustering: Clustering, results: Results) -> None:
    console, recipe = results.console, files.recipe_of(reading)
    options = _checked_options(clustering, results) | {"skip_missing": reading.skip_missing}
    metric = usual_name(clustering.metric)
    if (reading.standardize or reading.transform) and metric in METRICS:
        check_options(METRICS[metric], standardize=reading.standardize, transform=reading.transform)
    if reading.transform or reading.pseudocount:  # The tree itself then scales its data.
        checked_transform(reading.transform, reading.pseudocount)
        options |= {name: recipe.pop(name) for name in files.SCALING if name in recipe}
    weight_file = clustering.weights if files.is_file(clustering.weights) else None
    check_outputs(
        [*results.paths, clustering.checkpoint],
        [path, reading.names, weight_file, clustering.connectivity, *results.inputs],
    )
    if clustering.weights is not None:
        recipe["weights"] = True if weight_file else clustering.weights
    with console.announcing_compilation(), ExitStack() as stack:
        table = files.read_weights(weight_file) if weight_file else None
        dataset, options["weights"] = files.read_data(
            path,
            recipe | {"metric": metric} | results.reading,
            table,
            console,
            results.resources.workers,
        )
        if reading.transform:
            then = ", and are then standardized" * reading.standardize
            console.note(f"the values get the {reading.transform} transform{then}")
        if clustering.connectivity is not None:
            options["connectivity"] = files.read_neighbours(clustering.connectivity, dataset)
        results.check_data(dataset)
        if clustering.scheduler is not None:
            from linkwood.runtime.dask_client import connect

            options["workers"] = stack.enter_context(connect(clustering.scheduler))
        if clustering.plan:
            show([f"{api.plan(dataset, **options)}\n"])
            return
        _note_unused(dataset, options, clustering, console)
        tree = api.cluster(dataset, **options, progress=not console.quiet)
        if tree.method == "clink":
            console.note(CLINK_NOTE)
        # The tree has the names, so their file is not needed again.
        remembered = recipe | {"names": True} if "names" in recipe else recipe
        record = record_of(tree)
        results.deliver(record._replace(origin=record.origin._replace(reading=remembered)), dataset)


def _checked_options(clustering: Clustering, results: Results) -> dict[str, Any]:
    """The keywords of ``cluster``, checked as far as they can be before the file is read."""
    api.checked_method(clustering.method)
    if clustering.algorithm not in ALGORITHMS:
        raise ValueError(f"--algorithm is one of {', '.join(ALGORITHMS)}")
    if clustering.ties not in ("auto", "scipy"):
        raise ValueError("--ties is auto or scipy")
    if clustering.order not in (None, "row-sums"):
        raise ValueError("--order takes row-sums. For any other order, sort the file.")
    if clustering.scheduler is not None and results.resources.workers is not None:
        raise ValueError("give --workers for threads here, or --scheduler for Dask, but not both")
    height, max_height = results.highest_cut, clustering.max_height
    if max_height is not None and checked_height(max_height, "max_height") < (height or 0):
        raise ValueError("--max-height must be no lower than --height")
    return {name: getattr(clustering, name) for name in CLUSTER_FLAGS} | {
        "max_height": max_height if results.stop_height is None else results.stop_height,
        "metric_params": metric_parameters(clustering.metric_params),
        "memory": results.resources.memory,
        "workers": results.resources.workers,
    }


def _note_unused(
    dataset: Dataset, options: dict[str, Any], clustering: Clustering, console: Console
) -> None:
    """Says before the run that the Dask workers will be idle."""
    if clustering.scheduler and not (plan := api.plan(dataset, **options))._tiled:
        console.note(f"this job takes the {plan.engine} engine, which does not use --scheduler")
