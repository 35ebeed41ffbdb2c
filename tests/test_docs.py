"""The manual and the docstrings are true: examples run, links lead somewhere, and flags exist."""

import ast
import doctest
import importlib
import re
import shlex
import shutil
from contextlib import ExitStack
from pathlib import Path

import matplotlib
import pytest

from linkwood.cli import main
from linkwood.cli.app import app

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]
SOURCES = [path for path in sorted(ROOT.glob("src/**/*.py")) if ">>> " in path.read_text("utf-8")]
PARSER = doctest.DocTestParser()
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
FLAGS = {
    name: {"--help", "-h"}.union(*(flag.opts + flag.secondary_opts for flag in command.params))
    for name, command in app.commands.items()
}

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page):
    """Each fenced block's language, text and first line, counted from 0."""
    text = page.read_text("utf-8")
    return [
        (*found.groups(), text.count("\n", 0, found.start(2))) for found in FENCE.finditer(text)
    ]


def prose(page):
    return FENCE.sub("", page.read_text("utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def check(examples):
    said = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    assert not runner.run(examples, out=said.append, clear_globs=False).failed, "".join(said)


@pytest.fixture
def readers_folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    yield
    importlib.import_module("matplotlib.pyplot").close("all")


@each_page
def test_python_examples_run_in_order(page, readers_folder):
    names = {}
    for language, text, line in blocks(page):
        if text.startswith(">>> "):
            examples = PARSER.get_doctest(text, names, page.name, str(page), line)
            check(examples)
            names = examples.globs
        elif language == "python":
            exec(compile("\n" * line + text, page, "exec"), names)


@pytest.mark.parametrize("source", SOURCES, ids=lambda source: source.name)
def test_docstring_examples_run(source):
    """They are taken from the text, so that none is missed, whatever module its owner claims."""
    parts = source.relative_to(ROOT / "src").with_suffix("").parts
    module = importlib.import_module(".".join(parts).removesuffix(".__init__"))
    for node in ast.walk(ast.parse(source.read_text("utf-8"))):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
            text, line = ast.get_docstring(node) or "", getattr(node, "lineno", 0)
            check(PARSER.get_doctest(text, vars(module), source.name, str(source), line))


def commands(page):
    """Each ``linkwood`` command in the page's blocks, with the lines that it is shown to print."""
    for language, text, _ in blocks(page):
        text = text.replace("\\\n", "")
        parts = text.split("$ ") if language == "console" else text.splitlines()
        for part in parts:
            line, *shown = part.splitlines() or [""]
            if line.startswith("linkwood "):
                yield shlex.split(line, comments=True)[1:], shown


@pytest.fixture
def scheduler():
    """Starts a cluster on this machine when it is first asked for its address."""
    with ExitStack() as stack:

        def address():
            from distributed import LocalCluster

            cluster = LocalCluster(
                n_workers=1,
                processes=False,
                protocol="tcp",
                host="127.0.0.1",
                dashboard_address=None,
            )
            return stack.enter_context(cluster).scheduler_address

        yield address


@each_page
def test_commands_run_in_order_and_print_what_is_shown(page, readers_folder, scheduler, capsys):
    for words, shown in commands(page):
        status = main([scheduler() if word == "tcp://HOST:8786" else word for word in words])
        printed = "".join(capsys.readouterr()).splitlines()
        assert status == (2 if "error:" in "".join(shown) else 0), (words, printed)
        assert [row for row in shown if row not in ("", "...", *printed)] == []


@each_page
def test_commands_and_flags_exist(page):
    spans = [" ".join(span.split()) for span in re.findall(r"`([^`]+)`", prose(page))]
    lines = [
        line.removeprefix("$ ")
        for _, text, _ in blocks(page)
        for line in text.replace("\\\n", "").splitlines()
    ]
    for line in spans + lines:
        if found := re.match(r"(?:\S*/)?linkwood (\w+)([^|#]*)", line):
            assert found[1] in FLAGS, line
            assert set(re.findall(r"(?<![^\s\[])--?[a-z][\w-]*", found[2])) <= FLAGS[found[1]], line
    named = {found[0] for span in spans if (found := re.match(r"--[a-z][\w-]*", span))}
    assert named <= {"--version"}.union(*FLAGS.values())


def test_every_flag_has_help_for_the_reference():
    for command in app.commands.values():
        assert all(flag.described.help.endswith((".", ",")) for flag in command.params)


def test_the_site_has_every_page():
    listed = (ROOT / "docs/index.md").read_text().split()
    assert {page.stem for page in ROOT.glob("docs/*.md")} - {"index"} <= set(listed)


@each_page
def test_links_lead_somewhere(page):
    for link in re.findall(r"""(?:\]\(|src=")(?!\w+:)([^)"\s]+)""", prose(page)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link
