"""The subcommands and their help."""

from collections.abc import Callable
from functools import partial
from typing import Annotated

import click

from linkwood import __version__
from linkwood.cli.console import BAD_INPUT, Console, show
from linkwood.cli.flags import flag
from linkwood.cli.options import (
    Clustering,
    Data,
    Metric,
    MetricParameters,
    Normalize,
    Quiet,
    Reading,
    Resources,
)
from linkwood.cli.output_options import Cutting, KeepColumns, Writing
from linkwood.cli.usage import Command, Group


@click.group(
    cls=Group, invoke_without_command=True, context_settings={"help_option_names": ["--help", "-h"]}
)
@click.option("--version", is_flag=True, help="Print the version.")
@click.pass_context
def app(context: click.Context, version: bool) -> None:
    """Exact hierarchical clustering that does not run out of memory.

    To start: linkwood cluster FILE --clusters 5 -o clusters.csv -o tree.png
    """
    if version:
        show([f"linkwood {__version__}\n"])
        context.exit()
    if context.invoked_subcommand is None:
        show([context.get_help(), "\n"])
        context.exit(BAD_INPUT)


def _command(function: Callable[..., None]) -> Callable[..., None]:
    app.add_command(Command(function))
    return function


_argument = partial(flag, "Arguments")

File = Annotated[
    str, _argument("FILE", "A table, distances, an alignment or texts; - is standard input.")
]
SavedTree = Annotated[
    str,
    _argument("TREE", "A saved tree (.npz), Newick, a linkage matrix (.npy), or the state of add."),
]


@_command
def cluster(
    file: File,
    clustering: Clustering,
    cutting: Cutting,
    writing: Writing,
    reading: Reading,
    resources: Resources,
    quiet: Quiet = False,
) -> None:
    """Build the tree of a file.

    With no -o, it prints the clusters if a cut was asked for, and otherwise the tree.
    """
    from linkwood.cli.cluster import cluster_file
    from linkwood.cli.results import Results

    cluster_file(file, reading, clustering, Results(cutting, writing, resources, Console(quiet)))


@_command
def inspect(file: File, metric: Metric = None, *, reading: Reading) -> None:
    """Show how a file is read: each column's role and the reason, the metric, and every doubt."""
    from linkwood.cli.inspect import inspect_file

    inspect_file(file, reading, metric)


@_command
def cut(
    tree: SavedTree,
    cutting: Cutting,
    writing: Writing,
    data: Data = None,
    *,
    reading: Reading,
    resources: Resources,
    quiet: Quiet = False,
) -> None:
    """Cut a saved tree into clusters, without clustering again."""
    from linkwood.cli.results import Results
    from linkwood.cli.saved import cut_tree

    cut_tree(tree, data, reading, Results(cutting, writing, resources, Console(quiet)))


@_command
def plot(
    tree: SavedTree,
    writing: Writing,
    cutting: Cutting,
    data: Data = None,
    *,
    reading: Reading,
    resources: Resources,
    quiet: Quiet = False,
) -> None:
    """Draw a saved tree: as text, or with -o as a figure or a report."""
    from linkwood.cli.results import Results
    from linkwood.cli.saved import plot_tree

    plot_tree(tree, data, reading, Results(cutting, writing, resources, Console(quiet)))


@_command
def compare(
    a: Annotated[str, _argument("A", "A saved tree (.npz), Newick, or a linkage matrix (.npy).")],
    b: Annotated[str, _argument("B", "Another, whose items are matched by name.")],
    clusters: Annotated[
        str | None, flag("Cutting", "K|stable", "Compare these clusters too.", "--clusters", "-k")
    ] = None,
    height: Annotated[float | None, flag("Cutting", "H", "Or those at this height.")] = None,
    min_size: Annotated[int | None, flag("Cutting", "M", "Set aside smaller clusters.")] = None,
    max_size: Annotated[int | None, flag("Cutting", "M", "Split larger clusters.")] = None,
    output: Annotated[
        list[str] | None, flag("Writing", "FILE", "A tanglegram: .png .svg .pdf.", "--output", "-o")
    ] = None,
    title: Annotated[str | None, flag("Writing", "TEXT", "Of the figure.")] = None,
    quiet: Quiet = False,
) -> None:
    """Say how far two trees agree, and draw them face to face."""
    from linkwood.cli.compare import compare_trees

    cutting = Cutting(clusters, height, min_size=min_size, max_size=max_size)
    compare_trees((a, b), cutting, output or [], title, Console(quiet))


@_command
def assign(
    tree: Annotated[str, _argument("TREE", "A saved tree of a table, an alignment or texts.")],
    file: Annotated[str, _argument("FILE", "New rows, with the same columns.")],
    data: Data,
    cutting: Cutting,
    search: Annotated[
        str, flag("Cutting", "HOW", "nearest (the default: the nearest centre) or top-down.")
    ] = "nearest",
    output: Annotated[
        list[str] | None, flag("Writing", "FILE", "A .csv or .tsv file.", "--output", "-o")
    ] = None,
    keep_columns: KeepColumns = False,
    *,
    reading: Reading,
    quiet: Quiet = False,
) -> None:
    """Find the clusters of new rows, by their centres or medoids. The tree does not change."""
    from linkwood.cli.assign import assign_file
    from linkwood.cli.results import Results

    results = Results(
        cutting, Writing(output, keep_columns=keep_columns), Resources(), Console(quiet)
    )
    assign_file(tree, file, str(data), reading, search, results)


@_command
def add(
    state: Annotated[str, _argument("STATE", "A .npz file, which is started if there is none.")],
    file: File,
    algorithm: Annotated[
        str | None, flag("Clustering", "NAME", "clink (the default), or slink for single linkage.")
    ] = None,
    metric: Metric = None,
    metric_params: MetricParameters = None,
    normalize: Normalize = False,
    *,
    reading: Reading,
    quiet: Quiet = False,
) -> None:
    """Add a file's items to a tree that grows, by CLINK or SLINK.

    Give STATE to cut or plot at any time. CLINK is not complete linkage: it depends on the order.
    """
    from linkwood.cli.add import add_items

    add_items(state, file, reading, algorithm, metric, metric_params, normalize, Console(quiet))
