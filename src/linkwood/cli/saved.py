"""``linkwood cut`` and ``linkwood plot``, and the opening of a saved tree and its data."""

from typing import Any

import numpy as np

from linkwood.cli.checks import check_outputs, check_without_data
from linkwood.cli.options import Reading
from linkwood.cli.results import Results
from linkwood.io.options import checked_transform
from linkwood.io.record import TreeRecord
from linkwood.io.saved.archive import archive_kind
from linkwood.tree import Tree, load, record_of


def cut_tree(path: str, data: str | None, reading: Reading, results: Results) -> None:
    if not results.has_cut and not results.paths:
        raise ValueError("say where to cut, with --clusters K, --clusters auto or --height H")
    _use_tree(path, data, reading, results)


def plot_tree(path: str, data: str | None, reading: Reading, results: Results) -> None:
    if results.has_cut and not results.paths:
        raise ValueError("a cut is drawn only in a figure or a report: add -o tree.png, say")
    _use_tree(path, data, reading, results)


def _use_tree(path: str, data: str | None, reading: Reading, results: Results) -> None:
    check_outputs(results.paths, [path, data, reading.names, *results.inputs])
    if data is None:
        if reading != Reading():
            raise ValueError("the options for reading describe --data, which was not given")
        check_without_data(results.cutting, results.writing)
        results.deliver(open_tree(path), None)
        return
    from linkwood.cli.files import read_data, recipe_of

    tree = open_tree(path)
    with results.console.announcing_compilation():
        recipe = remembered_recipe(tree) | unremembered(tree, recipe_of(reading)) | results.reading
        workers = results.resources.workers
        dataset, _ = read_data(data, recipe, tree.origin.weights, results.console, workers)
        source = results.distances(tree, dataset)
        results.check_data(dataset)
        results.deliver(tree, dataset, source)


def open_tree(path: str) -> TreeRecord:
    """A saved tree, Newick, a linkage matrix, or the tree that a state of ``add`` has reached."""
    return record_of(_load(path))


def _load(path: str) -> Tree:
    with open(path, "rb") as file:
        start = file.read(6)
    if start == b"\x93NUMPY":
        try:
            return Tree.from_linkage(np.load(path, mmap_mode="r", allow_pickle=False))
        except Exception as error:  # A damaged header is parsed as Python, and can raise anything.
            raise ValueError(f"{path} is not a linkage matrix: {error}") from None
    if not start.startswith(b"PK") or archive_kind(path) != "growing clustering":
        return load(path)
    from linkwood.api.incremental import load_either

    return load_either(path).tree()


def remembered_recipe(tree: TreeRecord) -> dict[str, Any]:
    """How to read the tree's data: as the command did, and as the tree's distances need."""
    recipe = dict(tree.origin.reading or {})
    options, metric = tree.origin.options or {}, tree.origin.metric
    recipe |= {name: True for name in ("skip_missing", "similarity") if options.get(name)}
    if metric not in (None, "precomputed", "callable"):
        recipe["metric"] = metric
    if "names" in recipe:
        recipe["names"] = tree.names()
    return recipe


def unremembered(tree: TreeRecord, given: dict[str, Any]) -> dict[str, Any]:
    """The flags for reading, less those of a transform that the tree applies itself."""
    from linkwood.cli.files import SCALING

    options, flags = tree.origin.options or {}, dict(given)
    if "pseudocount" in flags:
        flags["pseudocount"] = checked_transform(
            flags.get("transform", options.get("transform")), flags["pseudocount"]
        )
    for name in flags.keys() & SCALING if "transform" in options else ():
        if flags.pop(name) != options.get(name):
            raise ValueError(f"the tree remembers how its data was scaled, so leave out --{name}")
    return flags
