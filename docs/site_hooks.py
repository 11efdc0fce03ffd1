"""What the site needs beside its settings: the README, links, and the order of the tutorials.

The pages link to files, so that they read well in the repository. Here those links are pointed at
the pages that the site makes from the files.
"""

import posixpath
import re
from pathlib import Path

README = Path(__file__).resolve().parent.parent / "README.md"

#: The line of index.md that the README's text replaces.
README_LINE = "Start with the [README](../README.md).\n"

#: The gallery's order. Any other tutorial follows these.
TUTORIALS = [
    "quickstart",
    "spin_quench",
    "compose_by_hand",
    "training",
    "ground_state",
    "linear_system",
    "learn_couplings",
    "anneal",
    "phase_estimation",
    "graph_walk",
    "scaling",
    "converters",
    "hardware",
]

# Code comes first, so that a call such as f[0](x) is not taken for a link.
CODE_OR_LINK = re.compile(r"```.*?```|`[^`]*`|\]\((?P<path>[^\s)#:]+)(?=[)#])", re.DOTALL)


def site_path(path):
    """Where the site has a file of the repository, relative to docs/."""
    if path == "README.md":
        return "index.md"
    if path == "tutorials":
        return "tutorials/index.rst"
    if path.startswith("tutorials/") and path.endswith(".py"):
        return path.removesuffix(".py") + ".rst"
    return posixpath.relpath(path, "docs")


def with_site_links(text, folder):
    """Markdown from ``folder`` of the repository, with the links that it needs on the site."""

    def replace(match):
        if match["path"] is None:
            return match[0]
        return "](" + site_path(posixpath.normpath(posixpath.join(folder, match["path"])))

    return CODE_OR_LINK.sub(replace, text)


def read_page(app, name, source):
    if app.env.doc2path(name).suffix != ".md":
        return
    before, found, after = source[0].partition(README_LINE)
    readme = ""
    if found:
        app.env.note_dependency(README)
        readme = with_site_links(README.read_text(encoding="utf-8"), ".")
    source[0] = with_site_links(before, "docs") + readme + with_site_links(after, "docs")


def tutorial_position(filename):
    name = Path(filename).stem
    return TUTORIALS.index(name) if name in TUTORIALS else len(TUTORIALS), name


def setup(app):
    app.connect("source-read", read_page)
    return {"parallel_read_safe": True}
