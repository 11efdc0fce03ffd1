"""The layers, signatures and extension points that docs/architecture.md describes."""

import ast
import inspect
import re
from importlib import import_module
from operator import attrgetter
from pathlib import Path

import numpy as np
import pennylane as qml
import pytest
from helpers import check_circuit, random_pauli_sum

import pl_qwcorr as qw
from pl_qwcorr.gates.basic import negate, ones
from pl_qwcorr.gates.weighting import bit_powers
from pl_qwcorr.schedules import methods
from pl_qwcorr.schedules.methods.taylor import TaylorSeries

SOURCE = Path(qw.__file__).parent
LAYERS = [
    *["_base", "_pennylane", "gates"],
    "hamiltonian",  # 1, read
    "encodings",  # 2, encode
    *[
        "schedules.qsp",
        "schedules.methods",
        "schedules",
        "lemmas",
        "schedules.minimax",
    ],  # 3, schedule
    "templates",
    "planning",  # 4, plan
    "evolutions",  # 5, bind
    *["api", "driven", "training", "reports"],
    *["simulator.kernel", "simulator", "simulator.mpi", "simulator.qubit"],  # 6, run
]


def layer(module):
    folder, *inner = module.removeprefix("pl_qwcorr.").split(".")
    subfolder = ".".join([folder, *inner[:1]])
    return LAYERS.index(subfolder if subfolder in LAYERS else folder)


def test_each_layer_imports_only_from_those_above_it():
    for path in set(SOURCE.rglob("*.py")) - {SOURCE / "__init__.py"}:
        own = layer(".".join(path.relative_to(SOURCE).with_suffix("").parts))
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("pl_qwcorr"):
                assert all(layer(f"{node.module}.{a.name}") <= own for a in node.names), path


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("series.schedule", "schedules.schedule"),
        ("methods.walk", "schedules.methods.walk"),
        ("qsp.angles", "schedules.qsp.angles"),
        ("tuning.descent", "schedules.minimax.descent"),
        ("tuning.tune", "training.tune"),
        ("device.qubit", "simulator.qubit"),
        ("kernel.space", "simulator.kernel.space"),
        ("plans", "planning.plan"),
    ],
)
def test_an_old_path_gives_the_very_same_module(old, new):
    module = import_module(f"pl_qwcorr.{old}")
    assert module is import_module(f"pl_qwcorr.{new}") is attrgetter(old)(qw)
    assert module.__spec__.name == f"pl_qwcorr.{new}"


@pytest.mark.parametrize("function", [qw.schedule, qw.plan, qw.evolve])
def test_signatures_show_every_option(function):
    parameters = inspect.signature(function).parameters
    assert {"method", "rounds", "amplify", "oaa_steps", "segments", "cutoffs", "tuned"} <= {
        name for name, p in parameters.items() if p.annotation is not p.empty
    }
    assert all(p.kind is not p.VAR_KEYWORD for p in parameters.values())


class BackwardTaylor(TaylorSeries):
    """Powers of +iH / alpha: another basis, other weights and other gates."""

    name = "backward"

    def basis(self, x, count):
        return super().basis(-x, count)

    def on_circle(self, angles):
        return -super().on_circle(angles)

    def exponential(self, tau, cutoff):
        return super().exponential(-tau, cutoff)

    def select(self, queries, cutoff, index, extra, controls):
        odd = [wire for wire, power in zip(index, bit_powers(cutoff), strict=True) if power % 2]
        signs = [op for wire in odd for op in negate(ones([*controls, wire]), queries.wires)]
        return [*signs, *super().select(queries, cutoff, index, extra, controls)]


def test_a_fourth_method_is_one_object(monkeypatch):
    monkeypatch.setitem(methods.by_name(), "backward", BackwardTaylor())
    H = random_pauli_sum(0)
    plan = qw.plan(H, 1.0, 1e-4, method="backward")
    check_circuit(H, plan)
    assert plan.weights[0][1] < 0 < plan.resources().cnot


@pytest.mark.slow
def test_a_plan_from_a_stored_schedule():
    H = qml.X(0) + 0.5 * qml.Z(0)
    tuned = qw.tune(qw.schedule(3.0, segments=(3,), cutoffs=(2, 3)))
    plan = qw.plan(H, 2.0, schedule=qw.Schedule.from_json(tuned.to_json()))
    assert plan.schedule == tuned
    check_circuit(H, plan)
    assert qw.plan(np.diag([0.1, 0.3]), 10.0, schedule=plan).error == pytest.approx(tuned.error)
    with pytest.raises(ValueError, match="use time=2.0"):
        qw.plan(H, 1.0, schedule=tuned)
    with pytest.raises(TypeError, match="replaces all options"):
        qw.plan(H, 2.0, schedule=tuned, rounds=0)
    with pytest.raises(ValueError, match="exceeds window"):
        qw.plan(H, 2.0, schedule=qw.tune(tuned, window=0.5))


def test_one_file_alone_looks_at_its_callers_and_reads_no_variables():
    texts = {path.name: path.read_text(encoding="utf-8") for path in SOURCE.rglob("*.py")}
    pattern = re.compile(r"_getframe|currentframe|inspect\.stack|walk_stack|f_back")
    assert [name for name, text in texts.items() if pattern.search(text)] == ["callers.py"]
    assert not any("f_locals" in text for text in texts.values())


@pytest.mark.parametrize("name", [name for name in qw.__all__ if name != "lemmas"])
def test_help_shows_a_short_signature(name):
    signature = str(inspect.signature(getattr(qw, name)))
    assert len(signature) < 700 and "_typing" not in signature
