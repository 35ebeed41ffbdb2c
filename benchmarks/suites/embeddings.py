"""Real embeddings, and the data on which 8-bit bounds are loosest, beside an earlier release.

The targets are ratios to release 0.1.0. The two files lie in the folder ``embeddings``, beside the
one that ``--data`` names.
"""

from functools import partial

import numpy as np

from benchmarks.harness import Case
from benchmarks.suites._release import WARM_ROWS, beside_release, linkage
from benchmarks.suites.tiled import sweep

TEXT, IMAGES = "wordnet_minilm", "fashion_pca"
#: The file, the method, the metric, a greatest height, and the targets with VNNI and without.
ROWS = [
    (TEXT, "ward", "euclidean", None, 2.5, 1.4),
    (TEXT, "average", "cosine", None, 2.5, 1.4),
    (TEXT, "single", "cosine", None, 2.5, 1.4),
    (TEXT, "average", "cosine", 0.25, 2.5, 1.4),
    (TEXT, "complete", "cosine", None, 5, 3),
    (IMAGES, "complete", "euclidean", None, 5, 3),
    (TEXT, "average", "euclidean", None, 2.5, 2),
    (IMAGES, "average", "euclidean", None, 2.5, 2),
    (IMAGES, "ward", "euclidean", None, 2.5, 1.4),
]
LOOSE_ROWS, LARGE_ROWS = 20_000, 250_000


def rows_of(path, count=None):
    return np.load(path)[:count].astype(np.float32)


def loosened(path, kind, count):
    """The file's rows, changed so that rounding them loses as much as it can."""
    rows, random = rows_of(path, count), np.random.default_rng(0)
    if kind == "one huge column":
        rows[:, 0] = random.normal(0, 30, count)
    elif kind == "outliers":
        rows[::100] *= 1000
    elif kind == "near-duplicates":
        rows = rows[np.arange(count) % (count // 200)] + 0.01 * rows
    else:
        rows += 30 * rows[np.arange(count) % 2]
    return rows


def repeated(path, count):
    """The file's rows again and again, each copy with noise of a fifth of their length."""
    rows, random = rows_of(path), np.random.default_rng(0)
    noise = random.standard_normal((count, rows.shape[1]), np.float32)
    noise *= 0.2 / rows.shape[1] ** 0.5
    noise += rows[np.arange(count) % len(rows)]
    return noise


def on_first_rows(call, count, data):
    return call(data[:count])


def cases(data_folder):
    from linkwood.runtime.native.targets import BYTE_PRODUCTS, running_target

    paths = {
        name: data_folder.parent / "embeddings" / f"{name}.npy"
        for name in (TEXT, IMAGES)
        if data_folder
    }
    if not paths or not all(path.exists() for path in paths.values()):
        return
    vnni = "vnni" in running_target(BYTE_PRODUCTS).name
    for file, method, metric, height, *targets in ROWS:
        make, warm = partial(rows_of, paths[file]), partial(rows_of, paths[file], WARM_ROWS)
        name = f"{method} {metric}, {file}.npy" + (f", up to {height}" if height else "")
        options = {"max_height": height} if height else {}
        yield beside_release(name, make, warm, method, metric, targets[not vnni], **options)

    text = paths[TEXT]
    for kind in ("one huge column", "outliers", "near-duplicates", "two far offsets"):
        make, warm = (partial(loosened, text, kind, count) for count in (LOOSE_ROWS, WARM_ROWS))
        for method in ("ward", "complete", "average", "single"):
            name = f"{method}, {LOOSE_ROWS:,} embeddings with {kind}"
            yield beside_release(name, make, warm, method, "euclidean", 1)

    ward, warm = partial(linkage, None, "ward", "euclidean", {}), partial(rows_of, text, WARM_ROWS)
    floor = {"one float32 BLAS sweep": sweep}
    yield Case(
        f"ward, {TEXT}.npy, beside BLAS", partial(rows_of, text), ward, floor, None, warm=warm
    )
    # Five times the rows may take 25 times as long.
    fifth = {"its first fifth": partial(on_first_rows, ward, LARGE_ROWS // 5)}
    name, make = f"ward, {LARGE_ROWS:,} x 384 noisy embeddings", partial(repeated, text, LARGE_ROWS)
    yield Case(name, make, ward, fifth, None, 1 / 25, warm, warm_peers=True)
