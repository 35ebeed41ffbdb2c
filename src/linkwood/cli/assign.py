"""``linkwood assign``."""

from linkwood.analysis.retrieval import SEARCHES, assign
from linkwood.cli.checks import TABLES, check_outputs
from linkwood.cli.console import Console
from linkwood.cli.files import Recipe, read_data, recipe_of
from linkwood.cli.options import Reading
from linkwood.cli.results import Results
from linkwood.cli.saved import open_tree, remembered_recipe, unremembered
from linkwood.inputs.new_items import new_items
from linkwood.io.dataset import Dataset
from linkwood.io.options import option
from linkwood.io.tables.scale import Scale


def assign_file(
    tree_path: str, path: str, data: str, reading: Reading, search: str, results: Results
) -> None:
    """The flags describe the new file, and also the data unless the tree recalls how to read it."""
    if not results.has_cut:
        raise ValueError("say which clusters, with --clusters K, --clusters auto or --height H")
    if search not in SEARCHES:
        raise ValueError(f"--search is {' or '.join(SEARCHES)}")
    if not results.kinds <= TABLES.keys():
        raise ValueError("assign writes only .csv and .tsv files")
    check_outputs(results.paths, [tree_path, path, data, reading.names, *results.inputs])
    tree, console = open_tree(tree_path), results.console
    if "transform" in (given := unremembered(tree, recipe_of(reading))):
        raise ValueError(
            "this tree has no transform of its own for the new rows to follow. Leave out "
            "--transform, or cluster again with it."
        )
    recipe = remembered_recipe(tree) | (given if tree.origin.reading is None else {})
    scaled, weights = recipe.get("standardize"), tree.origin.weights
    if data == "-" and (scaled or path == "-"):
        raise ValueError("here --data must be a file, not standard input")
    if given.get("standardize") and not scaled:
        raise ValueError("the tree's data was not standardized, so leave out --standardize")
    with console.announcing_compilation():
        dataset, _ = read_data(data, recipe, weights, console)
        source = results.distances(tree, dataset)
        new = _read_new(path, _new_recipe(recipe, given, dataset) | results.reading, given, console)
        results.check_typed(new)
        scale = None
        if scaled:
            raw, _ = read_data(data, recipe | {"standardize": False}, weights, Console(quiet=True))
            scale = Scale.of(raw.values, weights if "weights" in recipe else None)
        queries = new_items(tree.origin, source, new, scale=scale)
        cuts = results.cuts(tree, source)
        with console.pool() as pool:
            columns = [
                assign(tree.linkage, cut, source, tree.weights, queries, search, pool)
                for cut in cuts
            ]
    results.write_assignments(new.labels, columns, new)


def _read_new(path: str, recipe: Recipe, given: Recipe, console: Console) -> Dataset:
    try:
        return read_data(path, recipe, None, console)[0]
    except ValueError as error:
        cause, advice, _ = str(error).partition(f" {option('columns')} takes")
        if not advice or "columns" in given:
            raise
        # The reader blames a flag that was added here, and not by the user.
        raise ValueError(f"{cause} The new rows need each column of the tree's data.") from None


def _new_recipe(recipe: Recipe, given: Recipe, dataset: Dataset) -> Recipe:
    """Takes the columns that the tree's data has: by heading, if there are any."""
    if dataset.kind == "texts":  # They may come as lines, though the data was a table.
        return {"metric": recipe["metric"], "earlier": recipe.get("columns", ())} | given
    if dataset.kind != "vectors":
        return {"format": dataset.alphabet} | given
    new = {"format": "table", "transpose": recipe.get("transpose", False)}
    new |= {name: recipe[name] for name in ("metric", "skip_missing", "na") if name in recipe}
    by_heading = dataset.columns and recipe.get("metric") != "dtw"  # Series differ in length.
    if by_heading and not new["transpose"] and given.get("header") is not False:
        new["columns"] = dataset.columns
    elif not by_heading:
        new |= {name: recipe[name] for name in ("label", "columns", "exclude") if name in recipe}
    return new | given | {"standardize": False}
