"""Support beside R's pvclust, if ``Rscript`` has it; stability; and comparing large trees."""

import shutil
import subprocess
from functools import partial

import numpy as np

from benchmarks.harness import Case, blobs

PVCLUST = """
found <- pvclust::pvclust(read.csv(commandArgs(TRUE)[1], row.names = 1), nboot = 1000, quiet = TRUE)
write.table(found$edges[c("bp", "se.bp")], row.names = FALSE, col.names = FALSE)
"""


def support(path, replicates=1000):
    import linkwood as lw

    data = lw.read(path, transpose=True, skip_missing=True)
    tree = lw.cluster(data, "average", "correlation", skip_missing=True)
    return tree.support(data, replicates=replicates)


def pvclust(path):
    said = subprocess.run(["Rscript", "-e", PVCLUST, path], capture_output=True, check=True)
    return np.loadtxt(said.stdout.splitlines())


def within_errors(ours, theirs):
    return (abs(ours.bp - theirs[:, 0]) <= 4 * np.hypot(ours.se_bp, theirs[:, 1]) + 0.003).all()


def stability(rows):
    import linkwood as lw

    return lw.cluster(rows, "ward").stability(20, data=rows)


def two_trees(count):
    import linkwood as lw

    return [lw.cluster(blobs(count, 2), method) for method in ("ward", "single")]


def compare(trees):
    import linkwood as lw

    return lw.compare(*trees, 20).baker


def has_pvclust():
    command = ["Rscript", "-e", "library(pvclust)"]
    return shutil.which("Rscript") and not subprocess.run(command, capture_output=True).returncode


def cases(data_folder):
    if data_folder and (lung := data_folder.parent / "tables/lung.csv").exists():
        peers = {"pvclust": pvclust} if has_pvclust() else {}
        yield Case(
            "support, lung.csv, 10 x 1,000", partial(str, lung), support, peers, within_errors, 30
        )
    warm = partial(blobs, 2000, 2)
    yield Case("stability, ward, 100,000 x 2", partial(blobs, 100_000, 2), stability, warm=warm)
    for count in (100_000, 1_000_000):
        make, warm = partial(two_trees, count), partial(two_trees, 100)
        yield Case(f"compare, {count:,} items", make, compare, warm=warm)
