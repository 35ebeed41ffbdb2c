"""The public names are promises. Add to ``public_surface.txt``, and take nothing out of it."""

import dataclasses
import inspect
import re
from pathlib import Path

import pytest

import linkwood as lw
from linkwood import fastcluster, hierarchy, sklearn, ultrametric
from linkwood.cli.app import app

HERE = Path(__file__).parent
MODULES = (lw, fastcluster, hierarchy, sklearn, ultrametric)


def is_ours(value):
    return getattr(value, "__module__", "").startswith("linkwood")


def signature(function):
    """Without annotations, which may change."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
    ]
    return re.sub(r"<function (\w+).*?>", r"\1", str(inspect.Signature(parameters)))


def members(kind):
    for name in dir(kind):
        value = getattr(kind, name)
        if not name.startswith("_") and is_ours(getattr(value, "fget", value)):
            yield name + ("" if isinstance(value, property) else signature(value))


def names():
    for module in MODULES:
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            yield path + (signature(value) if is_ours(value) and value is not lw.Tree else "")
            if is_ours(value) and inspect.isclass(value):
                yield from (f"{path}.{member}" for member in members(value))


def callables():
    """Every public function, class and method, by its path."""
    for module in MODULES:
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            if is_ours(value):
                yield path, value
                for member in dir(value) if inspect.isclass(value) else ():
                    if member[0] != "_" and is_ours(method := getattr(value, member)):
                        yield f"{path}.{member}", method


def documented_parameters(text):
    section = re.search(r"^Parameters\n-+\n((?:.*\n)*?)\w.*\n---", text, re.MULTILINE)
    headings = re.findall(r"^[^\s:][^:\n]*", section[1] if section else "", re.MULTILINE)
    return set(re.findall(r"\w+", " ".join(headings)))


def fields():
    points, wide = [[0], [1], [3]], [[0] * 10, [1] * 10]
    tree = lw.cluster(points)
    results = {
        "plan": lw.plan(points),
        "read": lw.read(HERE.parent / "examples" / "bacteria.phy"),
        "nearest_neighbours": lw.nearest_neighbours(points),
        "compare": lw.compare(tree, tree),
        "Tree.support": lw.cluster(wide).support(wide, replicates=1),
        "Tree.suggest_cuts": tree.suggest_cuts()[0],
        "Tree.summary": tree.summary(1)[0],
        "Tree.variance": tree.variance(points),
    }
    for name, result in results.items():
        found = getattr(result, "_fields", None) or [f.name for f in dataclasses.fields(result)]
        yield f"linkwood.{name} gives {', '.join(field for field in found if field[0] != '_')}"


def flags():
    for name, command in app.commands.items():
        words = [word for flag in command.params for word in flag.opts + flag.secondary_opts]
        yield f"linkwood {name} {' '.join(words)}"


def test_the_public_surface_is_as_promised():
    promised = (HERE / "public_surface.txt").read_text().splitlines()
    assert [*names(), *fields(), *flags()] == promised


def test_public_modules_define_nothing_else():
    for module in MODULES[1:]:
        defined = {
            name
            for name, value in vars(module).items()
            if getattr(value, "__module__", None) == module.__name__ and not name.startswith("_")
        }
        assert defined <= set(module.__all__)


@pytest.mark.parametrize("value", [pytest.param(value, id=path) for path, value in callables()])
def test_a_docstring_has_the_parameters_the_result_and_an_example(value):
    """``test_docs.py`` runs the examples."""
    text, described = inspect.getdoc(value) or "", inspect.signature(value)
    # A tree is not made by calling its class.
    parameters = set() if value is lw.Tree else described.parameters.keys() - {"self"}
    assert documented_parameters(text) == parameters
    if not inspect.isclass(value) and described.return_annotation not in (None, "None"):
        assert "\nReturns\n---" in text
    assert ">>> " in text.partition("\nExamples\n---")[2]


def test_the_reference_has_every_public_module():
    page = (HERE.parent / "docs" / "reference.md").read_text("utf-8")
    assert set(re.findall(r"automodule:: (.*)", page)) == {module.__name__ for module in MODULES}
