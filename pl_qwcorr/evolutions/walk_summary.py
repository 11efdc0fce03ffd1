"""The labelled lines that a Walk prints."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING

from pl_qwcorr._base.arrays import value_or_none
from pl_qwcorr.schedules.schedule import error_text, success_text
from pl_qwcorr.schedules.shape import Amplified, Composition, Node, Product, Scaled, Sum

if TYPE_CHECKING:
    from pl_qwcorr.evolutions.walk import Walk

#: The lines for the composition and the cutoffs are shortened to this many characters.
_LONGEST_LINE = 200


def _composition(shape: Composition, node: Node) -> str:
    """The tree in the names of the building blocks.

    An amplified PowerSum is a Segment if it has a Segment's norm. Otherwise it is ``Scaled``.
    """
    match node:
        case Scaled(body):
            return _composition(shape, body)
        case Amplified(Sum(level), steps) if not shape.corrects(level):
            return "Segment" if steps == 1 else f"Segment(oaa_steps={steps})"
        case Amplified(body, steps):
            inside = _composition(shape, body)
            return f"OAA({inside})" if steps == 1 else f"OAA({inside}, steps={steps})"
        case Product(body, repeats, tail):
            then = "" if tail is None else f", then={_composition(shape, tail)}"
            return f"Chain({_composition(shape, body)}, {repeats}{then})"
    assert isinstance(node, Sum)
    return "Correction" if shape.corrects(node.level) else "PowerSum"


def _bounds(walk: Walk) -> list[tuple[str, str]]:
    """The error and the success probability, or why they are unknown. Printing must not fail."""
    settings = walk.settings
    if any(value_or_none(array) is None for array in walk.data):
        return [("error", "unknown while JAX traces the parameters")]
    try:
        success = success_text(walk.success_probability, walk.scale, walk.heralded)
    except ValueError:  # PennyLane can bind new weights without our checks
        return [("error", "unknown, since the weights are not within s_limits")]
    if settings.time is None and settings.function is None:
        error = "unknown without a time; call error(time)"
    else:
        error = error_text(walk.error(), settings.window)
    if settings.function is not None and settings.function.spectrum is not None:
        error += " for eigenvalues in [{:.6g}, {:.6g}]".format(*settings.function.spectrum)
    return [("error", error), ("success", success)]


def summary(walk: Walk) -> list[tuple[str, str]]:
    settings, shape = walk.settings, walk.settings.shape
    rows = [("H", repr(settings.encoding))]
    if settings.time is not None:
        rows.append(("time", f"{settings.time:.6g}"))
    wires = f"{len(walk.system_wires)} system + {len(walk.work_wires)} work"
    return [
        *rows,
        ("method", shape.method + ", matrix function" * (settings.function is not None)),
        ("composition", textwrap.shorten(_composition(shape, shape.tree), _LONGEST_LINE)),
        ("cutoffs", textwrap.shorten(str(shape.cutoffs), _LONGEST_LINE)),
        ("queries", f"{walk.queries:,}"),
        *_bounds(walk),
        ("wires", f"{settings.controls} control + {wires}" if settings.controls else wires),
    ]
