"""The public docstrings, from which the API reference is built, leave no argument or result out."""

import dataclasses
import doctest
import inspect
import re

import numpy as np
import pennylane as qml
import pytest

import pl_qwcorr as qw
from pl_qwcorr.simulator.qubit import QwcorrQubit

PUBLIC = {name: getattr(qw, name) for name in qw.__all__ if name != "lemmas"}
PUBLIC |= {n: f for n in qw.lemmas.__all__ if callable(f := getattr(qw.lemmas, n))}
PUBLIC["QwcorrQubit"] = QwcorrQubit

#: Results that only the package constructs. Their fields stand under Attributes.
RESULTS = (qw.Schedule, qw.Plan, qw.Resources)


def own_methods(cls):
    members = {name: getattr(cls, name) for name in vars(cls) if not name.startswith("_")}
    return [member for member in members.values() if inspect.isfunction(member)]


METHODS = [
    *own_methods(qw.Schedule),
    qw.Schedule.constrain,
    qw.Schedule.unconstrain,
    qw.Schedule.metric,
    *own_methods(qw.Plan),
    *own_methods(qw.Walk),
    *own_methods(qw.Probe),
    *own_methods(qw.ValueFormat),
    *own_methods(qw.WeightComparison),
    qw.Encoding.prepare,
    qw.Encoding.involution,
    qw.Encoding.matrix,
    qw.Encoding.operator,
    qw.OracleEncoding.read_matrix,
]
CALLED = [thing for thing in PUBLIC.values() if thing not in RESULTS] + METHODS


def qualified_name(thing):
    return thing.__qualname__


def section(thing, title):
    found = re.search(rf"^{title}:\n((?:    .*\n?|\n)+)", inspect.getdoc(thing) or "", re.MULTILINE)
    return found[1] if found else ""


def entries(thing, title):
    """The names that a section describes. One entry may be for several, as in ``a, b: text``."""
    heads = re.findall(r"^    (\w+(?:, \w+)*):", section(thing, title), re.MULTILINE)
    return [name for head in heads for name in head.split(", ")]


@pytest.mark.parametrize("thing", CALLED, ids=qualified_name)
def test_args_are_those_of_the_signature(thing):
    arguments = [name for name in inspect.signature(thing).parameters if name != "self"]
    assert sorted(entries(thing, "Args")) == sorted(arguments)


@pytest.mark.parametrize("function", list(filter(inspect.isfunction, CALLED)), ids=qualified_name)
def test_function_says_what_it_returns(function):
    assert section(function, "Returns").strip()


@pytest.mark.parametrize("cls", RESULTS, ids=qualified_name)
def test_fields_are_under_attributes(cls):
    described = {name for base in cls.__mro__ for name in entries(base, "Attributes")}
    public = {field.name for field in dataclasses.fields(cls) if not field.name.startswith("_")}
    assert public - described <= {"shape"}


@pytest.mark.parametrize(
    "method", [method for method in METHODS if section(method, "Example")], ids=qualified_name
)
def test_example_of_a_method(method):
    namespace, name = {"np": np, "qml": qml, "qw": qw}, method.__qualname__
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(method), namespace, name, name, 0)
    result = doctest.DocTestRunner().run(test)
    assert result.attempted and not result.failed


def test_chain_of_a_whole_evolution_points_to_pow():
    walk = qw.Walk(qw.Segment([0.9, -0.2], qml.Z(0) + qml.X(0)))
    for whole in (walk, qw.evolve(qml.Z(0) + qml.X(0), 0.1)):
        with pytest.raises(ValueError, match=r"qml\.pow\(op, 2\)"):
            qw.Chain(whole, 2)
