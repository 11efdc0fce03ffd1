"""Each row of the strip bound in docs/error.md, against the function itself off the real axis."""

import numpy as np
import pytest

import pl_qwcorr as qw
from pl_qwcorr.schedules import certificate
from pl_qwcorr.schedules.shape import Amplified, Product, Sum

HEIGHTS = certificate._HEIGHTS
ANGLES = np.linspace(0, 2 * np.pi, 401)[:, None] + 1j * HEIGHTS


def continued(schedule, node, x):
    """The node's ratio to its ideal evolution at complex x, written out again."""
    match node:
        case Sum(level):
            weights = schedule.weights[level]
            if schedule.method == "taylor":
                value = np.polyval(weights[::-1], -1j * x)
            else:
                u = np.exp(1j * np.arcsin(x))
                value = np.polyval(qw.lemmas.laurent(weights)[::-1], u) / u ** (len(weights) - 1)
            length = schedule.tau / np.prod(schedule.segments) if level == 0 else 0
            return value * np.exp(1j * length * x)
        case Amplified(body, steps):
            f = continued(schedule, body, x)
            modulus = np.sqrt(f * continued(schedule, body, -x))
            turn = np.arcsin(modulus * np.sin(np.pi / (4 * steps + 2)))
            return f / modulus * np.sin((2 * steps + 1) * turn)
        case Product(body, repeats, tail):
            last = continued(schedule, tail, x) if tail else 1
            return continued(schedule, body, x) ** repeats * last


def nodes(node):
    if node is not None:
        yield node
        yield from nodes(getattr(node, "body", None))
        yield from nodes(getattr(node, "tail", None))


@pytest.mark.parametrize("window", [1.0, 0.3])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"rounds": 0},
        {"rounds": 2},
        {"oaa_steps": 3},
        {"amplify": "correction", "oaa_steps": 2},
        {"method": "taylor"},
    ],
)
def test_the_strip_bound_holds_at_every_node(options, window):
    found = qw.schedule(12, 1e-4, **options)
    certifier = certificate._Certifier(found.shape, found.tau, found.weights, window)
    for node in nodes(found.shape.tree):
        with np.errstate(all="ignore"):
            bound = certifier.strip_bound(node)
            true = np.abs(continued(found, node, window * np.sin(ANGLES))).max(axis=0)
        compared = np.isfinite(true) & np.isfinite(bound)
        assert compared.sum() >= 40
        assert (true[compared] <= bound[compared] * (1 + 1e-9)).all(), node
