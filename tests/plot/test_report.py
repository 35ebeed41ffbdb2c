import csv
import io
from pathlib import Path

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from plot.samples import (
    AWKWARD_NAMES,
    BACTERIA,
    TRIANGLE,
    chain,
    cut_of,
    names,
    points,
    stopped,
    trees,
)

import linkwood as lw
from linkwood.cli import main
from linkwood.io.export.assignments import assignment_text
from linkwood.plot.palette import colour
from linkwood.plot.report.page import NOTEBOOK_ITEMS, notebook_html, report_html


def tree_of(name):
    linkage = trees()[name]
    return lw.Tree.from_linkage(linkage, labels=names(len(linkage) + 1))


def downloaded(page, action=None):
    with page.expect_download() as download:
        action() if action else page.click("#download")
    return Path(download.value.path()).read_bytes()


def table(page):
    return [row.split("\t") for row in page.locator("#clusters tr").all_inner_texts()]


def tips(page):
    return page.locator("#tips .name").all_text_contents()


def tables_after(page, entries):
    """After each value is put in its field, the table of assignments and the height shown."""
    return page.evaluate(
        """async (entries) => {
            let file;
            URL.createObjectURL = (blob) => ((file = blob), "");
            HTMLAnchorElement.prototype.click = () => {};
            const results = [];
            for (const [id, value] of entries) {
                const field = document.getElementById(id);
                field.value = value;
                field.dispatchEvent(new Event("input"));
                document.getElementById("download").click();
                results.push([await file.text(), document.getElementById("height").value]);
            }
            return results;
        }""",
        [list(entry) for entry in entries],
    )


def test_the_page_is_small_and_plain():
    page = report_html(BACTERIA, list("aébc漢"), title="Größe")
    assert page.isascii() and len(page) < 50_000 and "://" not in page


def test_an_impossible_cut_is_refused():
    with pytest.raises(ValueError, match="5"):
        lw.Tree.from_linkage(BACTERIA).to_html(6)


@pytest.mark.parametrize("name", ["ties", "inversions", "unsorted", "forest", "equal", "one"])
@pytest.mark.filterwarnings("ignore:the cut at")
def test_every_cut_in_the_page_is_the_library_s(visit, name):
    tree = lw.Tree.from_linkage(trees()[name])
    heights = np.unique(tree.linkage[:, 2])
    heights = heights[np.isfinite(heights)][:: 1 + len(heights) // 6]
    cuts = [("height", height * (1 - below)) for height in heights for below in (0, 1e-13, 1e-11)]
    fewest = 1 + np.isinf(tree.linkage[:, 2]).sum()
    cuts += [("count", count) for count in np.unique(np.geomspace(fewest, len(tree), 10).round())]
    results = tables_after(visit(tree.to_html()), [(field, float(value)) for field, value in cuts])
    for (field, value), (text, shown) in zip(cuts, results, strict=True):
        ids = tree.cut(int(value)) if field == "count" else tree.cut(height=value)
        assert text == "".join(assignment_text(None, {"cluster": ids}))
        assert shown == "" or np.array_equal(tree.cut(height=float(shown)), ids)


@pytest.mark.parametrize(
    ("name", "flag", "value"), [("ties", "--clusters", "100"), ("inversions", "--height", "1.5")]
)
def test_the_download_is_the_file_that_the_command_writes(visit, tmp_path, name, flag, value):
    linkage = trees()[name]
    labels = [*AWKWARD_NAMES, "two\r\nlines", "\ttab", " +1", "", "漢😀", *names(len(linkage))]
    saved, table, report = (str(tmp_path / name) for name in ("t.npz", "t.csv", "t.html"))
    lw.Tree.from_linkage(linkage, labels=labels[: len(linkage) + 1]).save(saved)
    assert main(["cut", saved, flag, value, "-o", table]) == 0
    assert main(["plot", saved, "-o", report]) == 0
    page = visit(Path(report).read_text())
    page.fill("#count" if flag == "--clusters" else "#height", value)
    assert downloaded(page) == Path(table).read_bytes()
    assert b"'=1+1," in Path(table).read_bytes()


def test_names_stay_text(visit):
    title = "</title><script>throw 1</script> $style"
    page = visit(report_html(trees()["tiny"], AWKWARD_NAMES, title=title, height_label="<b>h</b>"))
    assert sorted(tips(page)) == sorted(AWKWARD_NAMES)
    assert page.title() == page.inner_text("h1") == title
    assert "<b>h</b>" in page.text_content("#tree")
    page.fill("#search", "<")
    assert page.locator("#matches .name").all_text_contents() == [
        "</script>",
        "<b>bold</b>",
        "<!--",
    ]
    assert page.locator("b").count() == 0 and page.locator("script").count() == 2


def test_colours_and_table_follow_the_count(visit):
    tree = tree_of("thirty")
    page = visit(tree.to_html(2))
    page.fill("#count", "11")
    ids = tree.cut(11)
    rows = table(page)
    assert [(int(row[0]), int(row[1])) for row in rows] == list(enumerate(np.bincount(ids), 1))
    heights = [cluster.height for cluster in tree.summary(11)]
    assert [float(row[2]) for row in rows] == pytest.approx(heights, rel=1e-3)
    chips = page.locator("#tips .chip").evaluate_all(
        "all => all.map(c => [c.textContent, getComputedStyle(c, '::before').backgroundColor])"
    )
    for cluster, (number, shown) in zip(ids[tree.leaf_order()], chips, strict=True):
        red, green, blue = (round(255 * part) for part in to_rgb(colour(cluster)))
        assert (number, shown) == (str(cluster + 1), f"rgb({red}, {green}, {blue})")
    inks = page.locator("#tree [stroke]").evaluate_all(
        "all => all.map(p => p.getAttribute('stroke'))"
    )
    assert set(inks) == {colour(None), *map(colour, range(11))}
    page.click("#by-size")
    assert [int(row[1]) for row in table(page)] == sorted(np.bincount(ids), reverse=True)


def test_dragging_the_line(visit):
    page = visit(report_html(BACTERIA, list("abcde"), cut=cut_of(BACTERIA, 2)))
    box, tick = page.locator("#cut").bounding_box(), page.locator("#tree text", has_text="20")
    target = tick.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 60)
    page.mouse.down()
    page.mouse.move(target["x"] + target["width"] / 2, box["y"] + 90, steps=4)
    page.mouse.up()
    assert float(page.input_value("#height")) == pytest.approx(20, abs=0.2)
    assert page.input_value("#count") == "4"
    assert [row[3] for row in table(page)] == ["a, b", "c", "d", "e"]


def test_opening_a_branch_and_going_back(visit):
    page = visit(tree_of("large").to_html())
    whole = tips(page)
    size = max(int(text.split()[0]) for text in whole if text.endswith("items"))
    page.locator("#tips").get_by_text(f"{size} items", exact=True).first.click()
    assert page.inner_text("#shown") == f"{size} of 1,200 items"
    assert sum(int(text.split()[0]) if " " in text else 1 for text in tips(page)) == size
    page.click("#up")
    assert int(page.inner_text("#shown").split()[0]) > size
    page.click("#whole")
    assert tips(page) == whole
    page.locator("#tree polygon").first.click()
    assert tips(page) != whole
    page.click("#back")
    assert tips(page) == whole


def test_the_keyboard_alone_does_everything(visit):
    tree = tree_of("large")
    page = visit(tree.to_html(3))
    keys, focused = page.keyboard, page.locator(":focus")

    def tab_to(selector):
        for _ in range(14):
            keys.press("Tab")
            if focused.evaluate("(node, selector) => node.matches(selector)", selector):
                return
        pytest.fail(f"Tab does not reach {selector}")

    tab_to("#count")
    keys.type("6")
    tab_to("#cut")
    for key, count in (
        ("ArrowRight", 7),
        ("PageUp", 17),
        ("Home", 1),
        ("End", 1200),
        ("ArrowLeft", 1199),
    ):
        keys.press(key)
        assert page.get_attribute("#cut", "aria-valuenow") == str(count)
    whole = tips(page)
    tab_to("#tips button")
    keys.press("ArrowDown")
    keys.press("Enter")
    assert page.inner_text("#shown").split()[0] == whole[1].split()[0]
    keys.press("Escape")
    assert tips(page) == whole and focused.count() == 1
    keys.press("/")
    keys.type("SAMPLE_77")
    keys.press("ArrowDown")
    keys.press("Enter")
    assert focused.locator(".name").inner_text() == "sample_77_long"
    tab_to("#next")
    keys.press("Enter")
    assert table(page)[0][0] == "26"
    keys.press("/")
    tab_to("#download")
    rows = list(csv.reader(io.StringIO(downloaded(page, lambda: keys.press("Enter")).decode())))
    assert [int(row[1]) for row in rows[1:]] == (tree.cut(1199) + 1).tolist()


def test_a_cut_that_cannot_be_made_says_why(visit):
    page = visit(report_html(stopped(BACTERIA, 25), list("abcde"), max_height=25))
    for field, value in ("#count", "2"), ("#count", "3.5"), ("#height", "30"), ("#height", "-1"):
        page.fill(field, value)
        assert "3 trees, built only up to 25" in page.inner_text("#status")
        assert len(table(page)) == 3
    page.focus("#search")
    assert page.input_value("#count") == "3" and 23 <= float(page.input_value("#height")) <= 25
    page = visit(report_html(TRIANGLE, None, cut=cut_of(TRIANGLE, 2)))
    assert "No height gives this cut" in page.inner_text("#status")
    assert page.locator("#tree circle").count() == 1


def test_the_small_trees_of_a_forest_can_be_reached(visit):
    page = visit(tree_of("strays").to_html())
    seen = []
    while "more tree" in tips(page)[-1]:
        seen += tips(page)[:-1]
        page.locator("#tips button").click()
    assert sorted(seen + tips(page)) == sorted(names(200))


@pytest.mark.parametrize("deep", [False, True])
def test_a_hundred_thousand_leaves_keep_the_page_small(visit, deep):
    count = 100_000
    linkage = chain(count) if deep else lw.linkage(points(count), "ward")
    tree = lw.Tree.from_linkage(linkage, labels=[f"item {index}" for index in range(count)])
    page = visit(tree.to_html(height=1.0))
    page.fill("#count", "60000")
    page.fill("#search", "item 4321")
    page.keyboard.press("Enter")
    number = f"{tree.cut(60_000)[4321] + 1:,}"
    assert page.locator(".marked > *").all_inner_texts() == ["item 4321", number]
    assert page.locator("*").count() < 1000


def test_a_notebook_shows_the_report_in_a_frame_of_its_own(visit):
    tree = lw.Tree.from_linkage(trees()["tiny"], labels=AWKWARD_NAMES)
    page = visit(f"<body>{tree._repr_html_()}{tree_of('bacteria')._repr_html_()}</body>")
    first, second = page.main_frame.child_frames
    first.fill("#count", "12")
    assert len(table(first)) == 12 and len(table(second)) == 2
    assert sorted(tips(first)) == sorted(AWKWARD_NAMES)
    assert downloaded(page, lambda: second.click("#download")).startswith(b"label,cluster\n")


def test_a_notebook_shows_a_large_tree_as_a_small_picture():
    shown = notebook_html(chain(NOTEBOOK_ITEMS + 1), None)
    assert shown.startswith("<img") and "20,001 items" in shown and len(shown) < 300_000


def test_a_cluster_s_colour_stops_at_the_cut_line(visit):
    page = visit(report_html(BACTERIA, list("abcde"), cut=cut_of(BACTERIA, 3)))
    for height in ("24", "27"):  # The line moves, and the clusters stay.
        page.fill("#height", height)
        line = page.locator("#cut").evaluate("line => parseFloat(line.style.left)")
        paths = page.locator("#tree path[stroke]").evaluate_all(
            "all => all.map(p => [p.getAttribute('stroke'), p.getBBox().x])"
        )
        lefts = [min(x for ink, x in paths if ink == colour(cluster)) for cluster in range(3)]
        assert lefts == pytest.approx([line] * 3, abs=0.01)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["ties", "inversions", "forest"])
def test_small_clusters_stable_ones_and_kept_numbers_are_the_library_s(visit, name):
    tree, random = lw.Tree.from_linkage(trees()[name]), np.random.default_rng(0)
    previous = np.where(
        random.random(len(tree)) < 0.2, -1, 3 * tree.cut(height=0.25 + 2 * (name != "forest"))
    )
    page = visit(tree.to_html("stable", previous=previous))
    most = tree.cut(height=0.2 if name == "forest" else 1.5, min_size=4).max() + 1
    steps = [
        (("min-size", size), {"clusters": "stable", "min_size": size}) for size in (5, 2, 30, 4)
    ]
    steps += [(("height", 0.2), {"height": 0.2, "min_size": 4})]
    steps += [(("count", int(most)), {"clusters": most, "min_size": 4})] * (name != "forest")
    for (_, cut), (text, _) in zip(
        steps, tables_after(page, [step[0] for step in steps]), strict=True
    ):
        assert text == "".join(
            assignment_text(None, {"cluster": tree.cut(**cut, previous=previous)})
        )


def profiles(page):
    """Each cluster's facts, by their terms."""
    return page.locator(".profile").evaluate_all(
        """rows => rows.map(row => Object.fromEntries(Array.from(row.querySelectorAll("dt"),
            term => [term.textContent, term.nextSibling.textContent])))"""
    )


@pytest.mark.filterwarnings("ignore:column .* alone makes up")
def test_medoids_features_and_annotations_follow_the_cut(visit):
    data = {"<b>x</b>": [0, 1, 2, 20, 21, 26], "y": [5, 5, 5, 5, 5, 9], "same": [1] * 6}
    frame = pytest.importorskip("pandas").DataFrame(data, index=[*"abcde", "</script>"])
    tree = lw.cluster(frame, "single")
    page = visit(tree.to_html(2, data=frame.assign(**{"<b>site": [*"nn", "<b>", *"nnn"]})))
    assert profiles(page)[0] == {
        "Medoid": "b",
        "<b>site": "n (67%), <b> (33%)",
        "Stands out": "▼<b>x</b>1 vs 22.3▼y5 vs 6.33",
    }
    assert profiles(page)[1]["Medoid"] == "e"
    page.focus("#cut")
    page.keyboard.press("ArrowRight")
    assert profiles(page)[2] == {"<b>site": "n", "Stands out": "▲y9 vs 5▲<b>x</b>26 vs 8.8"}
    page.focus("#min-size")
    page.keyboard.press("ArrowUp")
    assert page.inner_text("#status").startswith("2 clusters at height 4, and 1 item set aside")
    assert page.locator("#tips .bar").count() == 6 and page.locator("b").count() == 0
    assert page.locator("#legends li").all_text_contents() == ["<b>1", "n5"]


def test_a_page_says_what_it_has_no_room_for(visit, monkeypatch):
    monkeypatch.setattr("linkwood.plot.report.profiles.MOST_MEASURED", 50)
    monkeypatch.setattr("linkwood.plot.report.profiles.MOST_BRANCHES", 9)
    data = points(300)
    page = visit(lw.cluster(data).to_html(2, data=data, annotate={"odd": np.arange(300) % 2}))
    assert "9 of the tree's 599 branches" in page.inner_text("#limits")
    assert all(row["Medoid"].startswith("≈") and row["Stands out"] for row in profiles(page))
    page.fill("#count", "20")
    assert any("Beyond" in row.get("Profile", "") and row["odd"] for row in profiles(page))


def test_stable_clusters_may_outnumber_those_of_any_level(visit):
    tree = lw.cluster([[0], [1], [9], [10], [1e3], [1.1e3], [2e3], [2.1e3]], "single")
    page = visit(tree.to_html("stable", min_size=2))
    assert page.input_value("#count") == "4" and page.locator("input:invalid").count() == 0


def test_support_shows_at_any_cut_and_stability_at_its_own(visit, tmp_path, capsys):
    data, path = Path(__file__).parents[2] / "examples/expression.csv", tmp_path / "t.html"
    flags = f"-k 4 --bootstrap 5 --stability 5 --summary -o {path}"
    assert main(["cluster", str(data), *flags.split()]) == 0
    rows = list(csv.DictReader(io.StringIO(capsys.readouterr().out)))
    page = visit(path.read_text())
    shown = [
        list(map(int, text.split("/")))
        for text in page.locator("#clusters .support").all_inner_texts()
    ]
    np.testing.assert_allclose(
        shown, [[100 * float(row[name]) for name in ("au", "bp")] for row in rows], atol=0.56
    )
    shown = list(map(float, page.locator("#clusters .stability").all_inner_texts()))
    np.testing.assert_allclose(shown, [float(row["stability"]) for row in rows], atol=0.0056)
    assert page.locator("#tree .support").count() > 10
    page.fill("#count", "3")
    assert (
        page.locator("#clusters .support").count(),
        page.locator("#clusters .stability").count(),
    ) == (3, 0)
    assert page.is_visible("#stability-absent")


def test_a_greatest_size_in_the_page_is_the_library_s(visit):
    tree = tree_of("ties")
    page = visit(tree.to_html(max_size=9))
    assert downloaded(page).decode() == "".join(
        assignment_text(tree.labels, {"cluster": tree.cut(max_size=9)})
    )
    height = float(np.median(tree.linkage[:, 2]))
    cuts = {"max_size": 4}, {"max_size": 4, "height": height}, {"clusters": 5}
    results = tables_after(page, [("max-size", 4), ("height", height), ("count", 5)])
    for cut, (text, _) in zip(cuts, results, strict=True):
        assert text == "".join(assignment_text(tree.labels, {"cluster": tree.cut(**cut)}))
