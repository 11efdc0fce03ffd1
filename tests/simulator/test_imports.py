"""The simulator's modules import each other in no cycle, even in functions or for types."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pl_qwcorr.simulator

FOLDER = Path(pl_qwcorr.simulator.__file__).parent


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_there_is_no_cycle():
    graph = {
        ".".join(path.relative_to(FOLDER.parents[1]).with_suffix("").parts): set(imported_by(path))
        for path in FOLDER.rglob("*.py")
    }
    order = list(TopologicalSorter(graph).static_order())  # a cycle raises an error that names it
    assert order.index("pl_qwcorr.simulator.mpi.device") < order.index("pl_qwcorr.simulator.qubit")
