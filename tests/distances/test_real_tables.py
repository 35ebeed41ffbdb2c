"""Missing cells, mixed columns, alleles and protein, in the engines and all that uses a tree."""

import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import pdist, squareform

import linkwood as lw
from linkwood.distances.metrics import METRICS
from linkwood.inputs.sources import prepare
from linkwood.runtime.pool import Pool

COUNT = 48
#: Three groups, in which some rows are equal.
GROUPS = np.arange(COUNT) % 3


def counts(width=70):
    random = np.random.default_rng(0)
    centres = random.integers(0, 9, (3, width)) * (random.random((3, width)) < 0.7)
    values = np.where(random.random((COUNT, width)) < 0.1, 9, centres[GROUPS])
    values[-6:] = values[:6]
    return values


def gappy():
    values = np.where(np.random.default_rng(1).random((COUNT, 70)) < 0.15, np.nan, counts())
    values[-3:] = values[3:6]
    return values


def proteins():
    letters = np.array(list("-EFILPQKMW"))[counts()]
    letters[:, ::2] = "A"
    return ["".join(row) for row in letters]


def mixed():
    frame = pd.DataFrame(gappy()[:, :9]).add_prefix("x")
    size = pd.Categorical.from_codes(GROUPS, ["small", "medium", "large"], ordered=True)
    return frame.assign(habit=np.array(["herb", "tree", "shrub"])[GROUPS], size=size)


SKIPPING = [name for name, metric in METRICS.items() if metric.skips_missing]
CASES = {
    **{f"gappy {name}": (gappy, {"metric": name, "skip_missing": True}) for name in SKIPPING},
    **{
        name: (counts, {"metric": name})
        for name in ("alleles", "spearman", "tanimoto", "sorensen", "braycurtis", "canberra")
    },
    **{name: (proteins, {"metric": name}) for name in ("p-distance", "poisson", "kimura")},
    "gower": (mixed, {"metric": "gower"}),
    "normalize": (counts, {"metric": "euclidean", "normalize": True}),
    "narrow": (lambda: counts()[:, 1:4] + 1, {"metric": "euclidean", "normalize": True}),
    "standardize": (counts, {"metric": "euclidean", "standardize": True}),
}
each_case = pytest.mark.parametrize("case", CASES)


def made(case):
    make, options = CASES[case]
    return make(), options


@each_case
def test_every_engine_passes_the_verifier(case):
    data, options = made(case)
    euclidean, weights = options["metric"] == "euclidean", np.arange(COUNT) % 4 + 1
    for method in ("single", "complete", "average", *("ward", "centroid") * euclidean):
        for more in ({}, {"algorithm": "tiled", "memory": "400kB", "weights": weights}):
            lw.verify(lw.cluster(data, method, **options, **more), data)
    if case == "narrow":
        lw.verify(lw.cluster(data, "ward", **options, algorithm="spatial"), data)
    everywhere = sparse.csr_array(np.ones((COUNT, COUNT)))
    method = "ward" if euclidean else "average"
    lw.verify(lw.cluster(data, method, **options, connectivity=everywhere), data)


@each_case
def test_the_verifier_finds_a_wrong_height(case):
    data, options = made(case)
    linkage = lw.linkage(data, "average", **options)
    linkage[-1, 2] *= 1 + 1e-7
    with pytest.raises(ValueError, match=f"merge {COUNT - 2} is wrong"):
        lw.verify(linkage, data, "average", **options)


@each_case
def test_nearest_neighbours(case):
    data, options = made(case)
    square = squareform(prepare(data, **options).condensed(Pool())) + np.diag([np.inf] * COUNT)
    assert_array_equal(lw.nearest_neighbours(data, **options).distance, square.min(axis=1))


@each_case
def test_a_saved_tree_knows_its_distances(case, tmp_path):
    data, options = made(case)
    built = lw.cluster(data, "average", **options)
    built.save(tmp_path / "tree.npz")
    distances = prepare(data, **options).condensed(Pool())
    given = lw.Tree.from_linkage(built.linkage)
    for tree in (lw.load(tmp_path / "tree.npz"), pickle.loads(pickle.dumps(built))):
        assert tree.metric == options["metric"]
        assert tree.cophenetic_correlation(data) == given.cophenetic_correlation(distances)
        assert tree.summary(3, data=data) == given.summary(3, data=distances)
        with pytest.raises(ValueError, match="not the data"):
            tree.summary(3, data=data[::-1])


@pytest.mark.parametrize("case", [case for case in CASES if case != "narrow"])
def test_new_items_join_their_group(case):
    data, options = made(case)
    known, new = data[:30], data[30:]
    tree = lw.cluster(known, "average", **options)
    assert_array_equal(tree.cut(3), GROUPS[:30])
    assert_array_equal(tree.assign(new, 3, data=known), GROUPS[30:])
    assert tree.assign(new[1:2], 3, data=known).tolist() == [1]


def test_new_rows_may_lack_cells_and_name_their_ordered_categories_as_text():
    tree = lw.cluster(counts(), skip_missing=True)
    assert_array_equal(tree.assign(gappy(), 3, data=counts()), GROUPS)
    with pytest.raises(ValueError, match="skip_missing"):
        lw.cluster(counts()).assign(gappy(), 3, data=counts())
    data = mixed()[["size"]]
    tree, new = lw.cluster(data, metric="gower"), pd.DataFrame({"size": ["large", "small"]})
    assert tree.assign(new, 3, data=data).tolist() == [2, 0]
    with pytest.raises(ValueError, match="'vast', which is not among"):
        tree.assign(pd.DataFrame({"size": ["vast"]}), 3, data=data)


def test_centres_skip_missing_cells():
    data = gappy()
    tree = lw.cluster(data, skip_missing=True)
    means = [np.nanmean(data[group == GROUPS], axis=0) for group in range(3)]
    assert_allclose(tree.centres(3, data=data), means)
    with pytest.raises(ValueError, match="needs every cell"):
        tree.variance(data)
    with pytest.raises(ValueError, match="medoid"):
        lw.cluster(counts(), metric="alleles").centres(3, data=counts())


@pytest.mark.parametrize("case", ["gappy cosine", "alleles", "gower", "poisson", "normalize"])
def test_a_checkpoint_serves_only_the_same_distances(case, tmp_path):
    data, options = made(case)
    options = options | {"algorithm": "tiled", "checkpoint": tmp_path / "run.npz"}
    assert_array_equal(lw.linkage(data, **options), lw.linkage(data, **options))
    with pytest.raises(ValueError, match="differs in data"):
        lw.linkage(data[::-1], **options)


def test_a_checkpoint_knows_an_option_that_changed_no_value(tmp_path):
    options = {"algorithm": "tiled", "checkpoint": tmp_path / "run.npz"}
    lw.linkage(counts(), skip_missing=True, **options)
    with pytest.raises(ValueError, match="differs in skip_missing"):
        lw.linkage(counts(), **options)


@pytest.mark.parametrize("case", [case for case in CASES if case not in ("gower", "standardize")])
def test_a_clusterer_grows_through_a_file(case, tmp_path):
    data, options = made(case)
    slink = lw.Slink(**options)
    slink.extend(data[:20])
    slink.save(tmp_path / "state.npz")
    slink = lw.Slink.load(tmp_path / "state.npz")
    slink.extend(data[20:])
    lw.verify(slink.tree(), data)
    assert len(slink.tree().summary(3, data=data)) == 3


def test_a_clusterer_refuses_gower():
    with pytest.raises(ValueError, match="takes its scale from all the items"):
        lw.Clink("gower")


@pytest.mark.parametrize("loci", [1, 63, 64, 65, 200])
def test_alleles_of_any_size(loci, instruction_set):
    random = np.random.default_rng(loci)
    alleles = random.integers(-1, random.integers(2, 40, loci), (37, loci))
    hashes = np.where(alleles > 0, alleles + (1 << 62), alleles)
    expected = pdist(alleles, lambda a, b: ((a > 0) & (b > 0) & (a != b)).sum())
    for values in (alleles, hashes, np.where(alleles > 0, alleles, np.nan)):
        assert_array_equal(prepare(values, "alleles").condensed(Pool()), expected)


def test_frames_of_profiles_are_recognised():
    calls = {"a": [1, 1, 2], "b": ["INF-7", "7", "4"], "c": ["3", "LNF", "5"]}
    frame = pd.DataFrame(calls, index=["x", "y", "z"])
    with pytest.warns(UserWarning, match="looks like allele profiles"):
        assert lw.linkage(frame)[:, 2].tolist() == [0, 2]
    tree = lw.cluster(frame)
    assert (tree.metric, tree.labels, tree.linkage[:, 2].tolist()) == ("alleles", [*"xyz"], [0, 3])
    assert tree.summary(1, data=frame)[0].medoid == 1
    typed = pd.DataFrame({"a": [1, 1, 2], "ST": [5, 900, 7], "b": [1, 2, 3]})
    assert lw.linkage(typed, "single", "alleles")[:, 2].tolist() == [1, 2]
    assert lw.cluster(typed).metric == "euclidean"
    assert lw.cluster(typed.assign(b=1), labels="ST").metric == "alleles"


def test_a_first_column_of_hashes_is_a_locus_unless_its_heading_names_the_items():
    one, two, three = (digit * 39 + "f" for digit in "123")
    rows = [[one, one, one], [two, one, "-"], [three, two, two]]
    frame = pd.DataFrame(rows, columns=[*"abc"])
    named = frame.set_axis([two, three, one]).rename_axis("FILE").reset_index()
    for data in (rows, frame, frame.set_axis([*"xyz"]), named):
        tree = lw.cluster(data, metric="alleles")
        assert tree.linkage[:, 2].tolist() == [1, 3]
        assert (one in tree.labels) == (data is named)
        assert tree.assign(data[2:], 2, data=data).tolist() == [1]


def test_rows_of_text_need_no_frame():
    calls = [[1, "INF-7", "3"], [1, "7", "LNF"], [2, "4", "5"]]
    assert lw.linkage(calls, "complete", "alleles")[:, 2].tolist() == [0, 3]
    plants = [[1, "herb"], [2, "tree"], [5, "herb"]]
    for rows in (plants, np.array(plants, object)):
        tree = lw.cluster(rows, metric="gower")
        assert tree.linkage[:, 2].tolist() == [0.5, 0.875]
        assert tree.assign([4, "tree"], 2, data=rows).tolist() == [1]


def test_the_missing_value_of_pandas_is_missing_in_any_column():
    frame = pd.DataFrame({"a": [1, pd.NA, 3], "b": [1, 2, 3]})
    for data in (frame, frame.convert_dtypes()):
        assert_allclose(lw.linkage(data, skip_missing=True)[:, 2], [2**0.5, 2**0.5])


def test_a_profile_with_few_calls_is_pointed_out():
    with pytest.warns(UserWarning, match="row 2 has only 1 of 4 loci called"):
        lw.cluster([[1, 1, 1, 1], [2, 2, 2, 2], [0, 0, 0, 1]], metric="alleles")


N = np.nan


@pytest.mark.parametrize("algorithm", ["auto", "tiled"])
@pytest.mark.parametrize(
    ("first", "second", "metric", "message"),
    [
        ([1, 2, N, N], [N, N, 3, 4], "euclidean", "no column in which both"),
        ([1, 2, N, N], [N, N, 3, 4], "gower", "no column in which both"),
        ([1, 2, 3, N], [N, N, 3, 4], "correlation", "only one column"),
        ([0.1, 0.1, 0.1, 5], [1, 2, 4, N], "correlation", "3 columns, in which one .* constant"),
        ([7, 7, 7, 5], [1, 2, 4, N], "spearman", "3 columns, in which one .* constant"),
        ([0, 0, 1, N], [1, 2, N, 3], "cosine", "one of them is zero"),
    ],
)
def test_a_pair_without_a_distance_is_named(first, second, metric, message, algorithm):
    rows = [[1, 2, 3, 4], [1, 2, 3, 4], first, second]
    with pytest.raises(ValueError, match=rf"row 2 \('c'\) and row 3 \('d'\) .*{message}"):
        lw.cluster(rows, metric=metric, skip_missing=True, labels=[*"abcd"], algorithm=algorithm)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (gappy(), {}, "skip_missing=True"),
        (pd.DataFrame(gappy()), {}, "skip_missing=True"),
        (gappy(), {"normalize": True}, "skip_missing=True"),
        ([[N], [N]], {"skip_missing": True, "algorithm": "tiled"}, "no column in which both"),
        ([[1, N], [np.inf, 1]], {"skip_missing": True}, "infinite"),
        (counts(), {"metric": "canberra", "skip_missing": True}, "not under canberra"),
        (counts(), {"metric": "dice"}, "dice needs 0 and 1.*sorensen"),
        (counts(), {"metric": "cosine", "method": "ward"}, "normalize=True"),
        (counts(), {"metric": "alleles", "normalize": True}, "does not apply to alleles"),
        (counts() / 2, {"metric": "alleles"}, "alleles are whole numbers"),
        ([[1, 2], [0, 0]], {"normalize": True}, "row 1 is all zeros"),
        ([1, 2, 3], {"standardize": True}, "not to given distances"),
        (["MKFLE", "EFIQP"], {"metric": "poisson"}, "differ at 5 of their 5 shared sites"),
        (["MKFLEQW", "EFIQPLW"], {"metric": "kimura"}, "too far apart for kimura"),
        (["MKF---", "---QPL"], {"metric": "p-distance"}, "no site at which both"),
    ],
)
def test_refusals(data, options, message):
    with pytest.raises(ValueError, match=message):
        lw.cluster(data, **options)


def test_a_protein_metric_on_dna_is_doubted():
    with pytest.warns(UserWarning, match="look like DNA.*k80"):
        lw.cluster(["ACGT", "ACGA"], metric="kimura")


def test_standardizing_gives_the_bits_that_a_file_gets(tmp_path):
    values = np.random.default_rng(0).lognormal(size=(3000, 47))
    np.save(tmp_path / "values.npy", values)
    expected = lw.read(tmp_path / "values.npy", standardize=True).values
    assert_array_equal(prepare(values, standardize=True).points, expected)


def test_dice_takes_any_values_that_give_scipy_distances():
    points = np.random.default_rng(0).random((9, 5)) * 0.3 + np.eye(9, 5) * 1.5
    expected = lw.linkage(pdist(points, "dice"), "average")
    assert_allclose(lw.linkage(points, "average", "dice"), expected)


@pytest.mark.parametrize("header", [True, False])
def test_a_file_of_hashes_with_no_names_keeps_its_first_locus(tmp_path, header):
    alleles = counts(7) + 1
    frame = pd.DataFrame(alleles, columns=[*"abcdefg"]).map(lambda call: f"{call:f>32}")
    frame.to_csv(tmp_path / "calls.csv", index=False, header=header)
    expected = lw.linkage(pdist(alleles, "hamming") * 7)
    assert_allclose(lw.linkage(tmp_path / "calls.csv", "single", "alleles"), expected)
    frame["a"] = [f"{row:f>32}" for row in range(COUNT)]
    with pytest.warns(UserWarning, match="'a' is clustered, though it differs in every row"):
        lw.cluster(frame, metric="alleles")


def test_accessions_that_could_be_hashes_are_names():
    names = ["AE014613", "AE017220", "CA000026"]
    frame = pd.DataFrame({"accession": names, "a": [1, 1, 2], "b": [1, 1, 3]})
    tree = lw.cluster(frame, metric="alleles")
    assert (tree.labels, tree.linkage[:, 2].tolist()) == (names, [0, 2])


def test_gower_reads_columns_that_arrow_does_not_take():
    plain = pd.DataFrame({"x": [1, 2, 4, 8.0], "y": [0, 5, np.nan, 6], "z": ["1", "a", "a", None]})
    expected = lw.linkage(plain, "average", "gower")
    for frame in (
        plain.astype({"y": pd.SparseDtype(float)}),
        plain.astype({"y": np.longdouble}),
        plain.assign(z=[1, "a", "a", None]),
        plain.assign(y=[Decimal(0), 5.0, None, 6.0]),
        np.rec.fromarrays([plain.x.to_numpy(">i4"), plain.y.to_numpy(">f8"), [1, 2, 2, np.nan]]),
    ):
        assert_allclose(lw.linkage(frame, "average", "gower"), expected)


def test_long_hashes_keep_their_digits_in_every_form():
    hashes = np.array([[1, 1, 2], [1, 2, 2], [3, 3, 3]]) + (1 << 62)
    tree = lw.cluster(hashes, "single", "alleles")
    for data in (hashes, hashes.tolist(), hashes.astype(str), pd.DataFrame(hashes)):
        assert tree.assign(data, 3, data=data).tolist() == [0, 1, 2]
        grown = lw.Slink("alleles")
        grown.extend(data)
        grown.add(hashes[2])
        assert grown.tree().linkage[:, 2].tolist() == [0, 1, 3]
    assert tree.assign(pd.DataFrame(hashes), 3, data=hashes).tolist() == [0, 1, 2]
    assert tree.assign(hashes[1], 3, data=hashes).tolist() == [1]
    masked = np.ma.array(hashes, mask=[[0, 0, 0], [0, 0, 0], [1, 0, 0]])
    longer = [[cell and cell + (1 << 100) for cell in row] for row in masked.tolist()]
    for data in (masked, masked.tolist(), longer):
        assert lw.linkage(data, "single", "alleles")[:, 2].tolist() == [1, 2]


def test_st_is_a_feature_of_a_file_only_if_chosen_under_another_metric(tmp_path):
    path, headings = tmp_path / "types.csv", ["a", "ST", "cgST", "b"]
    path.write_text("a,ST,cgST,b\n1,5,3,2\n2,5,3,7\n4,9,8,1\n")
    assert lw.read(path, metric="euclidean").columns == ["a", "b"]
    assert lw.read(path, metric="euclidean", columns=headings).columns == headings
    assert lw.read(path, metric="alleles", columns=headings).columns == ["a", "b"]
