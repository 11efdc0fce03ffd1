"""Recipes: compositions of building blocks as plain data, without H, wires or weights."""

from collections.abc import Callable
from typing import Any

from pennylane.operation import Operator

from pl_qwcorr._base.arguments import integer
from pl_qwcorr._base.arrays import Tensor
from pl_qwcorr._base.json_text import MAX_WEIGHT, number, require_keys
from pl_qwcorr.encodings.base import Encoding
from pl_qwcorr.templates.chain import Chain
from pl_qwcorr.templates.oaa import OAA
from pl_qwcorr.templates.power_sum import Correction, PowerSum, Segment

Recipe = dict[str, Any]

#: The keys that the recipe of each kind of block has, besides "kind".
_KEYS = {
    "Segment": ["oaa_steps"],
    "PowerSum": ["norm"],
    "Correction": ["norm"],
    "OAA": ["steps", "op"],
    "Chain": ["repeats", "op", "then"],
}
#: The most OAA steps, and the most repeats of a chain, that a recipe may ask for.
_MOST_STEPS, _MOST_REPEATS = 10_000, 2**53


def recipe_of(op: Operator) -> Recipe:
    if isinstance(op, Segment):
        return {"kind": "Segment", "oaa_steps": op.settings.oaa_steps}
    if isinstance(op, OAA):
        return {"kind": "OAA", "steps": op.settings.steps, "op": recipe_of(*op.body())}
    if isinstance(op, Chain):
        body, then = recipe_of(*op.body()), recipe_of(*op.tail()) if op.settings.tail else None
        return {"kind": "Chain", "repeats": op.settings.repeats, "op": body, "then": then}
    kind = "Correction" if isinstance(op, Correction) else "PowerSum"
    return {"kind": kind, "norm": op.settings.norm}


def composed(
    recipe: Any, next_weights: Callable[[], Tensor], encoding: Encoding, wires: Any, method: Any
) -> Operator:
    """Check ``recipe`` and build its operation. All of its LCUs share their flag wires."""

    def build(part: Any) -> Operator:
        kind = part.get("kind") if isinstance(part, dict) else None
        if not isinstance(kind, str) or kind not in _KEYS:
            raise ValueError(f'each block needs a "kind" among {list(_KEYS)}, got {part!r:.60}')
        require_keys(part, ["kind", *_KEYS[kind]])
        if kind == "Segment":
            steps = part["oaa_steps"]
            return Segment(next_weights(), encoding, wires, oaa_steps=steps, method=method)
        if "norm" in part:
            template = Correction if kind == "Correction" else PowerSum
            norm = number("norm", part["norm"], MAX_WEIGHT)
            return template(next_weights(), encoding, wires, norm=norm, method=method)
        op = build(part["op"])
        if kind == "OAA":
            return OAA(op, op.flag_wires, integer("steps", part["steps"], 0, _MOST_STEPS))
        then = None if part["then"] is None else build(part["then"])
        return Chain(op, integer("repeats", part["repeats"], 1, _MOST_REPEATS), then=then)

    return build(recipe)
