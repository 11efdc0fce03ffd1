"""Every example in the README, the docs and the docstrings runs, and so does every tutorial."""

import doctest
import importlib.metadata
import inspect
import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pennylane as qml
import pytest
import scipy

import pl_qwcorr as qw
from pl_qwcorr.simulator.qubit import QwcorrQubit

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
PUBLIC = {name: getattr(qw, name) for name in qw.__all__ if name != "lemmas"}
PUBLIC |= {n: f for n in qw.lemmas.__all__ if callable(f := getattr(qw.lemmas, n))}
PUBLIC["qwcorr.qubit"] = QwcorrQubit
NEEDS = {"hardware": ["pennylane_qiskit"], "converters": ["pennylane_qiskit", "openfermion"]}


def run_examples(text, name, namespace):
    test = doctest.DocTestParser().get_doctest(text, namespace, name, name, 0)
    result = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE).run(
        test, clear_globs=False
    )
    assert result.attempted and not result.failed
    namespace.update(test.globs)


@pytest.mark.parametrize("name", PUBLIC)
def test_docstring(name):
    namespace = {"np": np, "qml": qml, "qw": qw, "scipy": scipy}
    run_examples(inspect.getdoc(PUBLIC[name]), name, namespace)


def test_the_reference_lists_exactly_the_public_names():
    text = "".join(page.read_text(encoding="utf-8") for page in ROOT.glob("docs/api/*.rst"))
    listed = re.findall(r"^\.\. (?:autoclass|autofunction|autodata|module):: ([\w.]+)", text, re.M)
    public = [*qw.__all__, *qw.lemmas.__all__, QwcorrQubit.__name__]
    assert sorted(path.split(".")[-1] for path in listed) == sorted(public)


@pytest.mark.parametrize(
    ("folder", "written", "on_site"),
    [
        ("docs", "[a](error.md#b)", "[a](error.md#b)"),
        ("docs", "[`a`](../tutorials/training.py)", "[`a`](tutorials/training.rst)"),
        ("docs", "[a](../README.md#b)", "[a](index.md#b)"),
        (".", "[a](docs/error.md#b) ![c](docs/images/d.png)", "[a](error.md#b) ![c](images/d.png)"),
        (".", "[a](tutorials/) [b](.ci/run)", "[a](tutorials/index.rst) [b](../.ci/run)"),
        (".", "[a](https://arxiv.org) [b](#c)", "[a](https://arxiv.org) [b](#c)"),
        (".", "`f[0](x)`\n```python\nf[0](x)\n```", "`f[0](x)`\n```python\nf[0](x)\n```"),
    ],
)
def test_links_to_files_become_links_to_the_pages_of_the_site(folder, written, on_site):
    hooks = runpy.run_path(str(ROOT / "docs/site_hooks.py"))
    assert hooks["with_site_links"](written, folder) == on_site


def test_the_site_sets_indices_in_prose_only():
    core = pytest.importorskip("docutils.core")
    text = core.publish_doctree("e^{-iHt}, a_m and 2^n, but not work_wires or ``x^2``")
    runpy.run_path(str(ROOT / "docs/site_indices.py"))["set_indices"](None, text, "page")
    assert str(text[0]) == (
        "<paragraph>e<superscript>-iHt</superscript>, a<subscript>m</subscript> and "
        "2<superscript>n</superscript>, but not work_wires or <literal>x^2</literal></paragraph>"
    )


def test_the_version_is_the_installed_one():
    assert qw.__version__ == importlib.metadata.version("pl_qwcorr")


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page):
    text = page.read_text(encoding="utf-8")
    namespace = {} if page.name == "README.md" else {"np": np, "qml": qml, "qw": qw}
    for example in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        if example.startswith(">>>"):
            run_examples(example, page.name, namespace)
        else:
            exec(example, namespace)
    for target in re.findall(r"\]\(([^)#:]+)[)#]", text):
        assert (page.parent / target).exists(), target


@pytest.mark.slow
@pytest.mark.parametrize("script", sorted(ROOT.glob("tutorials/*.py")), ids=lambda path: path.stem)
def test_tutorial(script, tmp_path):
    for module in NEEDS.get(script.stem, ()):
        pytest.importorskip(module)
    environment = os.environ | {"MPLBACKEND": "Agg"}
    result = subprocess.run(
        [sys.executable, script], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert result.returncode == 0 and result.stdout, result.stderr
    assert (tmp_path / f"{script.stem}.png").exists() == ("savefig" in script.read_text())
