"""Pickles from each release, which every later one must load. Never write them again."""

import copy
import io
import math
import pickle
import subprocess
import sys
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy.cluster import hierarchy

import linkwood as lw
from linkwood import ultrametric

HERE = Path(__file__).parent
BACTERIA = [17, 21, 31, 23, 30, 34, 21, 28, 39, 43]
POINTS = np.array([[0.0, 0], [1, 0], [3, 1], [7, 1], [8, 3]])
FRAME = pd.DataFrame(POINTS, list("abcde"), ["x", "y"])
PUBLIC_MODULES = {"linkwood", "linkwood.sklearn"}


@pytest.fixture(params=[HERE, HERE / "0.2.0"], ids=["0.1.0", "0.2.0"])
def release(request):
    """The folder of a release's pickles."""
    return request.param


def released(release, name):
    return pickle.loads((release / f"pickle_{name}.pkl").read_bytes())


class PublicUnpickler(pickle.Unpickler):
    def find_class(self, module, name):
        if module.startswith("linkwood"):
            assert module in PUBLIC_MODULES
            assert name in sys.modules[module].__all__
        return super().find_class(module, name)


@pytest.fixture(params=["as released", "pickled again", "copied"])
def load(request, release):
    def load(name):
        objects = released(release, name)
        if request.param == "pickled again":
            return PublicUnpickler(io.BytesIO(pickle.dumps(objects))).load()
        return copy.deepcopy(objects) if request.param == "copied" else objects

    return load


def test_trees(load, tmp_path):
    trees = load("trees")
    assert {type(tree) for tree in trees.values()} == {lw.Tree}
    assert (
        trees["distances"].to_newick()
        == lw.cluster(BACTERIA, labels=["a", "b", "c", "d", "e"]).to_newick()
    )
    assert trees["distances"].summary(1, data=BACTERIA)[0].medoid == 0
    assert trees["options"].max_height == 5
    assert_allclose(trees["options"].centres(2, data=POINTS), [[1.25, 0.25], [7.75, 2.5]])
    assert trees["function"].summary(2, data=POINTS, metric=math.dist)[0].medoid == 1
    assert_allclose(trees["matrix"].linkage, hierarchy.ward(POINTS))
    trees["command"].save(tmp_path / "tree.npz")
    assert repr(lw.load(tmp_path / "tree.npz")) == repr(lw.load(HERE / "tree_v1_table.npz"))


def test_estimators(load):
    models = load("estimators")
    for name, new in {
        "plain": FRAME + 0.1,
        "weights": POINTS + 0.1,
        "connectivity": POINTS + 0.1,
        "precomputed": np.linalg.norm(POINTS[:, None] - POINTS, axis=2),
    }.items():
        labels = models[name].labels_
        assert (labels == labels[0]).tolist() == [True, True, True, False, False]
        assert_array_equal(models[name].predict(new), labels)
        assert models[name].tree_.cut(2)[-1] == 1
    assert_allclose(np.sort(models["features"].transform(POINTS.T)), [[4 / 3, 7.5], [1 / 3, 2]])
    assert len(set(models["unfitted"].fit_predict(POINTS))) == 3


def test_an_estimator_from_joblib(release):
    model = joblib.load(release / "pickle_estimator.joblib")
    assert_array_equal(model.predict(FRAME), model.labels_)
    assert_allclose(model.tree_.linkage, hierarchy.ward(POINTS))


@pytest.mark.parametrize("kind", [lw.Clink, lw.Slink])
def test_clusterers_go_on(kind, load):
    rows = [[], [17], [21, 30], [31, 34, 28], [23, 21, 39, 43]]
    sequences = ["ACGTACGT", "ACGTACGA", "ACGTTTTA", "TCGTTTTA"]
    clusterers = load("clusterers")
    for name, new, items in [
        ("empty", kind(), rows),
        ("distances", kind(), rows),
        ("vectors", kind("cityblock"), FRAME),
        ("function", kind(math.dist), POINTS.tolist()),
        ("alignment", kind("snp"), sequences),
    ]:
        old = clusterers[kind.__name__, name]
        assert type(old) is kind
        assert len(old) == (0 if name == "empty" else 3)
        old.extend(items[len(old) :])
        new.extend(items)
        assert_allclose(old.tree().linkage, new.tree().linkage)
    assert clusterers[kind.__name__, "vectors"].tree().labels == list("abcde")


def test_rules(load):
    rules = load("rules")
    assert rules["flexible"] == lw.LanceWilliams(0.625, -0.25)
    for name in ("complete", "median"):
        assert_allclose(lw.linkage(POINTS, rules[name]), hierarchy.linkage(POINTS, name))


def test_an_early_protocol(load):
    objects = load("protocol_1")
    assert objects["tree"].linkage[:, 2].tolist() == [17, 23, 28, 43]
    assert objects["clink"].tree().labels == list("abc")
    assert objects["rule"].beta == -0.25


def test_results(release):
    results, tree = released(release, "results"), lw.cluster(POINTS, "single")
    for form in ("pointers", "packed"):
        assert_allclose(ultrametric.to_matrix(results[form]), ultrametric.to_matrix(tree))
    assert results["suggestions"][0].clusters == 2
    assert results["summary"][1].medoid == 3
    assert results["variance"].total == pytest.approx(56.8)
    assert results["neighbours"].neighbour.tolist() == [1, 0, 1, 4, 3]
    assert_array_equal(lw.linkage(results["dataset"]), lw.linkage(HERE / "alignment.fasta"))


def test_a_plan_of_each_engine(release):
    """Each was saved with its fields beside it."""
    plans = released(release, "plans")
    assert len(plans) == 17
    for plan, *fields in plans.values():
        assert type(plan) is type(lw.plan(POINTS))
        assert [plan.engine, plan.reason, plan.memory] == fields
        assert str(plan).startswith(f"engine: {fields[0]}\n")
        assert pickle.loads(pickle.dumps(plan)) == plan


def test_a_new_pickle_of_a_plan_names_no_engine():
    assert pickle.dumps(lw.plan(POINTS, algorithm="tiled")).count(b"linkwood") == 1


def test_options_that_change_the_distances():
    objects = released(HERE / "0.2.0", "options")
    lw.verify(objects["tree"], FRAME)
    assert_allclose(objects["tree"].linkage, hierarchy.ward(POINTS / POINTS.std(axis=0, ddof=1)))
    objects["vectors"].add([6, 8, np.nan])  # After (3, 4, NaN) and (4, 3, 0), normalized.
    assert_allclose(objects["vectors"].tree().linkage[:, 2], [0, 0.12**0.5])
    objects["protein"].add("MKAAV")  # After MKFLV and MKFLI.
    assert_allclose(objects["protein"].tree().linkage[:, 2], [0.2, 0.4])


@pytest.mark.filterwarnings("ignore:column 'height' alone")
def test_what_was_read_keeps_its_annotations_and_its_metric():
    read = released(HERE / "0.2.0", "datasets")
    for name, metric, heights in [
        ("table", None, [1.11803399, 2.00997512, 2.11896201, 14.08012784]),
        ("table", "gower", [0.05807623, 0.07501512, 0.11554749, 0.75136116]),
        ("transposed", None, [28.91072465, 309.99516125]),
        ("gower", "gower", [0.056578, 0.08664329, 0.33666062, 0.67448704]),
        ("alleles", None, [1, 2]),
        ("pairs", None, [1, 2, 4]),
    ]:
        assert_allclose(lw.cluster(read[name], "single", metric).linkage[:, 2], heights, atol=1e-8)
    page = lw.cluster(read["table"]).to_html(data=read["table"], annotate=["habit", "age"])
    assert "shrub" in page


@pytest.mark.parametrize(
    ("name", "field", "value"),
    [("rules", "['flexible'].alpha", "0.625"), ("plans", "['spatial'][0].engine", "spatial")],
)
def test_a_pickle_loads_before_anything_is_imported(release, name, field, value):
    script = f"import pickle, sys; print(pickle.load(sys.stdin.buffer){field})"
    content = (release / f"pickle_{name}.pkl").read_bytes()
    printed = subprocess.check_output([sys.executable, "-c", script], input=content)
    assert printed.decode().strip() == value


def test_what_resampling_comparing_and_transforms_give():
    objects = released(HERE / "0.3.0", "results")
    assert_array_equal(objects["tree"].support(), objects["support"])
    assert objects["comparison"].overlaps.tolist() == [[3, 0], [0, 2]]
    assert objects["comparison"].plot(ax=Figure().subplots()).collections
    assert lw.cluster(objects["texts"], "single", "levenshtein").linkage[:, 2].tolist() == [1, 3]
    assert lw.cluster(objects["phylogeny"], "single").linkage[-1, 2] == 2
    assert "Stands out" in lw.cluster(objects["scaled"]).to_html(data=objects["scaled"])
    objects["series"].add([0, 1, 3])
    assert objects["series"].tree().linkage[:, 2].tolist() == [0, 1]
