"""The manual as a site: ``make docs``."""

import re
from importlib import import_module

import click

import linkwood
from linkwood.cli.app import app

project, release = "linkwood", linkwood.__version__
extensions = ["myst_parser", "sphinx.ext.autosummary", "sphinx.ext.napoleon", "sphinx_copybutton"]
myst_enable_extensions = ["html_image"]
myst_heading_anchors = 3

default_role = "py:obj"
autodoc_default_options = {"members": True, "inherited-members": True, "member-order": "bysource"}
autosummary_generate = False
autodoc_typehints = "none"
autodoc_preserve_defaults = True
napoleon_use_param = napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme, html_title = "furo", f"linkwood {release}"
html_show_copyright = html_copy_source = False
copybutton_exclude = ".linenos, .gp, .go"


def fill(sphinx, page, source):
    """The references get the commands' own help, and tables of the public names."""
    source[0] = re.sub(r"(?m)^`make docs` fills this page.*", "", source[0])
    source[0] = re.sub(r"\.\. automodule:: (.*)", with_summary, source[0])
    for name, command in app.commands.items() if page == "flags" else ():
        context = click.Context(command, info_name=f"linkwood {name}", terminal_width=88)
        source[0] += f"\n## {name}\n\n```text\n{context.get_help()}\n```\n"


def with_summary(directive):
    module = import_module(directive[1])
    members = {name: getattr(module, name) for name in module.__all__}
    if module is linkwood:
        members |= {f"Tree.{name}": getattr(linkwood.Tree, name) for name in dir(linkwood.Tree)}
    names = [name for name in members if "._" not in name and is_ours(members[name])]
    rows = "".join(f"   {name}\n" for name in names)
    table = f".. autosummary::\n   :signatures: none\n\n{rows}"
    return f".. currentmodule:: {module.__name__}\n{table}\n{directive[0]}"


def is_ours(member):
    return (getattr(getattr(member, "fget", member), "__module__", None) or "").startswith(
        "linkwood"
    )


def is_foreign(sphinx, kind, name, member, skip, options):
    """What linkwood passes on from SciPy or inherits from scikit-learn is in their manuals."""
    return skip or not is_ours(member)


def setup(sphinx):
    sphinx.connect("autodoc-skip-member", is_foreign)
    sphinx.connect("source-read", fill)
